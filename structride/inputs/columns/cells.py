"""Reads the cells in which people write words for counts, ranges of time, days of the week and statuses."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from structride.dispatch.settings import MOST_SEATS
from structride.inputs.columns import patterns as p
from structride.kernels.arrays import Flags, Ints
from structride.tables import Table
from structride.tables.headings import Column
from structride.tables.table import NO, YES

WEEKDAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
DAY_LETTERS = re.compile(r"(m)?(tu|t(?!h))?(w)?(th|t|r)?(f)?(sa|s(?!u))?(su|s|u)?")  # as in MWF
ON_FOOT = r"(?i)^(no|not|non|without)\b|^(am|amb|ambulatory|ambulant|walker|walking|cane|crutches)\d?$"
NO_TIME = r"(?i)^([-–—]+|-1(\.0+)?|inf(inity)?|0000-00-00([ T]00:00(:00)?)?|off)$"
KIND_OF_WHEELCHAIR = (
    r"(?i)^(manual|power(ed)?|electric|motori[sz]ed|folding|standard|large|required|needed|ramp|lift)\b"
)


def wheelchairs(table: Table) -> Ints:
    """A cell has a number, a yes or no, or the rider's aid, such as "Power wheelchair" or "Walker"."""
    text, source = table.text("wheelchairs", gaps=True), table.choice.taken["wheelchairs"]
    cell = pl.col("wheelchairs")
    counted = cell.str.contains(r"^[\d.,+-]+$") | cell.str.to_lowercase().is_in([*YES, *NO])
    several = cell.str.extract(r"(?i)^(\d\d?) ?x? ?[a-z]").fill_null(cell.str.extract(r"(?i)wc ?(\d)")).fill_null("1")
    counts = (
        pl.when(counted).then(cell)
        .when(cell.str.contains(ON_FOOT)).then(pl.lit("0"))
        .when(cell.str.contains(p.IN_A_WHEELCHAIR) | cell.str.contains(KIND_OF_WHEELCHAIR)).then(several)
        .otherwise(cell if source.has_word(p.WHEELCHAIR) else pl.lit("0"))
    )  # fmt: skip
    return table.with_text("wheelchairs", text.to_frame().select(counts).to_series()).counts("wheelchairs", MOST_SEATS)


def split_ranges(table: Table, first: str, last: str) -> Table:
    """Where two times are one column, as in 06:00-14:00, give each its half."""
    if first not in table or table.choice.taken[first] != table.choice.taken.get(last):
        return table
    text = table.text(first)
    for name, half in ((first, "${1}"), (last, "${2}")):
        table = table.with_text(name, text.str.replace(p.A_RANGE, half).str.strip_chars())
    return table


def without_open_times(table: Table, names: Sequence[str]) -> Table:
    """A rider who "will call" has no time at all, and one who goes "ASAP" has only that of the call."""
    names = [name for name in names if name in table and table.cells[name].dtype == pl.String]
    worded = [name for name in names if (table.cells[name].str.len_bytes() < 10).any()]
    if not worded:
        return table
    is_open = pl.any_horizontal(pl.col(worded).str.contains(r"(?i)^(will[- ]?call|w/c|tb[acd]|open)$")).fill_null(False)
    cells = table.cells.with_columns(
        pl.when(~is_open & ~pl.col(name).str.contains("(?i)^(asap|now)$")).then(name) for name in names
    )
    return replace(table, cells=cells)


def without_placeholders(table: Table, names: Iterable[str]) -> Table:
    """Empty the cells in which people and programs write that there is no such time or limit."""
    names = [name for name in names if name in table and table.cells[name].dtype == pl.String]
    if not names:
        return table
    emptied = (pl.when(~pl.col(name).str.contains(NO_TIME)).then(name) for name in names)
    return replace(table, cells=table.cells.with_columns(emptied))


def weekdays(table: Table) -> list[set[int]]:
    """Read "Mon-Fri", "Sat, Sun", "MWF" or "weekdays". Monday is 0, and an empty cell is every day."""
    days = [_weekdays(cell or "daily") for cell in table.text("days", gaps=True)]
    table.require(np.array(list(map(bool, days))), "days", 'is not days of the week, such as "Mon-Fri" or "Sat, Sun"')
    return days


def _weekdays(cell: str) -> set[int]:
    text, days = re.sub(r"\s*(?:[-–]|\b(?:to|through|thru)\b)\s*", "-", cell.lower()), set[int]()
    for word, span in (("weekdays?", "mon-fri"), ("weekends?", "sat-sun"), ("daily|every ?day", "mon-sun")):
        text = re.sub(word, span, text)
    for part in re.findall(r"[\w-]+", text.replace(" and ", " ")):
        ends = [[n for n, name in enumerate(WEEKDAYS) if f"{name}s".startswith(end)] for end in part.split("-")]
        if len(ends) > 2 or any(len(each) != 1 for each in ends):
            letters = DAY_LETTERS.fullmatch(re.sub(r"[\s,/]", "", text)) if len(text) > 1 else None
            return {day for day in range(7) if letters and letters[day + 1]}
        days |= {(ends[0][0] + step) % 7 for step in range((ends[-1][0] - ends[0][0]) % 7 + 1)}
    return days


def marked(text: pl.Series, column: Column, pattern: str) -> Flags:
    """Mark the rows whose status says that they do not count. Under "Cancelled" or "Active", a yes or no says so."""
    no = text.str.to_lowercase().is_in([*NO, "0"])
    if column.has_word("cancelled canceled cancellation noshow inactive"):
        return (~no).fill_null(False).to_numpy()
    return (text.str.contains(pattern) | (no & column.has_word("active available"))).fill_null(False).to_numpy()
