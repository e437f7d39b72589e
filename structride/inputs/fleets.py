"""The vehicles that a run starts with."""

from dataclasses import dataclass, replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from structride.dispatch.settings import DEFAULT_CAPACITY, MOST_SEATS, require_between
from structride.errors import InputError
from structride.inputs import shifts
from structride.inputs.shifts import Shift, WrittenShifts
from structride.inputs.trips import Trips
from structride.kernels.arrays import Ints
from structride.roads.network import OUTSIDE, Network
from structride.roads.readers.folder import PLACE_COLUMNS
from structride.tables import Table, read_table

MOST_VEHICLES = 1_000_000
OPTIONAL = {
    **{name: [] for name in ("wheelchairs", "luggage", *shifts.COLUMNS)},
    "capacity": ["seats"],
    "break_earliest": ["break_start"],
}


@dataclass(frozen=True)
class Fleet:
    ids: list[str]
    node: Ints
    capacity: Ints
    wheelchairs: Ints | None = None  # places besides the seats. None where the file has no such column
    luggage: Ints | None = None
    shifts: tuple[Shift, ...] = ()  # by vehicle and time. A vehicle may have none, or several

    def __len__(self) -> int:
        return len(self.ids)

    def with_spread(self, deviation: float, seed: int) -> "Fleet":
        """Draw each vehicle's seats from a normal distribution around those it has."""
        seats = np.random.default_rng([seed, 7]).normal(self.capacity, deviation).round()
        return replace(self, capacity=seats.clip(1, MOST_SEATS).astype(np.int64))


def read_fleet(path: Path) -> Table:
    return read_table(path, {"id": ["vehicle_id", "vehicle"], **PLACE_COLUMNS}, OPTIONAL)


def count_vehicles(path: Path) -> int:
    return int(vehicle_of_rows(read_fleet(path)).max()) + 1


def vehicle_of_rows(table: Table) -> Ints:
    """Number the vehicles as they first appear. In a file with shifts, a vehicle has a row for each."""
    if "shift_start" not in table:
        return np.arange(len(table))
    numbers: dict[str, int] = {}
    return np.array([numbers.setdefault(name, len(numbers)) for name in table.ids("id")])


def make_fleet(
    network: Network,
    size: int | None,
    *,
    path: Path | None,
    capacity: int | None,
    seed: int,
    trips: Trips | None = None,
) -> Fleet:
    """Take the first vehicles of a fleet file, or all with no `size`, or else random nodes.

    `capacity` overrides the file's. Shifts are put on the clock of `trips`.
    """
    if size is not None:
        require_between("vehicles", size, 1, MOST_VEHICLES)
    if path is None:
        if size is None:
            raise InputError("Pass --vehicles, or a fleet file with --fleet.")
        nodes = network.stop_nodes[np.random.default_rng(seed).integers(len(network.stop_nodes), size=size)].astype(int)
        return Fleet([f"v{number:04}" for number in range(size)], nodes, np.full(size, capacity or DEFAULT_CAPACITY))
    table = read_fleet(path)
    vehicles = vehicle_of_rows(table)
    size, count = size or min(int(vehicles.max()) + 1, MOST_VEHICLES), vehicles.max() + 1
    if count < size:
        raise InputError(f"{path} has {count:,} vehicles, but --vehicles asks for {size:,}.")
    table, vehicles = table.only(vehicles < size), vehicles[vehicles < size]
    nodes, first = _nodes(table, network), np.unique(vehicles, return_index=True)[1]
    places = read_places(table, vehicles, capacity)
    flags = trips.source.flags if trips else {}
    written = WrittenShifts(
        table, flags.get("date_format"), ZoneInfo(flags["timezone"]) if flags.get("timezone") else None
    )
    ids = table.ids("id", unique="shift_start" not in table).gather(first).to_list()
    return Fleet(ids, nodes[first], **places, shifts=written.for_run(vehicles, nodes, trips))


def read_places(table: Table, vehicles: Ints, capacity: int | None) -> dict[str, Ints]:
    """Return each vehicle's seats, and the other places that the file gives it."""
    places = {"capacity": np.full(len(table), capacity or DEFAULT_CAPACITY)}
    if capacity is None and "capacity" in table:
        places["capacity"] = table.whole_numbers("capacity", 1, MOST_SEATS)
    places |= {name: table.counts(name, MOST_SEATS) for name in ("wheelchairs", "luggage") if name in table}
    if "luggage" in table:
        places["luggage"] = np.where(table.filled("luggage"), places["luggage"], places["capacity"])
    first = np.unique(vehicles, return_index=True)[1]
    for name, counts in places.items():
        table.require(counts == counts[first][vehicles], name, "differs from that in the vehicle's first row")
    return {name: counts[first] for name, counts in places.items()}


def _nodes(table: Table, network: Network) -> Ints:
    lat, lon = table.numbers("lat", -180, 180), table.numbers("lon", -180, 180)
    nodes = network.snap(lat, lon)
    swapped = (nodes == OUTSIDE) & (network.snap(lon, lat) != OUTSIDE)
    table.require(~swapped, "lat", "and its longitude look swapped")
    table.require(nodes != OUTSIDE, "lat", f"with its longitude is outside the network ({network.extent()})")
    return nodes
