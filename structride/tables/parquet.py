"""Reads Parquet files."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from structride.errors import InputError
from structride.tables.columns import Wanted
from structride.tables.header import SAMPLE_ROWS
from structride.tables.headings import Column
from structride.tables.table import LINE, Table
from structride.tables.text import read_start

CHUNK_ROWS = 500_000


def is_parquet(path: Path) -> bool:
    return read_start(path, 4) == b"PAR1"


def read_chunks(path: Path, wanted: Wanted) -> Iterator[Table]:
    try:
        file = pl.scan_parquet(path.absolute(), glob=False, hive_partitioning=False)
        schema = file.collect_schema()
        names = schema.names()
        usable = [not (kind.is_nested() or kind in (pl.Binary, pl.Duration, pl.Object)) for kind in schema.dtypes()]
        cells_of = (pl.nth(n).cast(pl.String) if usable[n] else pl.lit(None, pl.String) for n in range(len(names)))
        sample = (
            file.head(SAMPLE_ROWS)
            .collect()
            .with_columns(each.alias(n) for each, n in zip(cells_of, names, strict=True))
        )
        rows = sample.fill_null("").rows()
        found = [Column(place, name, rows) for place, name in enumerate(names)]
        if not wanted.fits(found):
            raise InputError(f"{path} {wanted.complaint([found])}")
        choice = wanted.choose(found, str(path))
        for column in choice.taken.values():
            if not usable[column.place]:
                raise InputError(
                    f"{path}: {column.heading} holds {schema[column.heading]}, not text, numbers or times."
                )
        columns = file.select(pl.nth(column.place).alias(name) for name, column in choice.taken.items())
        for first in range(0, file.select(pl.len()).collect().item(), CHUNK_ROWS):
            cells = columns.slice(first, CHUNK_ROWS).collect()
            cells = cells.with_columns(pl.col(pl.String).str.strip_chars().replace("", None))
            yield Table(path, cells.with_row_index(LINE, offset=first + 1), choice, "row")
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"{path} is a truncated or corrupt Parquet file: {str(error).splitlines()[0]}") from error
