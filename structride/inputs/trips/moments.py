"""Reads all the times of a trip: when the rider calls, and when the ride is wanted."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np

from structride.errors import InputError
from structride.inputs.columns.lookalikes import as_given, ignored_times, looks_like_dates
from structride.inputs.columns.patterns import WEEKDAY, has_dates, has_times
from structride.inputs.columns.trip_times import ASKED, BOOKED, CALL, DATES, TIMES, date_for
from structride.inputs.times import clocks
from structride.inputs.times.day_times import Style
from structride.inputs.times.reading import DAY, MINUTE, Spelling, Stamps, Times
from structride.inputs.trip_options import TripOptions
from structride.inputs.trips.records import RIDE_TIMES, ride_time
from structride.kernels.arrays import Floats
from structride.tables import Table
from structride.tables.header import SAMPLE_ROWS
from structride.tables.headings import plain

AT_ONCE = 15 * MINUTE  # a pickup written down as this little before its call is wanted at once
PICKUPS = "pickup_at", "pickup_earliest", "pickup_latest"
# Pairs of times of which the first cannot be the later.
IN_ORDER = [
    *((CALL, name) for name in ("pickup_at", "arrive_by", "pickup_latest", "dropoff_latest")),
    *((first, last) for first in ("pickup_at", "pickup_earliest") for last in ("pickup_latest", "dropoff_latest")),
    *(("pickup_earliest", "arrive_by"), ("dropoff_earliest", "arrive_by"), ("dropoff_earliest", "dropoff_latest")),
]
FOR_HIRE = "requestdatetime", "pickupdatetime"  # in TLC's files, the second is when the car came


class Moments:
    def __init__(
        self, scan: Callable[[], Iterable[Table]], first: Table, options: TripOptions, given: Mapping[str, str]
    ) -> None:
        """`given` is what --columns names."""
        self._options, self._given, self._passed_appointments = options, given, 0
        names = [name for name in TIMES if name in first]
        _refuse_dates_alone(first, names, given)
        spelling = Spelling(scan, options.date_format, options.local_zone(), names)
        self._times: dict[str, Times] = {}
        for name in names:
            dates = date_for(name, first.choice.taken)
            own = len(names) == 1 or dates == DATES[name != CALL]
            self._times[name] = Times(name, spelling, dates, overruled=own and bool(given.get(dates or "")))
        self._for_hire = tuple(plain(first.headings.get(name, "")) for name in (CALL, "pickup_at")) == FOR_HIRE
        self.written: dict[str, Stamps] = {}  # of the last chunk, by column

    @property
    def dated(self) -> bool:
        return all(times.dated is not False for times in self._times.values())

    def read(self, table: Table) -> dict[str, Stamps]:
        """Return the call's time, and those of `RIDE_TIMES` that the file has."""
        stamps = {CALL: self._read(table, CALL) if CALL in table else Stamps(*np.full((2, len(table)), np.nan))}
        lacking = np.isnan(stamps[CALL].clock)
        if not self._for_hire or lacking.any():
            stamps |= {name: self._read(table, name) for name in self._times if name != CALL}
        self._refuse_missing_dates(table, stamps)
        self._carry_past_midnight(stamps)
        self.written = {name: each for name, each in stamps.items() if name == CALL or not self._for_hire}
        if "appointment" in stamps:
            self._share_out_appointments(stamps)
        others = [stamps[name] for name in RIDE_TIMES[1:] if name in stamps]
        if lacking.any():
            stamps[CALL] = _calls(stamps)
        if self._for_hire:
            stamps.pop("pickup_at", None)
        elif "pickup_at" in stamps:
            ahead = _between(stamps[CALL], pickup := stamps["pickup_at"])
            at_once = (ahead <= 0) & (ahead >= -AT_ONCE)
            if others:  # without it, the row would seem to be booked by its other times
                at_once &= (ahead < 0) | np.isnan(_first_known(others).clock)
            stamps["pickup_at"] = Stamps(np.where(at_once, np.nan, pickup.clock), pickup.offset)
        return stamps

    def refuse_contradictions(self, table: Table, stamps: dict[str, Stamps]) -> None:
        if "pickup_at" in stamps and "arrive_by" in table:
            one = np.isnan(stamps["pickup_at"].clock) | np.isnan(stamps["arrive_by"].clock)
            complaint = f"is given beside {table.headings['pickup_at']}. Give one of them, or use dropoff_latest"
            table.require(one, "arrive_by", complaint)
        for first, last in IN_ORDER:
            if first in table and first in stamps and last in stamps:
                holds = ~(_between(stamps[first], stamps[last]) < 0)
                table.require(holds, last if last in table else "appointment", f"is before {table.headings[first]}")

    def understood(self, written: dict[str, Stamps]) -> dict[str, Callable[[int], str]]:
        """Spell out what was made of a row's times and dates."""

        def spell(name: str, *, date: bool) -> Callable[[int], str]:
            return lambda row: clocks.spelled(written[name], row, self._times[name], date_only=date)

        times = {name: each for name, each in self._times.items() if name in written}
        dates = {each.date_column: spell(name, date=True) for name, each in times.items() if each.date_column}
        return dates | {name: spell(name, date=False) for name in times}

    def warnings(self, table: Table) -> Iterator[str]:
        for name, times in self._times.items():
            column = table.choice.taken[name]
            sure = column.heading == name or column.has_word("s sec secs seconds rq")
            if times.style is Style.SECONDS and not sure and (times.may_be_clock or times.date_column):
                yield (
                    f'"{table.headings[name]}" is read as seconds. If it has times of day such as 830 or 8.30, pass '
                    '--date-format "%H%M" or "%H.%M".'
                )
        if count := self._passed_appointments:
            yield (
                f'"{table.headings["appointment"]}" is passed over where it is not after the pickup, as on a way '
                f"home: {count:,} in all."
            )

    def _read(self, table: Table, name: str) -> Stamps:
        stamps, zone = self._times[name].read(table), self._options.local_zone()
        self._refuse_days_as_one(table, name)
        if self._times[name].time_of_day:
            _refuse_halves_apart(table, name)
        if self._options.day and not self.dated:
            raise InputError(f"--day needs dates, and {table.path} has none. Choose with --from and --until.")
        return clocks.in_zone(stamps, zone) if zone and self.dated else stamps

    def _refuse_days_as_one(self, table: Table, name: str) -> None:
        """A time of day that has no date, or only that of the booking, may belong to an ignored column of dates."""
        times, settled = self._times[name], self._given.keys() & set(DATES)
        borrowed = times.date_column == "request_date" and not table.choice.taken[name].has_word(f"{ASKED} {BOOKED}")
        if (times.time_of_day or times.may_be_clock) and (borrowed or not times.date_column) and not settled:
            for column in filter(looks_like_dates, table.choice.ignored):
                if has_times(column) and not times.time_of_day:
                    continue  # plain seconds, beside the moments that they were made from
                weekdays = column.mostly(WEEKDAY) or any(each.has_word("month") for each in table.choice.ignored)
                if not (borrowed and weekdays) and (
                    len(set(column.values)) > 1 or len(column.rows) >= SAMPLE_ROWS - 20
                ):
                    take = (
                        "Add a column of whole dates"
                        if weekdays
                        else f'If they are the rides\', pass --columns "pickup_date={as_given(column)}"'
                    )
                    raise InputError(
                        f'{table.path}: "{table.headings[name]}" has times of day, and "{column.heading}" '
                        f'seems to have days, such as "{column.values[0][:40]}". '
                        f'{take}. To do without them, pass --columns "pickup_date=".'
                    )

    def _refuse_missing_dates(self, table: Table, stamps: dict[str, Stamps]) -> None:
        kinds = {times.dated: table.headings[name] for name, times in self._times.items() if times.dated is not None}
        if len(kinds) > 1:
            first, *others = (name for name, times in self._times.items() if times.dated is not None)
            odd = next(name for name in others if self._times[name].dated != self._times[first].dated)
            raise InputError(
                f"{table.path}: {kinds[True]} has dates and {kinds[False]} has none. Write them one way, or name the "
                f"column of the rides' dates with --columns pickup_date=HEADING.{table.way_out(odd)}"
            )
        for name, times in self._times.items():
            if times.date_column and len(self._times) > 1 and name in stamps:
                timed = table.text(name, gaps=True).is_not_null().to_numpy() & np.isnan(stamps[name].clock)
                table.require(
                    ~timed | np.isnan(_first_known(list(stamps.values())).clock), times.date_column, "is no date"
                )

    def _carry_past_midnight(self, stamps: dict[str, Stamps]) -> None:
        """A window from 23:50 to 00:20 ends on the next day."""
        wanted = {name: each.clock for name, each in stamps.items() if name in ("pickup_at", "pickup_earliest")}
        for name in stamps.keys() - {CALL, *wanted} if wanted else ():
            if self._times[name].time_of_day:
                clock, offset = stamps[name]
                opens = ride_time(np.full(len(clock), np.nan), wanted)
                stamps[name] = Stamps(clock + DAY * (clock < opens - 0.75 * DAY), offset)

    def _share_out_appointments(self, stamps: dict[str, Stamps]) -> None:
        appointment = stamps.pop("appointment")
        nothing = Stamps(np.full(len(appointment.clock), np.nan), appointment.offset)
        pickup = _first_known([nothing, *(stamps[name] for name in PICKUPS if name in stamps)])
        ahead = _between(pickup, appointment)
        self._passed_appointments += int((ahead <= 0).sum())
        for name, rows in (("arrive_by", np.isnan(pickup.clock)), ("dropoff_latest", ahead > 0)):
            share = Stamps(np.where(rows, appointment.clock, np.nan), appointment.offset)
            stamps[name] = _first_known([stamps.get(name, nothing), share])


def _refuse_dates_alone(table: Table, names: list[str], given: Mapping[str, str]) -> None:
    dates = table.choice.taken.get(CALL)
    if dates and names == [CALL] and CALL not in given and has_dates(dates) and not has_times(dates):
        for column in ignored_times(table):
            advice = f'If "{column.heading}" has them, pass --columns "pickup_at={as_given(column)}"'
            if any(each.has_word("minute") for each in table.choice.ignored):
                advice = "Write the hour and the minute in one cell"
            raise InputError(f'{table.path}: "{dates.heading}" has dates with no time of day. {advice}.')


def _refuse_halves_apart(table: Table, name: str) -> None:
    for column in (each for each in table.choice.ignored if each.mostly(r"[ap]\.?m\.?")):
        for half, time in zip(column.cells, table.choice.taken[name].cells, strict=True):
            if half[:1].lower() == "p" and re.fullmatch(r"(0?\d|1[01])([:.]\d\d)*", time):
                raise InputError(
                    f'{table.path}: "{table.headings[name]}" has "{time}", and "{column.heading}" has its "{half}". '
                    "Write both in one cell."
                )


def _calls(stamps: dict[str, Stamps]) -> Stamps:
    """With no time of its own, a call is made as the ride may begin, or else at midnight before it is due."""
    opens = [stamps[name] for name in (CALL, "pickup_at", "pickup_earliest") if name in stamps]
    due = [Stamps(stamps[name].clock // DAY * DAY, stamps[name].offset) for name in RIDE_TIMES if name in stamps]
    return _first_known(opens + due)


def _between(first: Stamps, last: Stamps) -> Floats:
    return last.clock - first.clock - np.nan_to_num(last.offset - first.offset)


def _first_known(columns: list[Stamps]) -> Stamps:
    known = columns[-1]
    for stamps in reversed(columns):
        known = Stamps(*(np.where(np.isnan(stamps.clock), old, new) for old, new in zip(known, stamps, strict=True)))
    return known
