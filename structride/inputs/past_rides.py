"""Reads rides that have been driven, for the time that each took."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
import polars as pl

from structride.errors import InputError
from structride.inputs.columns.report import ColumnReport
from structride.inputs.columns.trip_times import DATES, date_for
from structride.inputs.columns.trips import ZONE_ID, named_columns, wanted_columns
from structride.inputs.named_places import NamedPlaces
from structride.inputs.times import clocks
from structride.inputs.times.reading import DAY, HOUR, SECOND, Spelling, Stamps, Times
from structride.inputs.trip_options import TripOptions
from structride.inputs.trips import Trips, ends
from structride.inputs.trips.zones import read_zones
from structride.kernels.arrays import Floats, Ints
from structride.roads.city import City
from structride.roads.learning.fitting import Drives
from structride.tables import Table, read_chunks

MOST_RIDES = 100_000  # of a larger file, this many are drawn
PICKUP, DROPOFF, DURATION, VEHICLE = "picked_up_at", "dropped_off_at", "ride_seconds", "vehicle_id"
SPELLINGS = {
    PICKUP: "actual_pickup tpep_pickup lpep_pickup trip_pickup pickup pu trip_start start started departure",
    DROPOFF: "actual_dropoff tpep_dropoff lpep_dropoff trip_dropoff dropoff do trip_end end ended arrival",
}
MOMENTS = "time", "datetime", "timestamp", "at", "ts", "seconds"
DURATIONS = ["trip_seconds", "trip_time_in_secs", "duration_seconds"]
# The columns of the rows that are kept. The four after these are the ride's ends.
LOT, DRIVER, START, CLOCK, SECONDS, ENDS = range(6)


def read_drives(path: Path, city: City, options: TripOptions, dwell: float = 0) -> tuple[Drives, Counter[str]]:
    """Return the drives, and how many rides were left out for each reason. `dwell` is taken off each drive."""
    file, skipped = _RideFile(path, city, options), Counter[str]()
    rows = np.empty((0, ENDS + 4))
    for part in file.parts():
        timed = np.isfinite(part[:, SECONDS] + part[:, START])
        skipped["no_time"] += int((~timed).sum())
        rows = np.vstack((rows, part[timed]))
        if len(rows) > 2 * MOST_RIDES:
            rows = _drawn(rows, skipped)
    if not len(rows := _drawn(rows, skipped)):
        raise InputError(f"{path} has no ride with both a pickup and a drop-off time.")
    placed = ends.place(file.trips(rows[:, ENDS:]), city.network)
    skipped.update({reason: int(marked.sum()) for reason, marked in placed.skipped.items()})
    nodes = np.column_stack((placed.origin, placed.destination)).ravel()
    times = np.column_stack((rows[:, START], rows[:, START] + rows[:, SECONDS])).ravel()
    first, last = _legs(rows[:, DRIVER], times)
    kept = (np.minimum(nodes[first], nodes[last]) >= 0) & (nodes[first] != nodes[last])
    first, last = first[kept], last[kept]
    pairs = [city.best_ends(*pair) for pair in zip(nodes[first].tolist(), nodes[last].tolist(), strict=True)]
    origin, destination = np.array(pairs, np.int64).reshape(-1, 2).T
    clock = rows[first // 2, CLOCK] + (times[first] - rows[first // 2, START]) * SECOND
    return Drives(origin, destination, (clock % DAY // HOUR).astype(int), times[last] - times[first] - dwell), +skipped


def _drawn(rows: Floats, skipped: Counter[str]) -> Floats:
    skipped["not_drawn"] += max(len(rows) - MOST_RIDES, 0)
    return rows[np.argsort(rows[:, LOT], kind="stable")[:MOST_RIDES]]


def _legs(driver: Floats, times: Floats) -> tuple[Ints, Ints]:
    """Pair the stops between which a vehicle drove with someone aboard. Ride r has the stops 2r and 2r + 1.

    A shared ride is thus cut at the stops made on its way, and their detours do not count as slow traffic.
    """
    stops = np.flatnonzero(np.repeat(times[1::2] > times[::2], 2))
    stops = stops[np.lexsort((stops % 2 == 0, times[stops], driver[stops // 2]))]
    occupied = np.cumsum(np.where(stops % 2, -1, 1))[:-1] > 0
    return stops[:-1][occupied], stops[1:][occupied]


class _RideFile:
    def __init__(self, path: Path, city: City, options: TripOptions) -> None:
        self._path, self._network, self._options = path, city.network, options
        self._named = named_columns(options.columns, also=(PICKUP, DROPOFF, DURATION, VEHICLE))
        usual = wanted_columns(
            self._named, zones=options.zones is not None, nodes=city.network.node_named, sheet=options.sheet
        )
        times = {
            name: [f"{word}_{moment}" for word in words.split() for moment in MOMENTS]
            for name, words in SPELLINGS.items()
        }
        ways = [{DROPOFF: times[DROPOFF]}, {DURATION: DURATIONS}]
        layouts = [{PICKUP: times[PICKUP], **end, **layout} for end in ways for layout in usual.layouts]
        optional = {**{name: [] for name in DATES}, VEHICLE: [], DURATION: [] if DROPOFF in self._named else DURATIONS}
        wanted = replace(usual, layouts=layouts, optional=optional, one_of=(), published=(), settle=dict)
        self._chunks = partial(read_chunks, path, wanted)
        self._times: dict[str, Times] = {}
        self._zones: dict[str, Ints] = {}
        self._by_node, self._random = False, np.random.default_rng(0)

    def parts(self) -> Iterator[Floats]:
        chunks = self._chunks()
        self._prepare(first := next(chunks))
        for table in chain([first], chunks):
            pickup = self._stamps(table, PICKUP)
            start = (pickup.clock - np.nan_to_num(pickup.offset)) / SECOND
            if DURATION in table:
                seconds = table.numbers(DURATION, gaps=True)
            else:
                dropoff = self._stamps(table, DROPOFF)
                seconds = (dropoff.clock - np.nan_to_num(dropoff.offset)) / SECOND - start
                seconds = seconds % (DAY / SECOND) if self._times[DROPOFF].time_of_day else seconds
            lot = driver = self._random.random(len(table))
            if VEHICLE in table:  # a vehicle's day is drawn whole
                names = table.text(VEHICLE, gaps=True)
                driver = np.where(names.is_null(), driver, names.hash().to_numpy() / 2**64)
                lot = (driver + pl.Series(pickup.clock // DAY).hash().to_numpy() / 2**64) % 1
            yield np.column_stack((lot, driver, start, pickup.clock, seconds, self._ends(table)))

    def trips(self, where: Floats) -> Trips:
        nodes = where[:, :2].astype(np.int32) if self._by_node else None
        return Trips(np.zeros(len(where)), where[:, :2], where[:, 2:], np.ones(len(where), np.int64), nodes)

    def _prepare(self, table: Table) -> None:
        self._by_node = "origin_lat" not in table and "origin_place" not in table
        spelling = Spelling(self._chunks, self._options.date_format, self._options.local_zone(), (PICKUP, DROPOFF))
        self._times = {name: Times(name, spelling, date_for(name, table.headings)) for name in (PICKUP, DROPOFF)}
        understood: dict[str, Callable[[int], object]] = {name: table.text(name).__getitem__ for name in table.headings}
        for name in self._times.keys() & table.headings.keys():
            understood[name] = partial(clocks.spelled, self._stamps(table, name), times=self._times[name])
        ColumnReport.of(table, understood).tell()
        if "origin_zone" in table:
            if self._options.zones is None:
                raise InputError(f"{self._path} gives zones, not coordinates. Pass their shapes with --zones.")
            self._zones = dict(read_zones(self._options.zones, self._network, self._named.get(ZONE_ID)))

    def _stamps(self, table: Table, name: str) -> Stamps:
        stamps, zone = self._times[name].read(table), self._options.local_zone()
        if zone and self._times[name].dated:
            stamps = clocks.in_zone(stamps, zone)
            return Stamps(stamps.clock, clocks.fill_offsets(stamps, zone))
        if (stamps.offset == 0).any():
            raise InputError(f"{self._path} has times in UTC. Pass the city's --timezone, so that the hours are local.")
        return stamps

    def _ends(self, table: Table) -> Floats | Ints:
        if not self._by_node:
            return ends.coordinates(table, NamedPlaces(None))[0]
        if not self._zones:
            return np.tile(ends.named_nodes(table, self._network), 2)
        lots = self._random.random((len(table), 2))
        return np.tile(ends.draw_nodes(ends.named_zones(table, self._zones), self._zones, lots), 2)
