"""Tells what a column of plain numbers counts: seconds since 1970, a spreadsheet's days, or just seconds."""

import numpy as np

from structride.kernels.arrays import Flags, Floats
from structride.tables import Table

EPOCH_SECONDS = 1e9, 4e9  # the years 2001 to 2096
DAY_NUMBERS = 30_000, 60_000  # a spreadsheet's, for the years 1982 to 2064
DAY_NUMBER_OF_1970 = 25_569


def per_second_since_1970(values: Floats) -> int | None:
    typical, (low, high) = np.nanmedian(values), EPOCH_SECONDS
    return next((each for each in (1, 10**3, 10**6, 10**9) if low <= typical / each < high), None)


def are_day_numbers(table: Table, column: str, values: Floats) -> bool:
    """Days since 1900, with the time of day as a fraction, would read as a whole day's trips in one second."""
    known, source = values[np.isfinite(values)], table.choice.taken[column]
    if not ((known >= DAY_NUMBERS[0]) & (known < DAY_NUMBERS[1])).all() or source.has_word("s sec secs seconds"):
        return False
    whole_minutes = bool((np.abs(known * 1440 - np.round(known * 1440)) < 0.08).all())
    if _written(table, column, r"[.,]\d{4}").any():
        return bool(np.ptp(known) < 400) or whole_minutes
    if source.has_word("date datetime"):
        return bool((known % 1).any())
    return whole_minutes and bool(np.ptp(known) < 400 and _written(table, column, r"[.,]\d?[27]5$").any())


def refuse_what_only_looks_like_seconds(table: Table, column: str, values: Floats) -> None:
    dates, grouped = _written(table, column, r"^20\d\d[01]\d[0-3]\d$"), _written(table, column, r"^[1-9]\d?\.\d{3}$")
    if table.choice.taken[column].has_word("date"):
        dates = dates | _written(table, column, r"^[345]\d{4}$")
    if (dates | np.isnan(values)).all():
        table.require(~dates, column, "looks like a date with no time of day")
    if (grouped | _written(table, column, r"^\d{1,3}$") | np.isnan(values)).all():
        table.require(~grouped, column, "may have a decimal or a thousands point. Write seconds to a tenth")


def _written(table: Table, column: str, pattern: str) -> Flags:
    return table.text(column).str.contains(pattern).fill_null(False).to_numpy()
