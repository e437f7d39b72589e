"""Streams a trip file, and keeps the trips of one window."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from structride.errors import InputError
from structride.inputs.trip_options import TripOptions
from structride.inputs.trips import clocks, ends
from structride.inputs.trips.columns import ZONE_ID, parse_columns, wanted_columns
from structride.inputs.trips.records import Source, Trips
from structride.inputs.trips.times import SECOND, Stamps, Times
from structride.inputs.trips.window import Window
from structride.kernels.arrays import Floats, Ints
from structride.roads.network import Network
from structride.tables import Table, read_chunks

MOST_TRIPS = 25_000_000  # in the window, before and after scaling
COPY_WITHIN_SECONDS = 300
AS_IT_IS = TripOptions()

log = logging.getLogger(__name__)


class Rows(NamedTuple):
    clock: Floats
    offset: Floats
    ends: Floats | Ints  # four coordinates, two zones or two nodes
    riders: Ints


def read_trips(
    path: Path,
    network: Network | None = None,
    options: TripOptions = AS_IT_IS,
    *,
    start: float = 0,
    until: float | None = None,
    seed: int = 0,
) -> Trips:
    """Read the trips whose clock time, in seconds from midnight, is in a window. Zones and nodes need the network."""
    file, window = _TripFile(path, network, options), Window(options.chosen_day(), start, until)
    rows = file.read(window)
    time, midnight, start = _elapsed(path, rows, window, options)
    source = Source(
        file.rows,
        file.undated,
        clocks.to_datetime(midnight).replace(tzinfo=options.local_zone()) if file.dated else None,
        start,
        asdict(options) | {"zones": options.zones and str(options.zones)},
    )
    log.info("Read %s rows of %s, of which %s are in the window.", f"{file.rows:,}", path, f"{len(time):,}")
    where, riders = rows.ends, rows.riders
    if file.zones or options.scale != 1 or options.spread:
        time, where, riders = _draw(time, rows, start, file.zones, options, seed)
    if network is None or where.shape[1] == 4:
        return Trips(time, where[:, :2], where[:, 2:], riders, source=source)
    places = np.vstack((np.column_stack((network.lat, network.lon)), [np.nan, np.nan]))
    origin, destination = places[np.maximum(where, -1).T]
    return Trips(time, origin, destination, riders, where, source)


class _TripFile:
    def __init__(self, path: Path, network: Network | None, options: TripOptions) -> None:
        self._path, self._network, self._options = path, network, options
        self._named = parse_columns(options.columns)
        self._wanted = wanted_columns(self._named, zones=options.zones is not None)
        self._times = {name: Times(name, self._chunks, options.date_format) for name in ("request_time", "other")}
        self.zones: Mapping[str, Ints] = {}
        self.rows = self.undated = 0

    @property
    def dated(self) -> bool:
        return all(times.dated is not False for times in self._times.values())

    def read(self, window: Window) -> Rows:
        chunks, kept, count = self._chunks(), list[Rows](), 0
        self._prepare(first := next(chunks))
        for table in chain([first], chunks):
            stamps = self._stamps(table)
            self.rows += len(table)
            self.undated += int(np.isnan(stamps.clock).sum())
            if (chosen := window.may_hold(stamps.clock, dated=self.dated)).any():
                table = table.only(chosen)
                kept.append(Rows(stamps.clock[chosen], stamps.offset[chosen], self._ends(table), _party_sizes(table)))
                if (count := count + len(table)) > MOST_TRIPS:
                    raise InputError(f"{self._path} has over {MOST_TRIPS:,} trips, the limit for a run. Pass --day.")
        if not any(window.holds(part.clock).any() for part in kept):
            raise InputError(f"{self._path}: {window.why_empty()}")
        window.warn_of_a_stray_first_day()
        inside = np.concatenate([window.holds(part.clock) for part in kept])
        return Rows(*(np.concatenate(column)[inside] for column in zip(*kept, strict=True)))

    def _chunks(self) -> Iterator[Table]:
        return read_chunks(self._path, self._wanted)

    def _prepare(self, table: Table) -> None:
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

            self.zones = read_zones(zones, self._network, self._named.get(ZONE_ID))

    def _stamps(self, table: Table) -> Stamps:
        stamps = self._times["request_time"].read(table)
        if "other" in table and (lacking := np.isnan(stamps.clock)).any():
            others = self._times["other"].read(table)
            if {times.dated for times in self._times.values()} == {True, False}:
                table.require(~lacking, "request_time", "")
            stamps = Stamps(*(np.where(lacking, other, own) for own, other in zip(stamps, others, strict=True)))
        if self._options.day and not self.dated:
            raise InputError(f"--day needs dates, and {self._path} has none. Choose with --from and --until.")
        zone = self._options.local_zone()
        return clocks.in_zone(stamps, zone) if zone and self.dated else stamps

    def _ends(self, table: Table) -> Floats | Ints:
        if "origin_lat" in table:
            return ends.coordinates(table)
        if self._network is None:
            raise ValueError("Trips between zones or nodes can be read only for a network.")
        return ends.named_zones(table, self.zones) if self.zones else ends.named_nodes(table, self._network)


def _party_sizes(table: Table) -> Ints:
    if "riders" not in table:
        return np.ones(len(table), np.int64)
    # Taxi records have 0 or nothing where the driver did not enter a count. Somebody made the trip.
    riders = np.nan_to_num(table.numbers("riders", 0, 1e9, gaps=True))
    table.require(riders == np.round(riders), "riders", "is not a whole number")
    return np.maximum(riders, 1).astype(np.int64)


def _elapsed(path: Path, rows: Rows, window: Window, options: TripOptions) -> tuple[Floats, float, float]:
    """Return the seconds that have gone by since midnight for each trip, that midnight, and the window's start."""
    zone, midnight, unwritten = options.local_zone(), window.midnight, np.isnan(rows.offset)
    if zone and window.dated:
        offset = clocks.fill_offsets(Stamps(rows.clock, rows.offset), zone)
        at_midnight, at_start = clocks.offsets_on(midnight + np.array([0, window.start]), zone)
    elif unwritten.any() and not unwritten.all():
        raise InputError(f"{path} has times with an offset from UTC and times without. Pass --timezone.")
    else:
        offset = np.nan_to_num(rows.offset)
        at_midnight = at_start = offset[np.argmin(rows.clock - offset)]
    time = (rows.clock - midnight - (offset - at_midnight)) / SECOND
    return time, midnight, float(min((window.start - (at_start - at_midnight)) / SECOND, time.min()))


def _draw(
    time: Floats, rows: Rows, start: float, zones: Mapping[str, Ints], options: TripOptions, seed: int
) -> tuple[Floats, Floats | Ints, Ints]:
    """Scale and spread the trips, and give zones their nodes. Lots go by time, so the file's order does not matter."""
    if not 1 <= (count := round(len(time) * options.scale)) <= MOST_TRIPS:
        raise InputError(f"--scale {options.scale:g} gives {count:,} trips. A run takes from 1 to {MOST_TRIPS:,}.")
    shuffle, for_copies, for_spread, for_nodes = np.random.default_rng([seed, 2]).spawn(4)
    # Going round one shuffled order makes every smaller scale's trips a part of every larger one's.
    picks = np.resize(shuffle.permutation(np.lexsort((rows.riders, *rows.ends.T, time))), count)
    drawn, where = time[picks], rows.ends[picks]
    # A copy at the same moment would share its original's ride perfectly, and flatter the dispatcher.
    copies = drawn[len(time) :]
    low, high = np.maximum(copies - COPY_WITHIN_SECONDS, start), np.minimum(copies + COPY_WITHIN_SECONDS, time.max())
    copies[:] = np.clip(for_copies.uniform(low, high).round(1), low, high)
    drawn += np.floor(for_spread.uniform(0, options.spread, count) * 10) / 10
    if zones:
        where = ends.draw_nodes(where, zones, for_nodes.random((count, 2)))
    in_file_order = np.argsort(picks, kind="stable")
    return drawn[in_file_order], where[in_file_order], rows.riders[picks[in_file_order]]
