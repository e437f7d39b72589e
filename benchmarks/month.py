"""Reads one day from a generated month of taxi trips, and from a file of that day alone, and compares the cost."""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from structride.inputs.trip_options import TripOptions
from structride.inputs.trips import read_trips

DAY = 22
PLACES = {"pickup_longitude": -73.98, "pickup_latitude": 40.75, "dropoff_longitude": -73.98, "dropoff_latitude": 40.75}
OTHER_COLUMNS = 12  # as many as the yellow taxis' files of 2016 have


def a_day(day: int, trips: int) -> pl.DataFrame:
    random, midnight = np.random.default_rng(day), np.datetime64(datetime(2016, 3, day), "ms")
    times = midnight + 1000 * random.integers(86_400, size=trips)
    columns: dict[str, Any] = {"tpep_pickup_datetime": times, "tpep_dropoff_datetime": times + 600_000}
    columns["passenger_count"] = random.integers(1, 4, trips)
    columns |= {name: random.normal(centre, 0.02, trips) for name, centre in PLACES.items()}
    return pl.DataFrame(columns | {f"other{n}": random.integers(40, size=trips) / 2 for n in range(OTHER_COLUMNS)})


def write(path: Path, days: range, trips: int) -> None:
    if path.suffix == ".parquet":
        pl.concat(a_day(day, trips) for day in days).write_parquet(path, row_group_size=1 << 20)
        return
    with path.open("wb") as file:
        for day in days:
            a_day(day, trips).write_csv(file, include_header=day == days[0], datetime_format="%Y-%m-%d %H:%M:%S")


def read(path: Path) -> tuple[int, int, float, float]:
    """Return the rows, the trips, the CPU seconds and the peak megabytes."""
    began = time.process_time()
    trips = read_trips(path, None, TripOptions(day=f"2016-03-{DAY}"))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return trips.source.rows, len(trips), time.process_time() - began, peak


def apart(step: Callable[..., Any], *arguments: object) -> Any:
    """Run a step in a new process, which has a peak of its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(step, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trips-a-day", type=int, default=400_000)
    trips_a_day = parser.parse_args().trips_a_day
    for kind in ("csv", "parquet"):
        peaks = []
        for name, days in (("day", range(DAY, DAY + 1)), ("month", range(1, 32))):
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder) / f"{name}.{kind}"
                apart(write, path, days, trips_a_day)
                rows, trips, seconds, peak = apart(read, path)
                if (rows, trips) != (len(days) * trips_a_day, trips_a_day):
                    sys.exit(f"{path.name}: read {trips:,} trips of {rows:,} rows.")
                size = path.stat().st_size / 1e6
                print(f"{path.name}: {rows:,} rows, {size:,.0f} MB, read in {seconds:.1f} CPU s and {peak:,.0f} MB")
                peaks.append(peak)
        print(f"The month takes {peaks[1] / peaks[0]:.2f} times the day's memory")


if __name__ == "__main__":
    main()
