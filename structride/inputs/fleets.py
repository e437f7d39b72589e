"""The vehicles that a run starts with."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from structride.dispatch.settings import DEFAULT_CAPACITY, MOST_SEATS, require_between
from structride.errors import InputError
from structride.kernels.arrays import Ints
from structride.roads.network import OUTSIDE, Network
from structride.roads.readers.folder import PLACE_COLUMNS
from structride.tables import Table, read_table

MOST_VEHICLES = 1_000_000


@dataclass(frozen=True)
class Fleet:
    ids: list[str]
    node: Ints
    capacity: Ints

    def __len__(self) -> int:
        return len(self.ids)

    def with_spread(self, deviation: float, seed: int) -> "Fleet":
        """Draw each vehicle's seats from a normal distribution around those it has."""
        seats = np.random.default_rng([seed, 7]).normal(self.capacity, deviation).round()
        return Fleet(self.ids, self.node, seats.clip(1, MOST_SEATS).astype(np.int64))


def read_fleet(path: Path) -> Table:
    return read_table(path, {"id": ["vehicle_id", "vehicle"], **PLACE_COLUMNS}, {"capacity": ["seats"]})


def make_fleet(network: Network, size: int, *, path: Path | None, capacity: int | None, seed: int) -> Fleet:
    """Take the first rows of a fleet file, or else random nodes. `capacity` overrides the file's."""
    require_between("vehicles", size, 1, MOST_VEHICLES)
    seats = np.full(size, capacity or DEFAULT_CAPACITY)
    if path is None:
        nodes = np.random.default_rng(seed).integers(len(network), size=size)
        return Fleet([f"v{number:04}" for number in range(size)], nodes, seats)
    table = read_fleet(path)
    if len(table) < size:
        raise InputError(f"{path} has {len(table):,} vehicles, but --vehicles asks for {size:,}.")
    table = table.only(np.arange(len(table)) < size)
    lat, lon = table.numbers("lat", -180, 180), table.numbers("lon", -180, 180)
    nodes = network.snap(lat, lon)
    swapped = (nodes == OUTSIDE) & (network.snap(lon, lat) != OUTSIDE)
    table.require(~swapped, "lat", "and its longitude look swapped")
    table.require(nodes != OUTSIDE, "lat", f"with its longitude is outside the network ({network.extent()})")
    if capacity is None and "capacity" in table:
        seats = table.whole_numbers("capacity", 1, MOST_SEATS)
    return Fleet(table.ids("id", unique=True).to_list(), nodes, seats)
