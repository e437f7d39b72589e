"""Reads the trips of one window, and puts them on the clock of a run."""

import logging
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from structride.errors import InputError
from structride.inputs.columns.trip_times import CALL
from structride.inputs.named_places import Resolver
from structride.inputs.times import clocks
from structride.inputs.times.reading import DAY, SECOND
from structride.inputs.trip_options import AS_IT_IS, TripOptions
from structride.inputs.trips.details import distinct_ids
from structride.inputs.trips.records import Source, Trips
from structride.inputs.trips.scaling import draw
from structride.inputs.trips.trip_file import Rows, TripFile
from structride.inputs.trips.window import Window
from structride.kernels.arrays import Floats
from structride.roads.network import Network

log = logging.getLogger(__name__)


def read_trips(
    path: Path,
    network: Network | None = None,
    options: TripOptions = AS_IT_IS,
    *,
    start: float = 0,
    until: float | None = None,
    seed: int = 0,
    search: Resolver | None = None,
    booking: bool = False,
) -> Trips:
    """Read the trips whose ride is in a window of clock time, in seconds from midnight.

    Zones and nodes need the network. Time 0 is the midnight before the first call, which may be days before the rides.
    `search` finds ends that are given by name. With `booking`, the rows' statuses and riders are read too.
    """
    file, window = TripFile(path, network, options, search, booking=booking), Window(options.chosen_day(), start, until)
    rows = file.read(window)
    times, midnight, start = _elapsed(path, rows, window, options)
    source = Source(
        file.rows,
        file.undated,
        clocks.to_datetime(midnight).replace(tzinfo=options.local_zone()) if file.moments.dated else None,
        start,
        {flag: str(value) if isinstance(value, Path) else value for flag, value in asdict(options).items()},
        float(rows.stamps[CALL].offset[times[CALL].argmin()]) / SECOND,
        tuple(file.undated_lines),
        file.report,
    )
    file.report.tell()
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
