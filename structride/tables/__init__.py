"""Reads CSV and Parquet files as people save them, and names the line of any value that cannot be used.

Of this project, it imports only `errors` and `kernels`.
"""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from structride.errors import InputError
from structride.tables import delimited, parquet
from structride.tables.columns import Spellings, Wanted
from structride.tables.table import Table

__all__ = ["Spellings", "Table", "Wanted", "read_chunks", "read_table"]

MOST_ROWS = 10_000_000  # in a file that is read whole


def read_table(path: Path, required: Spellings, optional: Spellings | None = None) -> Table:
    chunks, rows = [], 0
    for chunk in read_chunks(path, Wanted([required], optional or {})):
        chunks.append(chunk)
        if (rows := rows + len(chunk)) > MOST_ROWS:
            raise InputError(f"{path} has more rows than the limit of {MOST_ROWS:,}.")
    cells, legacy = pl.concat((chunk.cells for chunk in chunks), rechunk=True), any(chunk.legacy for chunk in chunks)
    return Table(path, cells, chunks[0].headings, chunks[0].row_word, legacy)


def read_chunks(path: Path, wanted: Wanted) -> Iterator[Table]:
    """Yield a file of any size a few megabytes at a time. There is at least one chunk, and none is empty."""
    found = False
    for chunk in (parquet if parquet.is_parquet(path) else delimited).read_chunks(path, wanted):
        if len(chunk):
            found = True
            yield chunk
    if not found:
        raise InputError(f"{path} has a header but no rows.")
