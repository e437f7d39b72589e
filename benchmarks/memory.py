"""Holds a steady load for ten times the retention time, and checks that no process's memory grows."""

import argparse
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.rig import Rig, megabytes, wait_until
from structride.inputs.fleets import make_fleet
from structride.roads.cache.prepared import open_city
from structride.simulation.loadtest.runner import LoadTest
from structride.simulation.samples.generated import generate_trips, write_city
from structride.simulation.scenario import Scenario
from structride.store.layout import Keys

PERIODS = 11  # the first fills the store
TRIPS_PER_VEHICLE_HOUR = 10
MOST_GROWTH = 0.05  # from the mean of the second to fourth periods to that of the last three


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--retention-seconds", type=float, default=1800)
    parser.add_argument("--vehicles", type=int, default=300)
    parser.add_argument("--speed", type=float, default=40)
    args = parser.parse_args()
    seconds = PERIODS * args.retention_seconds
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(1) as threads, Rig(Path(name)) as rig:
        city = open_city(write_city(rig.folder / "city"))
        trips = generate_trips(city.network, round(args.vehicles * TRIPS_PER_VEHICLE_HOUR * seconds / 3600), seconds)
        fleet = make_fleet(city.network, args.vehicles, path=None, capacity=None, seed=0)
        flags = f"--network={rig.folder / 'city'}", f"--clock-speed={args.speed}"
        rig.start_server()
        rig.start_api(*flags)
        rig.start_worker(*flags, f"--retention-seconds={args.retention_seconds}")
        scenario = Scenario(city, trips, fleet, start_seconds=0)
        test = LoadTest(scenario, rig.url, speed=args.speed, connect_within=240, api_key=rig.api_key)
        sampling = threads.submit(_sample, rig, test, args.retention_seconds / args.speed)
        summary, rows = test.run(), sampling.result()
    print({name: summary[name] for name in ("requests", "served", "lost", "duplicated", "errors")})
    growth = {name: sum(r[name] for r in rows[-3:]) / sum(r[name] for r in rows[1:4]) - 1 for name in rows[0]}
    print("Growth:", ", ".join(f"{name} {share:+.1%}" for name, share in growth.items()))
    sys.exit(max(growth.values()) > MOST_GROWTH or bool(summary["lost"]))


def _sample(rig: Rig, test: LoadTest, period: float) -> list[dict[str, float]]:
    wait_until(lambda: test.observations.due, "the first request", 300)
    (server,), began, rows = rig.servers, time.monotonic(), []
    print(
        "| Retention times | Accepted | Stored | Redis data, MB | Redis, MB | API, MB | Worker, MB |",
        "|---" * 7 + "|",
        sep="\n",
    )
    for number in range(1, PERIODS + 1):
        time.sleep(max(0, began + number * period - time.monotonic()))
        row = {"Redis data": rig.ask(server, "INFO", "memory")["used_memory"] / 1e6}
        row |= {part.name: megabytes(part.process.pid) for part in (server, *rig.apis, *rig.workers)}
        counts = number, len(test.observations.due), rig.ask(server, "ZCARD", Keys().list("all"))
        print(
            "|", " | ".join([*(f"{n:,}" for n in counts), *(f"{size:.1f}" for size in row.values())]), "|", flush=True
        )
        rows.append(row)
    return rows


if __name__ == "__main__":
    main()
