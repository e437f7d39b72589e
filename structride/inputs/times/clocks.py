"""Time zones, and the days on which clocks change. Times are milliseconds since 1970."""

import logging
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from structride.inputs.times.reading import DAY, EPOCH, MINUTE, SECOND, Stamps, Times
from structride.kernels.arrays import Floats

STEP = 15 * MINUTE  # clocks change on a quarter of an hour

log = logging.getLogger(__name__)


def to_datetime(clock: float) -> datetime:
    return EPOCH + timedelta(milliseconds=float(clock))


def spelled(stamps: Stamps, row: int, times: Times, *, date_only: bool = False) -> str:
    """Write a time so that nobody can take it for another."""
    clock, offset = stamps.clock[row], stamps.offset[row]
    if np.isnan(clock):
        return "no time"
    if not (times.dated or times.time_of_day or date_only):
        return f"{clock / SECOND:.10g} s"
    moment = to_datetime(clock)
    day = f"{moment:%a} {moment.day} {moment:%b %Y}" if times.dated else f"day {int(clock // DAY) + 1}"
    zone = "" if np.isnan(offset) else f" UTC{offset / (60 * MINUTE):+g}"
    return (
        day
        if date_only
        else f"{f'{day}, ' * bool(times.dated or times.date_column or clock >= DAY)}{moment:%H:%M:%S}{zone}"
    )


def in_zone(stamps: Stamps, zone: ZoneInfo) -> Stamps:
    """Show the times that have an offset on the zone's clocks. Those without one are on them already."""
    instant = stamps.clock - stamps.offset
    offset = _offsets(instant, lambda utc: utc.replace(tzinfo=UTC).astimezone(zone))
    return Stamps(np.where(np.isnan(offset), stamps.clock, instant + offset), offset)


def offsets_on(clock: Floats, zone: ZoneInfo, *, fold: int = 0) -> Floats:
    """Where a clock shows a time twice, or skips it, `fold` 0 takes the offset from before the change."""
    return _offsets(clock, lambda local: local.replace(tzinfo=zone, fold=fold))


def fill_offsets(stamps: Stamps, zone: ZoneInfo) -> Floats:
    unwritten = np.where(np.isnan(stamps.offset), stamps.clock, np.nan)
    before, after = offsets_on(unwritten, zone), offsets_on(unwritten, zone, fold=1)
    if twice := (before > after).sum():
        log.warning("%d trips lie in an hour that the clocks of %s show twice. They are put in the first.", twice, zone)
    if never := (before < after).sum():
        log.warning("%d trips lie in an hour that the clocks of %s skip. They are put in the next.", never, zone)
    return np.where(np.isnan(stamps.offset), before, stamps.offset)


def _offsets(times: Floats, place: Callable[[datetime], datetime]) -> Floats:
    offsets, known = np.full(len(times), np.nan), np.isfinite(times)
    steps, step_of = np.unique(times[known] // STEP, return_inverse=True)
    found = [(place(to_datetime(step * STEP)).utcoffset() or timedelta()) / timedelta(milliseconds=1) for step in steps]
    offsets[known] = np.array(found)[step_of]
    return offsets
