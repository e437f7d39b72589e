"""What a run says of how it read a file."""

import logging
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from structride.kernels.arrays import Floats
from structride.tables import Table

Understood = Mapping[str, Callable[[int], object]]  # our name for a column -> what was made of a row's cell

LINES_SHOWN = 10

log = logging.getLogger(__name__)


class Taken(NamedTuple):
    name: str
    heading: str
    written: str | None  # the first value
    understood: str | None

    @property
    def example(self) -> str:
        if self.written is None:
            return "empty"
        return self.written if self.understood == self.written else f'"{self.written}" as {self.understood}'


@dataclass(frozen=True)
class ColumnReport:
    file: str = ""
    sheet: str | None = None
    taken: list[Taken] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, table: Table, understood: Understood) -> "ColumnReport":
        """A column of the table that is not `understood` was not used after all."""
        taken, unused = [], []
        for name, column in sorted(table.choice.taken.items(), key=lambda pair: pair[1].place):
            filled = table.filled(name)
            if table.cells[name].dtype == pl.String:
                filled = table.text(name, gaps=True).is_not_null().to_numpy()
            if name not in understood:
                unused.append(column)
            elif filled.any():
                row = int(filled.argmax())
                taken.append(
                    Taken(
                        name,
                        table.headings[name],
                        table.cells[name][row : row + 1].cast(pl.String)[0][:80],
                        _shown(understood[name](row)),
                    )
                )
            else:
                taken.append(Taken(name, table.headings[name], None, None))
        ignored = sorted([*table.choice.ignored, *unused], key=lambda column: column.place)
        return cls(
            table.path.name, table.sheet, taken, [each.heading or f"column {each.place + 1}" for each in ignored]
        )

    @property
    def title(self) -> str:
        return f'{self.file}, sheet "{self.sheet}"' if self.sheet else self.file

    def note_passed_rows(self, table: Table) -> None:
        if rows := [f"{table.row_word} {line} ({what})" for line, what in table.passed.items()]:
            self.warnings.append(f"Left out as units, totals or a footer: {listed(rows)}.")

    def tell(self) -> None:
        width = max(len(each.heading) for each in self.taken)
        lines = [f"  {each.heading:<{width}}  is {each.name + ':':<18} {each.example}" for each in self.taken]
        ignored = f"Ignored: {', '.join(self.ignored) or 'none'}"
        lines += textwrap.wrap(ignored, 116, initial_indent="  ", subsequent_indent="    ", max_lines=10)
        log.info("The columns of %s, each with its first value:\n%s", self.title, printable("\n".join(lines)))
        for warning in self.warnings:
            log.warning("%s: %s", self.file, printable(warning))

    def summary(self) -> dict[str, Any]:
        columns = {each.name: dict(list(each._asdict().items())[1:]) for each in self.taken}
        return {
            "sheet": self.sheet,
            "columns_taken": columns,
            "columns_ignored": self.ignored,
            "warnings": self.warnings,
        }


def listed(items: list[str], most: int = LINES_SHOWN) -> str:
    return ", ".join(items[:most]) + f" and {len(items) - most:,} more" * (len(items) > most)


def shown_point(points: Floats) -> Callable[[int], str]:
    return lambda row: "no place" if np.isnan(points[row, 0]) else "lat {:.7g}, lon {:.7g}".format(*points[row])


def _shown(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def printable(text: str) -> str:
    """Keep a file's control characters from the terminal."""
    return "".join(each if each.isprintable() or each == "\n" else " " for each in text)
