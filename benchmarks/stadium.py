"""Times the batches after a crowd asks for rides at one corner of Manhattan, as shares of the batch period."""

import argparse
import sys
from time import perf_counter

import numpy as np

from benchmarks.manhattan import NETWORK
from structride.dispatch.dispatcher import Dispatcher
from structride.dispatch.settings import Settings
from structride.dispatch.state.pool import REQUEST
from structride.dispatch.state.stops import NO_LIMIT
from structride.dispatch.warmup import warm_up
from structride.roads.cache.prepared import open_city
from structride.units import ticks

CORNER = 40.7505, -73.9934  # Madison Square Garden


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, default=1000)
    parser.add_argument("--vehicles", type=int, default=5000)
    args = parser.parse_args()
    city, settings, random = open_city(NETWORK), Settings(), np.random.default_rng(0)
    warm_up(city, settings)
    dispatcher = Dispatcher(city, settings, supervised=True, explain=True)  # as the worker has it
    for node in random.integers(len(city.network), size=args.vehicles).tolist():
        dispatcher.add_vehicle(node, 4, 0)
    crowd = np.zeros(args.requests, REQUEST)
    crowd["number"], crowd["load"], crowd["ride_limit"] = np.arange(len(crowd)), 1, NO_LIMIT
    crowd["origin"] = origin = city.network.snap_one(*CORNER)
    crowd["destination"] = (origin + random.integers(1, len(city.network), len(crowd))) % len(city.network)
    direct = city.travel_times(crowd["origin"], crowd["destination"])
    crowd["pickup_deadline"], crowd["dropoff_deadline"] = settings.allowances(direct)
    dispatcher.add_requests(crowd)
    shares = []
    for batch in range(3):
        began = perf_counter()
        changes = dispatcher.dispatch(batch * ticks(settings.batch_seconds))
        shares.append((perf_counter() - began) / settings.batch_seconds)
        print(f"Batch {batch + 1}: {len(changes.assigned):,} assigned in {shares[-1]:.1%} of the period")
    print(dispatcher.work())
    sys.exit(max(shares) >= 1)


if __name__ == "__main__":
    main()
