"""Reads a fleet file: its vehicles, their places, their depots and their shifts."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from structride.dispatch.settings import DEFAULT_CAPACITY, MOST_SEATS
from structride.errors import InputError
from structride.inputs.columns import cells, lookalikes
from structride.inputs.columns.fleets import wanted_columns
from structride.inputs.columns.patterns import OUT_OF_SERVICE
from structride.inputs.columns.report import ColumnReport, listed, shown_point
from structride.inputs.named_places import NamedPlaces, Resolver
from structride.inputs.shifts import WrittenShifts
from structride.inputs.trip_options import TripOptions
from structride.kernels.arrays import Floats, Ints
from structride.tables import Table, read_whole


class FleetFile:
    """In a file with shifts, a vehicle has a row for each."""

    def __init__(self, path: Path, options: TripOptions, *, status: bool = False) -> None:
        """With `status`, vehicles that are out of service are left out even if no flag names that column."""
        self._options, self._wanted = options, wanted_columns(options.fleet_columns, options.fleet_sheet, status=status)
        self.table = table = read_whole(path, self._wanted)
        self._warnings = list(lookalikes.of_fleet(table, self._wanted.given))
        self._understood: dict[str, Callable[[int], object]] = {"status": lambda _: "in service"}
        if "status" in table:
            out = cells.marked(table.text("status", gaps=True), table.choice.taken["status"], OUT_OF_SERVICE)
            if out.all():
                raise InputError(f"{path}: {table.headings['status']} marks every vehicle as out of service.")
            if lines := list(map(table.line, np.flatnonzero(out).tolist())):
                self._warnings.append(f"Left out as out of service: {listed(lines)}.")
            self.table = table.only(~out)
        self.vehicles = _vehicle_of_rows(self.table)

    def __len__(self) -> int:
        return int(self.vehicles.max()) + 1

    @property
    def first_rows(self) -> Ints:
        return np.unique(self.vehicles, return_index=True)[1]

    def keep(self, count: int) -> None:
        self.table, self.vehicles = self.table.only(self.vehicles < count), self.vehicles[self.vehicles < count]

    def ids(self) -> list[str]:
        ids = self.table.ids("id")
        if "shift_start" not in self.table:
            advice = "If each row is a shift, name its times with --fleet-columns shift_start=HEADING,shift_end=HEADING"
            self.table.require(ids.is_first_distinct().to_numpy(), "id", f"is used twice. {advice}")
        self._understood["id"] = ids.__getitem__
        return ids.gather(self.first_rows).to_list()

    def places(self, capacity: int | None) -> dict[str, Ints]:
        """Return each vehicle's seats, and the other places that the file gives it. `capacity` overrides the file's."""
        table, first = self.table, self.first_rows
        places = {"capacity": np.full(len(table), capacity or DEFAULT_CAPACITY)}
        if capacity is None and "capacity" in table:
            places["capacity"] = table.whole_numbers("capacity", 1, MOST_SEATS)
        if "wheelchairs" in table:
            places["wheelchairs"] = cells.wheelchairs(table)
        if "luggage" in table:
            places["luggage"] = np.where(
                table.filled("luggage"), table.counts("luggage", MOST_SEATS), places["capacity"]
            )
        for name, counts in places.items():
            table.require(counts == counts[first][self.vehicles], name, "differs from that in the vehicle's first row")
            if name != "capacity" or capacity is None:
                self._understood[name] = counts.__getitem__
        return {name: counts[first] for name, counts in places.items()}

    def depots(self, search: Resolver | None) -> Floats:
        """Return each row's (lat, lon)."""
        table = self.table
        if "depot" not in table:
            points = np.column_stack((table.numbers("lat", -180, 180), table.numbers("lon", -180, 180)))
        else:
            places = NamedPlaces(search)
            points = places.read(table, "depot")[0]
            if places.faults:
                raise InputError(f"{table.path}, {' '.join(places.warnings())}")
            table.require(~np.isnan(points[:, 0]), "depot", "is not a place")
            self._warnings += places.warnings()
        self._understood |= {
            "lat": points[:, 0].__getitem__,
            "lon": points[:, 1].__getitem__,
            "depot": shown_point(points),
        }
        return points

    def shifts(self, *, on_dates: bool) -> WrittenShifts:
        shifts = WrittenShifts(self.table, self._options.date_format, self._options.local_zone(), on_dates=on_dates)
        self._understood |= shifts.understood
        return shifts

    def report(self) -> ColumnReport:
        """Say what has been read."""
        report = ColumnReport.of(self.table, self._understood)
        report.warnings.extend(self._warnings)
        report.note_passed_rows(self.table)
        return report


def _vehicle_of_rows(table: Table) -> Ints:
    """Number the vehicles as they first appear."""
    if "shift_start" not in table:
        return np.arange(len(table))
    numbers: dict[str, int] = {}
    return np.array([numbers.setdefault(name, len(numbers)) for name in table.ids("id")])
