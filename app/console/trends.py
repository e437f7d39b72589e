"""The console's figures over the latest batches."""

from typing import Any

import numpy as np

from structride.kernels.arrays import Floats
from structride.store.console_reads import BatchFigures
from structride.units import TICKS_PER_SECOND, ticks

POINTS = 60
TRAILING = ticks(600)  # one batch has too few pickups for a share or a mean


def trends(figures: list[BatchFigures]) -> dict[str, Any]:
    """Return a series for each figure, ending with the last batch. A point with nothing to divide by is None."""
    batches = BatchFigures(*np.array(figures).reshape(-1, len(BatchFigures._fields)).T)
    time = np.asarray(batches.time)
    last = np.unique(np.linspace(0, len(time) - 1, min(POINTS, len(time))).round().astype(int))
    first = np.searchsorted(time, time[last] - TRAILING, side="right")

    def trailing(values: Any) -> Floats:
        total = np.concatenate(([0], np.cumsum(values)))
        sums: Floats = total[last + 1] - total[first]
        return sums

    def highest(values: Any) -> list[float]:
        """Of the batches since the point before, so that no spike falls between two points."""
        return [float(part.max()) for part in np.split(values, last + 1)[:-1]]

    pickups = trailing(batches.pickups)
    return {
        "time": time[last].tolist(),
        "served": _ratios(pickups, pickups + trailing(batches.expired)),
        "wait": _ratios(trailing(batches.waited) / TICKS_PER_SECOND, pickups),
        "occupancy": _ratios(np.asarray(batches.riders)[last], np.asarray(batches.occupied)[last]),
        "backlog": highest(batches.backlog),
        "batch": highest(batches.seconds),
    }


def _ratios(tops: Floats, bottoms: Floats) -> list[float | None]:
    pairs = zip(tops.tolist(), bottoms.tolist(), strict=True)
    return [round(top / bottom, 4) if bottom else None for top, bottom in pairs]
