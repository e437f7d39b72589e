"""Kills, pauses or cuts off API processes, workers and Redis under load, and checks that no request came to harm."""

import argparse
import contextlib
import json
import random
import socket
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from benchmarks.fault_bookings import Bookers
from benchmarks.map_changes import MapChanges
from benchmarks.partitions import cut, enter_own_network
from benchmarks.rig import NODE_TIMEOUT_MS, Part, Rig, wait_until
from structride.inputs.fleets import make_fleet
from structride.roads.cache.prepared import open_city
from structride.simulation.loadtest.runner import LoadTest
from structride.simulation.samples.generated import generate_trips, write_city
from structride.simulation.scenario import Scenario
from structride.store.connection import Unavailable, connect
from structride.store.layout import DEFAULT_REGION, Keys

FAULTS = list(product(("kill", "pause"), ("api", "worker", "redis")))
PARTITIONS = list(product(("calls", "replies"), ("api", "worker")))  # which packets are lost, and whose
LONGEST_CUT = 7  # real seconds, which outlasts every timeout
# Real seconds. A worker's outlasts its lease, and Redis's every timeout. An API's stays within what the load test
# allows a socket to lag before it counts a moved rider as held twice.
LONGEST_PAUSE = {"api": 1.5, "worker": 3, "redis": 6}
SPEED, VEHICLES, REQUESTS_A_SECOND = 30, 60, 10
LONGEST_FAULT_SECONDS = 60
# What may follow each status. Only bookings ahead are cancelled, and the load has no no-shows.
NEXT = {
    "": {"pending"},
    "pending": {"assigned", "onboard", "expired", "cancelled"},
    "assigned": {"assigned", "pending", "onboard", "expired"},
    "onboard": {"completed"},
}
KEYS = Keys()


def run(
    folder: Path, *, faults: int, seed: int, cluster: bool = False, partitions: bool = False, maps: bool = False
) -> dict[str, Any]:
    """Return what was done and seen. Every count under "violations" must be zero."""
    city = open_city(write_city(folder / "city", blocks=8, seed=seed))
    seconds = faults * LONGEST_FAULT_SECONDS
    trips = generate_trips(city.network, seconds * REQUESTS_A_SECOND, seconds * SPEED, seed=seed)
    fleet = make_fleet(city.network, VEHICLES, path=None, capacity=None, seed=seed)
    flags = f"--network={folder / 'city'}", f"--clock-speed={SPEED}", "--deadline-slack=300"
    worker_flags = *flags, "--retention-seconds=1e8"
    with Rig(folder) as rig, ThreadPoolExecutor(3) as threads:
        rig.addresses = [f"127.0.1.{number}" for number in range(1, 5)] if partitions else []
        rig.start_cluster() if cluster else rig.start_server()
        for _ in range(2):
            rig.start_api(*flags)
            rig.start_worker(*worker_flags)
        scenario, over = Scenario(city, trips, fleet, start_seconds=0), threading.Event()
        test = LoadTest(scenario, rig.url, speed=SPEED, connect_within=120, api_key=rig.api_key)
        bookers = Bookers(rig, city.network, seed)
        booking = threads.submit(bookers.run, over)
        wait_until(lambda: bookers.ready.is_set() or booking.done(), "the buses' shifts", 240)
        if maps:
            strike = MapChanges(rig, folder / "city", worker_flags).strike
        else:
            strike = partial(next, _faults(rig, PARTITIONS if partitions else FAULTS, random.Random(seed)))
        striking = threads.submit(_repeat, strike, faults, test, over)
        watching = threads.submit(_watch_schedules, rig, over)
        try:
            summary = test.run()
        finally:
            over.set()
        done, (looks, violations) = striking.result(), watching.result()
        violations |= booking.result()
        violations |= _audit(rig, set(test.observations.due), bookers.accepted)
        violations |= {name: summary[name] for name in ("lost", "refused")}
        violations["stop made twice"] = len(test.observations.made_twice())
        lagging = {"on two drivers' sockets for over 3 s": summary["duplicated"] - violations["stop made twice"]}
        if not partitions:  # a driver behind a cut keeps an old schedule until it heals
            violations |= lagging
        violations["version did not rise on a socket"] = summary["errors"].get("schedule version did not rise", 0)
        violations["answered 500"] = summary["errors"].get("HTTP 500", 0)
        violations["traceback in a log"] = _show_tracebacks(rig)
    seen = {name: summary[name] for name in ("requests", "served", "expired", "errors", "run_seconds")}
    seen |= lagging
    seen["bookings"] = dict(sorted(bookers.done.items()))
    return {"faults": dict(sorted(done.items())), **seen, "looks_at_schedules": looks, "violations": violations}


def _repeat(strike: Callable[[], str], times: int, test: LoadTest, over: threading.Event) -> Counter[str]:
    done: Counter[str] = Counter()
    try:
        for _ in range(times):
            _await_progress(test, over)
            if over.is_set():
                raise RuntimeError("The load ended before the faults did.")
            done[strike()] += 1
        _await_progress(test, over)
    finally:
        test.enough = True
    return done


def _faults(rig: Rig, among: list[tuple[str, str]], chance: random.Random) -> Iterator[str]:
    """Each kind comes equally often. The next may come while an API process or a worker is still starting."""
    while True:
        for how, what in chance.sample(among, len(among)):
            pick, pause = chance.randrange(2), chance.uniform(0.1, 1) * LONGEST_PAUSE[what]
            time.sleep(chance.random())
            part = _victim(rig, what, pick)
            if how == "kill":
                part.kill()
                # A cluster's primary stays away long enough to be replaced, about half the time.
                time.sleep(pick * 3 * NODE_TIMEOUT_MS / 1000 if what == "redis" and len(rig.servers) > 1 else 0)
                part.start()
            elif how == "pause":
                part.pause()
                time.sleep(pause)
                part.resume()
            else:
                with cut(part.redis_address, how):
                    time.sleep(chance.uniform(0.1, 1) * LONGEST_CUT)
            yield f"{how} {what}"


def _await_progress(test: LoadTest, over: threading.Event) -> None:
    """Wait until new riders are reaching vehicles again, with no help."""
    before = len(test.observations.scheduled)
    wait_until(lambda: over.is_set() or len(test.observations.scheduled) > before + 3, "the service to recover", 240)


def _victim(rig: Rig, what: str, pick: int) -> Part:
    if what == "api":
        return rig.apis[pick]
    if what == "worker":  # the one that holds the lease
        return max(rig.workers, key=lambda worker: _last_epoch(rig.log(worker)))
    # An API process refuses to start while Redis is away, and nothing here would start it again.
    wait_until(lambda: all(_listens(api) for api in rig.apis), "the API processes")
    if len(rig.servers) == 1:
        return rig.servers[0]
    rig.await_whole_cluster()
    return rig.holders(DEFAULT_REGION)[0]


def _last_epoch(log: str) -> int:
    return int(log.rpartition(" in epoch ")[2].partition(",")[0]) if " in epoch " in log else 0


def _listens(api: Part) -> bool:
    with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", api.port), 1) as line:
        line.sendall(b"GET /healthz HTTP/1.0\r\n\r\n")
        return b" 200 " in line.recv(64)
    return False


def _watch_schedules(rig: Rig, over: threading.Event) -> tuple[int, dict[str, int]]:
    """Read all schedules at one instant, ten times a second, and look for a rider who is on two."""
    looks, twice = 0, set[str]()
    client: Any = connect(rig.redis_url, KEYS)
    with client:
        while not over.wait(0.1):
            with contextlib.suppress(Unavailable):
                schedules = map(json.loads, client.hvals(KEYS.schedules))
                holders = Counter(rider for each in schedules for rider in {s["request"] for s in each["stops"]})
                twice.update(rider for rider, count in holders.items() if count > 1)
                looks += 1
    return looks, {"on two stored schedules at once": len(twice)}


def _audit(rig: Rig, accepted: set[str], booked: set[str]) -> dict[str, int]:
    """Set the riders' 202s beside what is stored, and follow each request's history."""
    client: Any = connect(rig.redis_url, KEYS)
    with client:
        stored, history = set(client.zrange(KEYS.list("all"), 0, -1)), client.xrange(KEYS.statuses)
    status, wrong = dict[str, str](), set[str]()
    for _, change in history:
        request, before = change["request"], status.get(change["request"], "")
        allowed = {before} if change["event"] else NEXT.get(before, ())  # a confirmation, or a change of terms
        if change["previous"] != before or change["status"] not in allowed:
            wrong.add(request)
        status[request] = change["status"]
    return {
        "accepted and not stored": len((accepted | booked) - stored),
        "stored twice for one key": len(stored - accepted - booked),
        "impossible history": len(wrong),
        "never ended": sum(status.get(request) not in ("completed", "expired") for request in accepted),
    }


def _show_tracebacks(rig: Rig) -> int:
    """Print each log's first, since the logs are deleted with the run. Return how many logs have one."""
    logs = {part.name: log for part in rig.apis + rig.workers if "Traceback" in (log := rig.log(part))}
    for name, log in logs.items():
        print(f"{name}: {log[log.index('Traceback') :][:10_000]}", file=sys.stderr)
    return len(logs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=120)
    parser.add_argument("--seed", type=int, default=0)
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument("--cluster", action="store_true", help="three primaries, each with a replica")
    kind.add_argument("--partitions", action="store_true", help="cut processes off from Redis, and kill none")
    kind.add_argument("--maps", action="store_true", help="kill only workers, each while it changes the map")
    parser.add_argument("--out", type=Path, help="a new folder in which to keep the logs and data")
    args = parser.parse_args()
    if args.partitions:
        enter_own_network()
    with tempfile.TemporaryDirectory() as name:
        kinds = {"cluster": args.cluster, "partitions": args.partitions, "maps": args.maps}
        report = run(args.out or Path(name), faults=args.faults, seed=args.seed, **kinds)
    print(json.dumps(report, indent=2))
    sys.exit(any(report["violations"].values()))


if __name__ == "__main__":
    main()
