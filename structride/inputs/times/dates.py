"""Reads the date in a time, and settles whether a file puts the day or the month first."""

import re
from collections.abc import Callable, Iterable
from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np
import polars as pl

from structride.errors import InputError
from structride.inputs.times.numbers import DAY_NUMBER_OF_1970
from structride.kernels.arrays import Floats
from structride.tables import Table

MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
WEEKDAY = re.compile(r"^((mon|tue|wed|thu|fri|sat|sun)[a-z]*|mo|di|mi|do|fr|sa|so)\W+")
ANY_CLOCK = r"[ T]\d\d?:\d\d.*$"
DAY_MILLISECONDS = 86_400_000
YEAR_LAST = (
    r"^(?:(?i:mon|tue|wed|thu|fri|sat|sun|mo|di|mi|do|fr|sa"
    r"|so)[a-z]*[.,]* +)?(\d\d?)([/.-]) ?(\d\d?)[/.-] ?(\d{4}|\d\d)(?:\D|$)"
)


class Evidence(NamedTuple):
    """A date that can be read only one way."""

    day_first: bool
    where: str


class Dates:
    """`scan` reads the file again, for the first date that shows the order."""

    def __init__(self, column: str, scan: Callable[[], Iterable[Table]], form: str | None) -> None:
        self._column, self._scan, self._form = column, scan, form
        self._order: Evidence | None = None
        self._first_day: float | None = None

    def read(self, table: Table, text: pl.Series, *, american: bool) -> pl.Series:
        """Return dates, null where the text is none. `american` says that the publisher puts the month first."""
        different = text.drop_nulls().unique()
        if self._form is None and different.str.contains(YEAR_LAST).any():
            self._order = self._order or self._settle(table, american=american)
            for other in self._evidence(table):
                if other.day_first != self._order.day_first:
                    raise InputError(
                        f"{table.path}, {self._order.where} and {other.where} disagree on day and month. "
                        "Write all dates one way."
                    )
        days = pl.Series([self._date(each) for each in different], dtype=pl.Date)
        return text.replace_strict(different, days, default=None, return_dtype=pl.Date)

    def counts_days(self, table: Table) -> bool:
        """Tell whether the column has days 1, 2, 3 and so on, rather than dates."""
        return table.choice.taken[self._column].mostly(r"\d{1,3}(\.0)?")

    def days_of(self, table: Table) -> Floats:
        """Read a column of dates. Return their midnights, in milliseconds since 1970 or since the first day."""
        if self._first_day is not None or self.counts_days(table):
            if self._first_day is None:
                self._first_day = min(
                    np.nanmin(each.numbers(self._column, gaps=True), initial=999) for each in self._scan()
                )
            return (table.numbers(self._column, 0, 999, gaps=True) - self._first_day) * DAY_MILLISECONDS
        written = table.text(self._column, gaps=True).str.replace(ANY_CLOCK, "")
        days = self.read(table, written, american=False)
        holds = (days.is_not_null() | written.is_null()).to_numpy()
        table.require(holds, self._column, "is not a date with its year, like 2016-03-22. Pass --date-format")
        return days.dt.epoch("ms").cast(pl.Float64).fill_null(np.nan).to_numpy()

    def _date(self, text: str) -> date | None:
        if number := re.fullmatch(r"([345]\d{4})([.,]\d+)?", text):  # a spreadsheet's
            return date(1970, 1, 1) + timedelta(int(number[1]) - DAY_NUMBER_OF_1970)
        try:
            # A workbook's own dates come with the year first, whatever the format of those that were typed as text.
            if self._form and (self._form.startswith("%Y") or not re.fullmatch(r"\d{4}-\d\d-\d\d", text)):
                return datetime.strptime(text, self._form).date()
            return _spelled(text, day_first=bool(self._order and self._order.day_first))
        except ValueError:
            return None

    def _evidence(self, table: Table) -> list[Evidence]:
        first, _, second, year = _fields(table.text(self._column))
        # 16/03/22 may also have the year first.
        signs = {True: (first > 12) & (second <= 12) & (year > 99), False: (second > 12) & (first <= 12)}
        rows = sorted((int(sign.arg_true()[0]), day_first) for day_first, sign in signs.items() if sign.any())
        return [Evidence(order, f'{table.line(row)}: "{table.cells[self._column][row]}"') for row, order in rows]

    def _settle(self, table: Table, *, american: bool) -> Evidence:
        doubtful = None
        for chunk in self._scan():
            if evidence := self._evidence(chunk):
                return evidence[0]
            first, mark, second, _ = _fields(chunk.text(self._column))
            if doubtful is None and (unsure := (first != second) & (mark != ".")).any():
                doubtful = chunk, unsure.fill_null(False).to_numpy()
        if doubtful and not american:
            advice = 'could have the day or the month first. Pass --date-format, such as "%d/%m/%Y" or "%m/%d/%Y"'
            doubtful[0].require(~doubtful[1], self._column, advice)
        return Evidence(day_first=not american, where=table.line(0))


def _fields(text: pl.Series) -> tuple[pl.Series, pl.Series, pl.Series, pl.Series]:
    first, mark, second, year = text.str.extract_groups(YEAR_LAST).struct.unnest()
    return first.cast(int, strict=False), mark, second.cast(int, strict=False), year.cast(int, strict=False)


def _spelled(text: str, *, day_first: bool) -> date:
    """Raise ValueError if it is no date."""
    words = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|[年月日]", " ", WEEKDAY.sub("", text.lower())))
    if len(words) == 1 and len(words[0]) == 8:
        words = [words[0][:4], words[0][4:6], words[0][6:]]
    first, second, third = words
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, third
    elif not second.isdigit() or (first.isdigit() and day_first and re.match(YEAR_LAST, text)):
        day, month, year = first, second, third
    elif not first.isdigit() or re.match(YEAR_LAST, text):
        month, day, year = first, second, third
    else:
        raise ValueError(text)
    if len(year) not in (2, 4) or len(day) > 2 or len(month) > 9:
        raise ValueError(text)
    number = (
        int(month)
        if month.isdigit()
        else [len(month) > 2 and name.startswith(month) for name in MONTHS].index(True) + 1
    )
    return date(int(year) + 2000 * (len(year) == 2), number, int(day))
