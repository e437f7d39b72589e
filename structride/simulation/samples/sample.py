"""Files to try things on, for those who have none of their own."""

import os
from pathlib import Path

import polars as pl

from structride.dispatch.settings import require_between
from structride.errors import InputError
from structride.roads.network import Network
from structride.roads.readers import read_map
from structride.simulation.samples.generated import generate_trips, write_city

FILES = "nodes.csv", "edges.csv", "trips.csv"
TRIPS, SECONDS = 2000, 2 * 3600


def write_sample(folder: str | os.PathLike[str], *, seed: int = 0) -> Path:
    """Write a made-up town's network, and two hours of its trips as trips.csv. Return the folder."""
    require_between("seed", seed, 0, 2**32 - 1)
    folder = Path(folder)
    try:
        for name in FILES:
            if (folder / name).exists():
                raise InputError(f"{folder / name} exists already. Choose another folder, or remove it.")
        trips = generate_trips(Network(read_map(write_city(folder, seed=seed))), TRIPS, SECONDS, seed=seed)
        columns = {"request_time": trips.time}
        for end, places in (("origin", trips.origin), ("destination", trips.destination)):
            columns |= {f"{end}_lat": places[:, 0], f"{end}_lon": places[:, 1]}
        pl.DataFrame(columns | {"riders": trips.riders}).write_csv(folder / "trips.csv")
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror or error}.") from error
    return folder
