"""Reads the times of trips, however they are spelled. They are milliseconds, and NaN where a row has none."""

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import polars as pl

from structride.errors import InputError
from structride.inputs.trips.dates import Dates
from structride.kernels.arrays import Flags, Floats
from structride.tables import Table
from structride.tables.columns import plain

SECOND, MINUTE, HOUR, DAY = 1000, 60_000, 3_600_000, 86_400_000
NUMBER = r"^[+-]?[\d.,]+([eE][+-]?\d+)?$"
EPOCH_SECONDS = 1e9, 4e9  # the years 2001 to 2096
FARTHEST = 1500 * 365 * DAY  # from 1970
OFFSET = r"\s*(?<offset>Z|(?:UTC|GMT)? ?[+-]\d\d?(?::?\d\d)?|UTC|GMT)"
CLOCK = r"(?<hour>\d{1,3}):(?<minute>[0-5]\d)(?::(?<second>[0-5]\d(?:[.,]\d+)?))?\s*(?:(?<half>[AP])\.?M\.?)?"
STAMP = rf"(?i)^(?:(?<date>.*?\d[.日]?)(?:T|,?\s+|[,_]))?{CLOCK}(?:{OFFSET})?$"
PORTAL_CLOCK = r"^\d\d/\d\d/\d{4} \d\d?:\d\d:\d\d [AP]M$"  # month first, on New York's and Chicago's portals
PORTAL_HEADINGS = "tripstarttimestamp", "tpeppickupdatetime", "lpeppickupdatetime", "pickupdatetime", "requestdatetime"
CHICAGO = "tripstarttimestamp"  # local clock times, even where they are stored as if they were UTC


class Stamps(NamedTuple):
    clock: Floats  # as written, since 1970; or since 0, where the file has no dates
    offset: Floats  # of that clock from UTC. NaN where none is written


class Times:
    """Reads one column, chunk after chunk. The first chunk with a value settles what kind of time it holds."""

    def __init__(
        self, column: str, scan: Callable[[], Iterable[Table]], form: str | None, dates: str = "request_date"
    ) -> None:
        """`dates` is the column that has the date, should this one have only the time of day."""
        self._column, self._scan, self._form, self._beside = column, scan, form, dates
        self.time_of_day = False  # its cells are clock times with no date
        self._whole_form = form if form and re.search(r"%-?[HIklTRXcs]", form) else None
        self._read: Callable[[Table], Stamps] | None = None
        self._dates = Dates(column, scan, form)
        self._date_column: str | None = None
        self._per_second = 1
        self.dated: bool | None = None  # not known until a value has been seen

    def read(self, table: Table) -> Stamps:
        cells = table.cells[self._column]
        if isinstance(cells.dtype, pl.Datetime):
            clock, self.dated = _milliseconds(cells.dt.replace_time_zone(None)), True
            stamps = Stamps(clock, clock - _milliseconds(cells)) if cells.dtype.time_zone else _naive(clock)
        elif table.text(self._column, gaps=True).is_null().all():
            return _naive(np.full(len(table), np.nan))
        else:
            self._read = self._read or self._choose(table)
            stamps = self._read(table)
        if self.dated:  # databases write 0001-01-01 or 9999-12-31 for no time
            stamps = Stamps(np.where(np.abs(stamps.clock) < FARTHEST, stamps.clock, np.nan), stamps.offset)
        if plain(table.headings[self._column]) == CHICAGO:
            return Stamps(stamps.clock, np.where(stamps.offset == 0, np.nan, stamps.offset))
        return stamps

    def _choose(self, table: Table) -> Callable[[Table], Stamps]:
        text, self.dated = table.text(self._column, gaps=True).drop_nulls().head(1000), True
        if self._whole_form:
            return self._by_format
        if text.str.contains(r"^(19|20)\d\d[01]\d[0-3]\dT?[0-2]\d[0-5]\d([0-5]\d)?Z?$").all():
            self._whole_form = "%Y%m%d" + "T" * ("T" in text[0]) + "%H%M" + "%S" * (len(text[0].rstrip("Z")) > 13)
            self._whole_form += "%z" * text[0].endswith("Z")
            return self._by_format
        if text.str.contains(NUMBER).sum() > len(text) / 2:
            return self._choose_unit(table)
        if text.str.contains(rf"(?i)^{CLOCK}(?:{OFFSET})?$").sum() > len(text) / 2:
            self.time_of_day = True
            self.dated = self._beside in table and table.headings[self._beside] != table.headings[self._column]
            if self.dated:
                self._date_column, self._dates = self._beside, Dates(self._beside, self._scan, self._form)
        return self._spelled

    def _choose_unit(self, table: Table) -> Callable[[Table], Stamps]:
        values, (low, high) = table.numbers(self._column, 0, gaps=True), EPOCH_SECONDS
        typical = np.nanmedian(values)
        for self._per_second in (1, 10**3, 10**6, 10**9):
            if low <= typical / self._per_second < high:
                return self._since_1970
        _refuse_what_only_looks_like_seconds(table, self._column, values)
        self.dated = False
        return lambda table: _naive(table.numbers(self._column, 0, low, gaps=True) * SECOND)

    def _since_1970(self, table: Table) -> Stamps:
        values = table.numbers(self._column, 0, 10 * EPOCH_SECONDS[1] * self._per_second, gaps=True)
        return Stamps(np.round(values / self._per_second * SECOND), np.zeros(len(table)))

    def _by_format(self, table: Table) -> Stamps:
        text, form = table.text(self._column, gaps=True), str(self._whole_form).replace(".%f", "%.f")
        offset = np.full(len(table), np.nan)
        if form.endswith(("%z", "%Z")):
            offset = _offsets(text.str.extract(f"{OFFSET}$"))
            text, form = text.str.replace(f"{OFFSET}$", ""), form[:-2].rstrip()
        try:
            stamps = text.str.to_datetime(form, strict=False, time_unit="ms")
        except pl.exceptions.PolarsError as error:
            raise InputError(f'--date-format "{self._form}" cannot be used: {str(error).splitlines()[0]}') from error
        if (stamps.dt.year() < 100).any():  # %Y takes "16" for the year 16
            stamps = stamps.set((stamps.dt.year() < 100).fill_null(False), None)
        holds = (stamps.is_not_null() | text.is_null()).to_numpy()
        table.require(holds, self._column, f'does not fit --date-format "{self._form or self._whole_form}"')
        return Stamps(_milliseconds(stamps), offset)

    def _spelled(self, table: Table) -> Stamps:
        text = table.text(self._column, gaps=True)
        if self.dated and not self._form and text.head(100).str.contains(r"^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d$").all():
            usual = text.str.to_datetime("%Y-%m-%d %H:%M:%S", strict=False, time_unit="ms", cache=False)
            if usual.null_count() == text.null_count() and (text.str.len_bytes() == 19).all():
                return _naive(_milliseconds(usual))
        parts = text.str.extract_groups(STAMP).struct.unnest()
        clock = _time_of_day(parts, most_hours=24 if self.dated and not self._date_column else 999)
        if self._date_column or not self.dated:
            complaint = "is not a time of day like 17:00:05, as those above are"
            clock[parts["date"].is_not_null().to_numpy()] = np.nan
        else:
            complaint = "is not a time like 2016-03-22 17:00:05. For another spelling, pass --date-format"
            portal = plain(table.headings[self._column]) in PORTAL_HEADINGS and text.str.contains(PORTAL_CLOCK).all()
            clock += _milliseconds(self._dates.read(table, parts["date"], american=portal))
        if self._form and self.dated and not self._date_column:
            complaint = f'does not fit --date-format "{self._form}"'
        table.require(np.isfinite(clock) | text.is_null().to_numpy(), self._column, complaint)
        if self._date_column:
            written = table.text(self._date_column, gaps=True).str.replace(r"[ T]0?0:00(:00(\.0+)?)?$", "")
            days = self._dates.read(table, written, american=False)
            holds = (days.is_not_null() | written.is_null()).to_numpy()
            table.require(holds, self._date_column, "is not a date like 2016-03-22. Pass --date-format")
            clock += _milliseconds(days)
        return Stamps(clock, _offsets(parts["offset"]))


def _refuse_what_only_looks_like_seconds(table: Table, column: str, values: Floats) -> None:
    def written(pattern: str) -> Flags:
        return table.text(column).str.contains(pattern).fill_null(False).to_numpy()

    # Days since 1900 with the time of day as a long fraction would read as a whole day's trips in one second.
    if np.nanmax(values) - np.nanmin(values) < 400:
        complaint = "looks like a spreadsheet's date. Save it as 2016-03-22 17:00:05, or as seconds to a tenth"
        table.require(~written(r"^[345]\d{4}[.,]\d{4}"), column, complaint)
    dates, grouped = written(r"^20\d\d[01]\d[0-3]\d$"), written(r"^[1-9]\d?\.\d{3}$")
    if (dates | np.isnan(values)).all():
        table.require(~dates, column, "looks like a date with no time of day")
    if (grouped | written(r"^\d{1,3}$") | np.isnan(values)).all():
        table.require(~grouped, column, "may have a decimal or a thousands point. Write seconds to a tenth")


def _time_of_day(parts: pl.DataFrame, *, most_hours: int) -> Floats:
    hour, minute = (pl.col(name).cast(pl.Float64, strict=False) for name in ("hour", "minute"))
    second = pl.col("second").fill_null("0").str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    half = pl.col("half").str.to_uppercase()
    hour = (
        pl.when(half.is_null() & (hour <= most_hours)).then(hour).when(hour <= 12).then(hour % 12 + 12 * (half == "P"))
    )
    clock = (hour * HOUR + minute * MINUTE + second * SECOND).round().fill_null(np.nan)
    return parts.select(clock).to_series().to_numpy(writable=True)


def _offsets(text: pl.Series) -> Floats:
    def parse(offset: str) -> float:
        if not (parts := re.search(r"([+-])(\d\d??):?(\d\d)?$", offset)):
            return 0.0
        return float(parts[1] + "1") * (int(parts[2]) * HOUR + int(parts[3] or 0) * MINUTE)

    different = {each: parse(each) for each in text.drop_nulls().unique()}
    return text.replace_strict(different, default=np.nan, return_dtype=pl.Float64).to_numpy()


def _milliseconds(stamps: pl.Series) -> Floats:
    return stamps.dt.epoch("ms").cast(pl.Float64).fill_null(np.nan).to_numpy()


def _naive(clock: Floats) -> Stamps:
    return Stamps(clock, np.full(len(clock), np.nan))
