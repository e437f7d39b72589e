"""Reads a column of times, however they are spelled. They are milliseconds, and NaN where a row has none."""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from structride.errors import InputError
from structride.inputs.times import numbers
from structride.inputs.times.abbreviations import OFFSET, offset_hours
from structride.inputs.times.dates import Dates
from structride.inputs.times.day_times import PLACEHOLDER, PLACEHOLDER_BESIDE_A_DATE, Style, as_clock, style_of
from structride.kernels.arrays import Floats
from structride.tables import Table
from structride.tables.headings import plain

SECOND, MINUTE, HOUR, DAY = 1000, 60_000, 3_600_000, 86_400_000
EPOCH = datetime(1970, 1, 1)
NUMBER = r"^[+-]?[\d.,]+([eE][+-]?\d+)?$"
FARTHEST = 1500 * 365 * DAY  # from 1970
CLOCK = r"(?<hour>\d{1,3}):(?<minute>[0-5]\d)(?::(?<second>[0-5]\d(?:[.,]\d+)?))?\s*(?:(?<half>[AP])\.?M\.?)?"
STAMP = rf"(?i)^(?:(?<date>.*?\d[.日]?)(?:T|,?\s+(?:at\s)?|[,_]))?{CLOCK}(?:{OFFSET})?$"
USUAL = r"^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d$"
CLOCK_CODE = r"%-?[HIklTRXcs]"
PORTAL_CLOCK = r"^\d\d/\d\d/\d{4} \d\d?:\d\d:\d\d [AP]M$"  # month first, on New York's and Chicago's portals
PORTAL_HEADINGS = "tripstarttimestamp", "tpeppickupdatetime", "lpeppickupdatetime", "pickupdatetime", "requestdatetime"
CHICAGO = "tripstarttimestamp"  # local clock times, even where they are stored as if they were UTC
FORCED = {"%H%M": Style.DIGITS, "%H%M%S": Style.DIGITS, "%H.%M": Style.POINT, "%H": Style.HOURS}


class Stamps(NamedTuple):
    clock: Floats  # as written, since 1970; or since 0, where the file has no dates
    offset: Floats  # of that clock from UTC. NaN where none is written


class Spelling(NamedTuple):
    """What is known of how a file writes all its times."""

    scan: Callable[[], Iterable[Table]]  # reads the file again
    form: str | None  # --date-format
    zone: ZoneInfo | None
    columns: Sequence[str]  # all that hold times
    on_dates: bool = False  # times of day belong to dates, even where the file has no column of them


class Times:
    """Reads one column, chunk after chunk. The first chunk with a value settles what kind of time it holds."""

    def __init__(self, column: str, spelling: Spelling, dates: str | None, *, overruled: bool = False) -> None:
        """`dates` is the column that has the date, should this one have none, or should its own be `overruled`."""
        self._column, self._spelling, self._beside, self._overruled = column, spelling, dates, overruled
        self.time_of_day = False  # its cells are clock times with no date
        self.date_column: str | None = None  # from which they get one
        self.style: Style | None = None  # of its plain numbers, where they are not since 1970 or 1900
        self.may_be_clock = False  # they were read as seconds, but would do as 0830 or 8.30
        self.dated: bool | None = None  # not known until a value has been seen
        self._form = form = spelling.form
        self._whole_form = form if form and re.search(CLOCK_CODE, form) else None
        self._read: Callable[[Table], Stamps] | None = None
        self._dates = Dates(column, spelling.scan, form)

    def read(self, table: Table) -> Stamps:
        cells = table.cells[self._column]
        if isinstance(cells.dtype, pl.Datetime) and not self._lacks_dates(table):
            clock, self.dated = _milliseconds(cells.dt.replace_time_zone(None)), True
            stamps = Stamps(clock, clock - _milliseconds(cells)) if cells.dtype.time_zone else _naive(clock)
        elif table.text(self._column, gaps=True).is_null().all():
            return _naive(np.full(len(table), np.nan))
        else:
            self._read = self._read or self._choose(table)
            stamps = self._read(table)
        if self.dated:  # databases write 0001-01-01 or 9999-12-31 for no time
            stamps = Stamps(np.where(np.abs(stamps.clock) < FARTHEST, stamps.clock, np.nan), stamps.offset)
        if self.dated and table.choice.taken[self._column].has_word("utc gmt"):
            return Stamps(stamps.clock, np.nan_to_num(stamps.offset))
        if plain(table.headings[self._column]) == CHICAGO:
            return Stamps(stamps.clock, np.where(stamps.offset == 0, np.nan, stamps.offset))
        return stamps

    def _lacks_dates(self, table: Table) -> bool:
        return self._overruled or table.choice.taken[self._column].mostly(f"{self._placeholder()}.*")

    def _placeholder(self) -> str:
        return f"(?:{PLACEHOLDER}|{PLACEHOLDER_BESIDE_A_DATE})" if self._beside else PLACEHOLDER

    def _choose(self, table: Table) -> Callable[[Table], Stamps]:
        text, self.dated = table.text(self._column, gaps=True).drop_nulls().head(1000), True
        date_form, *clock_form = re.split(rf"[ T,]*(?={CLOCK_CODE})", self._form or "", maxsplit=1)
        forced = FORCED.get("".join(clock_form)) if self._beside or not date_form else None
        loose = text.replace({each: as_clock(each, Style.SECONDS) for each in text.unique()})
        clock = rf"(?i)^(?:{self._placeholder()})?{CLOCK}(?:{OFFSET})?$"
        clocks = loose.str.contains(clock).any() and _mostly(loose, rf"{clock}|^\d{{1,4}}([.,]\d+)?$|^\D+$")
        numeric = _mostly(text, NUMBER) and not (clocks and self._beside)
        if self._whole_form and not clocks and not (numeric and _mostly(text, r"^\d{1,6}([.,]|$)")):
            return self._by_format
        if text.str.contains(r"^(19|20)\d\d[01]\d[0-3]\dT?[0-2]\d[0-5]\d([0-5]\d)?Z?$").all():
            self._whole_form = "%Y%m%d" + "T" * ("T" in text[0]) + "%H%M" + "%S" * (len(text[0].rstrip("Z")) > 13)
            self._whole_form += "%z" * text[0].endswith("Z")
            return self._by_format
        if numeric and not forced and (reader := self._choose_unit(table)):
            return reader
        if numeric or clocks or (self._overruled and self._beside):
            self._take_dates_from_beside(table, date_form or None)
            self.style = forced or self.style or (self._style(table) if text.str.contains(NUMBER).any() else None)
        return self._spelled

    def _choose_unit(self, table: Table) -> Callable[[Table], Stamps] | None:
        """Return None for times of day."""
        column, text = self._column, table.text(self._column, gaps=True)
        values = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).fill_null(np.nan).to_numpy()
        if not np.isfinite(values).any():
            values = table.numbers(column, 0, gaps=True)
        if per_second := numbers.per_second_since_1970(values):
            return lambda table: self._since_1970(table, per_second)
        if numbers.are_day_numbers(table, column, values):
            return self._since_1900
        self.style = self._style(table)
        padded = text.str.contains(r"^0\d{3}$").any() and (text.str.len_bytes() == 4).all()
        if self.style is not Style.SECONDS and (self._beside or self._spelling.on_dates or padded):
            return None
        numbers.refuse_what_only_looks_like_seconds(table, column, table.numbers(column, 0, gaps=True))
        self.may_be_clock, self.style, self.dated = self.style in (Style.DIGITS, Style.POINT), Style.SECONDS, False
        if self._beside:
            self._take_dates_from_beside(table, self._form)
            self.time_of_day = False
            days = self._dates.days_of(table) / DAY
            first = np.nan_to_num(values // (DAY / SECOND) - days, nan=np.inf)
            if np.nanmax(values) >= DAY / SECOND and len(set(first.tolist()) - {np.inf}) <= 1:
                self.dated, self.date_column = False, None  # they count on from day to day by themselves
        return self._seconds

    def _style(self, table: Table) -> Style:
        """Plain seconds in one column of times make them seconds in all."""
        styles = {}
        for name in (each for each in self._spelling.columns if each in table):
            text = table.text(name, gaps=True).drop_nulls().head(1000)
            if written := text.filter(text.str.contains(r"^\d{0,7}([.,]\d+)?([eE]-\d+)?$") & (text != "0")).to_list():
                in_seconds = table.choice.taken[name].has_word("s sec secs seconds")
                if not (_mostly(text, r"^[345]\d{4}[.,]\d\d") and name != self._column):
                    styles[name] = Style.SECONDS if in_seconds else style_of(written)
        return Style.SECONDS if Style.SECONDS in styles.values() else styles.get(self._column, Style.DIGITS)

    def _take_dates_from_beside(self, table: Table, form: str | None) -> None:
        self.time_of_day, self.dated, self.date_column = True, False, self._beside
        if self._beside:
            self._dates = Dates(self._beside, self._spelling.scan, form)
            self.dated = not self._dates.counts_days(table)

    def _seconds(self, table: Table) -> Stamps:
        clock = table.numbers(self._column, 0, numbers.EPOCH_SECONDS[0], gaps=True) * SECOND
        return _naive(clock + self._dates.days_of(table) if self.date_column else clock)

    def _since_1970(self, table: Table, per_second: int) -> Stamps:
        values = table.numbers(self._column, 0, 10 * numbers.EPOCH_SECONDS[1] * per_second, gaps=True)
        return Stamps(np.round(values / per_second * SECOND), np.zeros(len(table)))

    def _since_1900(self, table: Table) -> Stamps:
        days = table.numbers(self._column, *numbers.DAY_NUMBERS, gaps=True) - numbers.DAY_NUMBER_OF_1970
        step = SECOND if table.text(self._column).str.contains(r"[.,]\d{6}").any() else MINUTE
        return _naive(np.round(days * DAY / step) * step)

    def _by_format(self, table: Table) -> Stamps:
        text, form = table.text(self._column, gaps=True), str(self._whole_form).replace(".%f", "%.f")
        offsets = pl.Series(dtype=pl.String)
        if form.endswith(("%z", "%Z")):
            offsets = text.str.extract(f"{OFFSET}$")
            text, form = text.str.replace(f"{OFFSET}$", ""), form[:-2].rstrip()
        try:
            stamps = text.str.to_datetime(form, strict=False, time_unit="ms")
        except pl.exceptions.PolarsError as error:
            raise InputError(f'--date-format "{self._form}" cannot be used: {str(error).splitlines()[0]}') from error
        stamps = pl.select(pl.when(stamps.dt.year() >= 100).then(stamps)).to_series()  # %Y takes "16" for the year 16
        holds = (stamps.is_not_null() | text.is_null()).to_numpy()
        table.require(holds, self._column, f'does not fit --date-format "{self._form or self._whole_form}"')
        return self._with_offsets(table, _milliseconds(stamps), offsets)

    def _spelled(self, table: Table) -> Stamps:
        text = table.text(self._column, gaps=True)
        if not (self.time_of_day or self._form) and text.head(100).str.contains(USUAL).all():
            usual = text.str.to_datetime("%Y-%m-%d %H:%M:%S", strict=False, time_unit="ms", cache=False)
            if usual.null_count() == text.null_count() and (text.str.len_bytes() == 19).all():
                return _naive(_milliseconds(usual))
        parts = self._parts(table, text)
        clock = _time_of_day(parts, most_hours=999 if self.time_of_day else 24)
        if self.time_of_day:
            complaint = "is not a time of day like 17:00:05, as those above are"
            if not self._overruled:
                clock[parts["date"].is_not_null().to_numpy()] = np.nan
        else:
            complaint = "is not a time like 2016-03-22 17:00:05. For another spelling, pass --date-format"
            portal = plain(table.headings[self._column]) in PORTAL_HEADINGS and text.str.contains(PORTAL_CLOCK).all()
            clock += _milliseconds(self._dates.read(table, parts["date"], american=portal))
            complaint = f'does not fit --date-format "{self._form}"' if self._form else complaint
        table.require(np.isfinite(clock) | text.is_null().to_numpy(), self._column, complaint)
        return self._with_offsets(
            table, clock + self._dates.days_of(table) if self.date_column else clock, parts["offset"]
        )

    def _parts(self, table: Table, text: pl.Series) -> pl.DataFrame:
        if self.style is Style.DOUBTFUL:
            advice = 'could be half past or ten to. Pass --date-format "%H" for decimal hours, or "%H.%M"'
            table.require(~text.str.contains(r"[.,]5$").fill_null(False).to_numpy(), self._column, advice)
        if self.time_of_day:
            text = text.str.replace(f"^{self._placeholder()}", "")
        parts = text.str.extract_groups(STAMP).struct.unnest()
        if len(odd := text.filter(parts["hour"].is_null()).drop_nulls().unique()):
            text = text.replace({each: as_clock(each, self.style or Style.DIGITS) for each in odd})
            parts = text.str.extract_groups(STAMP).struct.unnest()
        return parts

    def _with_offsets(self, table: Table, clock: Floats, written: pl.Series) -> Stamps:
        offset, zone = np.full(len(clock), np.nan), self._spelling.zone if self.dated else None
        for text in written.drop_nulls().unique():
            rows = (written == text).fill_null(False).to_numpy() & (np.abs(clock) < FARTHEST)
            hours, hour_of = np.unique(clock[rows] // HOUR * text.isalpha(), return_inverse=True)
            found = [offset_hours(text, EPOCH + timedelta(hours=hour), zone) for hour in hours.tolist()]
            if None in found:
                table.require(~rows, self._column, f"has {text}, which names several zones and not that of --timezone")
            offset[rows] = np.array(found, float)[hour_of] * HOUR
        return Stamps(clock, offset)


def _mostly(text: pl.Series, pattern: str) -> bool:
    return text.str.contains(pattern).sum() > len(text) / 2


def _time_of_day(parts: pl.DataFrame, *, most_hours: int) -> Floats:
    hour, minute = (pl.col(name).cast(pl.Float64, strict=False) for name in ("hour", "minute"))
    second = pl.col("second").fill_null("0").str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    half = pl.col("half").str.to_uppercase()
    hour = (
        pl.when(half.is_null() & (hour <= most_hours)).then(hour).when(hour <= 12).then(hour % 12 + 12 * (half == "P"))
    )
    clock = (hour * HOUR + minute * MINUTE + second * SECOND).round().fill_null(np.nan)
    return parts.select(clock).to_series().to_numpy(writable=True)


def _milliseconds(stamps: pl.Series) -> Floats:
    return stamps.dt.epoch("ms").cast(pl.Float64).fill_null(np.nan).to_numpy()


def _naive(clock: Floats) -> Stamps:
    return Stamps(clock, np.full(len(clock), np.nan))
