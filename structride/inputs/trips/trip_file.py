"""Streams a trip file, keeps the rows of one window, and notes how it read them."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from structride.errors import InputError
from structride.inputs.columns import lookalikes
from structride.inputs.columns.cells import split_ranges, without_open_times, without_placeholders
from structride.inputs.columns.published import LADE_YEAR, is_lade, with_lade_times
from structride.inputs.columns.report import LINES_SHOWN, ColumnReport, Understood, shown_point
from structride.inputs.columns.trip_times import CALL, TIMES
from structride.inputs.columns.trips import ENDS, LIMITS, MORE_RIDERS, ZONE_ID, named_columns, wanted_columns
from structride.inputs.named_places import NamedPlaces, Resolver
from structride.inputs.times.reading import Stamps
from structride.inputs.trip_options import TripOptions
from structride.inputs.trips import ends
from structride.inputs.trips.details import are_cancelled, read_details
from structride.inputs.trips.moments import Moments
from structride.inputs.trips.records import CANCELLED, ride_time
from structride.inputs.trips.scaling import MOST_TRIPS
from structride.inputs.trips.window import Window
from structride.kernels.arrays import Flags, Floats, Ints
from structride.roads.network import Network
from structride.tables import Table, Wanted, read_chunks
from structride.tables.table import LINE

MOST_LINES = 10_000  # that are remembered of rows with no time

log = logging.getLogger(__name__)


class Rows(NamedTuple):
    stamps: dict[str, Stamps]  # of the call, and of those of `RIDE_TIMES` that the file has
    ride: Floats  # about when the ride is, as its clock shows it
    ends: Floats | Ints  # four coordinates, two zones or two nodes
    details: dict[str, Any]  # other fields of `Trips`


class TripFile:
    def __init__(
        self, path: Path, network: Network | None, options: TripOptions, search: Resolver | None, *, booking: bool
    ) -> None:
        self._path, self._network, self._options = path, network, options
        self._named, self._places = named_columns(options.columns), NamedPlaces(search)
        nodes = network.node_named if network and not options.stops else ()
        self._wanted = wanted_columns(
            self._named, zones=options.zones is not None, nodes=nodes, sheet=options.sheet, booking=booking
        )
        scan = partial(_chunks, path, self._wanted, options)
        self._rest = scan()
        self._first = next(self._rest)
        self.moments = Moments(scan, self._first, options, self._named)
        self.zones = self._read_zones(self._first)
        self.report = ColumnReport()
        self.rows = self.undated = 0
        self.undated_lines: list[int] = []

    def read(self, window: Window) -> Rows:
        kept, count = list[Rows](), 0
        for table in chain([self._first], self._rest):
            stamps = self.moments.read(table)
            ride = ride_time(stamps[CALL].clock, {name: each.clock for name, each in stamps.items()})
            self._count(table, np.isnan(ride))
            if (chosen := window.may_hold(ride, dated=self.moments.dated)).any():
                kept.append(self._rows(part := table.only(chosen), _only(stamps, chosen), ride[chosen]))
                if not self.report.taken:
                    times = self.moments.understood(_only(self.moments.written, chosen))
                    self.report = ColumnReport.of(part, {**times, **_understood(part, kept[0])})
                if (count := count + len(kept[-1].ride)) > MOST_TRIPS:
                    raise InputError(f"{self._path} has over {MOST_TRIPS:,} trips, the limit for a run. Pass --day.")
        if not any(window.holds(part.ride).any() for part in kept):
            raise InputError(f"{self._path}: {window.why_empty()}")
        window.warn_of_a_stray_first_day()
        self._add_warnings(self._first)
        return _joined(kept, np.concatenate([window.holds(part.ride) for part in kept]))

    def _count(self, table: Table, undated: Flags) -> None:
        self.rows += len(table)
        self.undated += int(undated.sum())
        if undated.any():
            self.undated_lines += table.cells[LINE].filter(undated).head(MOST_LINES - len(self.undated_lines)).to_list()

    def _rows(self, table: Table, stamps: dict[str, Stamps], ride: Floats) -> Rows:
        self.moments.refuse_contradictions(table, stamps)
        where, details = self._ends(table)
        details |= read_details(table)
        if "status" in table:
            details["left_out"] = np.where(are_cancelled(table), CANCELLED, details.get("left_out", "")).astype(object)
        return Rows(stamps, ride, where, details)

    def _read_zones(self, table: Table) -> Mapping[str, Ints]:
        zones = self._options.zones
        if "origin_zone" not in table:
            if zones:
                log.warning("--zones is not used: %s has no columns of zones.", self._path)
        elif zones is None:
            raise InputError(
                f"{self._path} gives zones ({table.headings['origin_zone']}), not coordinates. "
                "Pass their shapes with --zones, as GeoJSON or a shapefile."
            )
        elif self._network is not None:
            from structride.inputs.trips.zones import read_zones  # its libraries are slow to load

            return read_zones(zones, self._network, self._named.get(ZONE_ID))
        return {}

    def _ends(self, table: Table) -> tuple[Floats | Ints, dict[str, Any]]:
        if "origin_lat" in table or "origin_place" in table:
            return ends.coordinates(table, self._places)
        if self._network is None:
            raise InputError(f"{self._path} gives zones or nodes, which can be read only for a network.")
        return ends.named_zones(table, self.zones) if self.zones else ends.named_nodes(table, self._network), {}

    def _add_warnings(self, table: Table) -> None:
        warnings = self.report.warnings
        if not table.choice.published:
            warnings += lookalikes.of_trips(table, self._named)
        warnings += self.moments.warnings(table)
        self.report.note_passed_rows(table)
        if self.undated:
            lines = [f"{table.row_word} {line}" for line in self.undated_lines[:LINES_SHOWN]]
            more = f" and {self.undated - len(lines):,} more" * (self.undated > len(lines))
            warnings.append(f"Left out for want of a date or a time: {', '.join(lines)}{more}.")
        warnings += self._places.warnings()


def _chunks(path: Path, wanted: Wanted, options: TripOptions) -> Iterator[Table]:
    for table in read_chunks(path, wanted):
        if is_lade(table):
            table = with_lade_times(table, day.year if (day := options.chosen_day()) else LADE_YEAR)
        table = without_placeholders(table, [*TIMES[1:], *LIMITS])
        yield split_ranges(without_open_times(table, [CALL, "pickup_at"]), "pickup_earliest", "pickup_latest")


def _understood(table: Table, rows: Rows) -> Understood:
    def written(name: str) -> Callable[[int], object]:
        return lambda row: table.cells[name][row]

    def seconds(name: str) -> Callable[[int], object]:
        return lambda row: f"{rows.details[name][row]:g} s"

    found = {name: written(name) for name in table.headings if name.endswith(("_zone", "_node", "_town"))}
    found |= {name: values.__getitem__ for name, values in rows.details.items()}
    found |= {name: seconds(name) for name in LIMITS}
    found |= dict.fromkeys(MORE_RIDERS, lambda row: f"part of a party of {rows.details['riders'][row]}")
    found["status"] = lambda row: "cancelled" if rows.details["left_out"][row] == CANCELLED else "not cancelled"
    if rows.ends.shape[1] == 4:
        for end, point in zip(ENDS, np.hsplit(rows.ends, 2), strict=True):
            found |= {f"{end}_lat": point[:, 0].__getitem__, f"{end}_lon": point[:, 1].__getitem__}
            found[f"{end}_place"] = shown_point(point)
    return found


def _only(stamps: dict[str, Stamps], rows: Flags) -> dict[str, Stamps]:
    return {name: Stamps(each.clock[rows], each.offset[rows]) for name, each in stamps.items()}


def _joined(parts: list[Rows], inside: Flags) -> Rows:
    def join(arrays: Iterable[Any]) -> Any:
        return np.concatenate(list(arrays))[inside]

    stamps = {
        name: Stamps(*map(join, zip(*(part.stamps[name] for part in parts), strict=True))) for name in parts[0].stamps
    }
    details = {name: join(part.details[name] for part in parts) for name in parts[0].details}
    return Rows(stamps, join(part.ride for part in parts), join(part.ends for part in parts), details)
