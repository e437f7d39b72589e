"""Reads CSV files, whatever their separator."""

import contextlib
import csv
import io
import itertools
import logging
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import polars as pl

from structride.errors import InputError
from structride.files.error_cells import ERROR
from structride.tables.columns import Wanted
from structride.tables.header import SEPARATORS, Header, find_header, split_line
from structride.tables.table import LINE, Table
from structride.tables.text import last_row_end
from structride.tables.totals import blank_totals

NEWLINE = b"\n"
SPARE_CELLS = 4  # looked at beyond the header's. TLC's files have up to two, and they are empty
MOST_LINES = 200_000  # parsed at once. A cell takes memory even when it is empty
MOST_BLANK_LINES = 2_200_000  # more than the filled ones. A spreadsheet may save a million, and double its line ends
MOST_LISTED = 1000  # of the rows that are left out

Blocks = Iterator[tuple[bytes, bool]]

log = logging.getLogger(__name__)


def read_chunks(path: Path, wanted: Wanted, blocks: Blocks, sheet: str | None = None) -> Iterator[Table]:
    """`blocks` are the text of the file, or of its `sheet`."""
    word, (first, legacy) = "row" if sheet else "line", next(blocks, (b"", False))
    header = find_header(str(path), first, wanted, "," if sheet else SEPARATORS)
    choice = wanted.choose(header.columns, f"{path}, {word} {header.line}")
    taken, width = choice.taken, len(header.columns)
    trimmed = {name: pl.col(str(column.place)).str.strip_chars().replace("", None) for name, column in taken.items()}
    # Files that were joined end to end repeat their header.
    repeated = pl.all_horizontal(pl.col(n).str.strip_prefix("\ufeff").eq_missing(c.heading) for n, c in taken.items())
    spare, required = range(width, width + SPARE_CELLS), [column.place for column in choice.required]
    rows = b"".join(first.split(b"\n", header.line)[header.line :])
    line, above, blank, doubted = header.line + 1, b"", 0, set[str]()
    passed = {header.units_line: "units"} if header.units_line else {}
    for (block, recoded), following in itertools.pairwise(itertools.chain([(rows, legacy)], blocks, [(b"", False)])):
        block, totals = blank_totals(
            block, required, partial(split_line, separator=header.separator), last=not following[0]
        )
        passed |= {line + number: f'"{label[:40]}"' for number, label in totals.items()}
        if not block.endswith(b"\n"):
            _refuse_if_cut_off(f"{path}, line {line + block.count(NEWLINE)}", above + block, header)
        for part, lines in _parts(block):
            cells = _split(path, part, line, lines, header, sorted({*(c.place for c in taken.values()), *spare}))
            overlong = cells.filter(pl.any_horizontal(pl.col(map(str, spare)).str.strip_chars() != ""))
            if len(overlong):
                raise InputError(
                    f"{path}, line {overlong[LINE][0]}: the row has more cells than the header. "
                    f'Is there a "{header.separator}" in a value?'
                )
            cells = cells.select(LINE, **trimmed).filter(pl.any_horizontal(pl.exclude(LINE).is_not_null()), ~repeated)
            if (blank := blank + lines - 2 * len(cells)) > MOST_BLANK_LINES:
                raise InputError(f"{path} has more blank lines than the limit of {MOST_BLANK_LINES:,}. Delete them.")
            table = Table(path, cells, choice, word, recoded, sheet, passed)
            if b"#" in part or (sheet and b"Err:" in part):
                table = _check_errors(table, passed, doubted)
            yield table
            line += lines
        above = block


def _check_errors(table: Table, passed: dict[int, str], doubted: set[str]) -> Table:
    """Refuse a spreadsheet's error in a workbook, and warn once a column in a CSV file, where it may be meant as text.

    A row of nothing but errors is left out. Formulas that were filled down below the table give those.
    """
    errors = table.cells.select(pl.exclude(LINE).str.contains(f"^(?:{ERROR})$"))
    if not any(column.any() for column in errors):
        return table
    unused = errors.select(pl.all_horizontal(pl.all().fill_null(True))).to_series()
    passed |= dict.fromkeys(table.cells[LINE].filter(unused).head(max(MOST_LISTED - len(passed), 0)), "only errors")
    table, errors = table.only(~unused.to_numpy()), errors.filter(~unused).fill_null(False)
    for column in errors:
        if table.sheet:
            complaint = "is a formula with no value. Correct or clear the cell, and save the workbook"
            table.require(~column.to_numpy(), column.name, complaint)
        elif column.any() and column.name not in doubted:
            doubted.add(column.name)
            row = column.arg_true()[0]
            where = f'{table.line(row)}: {table.headings[column.name]} "{table.cells[column.name][row]}"'
            log.warning("%s, %s is a spreadsheet's error. Check the formulas of that column.", table.path, where)
    return table


def _parts(block: bytes) -> Iterator[tuple[bytes, int]]:
    """Halve a block of very short lines, outside quotes. Yield each part with the number of its line ends."""
    lines = block.count(NEWLINE)
    cut = last_row_end(block[: len(block) // 2]) if lines > MOST_LINES else 0
    if cut:
        yield from _parts(block[:cut])
        yield from _parts(block[cut:])
    else:
        yield block, lines


def _refuse_if_cut_off(where: str, block: bytes, header: Header) -> None:
    """A last line with no line end is suspect if it is shorter than both the header and the row above."""
    above, last = (split_line(line.decode(), header.separator) for line in [b"", b"", *block.rsplit(b"\n", 2)][-2:])
    ends_a_quote = block[block.rfind(b"\n") + 1 :].count(b'"') % 2
    if "".join(last).strip() and len(last) < min(len(above), len(header.columns)) and not ends_a_quote:
        raise InputError(f"{where}: the file ends in the middle of a row. It looks truncated.")


def _split(path: Path, block: bytes, line: int, ends: int, header: Header, places: list[int]) -> pl.DataFrame:
    """Return the cells at some places, in columns named by their place, and each row's line."""
    separator, lines = header.separator, ends + (not block.endswith(b"\n"))
    if b'"' not in block or f'{separator} "'.encode() not in block:
        numbers = separator.join(map(str, range(places[-1] + 1))).encode()
        with contextlib.suppress(pl.exceptions.PolarsError):
            cells = pl.read_csv(
                numbers + b"\n" + block,
                columns=list(map(str, places)),
                separator=separator,
                infer_schema=False,
                truncate_ragged_lines=True,
            )
            if len(cells) == lines and block.count(b'"') % 2 == 0:
                return cells.with_row_index(LINE, offset=line)
    schema = {LINE: pl.get_index_type(), **{str(place): pl.String() for place in places}}
    return pl.DataFrame(list(_split_slowly(path, block, line, separator, places)), schema, orient="row")


def _split_slowly(path: Path, block: bytes, first: int, separator: str, places: list[int]) -> Iterator[list[object]]:
    """Cope with line breaks in cells, stray quotes, and spaces before quotes."""
    # An open quote swallows the blank line that is added here.
    reader = csv.reader(io.StringIO(block.decode() + "\n\n"), delimiter=separator, skipinitialspace=True)
    line, begun, row = first, first, list[str]()
    try:
        for row in reader:
            yield [line, *(row[place] if place < len(row) else None for place in places)]
            line, begun = first + reader.line_num, line
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: a cell is too long. Is a quote left open?") from error
    if row:
        raise InputError(f"{path}, line {begun}: a quote is left open, or the file is truncated.")
