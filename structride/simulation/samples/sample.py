"""Files to try things on, for those who have none of their own."""

import os
from pathlib import Path

import numpy as np
import polars as pl

from structride.dispatch.settings import DAY, require_between
from structride.errors import InputError
from structride.inputs.trips import Trips
from structride.kernels.arrays import Floats
from structride.roads.network import Network
from structride.roads.readers import read_map
from structride.simulation.samples.generated import generate_bookings, generate_trips, write_city

FILES = "nodes.csv", "edges.csv", "trips.csv", "bookings.csv", "fleet.csv"
TRIPS, SECONDS = 2000, 2 * 3600
BOOKINGS, DAY_OF_RIDES = 100, np.datetime64("2030-06-04")
OPENS, CLOSES = 7 * 3600, 17 * 3600
BUSES = {
    "id": ["bus-1", "bus-2", "bus-3"],
    "capacity": [8, 8, 6],
    "wheelchairs": [1, 1, 2],
    "shift_start": ["06:30", "07:30", "10:00"],
    "shift_end": ["15:00", "16:00", "18:30"],
    "break_earliest": ["10:30", "11:30", "13:30"],
    "break_latest": ["11:30", "12:30", "14:30"],
    "break_seconds": [1800] * 3,
}


def write_sample(folder: str | os.PathLike[str], *, seed: int = 0) -> Path:
    """Write a made-up town's network, two hours of its trips, and a day's bookings for three buses.

    Return the folder.
    """
    require_between("seed", seed, 0, 2**32 - 1)
    folder = Path(folder)
    try:
        for name in FILES:
            if (folder / name).exists():
                raise InputError(f"{folder / name} exists already. Choose another folder, or remove it.")
        network = Network(read_map(write_city(folder, seed=seed)))
        trips = generate_trips(network, TRIPS, SECONDS, seed=seed)
        pl.DataFrame({"request_time": trips.time, **_ends_and_riders(trips)}).write_csv(folder / "trips.csv")
        _bookings(network, seed).write_csv(folder / "bookings.csv")
        lat, lon = network.place(network.snap_one(network.lat.mean(), network.lon.mean()))
        pl.DataFrame({"id": BUSES["id"], "lat": lat, "lon": lon, **BUSES}).write_csv(folder / "fleet.csv")
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror or error}.") from error
    return folder


def _bookings(network: Network, seed: int) -> pl.DataFrame:
    """Those who book call during the opening hours of the day before."""
    trips = generate_bookings(network, BOOKINGS, OPENS, CLOSES, seed=seed)
    day_before = np.random.default_rng(seed).integers(OPENS, CLOSES, BOOKINGS) - DAY
    calls = {"request_time": np.where(trips.booked, day_before, trips.time)}
    times = {name: _written(seconds) for name, seconds in (calls | trips.ride_times).items()}
    ids = [f"ride-{number}" for number in range(1, BOOKINGS + 1)]
    return pl.DataFrame({"id": ids, **times, **_ends_and_riders(trips), "wheelchairs": trips.wheelchairs})


def _written(seconds: Floats) -> pl.Series:
    return pl.Series(DAY_OF_RIDES + (1000 * seconds).astype("timedelta64[ms]")).dt.strftime("%Y-%m-%d %H:%M")


def _ends_and_riders(trips: Trips) -> dict[str, object]:
    columns: dict[str, object] = {}
    for end, places in (("origin", trips.origin), ("destination", trips.destination)):
        columns |= {f"{end}_lat": places[:, 0], f"{end}_lon": places[:, 1]}
    return columns | {"riders": trips.riders}
