"""Reads the shifts of a fleet file, and puts them on the clock of a run."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, timedelta
from functools import partial
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from structride.dispatch.settings import DAY
from structride.errors import InputError
from structride.inputs.columns.cells import WEEKDAYS, split_ranges, weekdays, without_placeholders
from structride.inputs.columns.fleets import SHIFT_TIMES as TIMES
from structride.inputs.times import clocks
from structride.inputs.times.reading import EPOCH, SECOND, Spelling, Times
from structride.inputs.trips import Trips
from structride.inputs.trips.records import Source
from structride.kernels.arrays import Floats, Ints
from structride.tables import Table


class Break(NamedTuple):
    """It begins between `earliest` and `latest`."""

    earliest: float
    latest: float
    seconds: float


@dataclass(frozen=True)
class Shift:
    """When a vehicle may be away from its depot, in seconds on the trips' clock."""

    vehicle: int  # its place in the fleet
    depot: int  # a node
    start: float
    end: float
    max_seconds: float | None = None  # from leaving the depot to coming back
    breaks: tuple[Break, ...] = ()


class WrittenShifts:
    """One shift or none for each row of a table. Times are seconds as a clock shows them: since 1970, if `dated`."""

    def __init__(self, table: Table, date_format: str | None, zone: ZoneInfo | None, *, on_dates: bool) -> None:
        """With `on_dates`, the rides have dates, and so 600 is a time of day rather than seconds."""
        table = without_placeholders(table, [*TIMES, "max_shift_seconds", "break_seconds"])
        self.table = table = split_ranges(
            split_ranges(table, "shift_start", "shift_end"), "break_earliest", "break_end"
        )
        spelling = Spelling(lambda: [table], date_format, zone, TIMES, on_dates)
        readers = {name: Times(name, spelling, "date" if "date" in table else None) for name in TIMES if name in table}
        stamps = {name: reader.read(table) for name, reader in readers.items()}
        self.understood: dict[str, Callable[[int], object]] = {
            name: partial(clocks.spelled, stamps[name], times=reader) for name, reader in readers.items()
        }
        if "shift_start" in readers and readers["shift_start"].date_column:
            self.understood["date"] = partial(
                clocks.spelled, stamps["shift_start"], times=readers["shift_start"], date_only=True
            )
        self.dated = any(reader.dated for reader in readers.values())
        if zone and self.dated:
            stamps = {name: clocks.in_zone(each, zone) for name, each in stamps.items()}
        self.offset = stamps["shift_start"].offset / SECOND if "shift_start" in stamps else self._nothing()
        times = {name: stamps[name].clock / SECOND if name in stamps else self._nothing() for name in TIMES}
        self.start = times["shift_start"]
        self.daily = np.zeros(len(table), bool)
        for name, reader in readers.items():
            if reader.time_of_day:
                if name == "shift_start":
                    self.daily = (self.start < DAY) & (not self.dated)
                elif self.dated and not reader.dated:
                    times[name] = times[name] + self.start // DAY * DAY
                before = times[name] <= self.start if name == "shift_end" else times[name] < self.start
                times[name] = times[name] + DAY * before  # a night shift
            elif reader.dated is False and self.dated:
                table.require(np.isnan(times[name]), name, "has no date, but other times of the shift have one")
        self.end, self.break_earliest = times["shift_end"], times["break_earliest"]
        self.break_latest = np.where(np.isnan(times["break_latest"]), self.break_earliest, times["break_latest"])
        self.max_seconds, length = map(self._seconds, ("max_shift_seconds", "break_seconds"))
        self.break_seconds = np.where(np.isnan(length), times["break_end"] - self.break_earliest, length)
        self.weekdays = weekdays(table) if "days" in table else [set(range(7))] * len(table)  # Monday is 0
        self.understood |= {
            "max_shift_seconds": lambda row: f"{self.max_seconds[row]:g} s",
            "break_seconds": lambda row: f"{length[row]:g} s",
            "days": lambda row: ", ".join(WEEKDAYS[day][:3].title() for day in sorted(self.weekdays[row])),
        }
        self._check(times)

    def _nothing(self) -> Floats:
        return np.full(len(self.table), np.nan)

    def _seconds(self, column: str) -> Floats:
        return self.table.seconds(column, 366 * DAY) if column in self.table else self._nothing()

    def _check(self, times: dict[str, Floats]) -> None:
        has_break = self.break_seconds > 0
        some_break = np.any([np.isfinite(times[name]) for name in TIMES[2:]], axis=0)
        faults = {
            "the shift needs both shift_start and shift_end": np.isnan(self.start) != np.isnan(self.end),
            "the shift does not end after it starts": self.end <= self.start,
            "a break or a longest shift needs shift_start and shift_end": np.isnan(self.start)
            & (some_break | has_break | np.isfinite(self.max_seconds)),
            "max_shift_seconds is 0. For no limit, leave it empty": self.max_seconds == 0,
            "the break needs break_earliest, and break_seconds or a later break_end": (has_break | some_break)
            & ~(has_break & np.isfinite(self.break_earliest)),
            "break_latest is before break_earliest": self.break_latest < self.break_earliest,
            "the break does not lie within the shift": (self.break_earliest < self.start)
            | (self.break_latest + self.break_seconds > self.end),
        }
        for fault, rows in faults.items():
            if rows.any():
                raise InputError(f"{self.table.path}, {self.table.line(int(rows.argmax()))}: {fault}.")

    def for_run(self, vehicles: Ints, depots: Ints, trips: Trips | None) -> tuple[Shift, ...]:
        """Return the shifts by vehicle and time. One that has only clock times is worked on every day with rides."""
        source = trips.source if trips else Source()
        if self.dated and source.midnight is None:
            raise InputError(f"{self.table.path} has shifts with dates, but the trips have none. Write them one way.")
        if source.midnight is None and any(len(days) < 7 for days in self.weekdays):
            raise InputError(f"{self.table.path} has shifts by day of the week, but the trips have no dates.")
        days = _days_with_rides(trips) if trips else [0]
        shifts = [
            (self._shift(row, int(vehicles[row]), int(depots[row]), base, source), row)
            for row in np.flatnonzero(np.isfinite(self.start)).tolist()
            for base in self._bases(row, days, source)
        ]
        shifts.sort(key=lambda pair: (pair[0].vehicle, pair[0].start))
        for (first, row), (second, other) in pairwise(shifts):
            if first.vehicle == second.vehicle and second.start < first.end:
                raise InputError(
                    f"{self.table.path}, {self.table.line(other)}: the shift overlaps that of {self.table.line(row)}."
                )
        return tuple(shift for shift, _ in shifts if shift.end > 0)

    def _bases(self, row: int, days: list[int], source: Source) -> Iterator[float]:
        """Yield what to add to a row's times, for each time that its shift is worked."""
        if self.dated and source.midnight:
            base = (EPOCH - source.midnight.replace(tzinfo=None)).total_seconds()
            yield base + (0 if source.midnight.tzinfo else float(np.nan_to_num(source.offset - self.offset[row])))
        elif self.daily[row]:
            nights = [day - 1 for day in days] if self.end[row] > DAY else []
            first = source.midnight.weekday() if source.midnight else None
            worked = (
                day for day in sorted({*days, *nights}) if first is None or (first + day) % 7 in self.weekdays[row]
            )
            yield from (day * DAY for day in worked)
        else:
            yield 0

    def _shift(self, row: int, vehicle: int, depot: int, base: float, source: Source) -> Shift:
        def at(times: Floats) -> float:
            clock = float(times[row] + base)
            return _elapsed(clock, source) if self.dated or self.daily[row] else clock

        breaks = []
        if self.break_seconds[row] > 0 and at(self.break_latest) >= 0:
            breaks = [Break(max(at(self.break_earliest), 0), at(self.break_latest), float(self.break_seconds[row]))]
        longest = None if np.isnan(self.max_seconds[row]) else float(self.max_seconds[row])
        return Shift(vehicle, depot, max(at(self.start), 0), at(self.end), longest, tuple(breaks))


def _days_with_rides(trips: Trips) -> list[int]:
    quarters = np.unique(trips.ride_time // 900 * 900).tolist()
    return sorted({int(trips.source.clock_seconds(quarter) // DAY) for quarter in quarters})


def _elapsed(clock: float, source: Source) -> float:
    """Turn what a clock shows, counted on past 24:00, into seconds gone by."""
    if source.midnight is None or source.midnight.tzinfo is None:
        return clock
    return ((source.midnight + timedelta(seconds=clock)).astimezone(UTC) - source.midnight).total_seconds()
