"""Some columns of a file, and the checked ways to read them."""

import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path

import numpy as np
import polars as pl

from structride.errors import InputError
from structride.kernels.arrays import Flags, Floats, Ints
from structride.tables.columns import Choice
from structride.tables.headings import NO_VALUE
from structride.tables.writing import unescaped

YES, NO = ["yes", "y", "true", "t", "x", "ja", "oui", "sí", "si", "✓"], ["no", "n", "false", "f", "-", "nein", "non"]
LINE = "line number"
TIME_UNITS = {1: "s sec secs second seconds", 60: "m min mins minute minutes", 3600: "h hr hrs hour hours"}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Table:
    """The wanted columns of one file, as trimmed text or in Parquet's own types. An empty cell is null."""

    path: Path
    cells: pl.DataFrame
    choice: Choice
    row_word: str = "line"
    legacy: bool = False  # it was not UTF-8, and was read as Windows-1252
    sheet: str | None = None
    passed: Mapping[int, str] = field(default_factory=dict)  # line -> what it has instead of a row. Grows as it is read

    @property
    def headings(self) -> dict[str, str]:
        """Map our names to the file's."""
        return {name: column.heading or f"column {column.place + 1}" for name, column in self.choice.taken.items()}

    def __len__(self) -> int:
        return self.cells.height

    def __contains__(self, column: str) -> bool:
        return column in self.choice.taken

    def only(self, rows: Flags) -> "Table":
        return replace(self, cells=self.cells.filter(pl.Series(rows)))

    def line(self, row: int) -> str:
        return f"{self.row_word} {self.cells[LINE][row]}"

    def require(self, holds: Flags, column: str, complaint: str) -> None:
        """Refuse the file at the first row where `holds` is false."""
        if not holds.all():
            row = int(np.argmin(holds))
            value = self.cells[column][row]
            fault = "is empty" if value is None else f'"{str(value)[:80]}" {complaint}'
            raise InputError(f"{self.path}, {self.line(row)}: {self.headings[column]} {fault}.{self.way_out(column)}")

    def way_out(self, column: str) -> str:
        return f" To do without that column, pass {flag}." if (flag := self.choice.guessed.get(column)) else ""

    def filled(self, column: str) -> Flags:
        return self.cells[column].is_not_null().to_numpy()

    def text(self, column: str, *, gaps: bool = False) -> pl.Series:
        """With `gaps`, a word for an empty cell is null too."""
        text = self.cells[column].cast(pl.String)
        if gaps and (text.str.len_bytes() <= max(map(len, NO_VALUE))).any():
            return text.set(text.str.to_lowercase().is_in(NO_VALUE).fill_null(False), None)
        return text

    def ids(self, column: str, *, unique: bool = False, gaps: bool = False) -> pl.Series:
        if not gaps:
            self.require(self.filled(column), column, "")
        # Spreadsheets and data frames write the whole number 7 as 7.0, and 100000 as 1e+05.
        ids = unescaped(self.text(column, gaps=gaps)).str.replace(r"^(-?\d+)\.0+$", "${1}")
        if (powers := ids.filter(ids.str.contains(r"^[0-9](\.[0-9]+)?[eE]\+[01]?[0-9]$"))).len():
            ids = ids.replace({each: f"{Decimal(each).normalize():f}" for each in powers})
        if (foreign := ids.str.len_bytes() != ids.str.len_chars()).any():
            if self.legacy:
                self._doubt_the_code_page(column, int(foreign.arg_true()[0]))
            ids = ids.str.normalize("NFC")
        if unique:
            self.require(ids.is_first_distinct().to_numpy(), column, "is used twice")
        return ids

    def _doubt_the_code_page(self, column: str, row: int) -> None:
        """Western words have their accents here and there. Other scripts, misread, come out as runs of them."""
        runs = self.text(column).str.contains(r"[^\x00-\x7f]{3}").fill_null(False).to_numpy()
        self.require(~runs, column, "is in a code page that the file does not name. Save it as UTF-8")
        example = f'{self.line(row)} has "{self.cells[column][row]}"'
        log.warning(
            "%s is not UTF-8. Read as Windows-1252, %s. If that is wrong, save it as UTF-8.", self.path, example
        )

    def numbers(self, column: str, low: float = -np.inf, high: float = np.inf, *, gaps: bool = False) -> Floats:
        """Parse a column. With `gaps`, an empty cell, or a word for one, is NaN rather than an error."""
        values = self._parse(column, gaps=gaps, thousands=high > 1000)
        self.require(~((values < low) | (values > high)), column, f"is not between {low:g} and {high:g}")
        return values

    def degrees(self, column: str) -> Floats:
        """Parse latitudes or longitudes that may be missing or wild, as those of trip records are."""
        return self._parse(column, gaps=True, thousands=False)

    def whole_numbers(self, column: str, low: int, high: int) -> Ints:
        values = self.numbers(column, low, high)
        self.require(values == np.round(values), column, "is not a whole number")
        return values.astype(np.int64)

    def counts(self, column: str, most: int) -> Ints:
        """Parse whole numbers, where an empty cell or a "no" is 0 and a "yes" is 1."""
        words = dict.fromkeys(YES, "1") | dict.fromkeys(NO, "0")
        text = self.text(column, gaps=True)
        counts = text.str.to_lowercase().replace_strict(words, default=text).fill_null("0")
        return self.with_text(column, counts).whole_numbers(column, 0, most)

    def seconds(self, column: str, most: float) -> Floats:
        """Parse lengths of time: 0:45, 45 min, or a number in the unit that the heading names, else in seconds."""
        source, text = self.choice.taken[column], self.text(column, gaps=True)
        unit = next((size for size, names in TIME_UNITS.items() if source.has_word(names)), 1)
        if text.str.contains(r"[:a-zA-Z]").any():
            different = text.drop_nulls().unique()
            text = text.replace({each: _in_unit(each, unit) for each in different})
        if unit == 1 and self.text(column, gaps=True).str.contains(r"^([1-9]\d?\.\d{3}|\d{1,3})$").all():
            grouped = self.text(column).str.contains(r"\.\d{3}$").fill_null(False).to_numpy()
            self.require(~grouped, column, "may have a decimal or a thousands point. Write seconds to a tenth")
        return self.with_text(column, text).numbers(column, 0, most / unit, gaps=True) * unit

    def with_text(self, column: str, text: pl.Series) -> "Table":
        return replace(self, cells=self.cells.with_columns(text.alias(column)))

    def _parse(self, column: str, *, gaps: bool, thousands: bool) -> Floats:
        cells = self.cells[column] if self.cells[column].dtype.is_numeric() else self.text(column)
        values = _floats(cells)
        if np.isfinite(values).all():
            return values
        text = self.text(column, gaps=gaps).str.replace("−", "-", literal=True)
        commas = text.str.contains(",", literal=True).fill_null(False).to_numpy()
        if commas.any():
            if text.str.contains(".", literal=True).any():
                self.require(~commas, column, "has a comma, but the column also has decimal points. Use one of them")
            if thousands and text.str.contains(r"^-?([1-9]\d{0,2},\d{3}|\d{1,3})$").all():
                self.require(~commas, column, "may have a decimal or a thousands comma. Write it without a comma")
            text = text.str.replace(",", ".", literal=True)
        values = _floats(text)
        self.require(np.isfinite(values) | (text.is_null().to_numpy() & gaps), column, "is not a number")
        return values


def _in_unit(cell: str, unit: int) -> str:
    """Turn a length of time that has its own unit into a plain number. Of two numbers, the first is hours."""
    if clock := re.fullmatch(r"(\d{1,4}):([0-5]\d)(?::([0-5]\d))?", cell):
        return str((int(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3] or 0)) / unit)
    if parts := re.fullmatch(r"(\d{1,9}(?:[.,]\d{1,2})?) ?([a-z]+)\.?", cell.lower()):
        for size, names in TIME_UNITS.items():
            if parts[2] in names.split():
                return str(float(parts[1].replace(",", ".")) * size / unit)
    return cell


def _floats(cells: pl.Series) -> Floats:
    return cells.cast(pl.Float64, strict=False).fill_null(np.nan).to_numpy()
