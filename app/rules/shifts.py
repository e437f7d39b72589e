"""Checks a vehicle's shifts against each other, the map and the calendar."""

from itertools import pairwise

from structride.app.problems import bad_field
from structride.app.rules.region_rules import RegionRules
from structride.app.schemas.common import to_ticks, to_time
from structride.app.schemas.shifts import Shift
from structride.dispatch.settings import DAY
from structride.store.records import Roster, StoredShift
from structride.units import ticks
from structride.workers.weekly import single_shifts

YEAR = ticks(366 * DAY)


def make_roster(shifts: list[Shift], now: int, service: RegionRules) -> Roster:
    stored = [_stored(shift, f"shifts.{index}", now, service) for index, shift in enumerate(shifts)]
    # Each begins within a year, and what repeats has met every change of the clocks a year after that.
    until = max([now, *(shift["starts_at"] for shift in stored)]) + YEAR
    spans = sorted(
        (each["starts_at"], each["ends_at"], index)
        for index, shift in enumerate(stored)
        for each in single_shifts(shift, now, until)
    )
    for (_, end, one), (start, _, other) in pairwise(spans):
        if start < end:
            detail = f"It overlaps shifts.{one} at {to_time(start):%FT%TZ}."
            raise bad_field(f"shifts.{other}.starts_at", "shifts_overlap", detail)
    endless = any(shift["repeat"] for shift in stored) and spans and spans[-1][1] > until - ticks(30 * DAY)
    return Roster(shifts=stored, last_end=None if endless else max((end for _, end, _ in spans), default=0))


def _stored(shift: Shift, field: str, now: int, service: RegionRules) -> StoredShift:
    start, end = to_ticks(shift.starts_at), to_ticks(shift.ends_at)
    if not now - 20 * YEAR <= start <= now + YEAR:
        detail = f"It must be in the last 20 years, or within 366 days after {to_time(now):%FT%TZ}."
        raise bad_field(f"{field}.starts_at", "invalid_input", detail)
    breaks, free_from = [], start
    for index, each in sorted(enumerate(shift.breaks), key=lambda pair: (pair[1].earliest, pair[1].latest)):
        earliest, latest, duration = to_ticks(each.earliest), to_ticks(each.latest), ticks(each.seconds)
        free_from = max(free_from, earliest)
        faults = {
            "earliest": (not start <= earliest < end, "The break must begin within its shift."),
            "latest": (latest > end, "The break must begin within its shift."),
            "seconds": (free_from + duration > end, "The break must be over when its shift ends."),
        }
        for name, (wrong, detail) in faults.items():
            if wrong:
                raise bad_field(f"{field}.breaks.{index}.{name}", "break_outside_shift", detail)
        if free_from > latest:
            raise bad_field(f"{field}.breaks.{index}.latest", "breaks_overlap", "The break before it is not over then.")
        free_from += duration
        breaks.append([earliest, min(latest, end - duration), duration])
    return StoredShift(
        starts_at=start,
        ends_at=end,
        depot=[shift.depot.lat, shift.depot.lon],
        depot_node=service.city.network.ids[service.node_at(shift.depot, f"{field}.depot")],
        breaks=breaks,
        longest=ticks(shift.max_seconds) if shift.max_seconds else None,
        repeat=shift.repeat.stored(shift.starts_at, service.operation.timezone, f"{field}.repeat")
        if shift.repeat
        else None,
    )
