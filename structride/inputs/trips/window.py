"""Chooses a day and a window from a file that goes by in chunks. Times are milliseconds on the file's clock."""

import logging
from collections import Counter
from datetime import date, timedelta

import numpy as np

from structride.inputs.times.clocks import to_datetime
from structride.inputs.times.reading import DAY, EPOCH, SECOND
from structride.inputs.trips.records import span
from structride.kernels.arrays import Flags, Floats

STRAY_SHARE = 0.01  # of the busiest day's trips

log = logging.getLogger(__name__)


class Window:
    """`start` and `until` count from midnight of the chosen day, or else of the first day that the file has."""

    def __init__(self, day: date | None, start: float, until: float | None) -> None:
        self.start = start * SECOND
        self._until = (DAY if day else np.inf) if until is None else until * SECOND
        self._day, self.dated = day, True
        self._per_day: Counter[int] = Counter()
        self._first, self._last = np.inf, -np.inf

    @property
    def midnight(self) -> float:
        if self._day:
            return float((self._day - EPOCH.date()).days * DAY)
        return float(min(self._per_day, default=0) * DAY) if self.dated else 0.0

    def may_hold(self, clock: Floats, *, dated: bool) -> Flags:
        """Take note of a chunk's times. An earlier first day may yet turn up, and move the window earlier."""
        known, self.dated = clock[np.isfinite(clock)], dated
        if len(days := known.astype(np.int64) // DAY):
            counts = np.bincount(days - (first := int(days.min())))
            self._per_day.update({first + day: int(counts[day]) for day in np.flatnonzero(counts).tolist()})
        self._first, self._last = known.min(initial=self._first), known.max(initial=self._last)
        return self.holds(clock) if self._day or not dated else clock < self.midnight + self._until

    def holds(self, clock: Floats) -> Flags:
        return (clock >= self.midnight + self.start) & (clock < self.midnight + self._until)

    def warn_of_a_stray_first_day(self) -> None:
        first, most = self._per_day[min(self._per_day)], max(self._per_day.values())
        if self.dated and not self._day and first < STRAY_SHARE * most:
            log.warning("Times count from %s, which has only %d trips. %s", _date(self.midnight), first, self._advice())

    def why_empty(self) -> str:
        if not self._per_day:
            return "No row has a time."
        if not self.dated:
            return f"No trip lies between --from and --until. {span(self._first / SECOND, self._last / SECOND)}"
        some = self.midnight // DAY in self._per_day
        first, last = (to_datetime(clock).isoformat(" ", "minutes") for clock in (self._first, self._last))
        return (
            f"No trip lies {'between --from and --until ' * some}on {_date(self.midnight)}. "
            f"The file's trips run from {first} to {last}. {self._advice() if len(self._per_day) > 1 else ''}"
        ).strip()

    def _advice(self) -> str:
        day, trips = self._per_day.most_common(1)[0]
        return f"The busiest day is --day {_date(day * DAY)}, with {trips:,}."


def _date(clock: float) -> date:
    return EPOCH.date() + timedelta(days=clock // DAY)
