"""Reads the date in a time, and settles whether a file puts the day or the month first."""

import re
from collections.abc import Callable, Iterable
from datetime import date, datetime
from typing import NamedTuple

import polars as pl

from structride.errors import InputError
from structride.tables import Table

MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")
YEAR_LAST = r"^(\d\d?)([/.-]) ?(\d\d?)[/.-] ?(\d{4}|\d\d)(?:\D|$)"


class Evidence(NamedTuple):
    """A date that can be read only one way."""

    day_first: bool
    where: str


class Dates:
    """`scan` reads the file again, for the first date that shows the order."""

    def __init__(self, column: str, scan: Callable[[], Iterable[Table]], form: str | None) -> None:
        self._column, self._scan, self._form = column, scan, form
        self._order: Evidence | None = None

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

    def _date(self, text: str) -> date | None:
        try:
            if self._form:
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
