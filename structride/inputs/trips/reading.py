"""Streams a trip file, and keeps the trips of one window."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, replace
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from structride.errors import InputError
from structride.inputs.trip_options import TripOptions
from structride.inputs.trips import clocks, ends
from structride.inputs.trips.columns import ZONE_ID, parse_columns, wanted_columns
from structride.inputs.trips.details import distinct_ids, read_details
from structride.inputs.trips.moments import CALL, Moments
from structride.inputs.trips.records import Source, Trips, ride_time
from structride.inputs.trips.scaling import MOST_TRIPS, draw
from structride.inputs.trips.times import DAY, SECOND, Stamps
from structride.inputs.trips.window import Window
from structride.kernels.arrays import Flags, Floats, Ints
from structride.roads.network import Network
from structride.tables import Table, read_chunks

AS_IT_IS = TripOptions()

log = logging.getLogger(__name__)


class Rows(NamedTuple):
    stamps: dict[str, Stamps]  # of the call, and of those of `RIDE_TIMES` that the file has
    ride: Floats  # about when the ride is, as its clock shows it
    ends: Floats | Ints  # four coordinates, two zones or two nodes
    details: dict[str, Any]  # other fields of `Trips`


def read_trips(
    path: Path,
    network: Network | None = None,
    options: TripOptions = AS_IT_IS,
    *,
    start: float = 0,
    until: float | None = None,
    seed: int = 0,
) -> Trips:
    """Read the trips whose ride is in a window of clock time, in seconds from midnight.

    Zones and nodes need the network. Time 0 is the midnight before the first call, which may be days before the rides.
    """
    file, window = _TripFile(path, network, options), Window(options.chosen_day(), start, until)
    rows = file.read(window)
    times, midnight, start = _elapsed(path, rows, window, options)
    source = Source(
        file.rows,
        file.undated,
        clocks.to_datetime(midnight).replace(tzinfo=options.local_zone()) if file.moments.dated else None,
        start,
        asdict(options) | {"zones": options.zones and str(options.zones)},
        float(rows.stamps[CALL].offset[times[CALL].argmin()]) / SECOND,
    )
    log.info("Read %s rows of %s, of which %s are in the window.", f"{file.rows:,}", path, f"{len(rows.ride):,}")
    where = rows.ends
    called, details = times.pop(CALL), dict[str, Any](**rows.details, **times)
    trips = Trips(called, where[:, :2], where[:, 2:], source=source, **details)
    if file.zones or options.scale != 1 or options.spread:
        trips, where = draw(trips, where, file.zones, options, seed)
    if trips.id is not None:
        trips = replace(trips, id=distinct_ids(trips.id))
    if network is None or where.shape[1] == 4:
        return trips
    places = np.vstack((np.column_stack((network.lat, network.lon)), [np.nan, np.nan]))
    origin, destination = places[np.maximum(where, -1).T]
    return replace(trips, origin=origin, destination=destination, nodes=where.astype(np.int32, copy=False))


class _TripFile:
    def __init__(self, path: Path, network: Network | None, options: TripOptions) -> None:
        self._path, self._network, self._options = path, network, options
        self._named = parse_columns(options.columns)
        self._wanted = wanted_columns(self._named, zones=options.zones is not None)
        self.moments = Moments(self._chunks, options)
        self.zones: Mapping[str, Ints] = {}
        self.rows = self.undated = 0

    def read(self, window: Window) -> Rows:
        chunks, kept, count = self._chunks(), list[Rows](), 0
        self._prepare(first := next(chunks))
        for table in chain([first], chunks):
            stamps = self.moments.read(table)
            ride = ride_time(stamps[CALL].clock, {name: each.clock for name, each in stamps.items()})
            self.rows += len(table)
            self.undated += int(np.isnan(ride).sum())
            if (chosen := window.may_hold(ride, dated=self.moments.dated)).any():
                table = table.only(chosen)
                stamps = {name: Stamps(each.clock[chosen], each.offset[chosen]) for name, each in stamps.items()}
                self.moments.refuse_contradictions(table, stamps)
                kept.append(Rows(stamps, ride[chosen], self._ends(table), read_details(table)))
                if (count := count + len(table)) > MOST_TRIPS:
                    raise InputError(f"{self._path} has over {MOST_TRIPS:,} trips, the limit for a run. Pass --day.")
        if not any(window.holds(part.ride).any() for part in kept):
            raise InputError(f"{self._path}: {window.why_empty()}")
        window.warn_of_a_stray_first_day()
        return _joined(kept, np.concatenate([window.holds(part.ride) for part in kept]))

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

    def _ends(self, table: Table) -> Floats | Ints:
        if "origin_lat" in table:
            return ends.coordinates(table)
        if self._network is None:
            raise ValueError("Trips between zones or nodes can be read only for a network.")
        return ends.named_zones(table, self.zones) if self.zones else ends.named_nodes(table, self._network)


def _joined(parts: list[Rows], inside: Flags) -> Rows:
    def join(arrays: Iterable[Any]) -> Any:
        return np.concatenate(list(arrays))[inside]

    stamps = {
        name: Stamps(*map(join, zip(*(part.stamps[name] for part in parts), strict=True))) for name in parts[0].stamps
    }
    details = {name: join(part.details[name] for part in parts) for name in parts[0].details}
    return Rows(stamps, join(part.ride for part in parts), join(part.ends for part in parts), details)


def _elapsed(path: Path, rows: Rows, window: Window, options: TripOptions) -> tuple[dict[str, Floats], float, float]:
    """Return the seconds that have gone by since midnight for each time, that midnight, and when the run starts."""
    zone, called = options.local_zone(), rows.stamps[CALL]
    midnight = min(window.midnight, float(called.clock.min() // DAY * DAY)) if window.dated else window.midnight
    opens = window.midnight + window.start
    if zone and window.dated:
        offsets = {name: clocks.fill_offsets(each, zone) for name, each in rows.stamps.items()}
        at_midnight, at_start = clocks.offsets_on(np.array([midnight, opens]), zone)
    else:
        unwritten = np.concatenate([np.isnan(each.offset[np.isfinite(each.clock)]) for each in rows.stamps.values()])
        if unwritten.any() and not unwritten.all():
            raise InputError(f"{path} has times with an offset from UTC and times without. Pass --timezone.")
        offsets = {name: np.nan_to_num(each.offset) for name, each in rows.stamps.items()}
        at_midnight = at_start = offsets[CALL][np.argmin(called.clock - offsets[CALL])]
    times = {
        name: (each.clock - midnight - (offsets[name] - at_midnight)) / SECOND for name, each in rows.stamps.items()
    }
    return times, midnight, float(min((opens - midnight - (at_start - at_midnight)) / SECOND, times[CALL].min()))
