"""The vehicles that a run starts with."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from structride.dispatch.settings import DEFAULT_CAPACITY, MOST_SEATS, require_between
from structride.errors import InputError
from structride.inputs.columns.report import ColumnReport
from structride.inputs.fleet_file import FleetFile
from structride.inputs.named_places import Resolver
from structride.inputs.shifts import Shift
from structride.inputs.trip_options import AS_IT_IS, TripOptions
from structride.inputs.trips import Trips
from structride.kernels.arrays import Floats, Ints
from structride.roads.network import OUTSIDE, Network
from structride.tables import Table

MOST_VEHICLES = 1_000_000


@dataclass(frozen=True)
class Fleet:
    ids: list[str]
    node: Ints
    capacity: Ints
    wheelchairs: Ints | None = None  # places besides the seats. None where the file has no such column
    luggage: Ints | None = None
    shifts: tuple[Shift, ...] = ()  # by vehicle and time. A vehicle may have none, or several
    columns: ColumnReport | None = None  # how its file was read
    off_duty: frozenset[int] = frozenset()  # the vehicles that have shifts in the file, but none in this run

    def __len__(self) -> int:
        return len(self.ids)

    def with_spread(self, deviation: float, seed: int) -> "Fleet":
        """Draw each vehicle's seats from a normal distribution around those it has."""
        seats = np.random.default_rng([seed, 7]).normal(self.capacity, deviation).round()
        return replace(self, capacity=seats.clip(1, MOST_SEATS).astype(np.int64))


def count_vehicles(path: Path, options: TripOptions = AS_IT_IS) -> int:
    return len(FleetFile(path, options))


def make_fleet(
    network: Network,
    size: int | None,
    *,
    path: Path | None,
    capacity: int | None,
    seed: int,
    trips: Trips | None = None,
    search: Resolver | None = None,
) -> Fleet:
    """Take the first vehicles of a fleet file, or all with no `size`, or else random nodes.

    `capacity` overrides the file's. It is read by the flags of `trips`, and its shifts are put on their clock.
    """
    if size is not None:
        require_between("vehicles", size, 1, MOST_VEHICLES)
    if path is None:
        if size is None:
            raise InputError("Pass --vehicles, or a fleet file with --fleet.")
        nodes = network.stop_nodes[np.random.default_rng(seed).integers(len(network.stop_nodes), size=size)].astype(int)
        return Fleet([f"v{number:04}" for number in range(size)], nodes, np.full(size, capacity or DEFAULT_CAPACITY))
    file = FleetFile(path, TripOptions(**trips.source.flags) if trips else AS_IT_IS)
    size = size or min(len(file), MOST_VEHICLES)
    if len(file) < size:
        raise InputError(f"{path} has {len(file):,} vehicles, but --vehicles asks for {size:,}.")
    file.keep(size)
    nodes, vehicles = _nodes(file.table, file.depots(search), network), file.vehicles
    ids, places = file.ids(), file.places(capacity)
    written = file.shifts(on_dates=bool(trips and trips.source.midnight))
    worked = written.for_run(vehicles, nodes, trips)
    (report := file.report()).tell()
    off_duty = frozenset(vehicles[np.isfinite(written.start)].tolist()) - {shift.vehicle for shift in worked}
    return Fleet(ids, nodes[file.first_rows], **places, shifts=worked, columns=report, off_duty=off_duty)


def _nodes(table: Table, points: Floats, network: Network) -> Ints:
    nodes = network.snap(*points.T)
    swapped = (nodes == OUTSIDE) & (network.snap(*points.T[::-1]) != OUTSIDE)
    column, rest = ("lat", "with its longitude ") if "lat" in table else ("depot", "")
    table.require(~swapped, column, "and its longitude look swapped" if rest else "has numbers that look swapped")
    table.require(nodes != OUTSIDE, column, f"{rest}is outside the network ({network.extent()})")
    return nodes
