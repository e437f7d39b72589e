"""Writes CSV files in which a spreadsheet takes users' text for text, and never for a formula."""

import re
from pathlib import Path
from typing import Literal

import polars as pl

FORMULA = r"^\s*[=+\-@＝＋－＠']"  # noqa: RUF001
NEGATIVE_NUMBER = r"^-[0-9]+(\.[0-9]+)?$"  # as the ids of nodes that a map editor added are


def as_text(cell: str) -> str:
    """Put an apostrophe before a formula. A cell that has an apostrophe gets another, so this can be undone."""
    return f"'{cell}" if re.match(FORMULA, cell) else cell


def unescaped(cells: pl.Series) -> pl.Series:
    """Read back what was written here."""
    return cells.str.replace(f"^'({FORMULA[1:]})", "${1}") if cells.str.starts_with("'").any() else cells


def write_csv(frame: pl.DataFrame, path: Path) -> None:
    frame, quoting = escaped(frame)
    frame.write_csv(path, quote_style=quoting)


def escaped(frame: pl.DataFrame) -> tuple[pl.DataFrame, Literal["non_numeric", "necessary"]]:
    """Return the frame to write, and how to quote it."""
    text = pl.col(pl.String)
    formula = text.str.contains(FORMULA) & ~text.str.contains(NEGATIVE_NUMBER)
    frame = frame.with_columns(pl.when(formula).then(pl.lit("'") + text).otherwise(text).name.keep())
    # A spreadsheet that splits on semicolons or tabs would start a new cell within text that is not quoted.
    splits = any(column.str.contains("[;\t]").any() for column in frame.select(text))
    return frame, "non_numeric" if splits else "necessary"
