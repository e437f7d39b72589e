"""Finds the header among the first lines of a text: below a title, in two rows, above a row of units, or nowhere."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from structride.errors import InputError
from structride.files.kinds import kind_of
from structride.tables.columns import Wanted
from structride.tables.headings import Column, words
from structride.tables.totals import is_label_of_totals

SEPARATORS = ",;\t|"
HEADER_WITHIN_LINES = 20
SAMPLE_ROWS, SAMPLE_BYTES = 1000, 1 << 20
MOST_COLUMNS = 2000
UNITS = """
s sec secs second seconds min mins minute minutes h hr hrs hour hours deg degree degrees decimal dd wgs84 n e m km
meters metres mi miles kg count number no int integer float text string date time datetime local utc iso yyyy mm yy hh
ss id pax persons people passengers riders seats places pcs pieces unit units yes bool
"""
UNIT = re.compile(r"[(\[].*[)\]]|[-–—°#%]|(hh?|dd?|mm?|ss|yy(yy)?|am|pm|[-/.: T])+|y/n", re.IGNORECASE)


class Header(NamedTuple):
    line: int  # the last one above the rows
    separator: str
    columns: list[Column]
    units_line: int | None = None


class NoHeader(InputError):
    """`lacks` says what the likeliest line lacks."""

    def __init__(self, where: str, lacks: str) -> None:
        super().__init__(f"{where} {lacks}")
        self.lacks = lacks


def find_header(where: str, block: bytes, wanted: Wanted, separators: str = SEPARATORS) -> Header:
    if not block.strip():
        raise NoHeader(where, "is empty.")
    start = io.BytesIO(block[: block.find(b"\n", SAMPLE_BYTES) + 1 or len(block)])
    lines = [line.decode() for line in itertools.islice(start, HEADER_WITHIN_LINES + SAMPLE_ROWS)]
    used = [each for each in separators if any(each in line for line in lines[:HEADER_WITHIN_LINES])] or [","]
    grids = {separator: [split_line(line, separator) for line in lines] for separator in used}
    tried = []
    for number, separator, names in _candidates(grids, min(len(lines), HEADER_WITHIN_LINES)):
        header = _header(number, separator, names, grids[separator], wanted)
        if wanted.fits(header.columns):
            return header
        tried.append(header.columns or [Column(place, name.strip()) for place, name in enumerate(names)])
    raise NoHeader(where, f"is {other}, not a table." if (other := kind_of(block)) else wanted.complaint(tried))


def split_line(line: str, separator: str) -> list[str]:
    return next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])


def _candidates(grids: dict[str, list[list[str]]], count: int) -> Iterator[tuple[int, str, list[str]]]:
    """Yield each line, and then each together with the one above, as where "Pickup" spans "Lat" and "Lon"."""
    for number, (separator, rows) in itertools.product(range(count), grids.items()):
        below = rows[number + 1] if number + 1 < count else []
        if sum(words(cell) in _PARTS[:2] for cell in below) > 1:  # "From" and "To" alone would fit too
            yield number + 2, separator, list(_spanned(rows[number], below))[:MOST_COLUMNS]
        yield number + 1, separator, rows[number][:MOST_COLUMNS]
    for number, (separator, rows) in itertools.product(range(1, count), grids.items()):
        if any(rows[number - 1]) and not any(cell[:1].isdigit() for cell in rows[number]):
            yield number + 1, separator, list(_spanned(rows[number - 1], rows[number]))[:MOST_COLUMNS]


def _spanned(upper: Sequence[str], lower: Sequence[str]) -> Iterator[str]:
    span, below = "", set[str]()
    for above, name in itertools.zip_longest(upper, lower, fillvalue=""):
        if above.strip() or not name.strip() or words(name)[:1] not in _PARTS or name in below:
            span, below = above.strip(), set()
        below.add(name)
        yield name if span == name else f"{span} {name}"


# What a heading that spans several columns is taken to reach over.
_PARTS = [
    (word,) for word in ("lat", "latitude", "lon", "lng", "long", "longitude", "x", "y", "date", "time", "address")
]


def _header(line: int, separator: str, names: list[str], grid: list[list[str]], wanted: Wanted) -> Header:
    places = wanted.positions([Column(place, name.strip()) for place, name in enumerate(names)]).values()
    cells = [names[place].strip() for place in places if 0 <= place < len(names)]
    units, units_line = list[str](), None
    if any(re.match(r"[-+(]?\d|[^(\[]*\d:\d\d", cell) for cell in cells):  # no header, but the first row
        line, names = line - 1, [f"column {place + 1}" for place in range(max(map(len, grid[line - 1 :])))]
    elif len(cells) > 1 and not all(cells):  # a title
        names = []
    elif line < len(grid) and _are_units(grid[line]):
        units, line, units_line = grid[line], line + 1, line + 1
    rows = [row for row in grid[line:] if (first := next(filter(None, row), "")) and not is_label_of_totals(first)]
    units += [""] * len(names)
    columns = [Column(place, name.strip(), rows, units[place].strip()) for place, name in enumerate(names)]
    return Header(line, separator, columns, units_line)


def _are_units(row: list[str]) -> bool:
    filled = [cell.strip() for cell in row if cell.strip()]
    if any("\n" in cell for cell in row) or any(
        re.search(r"\d", re.sub(r"(?i)wgs ?84|24 ?h|iso ?8601|epsg:? ?4326", "", cell)) for cell in filled
    ):
        return False
    known = sum(bool(UNIT.fullmatch(cell)) or set(words(cell)) <= set(UNITS.split()) for cell in filled)
    return bool(filled) and known >= len(filled) / 2
