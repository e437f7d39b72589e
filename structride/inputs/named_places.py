"""Reads places that stand in one cell: as coordinates, or by the name of a stop or an address."""

import functools
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from structride.inputs.columns.report import listed
from structride.kernels.arrays import Floats
from structride.roads.network import Network
from structride.tables import Table
from structride.tables.points import read_points
from structride.tables.table import LINE

if TYPE_CHECKING:
    from structride.places import Places
    from structride.places.search import Resolved

Resolver = Callable[[str], "Resolved"]

AMBIGUOUS, UNKNOWN = "ambiguous_place", "unknown_place"
MOST_LISTED = 200


class NamedPlaces:
    """Looks each name up once, and remembers the lines of those that are in doubt."""

    def __init__(self, resolve: Resolver | None) -> None:
        self._resolve = resolve and functools.cache(resolve)
        self._lines: dict[str, list[int]] = defaultdict(list)
        self._row_word = "line"
        self.doubts: dict[str, str] = {}  # a text -> what is wrong with it
        self.faults: dict[str, str] = {}  # one that gives no place -> AMBIGUOUS or UNKNOWN

    def read(self, table: Table, column: str, town: str = "") -> tuple[Floats, pl.Series]:
        """Return rows of (lat, lon), NaN where there is no place, and the text of each that was looked up by name."""
        text, points = table.text(column, gaps=True), read_points(table, column)
        names = text.set(pl.Series(~np.isnan(points[:, 0])), None)
        if town in table:
            names = (names + ", " + table.text(town, gaps=True)).fill_null(names)
        self._row_word = table.row_word
        for row in names.is_not_null().arg_true():
            points[row] = self._find(names[row])
            if names[row] in self.doubts:
                self._lines[names[row]].append(table.cells[LINE][row])
        return points, names

    def warnings(self) -> list[str]:
        lines = {name: sorted(set(each)) for name, each in self._lines.items()}
        first = sorted(lines, key=lambda name: (name not in self.faults, lines[name]))
        return [
            f"{self._row_word}{'s' * (len(lines[name]) > 1)} {listed(list(map(str, lines[name])), 50)}: "
            f"{self.doubts[name]}"
            for name in first[:MOST_LISTED]
        ] + [f"{len(first) - MOST_LISTED:,} more places are in doubt."] * (len(first) > MOST_LISTED)

    def _find(self, name: str) -> tuple[float, float]:
        place, candidates, exact = self._resolve(name) if self._resolve else (None, (), True)
        shown, choices = f'"{name[:80]}"', "; ".join(each.name for each in candidates[:5])
        if place:
            if not exact:
                self.doubts[name] = f'{shown} is taken for the {place.kind} "{place.name}".'
            return place.lat, place.lon
        self.faults[name] = AMBIGUOUS if len(candidates) > 1 else UNKNOWN
        if len(candidates) > 1:
            self.doubts[name] = f"{shown} could be several places: {choices}."
        else:
            self.doubts[name] = f"{shown} is not a known place.{f' Is it {choices}?' * bool(choices)}"
        return np.nan, np.nan


def map_search(map_file: Path | None, network: Network, stops: Path | None) -> Resolver:
    """Return the search of `GET /places`. The map's names are read only once one is asked for."""

    @functools.cache
    def places() -> "Places":
        from structride.places import open_places

        return open_places(map_file, network, stops)

    return lambda text: places().resolve(text)
