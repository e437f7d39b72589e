"""Turns what repeats weekly, by local time, into its single dates."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from structride.dispatch.settings import DAY
from structride.store.records import Roster, StoredRepeat, StoredShift
from structride.units import TICKS_PER_SECOND, ticks

HORIZON = ticks(90 * DAY)  # how far ahead a ride can be confirmed


def local_time(time: int, zone: ZoneInfo) -> datetime:
    """Return what the clocks there show."""
    return datetime.fromtimestamp(time / TICKS_PER_SECOND, zone).replace(tzinfo=None)


def moment_of(local: datetime, zone: ZoneInfo) -> int:
    """A time that the clocks show twice means the first. One that they skip means the moment of the change."""
    while local_time(moment := ticks(local.replace(tzinfo=zone).timestamp()), zone) - local > timedelta(seconds=1):
        local = local.replace(second=0, microsecond=0) + timedelta(minutes=1)
    return moment


def days_later(time: int, days: int, zone: ZoneInfo) -> int:
    return moment_of(local_time(time, zone) + timedelta(days), zone) if days else time


def repeats(first: int, repeat: StoredRepeat, since: int, until: int) -> Iterator[int]:
    """Yield how many days after `first` each of its dates is, from the date of `since` to that of `until`."""
    zone = ZoneInfo(repeat["timezone"])
    start, low, high = (local_time(time, zone).date() for time in (first, since, until))
    last = min(high, date.fromisoformat(repeat["until"] or date.max.isoformat()))
    for days in range(max((low - start).days, 0), (last - start).days + 1):
        day = start + timedelta(days)
        if day.weekday() in repeat["days"] and day.isoformat() not in repeat["except_on"]:
            yield days


def single_shifts(shift: StoredShift, since: int, until: int) -> list[StoredShift]:
    """Return those that end after `since` and begin before `until`, in order."""
    found = [shift]
    if repeat := shift["repeat"]:
        dates = repeats(shift["starts_at"], repeat, since - ticks(2 * DAY), until)
        found = [_moved(shift, days, ZoneInfo(repeat["timezone"])) for days in dates]
    return [each for each in found if max(since, each["starts_at"]) < each["ends_at"] and each["starts_at"] < until]


def shifts_between(roster: Roster, since: int, until: int) -> list[StoredShift]:
    found = (each for shift in roster["shifts"] for each in single_shifts(shift, since, until))
    return sorted(found, key=lambda shift: shift["starts_at"])


def _moved(shift: StoredShift, days: int, zone: ZoneInfo) -> StoredShift:
    """A break that no longer fits, on a night that a clock change shortens, moves up or is left out."""
    start, end = days_later(shift["starts_at"], days, zone), days_later(shift["ends_at"], days, zone)
    breaks, free_from = [], start
    for earliest, latest, duration in shift["breaks"]:
        latest = min(days_later(latest, days, zone), end - duration)
        earliest = min(days_later(earliest, days, zone), latest)
        if max(free_from, earliest) <= latest:
            breaks.append([max(earliest, start), latest, duration])
            free_from = max(free_from, earliest) + duration
    return {**shift, "starts_at": start, "ends_at": end, "breaks": breaks, "repeat": None}
