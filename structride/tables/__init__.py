"""Reads CSV files, workbooks and Parquet files as people save them, and names the line of any unusable value.

Of this project, it imports only `errors`, `files` and `kernels`.
"""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import polars as pl

from structride.errors import InputError
from structride.files.archives import open_table_in_zip
from structride.tables import delimited, parquet, workbook
from structride.tables.columns import Spellings, Wanted
from structride.tables.table import Table
from structride.tables.text import read_blocks, read_start

__all__ = ["NoRows", "Spellings", "Table", "Wanted", "read_chunks", "read_table", "read_whole"]

MOST_ROWS = 10_000_000  # in a file that is read whole

log = logging.getLogger(__name__)


class NoRows(InputError):
    """The file is only a header."""


def read_table(path: Path, required: Spellings, optional: Spellings | None = None) -> Table:
    table = read_whole(path, Wanted([required], optional or {}))
    for line, what in table.passed.items():
        log.info("%s, %s %d is left out as units, totals or a footer: %s.", path, table.row_word, line, what)
    return table


def read_whole(path: Path, wanted: Wanted) -> Table:
    chunks, rows = [], 0
    for chunk in read_chunks(path, wanted):
        chunks.append(chunk)
        if (rows := rows + len(chunk)) > MOST_ROWS:
            raise InputError(f"{path} has more rows than the limit of {MOST_ROWS:,}.")
    cells, legacy = pl.concat((chunk.cells for chunk in chunks), rechunk=True), any(chunk.legacy for chunk in chunks)
    return replace(chunks[0], cells=cells, legacy=legacy)


def read_chunks(path: Path, wanted: Wanted) -> Iterator[Table]:
    """Yield a file of any size a few megabytes at a time. There is at least one chunk, and none is empty."""
    found = False
    for chunk in _chunks(path, wanted):
        if len(chunk):
            found = True
            yield chunk
    if not found:
        raise NoRows(f"{path} has a header but no rows.")


def _chunks(path: Path, wanted: Wanted) -> Iterator[Table]:
    if workbook.workbook_kind(path):
        return workbook.read_chunks(path, wanted)
    if read_start(path, 4) == b"PK\3\4":
        member = open_table_in_zip(path, wanted.sheet, wanted.sheet_flag, wanted.usual_sheets)
        return delimited.read_chunks(path, wanted, read_blocks(path, member))
    if wanted.sheet:
        raise InputError(f"{wanted.sheet_flag} is for workbooks and zip archives, and {path} is neither.")
    if parquet.is_parquet(path):
        return parquet.read_chunks(path, wanted)
    return delimited.read_chunks(path, wanted, read_blocks(path))
