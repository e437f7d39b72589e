"""Runs Manhattan's evening peak through a real service at real speed, with a key, tokens and a socket a vehicle."""

import argparse
import math
import multiprocessing
import os
import re
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import Future, ProcessPoolExecutor
from pathlib import Path
from typing import Any

from benchmarks.manhattan import NETWORK, Manhattan
from benchmarks.rig import Rig, cpu_seconds, megabytes
from structride.dispatch.settings import Settings
from structride.errors import StructRideError
from structride.inputs.fleets import Fleet, make_fleet
from structride.inputs.trip_options import TripOptions
from structride.inputs.trips import read_trips
from structride.roads.cache.prepared import open_city
from structride.simulation.figures import spread
from structride.simulation.loadtest.observations import Observations
from structride.simulation.loadtest.runner import LoadTest
from structride.simulation.scenario import Scenario
from structride.store.connection import connect
from structride.store.layout import Keys

PEAK = 19 * 3600
LISTED_VEHICLES = 5000  # in the fleet file. A larger fleet starts on random nodes
SOCKETS_A_PROCESS = 10_000
BATCH_SECONDS = Settings().batch_seconds
TARGETS_MS = {"POST": 50, "Request to schedule": 1000 * (BATCH_SECONDS + 0.5)}


def generate(args: argparse.Namespace, url: str, key: str, share: int, shares: int) -> Observations:
    """Share 0 sends the requests. If there are other `shares`, they drive all but one vehicle, so it is not late."""
    city, seconds = open_city(NETWORK), 60 * args.minutes
    listed = NETWORK / "fleet.csv" if args.vehicles <= LISTED_VEHICLES else None
    whole = make_fleet(city.network, args.vehicles, path=listed, capacity=None, seed=0)
    own = slice(share, None, shares) if share else slice(1 if shares else None)
    fleet = Fleet(whole.ids[own], whole.node[own], whole.capacity[own])
    options = TripOptions(scale=args.demand, spread=1)  # the file's times are whole seconds
    trips = read_trips(Manhattan(0).trips, city.network, options, start=PEAK, until=PEAK + seconds, seed=0)
    scenario, linger = Scenario(city, trips, fleet, start_seconds=PEAK), 3 * BATCH_SECONDS
    if share:  # the first request shows that it is ready, and the last keeps it going
        scenario.arrival_order, linger = scenario.arrival_order[[0, -1]], 3 * linger
        os.nice(10)  # real phones would take no core from the riders or the service
    test = LoadTest(
        scenario, url, speed=1, connect_within=240, api_key=key, ping_seconds=args.ping_seconds, linger_seconds=linger
    )
    try:
        test.run()
    except StructRideError as error:
        test.observations.errors[f"Gave up: {error}"] += 1
    return test.observations


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vehicles", type=int, default=5000)
    parser.add_argument("--demand", type=float, default=1, help="multiplies the requests")
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--ping-seconds", type=float, default=5)
    parser.add_argument("--apis", type=int, help="API processes. The default is one for every 10,000 vehicles")
    args = parser.parse_args()
    shares = math.ceil(args.vehicles / SOCKETS_A_PROCESS)
    spawn = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as name, ProcessPoolExecutor(shares + 1, spawn) as pool, Rig(Path(name)) as rig:
        rig.start_server({"latency-monitor-threshold": 5, "slowlog-log-slower-than": 500, "slowlog-max-len": 99_999})
        rig.start_worker(f"--network={NETWORK}")
        for _ in range(args.apis or shares):
            rig.start_api(f"--network={NETWORK}")
        runs = [pool.submit(generate, args, rig.url, rig.api_key, share, shares) for share in range(1, shares + 1)]
        _await_requests(rig, shares, runs)
        runs.insert(0, pool.submit(generate, args, rig.url, rig.api_key, 0, shares))
        _await_requests(rig, shares + 1, runs)
        pids = {part.name: part.process.pid for part in (*rig.apis, *rig.workers, *rig.servers)}
        pids |= {f"generator-{n}": each.pid or 0 for n, each in enumerate(multiprocessing.active_children())}
        print("Processes:", ", ".join(f"{part} {pid}" for part, pid in pids.items()), flush=True)
        _measure(rig, pids, 60 * args.minutes)
        held = _judge([run.result() for run in runs])
        _weigh(rig)
    print("The load held." if held else "The load did not hold.")
    sys.exit(not held)


def _counters(rig: Rig) -> Any:
    return Counter({name: float(total) for name, total in rig.ask(rig.servers[0], "HGETALL", Keys().counters).items()})


def _await_requests(rig: Rig, count: int, runs: list[Future[Observations]]) -> None:
    while _counters(rig)["accepted"] < count and not any(run.done() for run in runs):
        time.sleep(0.5)


def _measure(rig: Rig, pids: dict[str, int], seconds: float) -> None:
    """Print what each process used while requests were being sent."""
    print("Sending requests.", flush=True)
    for log in ("LATENCY", "SLOWLOG"):
        rig.ask(rig.servers[0], log, "RESET")
    before, used, batches = _counters(rig), {name: cpu_seconds(pid) for name, pid in pids.items()}, {}
    began = time.monotonic()
    while (took := time.monotonic() - began) < seconds:
        time.sleep(1)
        number, length = rig.ask(rig.servers[0], "HMGET", Keys().meta, "batch", "batch_seconds")
        batches[number] = 1000 * float(length)
    print("\n| Process | Share of a core | Memory, MB |\n|---|---|---|")
    for name, pid in pids.items():
        print(f"| {name} | {(cpu_seconds(pid) - used[name]) / took:.1%} | {megabytes(pid):,.0f} |")
    phases = [(name[6:], total) for name, total in (_counters(rig) - before).most_common() if name.startswith("phase:")]
    print("\nWorker, ms a batch:", ", ".join(f"{n} {1000 * s * BATCH_SECONDS / took:.0f}" for n, s in phases))
    print("Batch, ms:", spread(list(batches.values()), 50, 99, 100))
    longest = dict[float, float]()
    for _, second, microseconds, *_ in rig.ask(rig.servers[0], "SLOWLOG", "GET", -1):
        longest[second // BATCH_SECONDS] = max(longest.get(second // BATCH_SECONDS, 0), microseconds / 1000)
    print("Redis's longest command in each batch period, ms:", spread(list(longest.values()), 50, 100))
    for cause in ("aof-fsync-always", "fork"):
        stalls = [length for _, length in rig.ask(rig.servers[0], "LATENCY", "HISTORY", cause)]
        print(f"Redis's {len(stalls)} last seconds with a stall for {cause}, ms:", spread(stalls, 50, 100))


def _weigh(rig: Rig) -> None:
    """Print what Redis holds for each request and each vehicle, in bytes."""
    keys, sizes = Keys(), Counter[str]()
    client: Any = connect(rig.redis_url, keys)
    with client:
        for name in client.scan_iter(count=1000):
            of_requests = re.search(r"\}:(request:|idempotency:|statuses|list:(all|ended|status:|vehicle:))", name)
            sizes["request" if of_requests else "vehicle"] += client.memory_usage(name, samples=0) or 0
        counts = {"request": client.zcard(keys.list("all")), "vehicle": client.hlen(keys.vehicles)}
    print("Redis, bytes:", ", ".join(f"{sizes[kind] / max(n, 1):,.0f} a {kind}" for kind, n in counts.items()))


def _judge(observed: list[Observations]) -> bool:
    sender, errors, scheduled = observed[0], Counter[str](), dict[str, float]()
    for observations in observed:
        errors += observations.errors
        scheduled |= {
            request: min(when, scheduled.get(request, when)) for request, when in observations.scheduled.items()
        }
    gaps = [1000 * (scheduled[request] - due) for request, due in sender.due.items() if request in scheduled]
    print(f"Requests: {len(sender.due):,} of {sender.requests:,} accepted, {len(gaps):,} given a vehicle")
    print(f"Pings: {sum(each.pings for each in observed):,}. Errors: {dict(errors) or 0}")
    print("Sent behind time, ms:", spread(sender.send_lag_ms, 50, 99, 100))
    held = not errors
    for (name, target), values in zip(TARGETS_MS.items(), (sender.post_ms, gaps), strict=True):
        figures = spread(values, 50, 95, 99, 100)
        print(f"{name}, ms: {figures}. The target for p99 is {target:,.0f}")
        held &= figures is not None and figures["p99"] < target
    return held


if __name__ == "__main__":
    main()
