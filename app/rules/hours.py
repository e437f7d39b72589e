"""When the service picks up."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from typing import NamedTuple

from structride.errors import InputError

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
DAY = 24 * 60
RULE = re.compile(r"(?:([a-z][a-z, -]*?)\s+)?(\d\d?):([0-5]\d)\s*-\s*(\d\d?):([0-5]\d)")


class Shift(NamedTuple):
    """Minutes from midnight of each of its days. It closes past 24:00 when it runs into the next."""

    days: tuple[int, ...]
    opens: int
    closes: int


@dataclass(frozen=True)
class ServiceHours:
    text: str
    shifts: tuple[Shift, ...]
    timezone: tzinfo

    @classmethod
    def parse(cls, text: str, timezone: tzinfo) -> "ServiceHours":
        return cls(text, tuple(map(_shift, text.strip("; ").split(";"))), timezone)

    def is_open(self, time: datetime) -> bool:
        return self.open_around(time) is not None

    def open_around(self, time: datetime) -> tuple[datetime, datetime] | None:
        """Return when the rules that cover this time open and close, or None if the service is closed then."""
        local = time.astimezone(self.timezone)
        minute, midnight = local.hour * 60 + local.minute, local.replace(hour=0, minute=0, second=0, microsecond=0)
        ends = [
            midnight + timedelta(minutes=end - ago * DAY)
            for shift in self.shifts
            for ago in (0, 1)
            if (local.weekday() - ago) % 7 in shift.days and shift.opens <= minute + ago * DAY < shift.closes
            for end in (shift.opens, shift.closes)
        ]
        return (min(ends), max(ends)) if ends else None


def _shift(rule: str) -> Shift:
    complaint = InputError(f'--service-hours: "{rule.strip()}" is not a rule like "Mon-Fri 06:00-23:00".')
    if not (parts := RULE.fullmatch(rule.strip().lower().replace("–", "-"))):
        raise complaint
    opens, closes = (int(parts[hour]) * 60 + int(parts[hour + 1]) for hour in (2, 4))
    if opens >= DAY or closes > DAY:
        raise complaint
    days: set[int] = set()
    for span in (parts[1] or "mon-sun").replace(" ", "").split(","):
        names = span.split("-")
        if len(names) > 2 or not set(names) <= set(DAYS):
            raise complaint
        first, last = DAYS.index(names[0]), DAYS.index(names[-1])
        days.update((first + step) % 7 for step in range((last - first) % 7 + 1))
    return Shift(tuple(sorted(days)), opens, closes if closes > opens else closes + DAY)
