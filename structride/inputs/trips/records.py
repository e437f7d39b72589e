"""Trips, once they are read."""

from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from structride.errors import InputError
from structride.kernels.arrays import Flags, Floats, Ints

# In place of a node, where a file names zones or nodes. The network's OUTSIDE is -1.
NOT_GIVEN, UNKNOWN_ZONE, UNKNOWN_NODE = -2, -3, -4


@dataclass(frozen=True)
class Source:
    """What is known of the file that trips came from."""

    rows: int = 0
    undated: int = 0  # rows with no time, which lie in no window
    midnight: datetime | None = None  # time 0. None where the file has plain seconds
    start: float = 0  # of the window, in seconds
    flags: dict[str, Any] = field(default_factory=dict)

    def clock_seconds(self, seconds: float) -> float:
        """Turn seconds gone by into what a clock shows, counted on past 24:00. They differ once clocks change."""
        if self.midnight is None or self.midnight.tzinfo is None:
            return seconds
        then = (self.midnight.astimezone(UTC) + timedelta(seconds=seconds)).astimezone(self.midnight.tzinfo)
        return (then - self.midnight).total_seconds()  # within one zone, Python subtracts the clocks

    def counts(self, skipped: dict[str, Flags]) -> dict[str, int]:
        """Count the unusable rows by reason."""
        counts = {reason: int(rows.sum()) for reason, rows in skipped.items()} | {"no_time": self.undated}
        return {reason: count for reason, count in counts.items() if count}

    def summary(self) -> dict[str, Any]:
        return {"rows": self.rows, "first_day": self.midnight and self.midnight.date().isoformat(), **self.flags}


@dataclass(frozen=True)
class Trips:
    """In file order. Each place is a row of (lat, lon), NaN where the file has none."""

    time: Floats  # seconds since midnight of the first day, or the file's own plain seconds
    origin: Floats
    destination: Floats
    riders: Ints
    nodes: Ints | None = None  # rows of (origin, destination), where the file names zones or nodes
    source: Source = field(default_factory=Source)

    def __len__(self) -> int:
        return len(self.time)

    def take(self, rows: Flags | Ints) -> "Trips":
        nodes = None if self.nodes is None else self.nodes[rows]
        return Trips(self.time[rows], self.origin[rows], self.destination[rows], self.riders[rows], nodes, self.source)

    def between(self, start: float, until: float) -> "Trips":
        inside = (self.time >= start) & (self.time < until)
        if not inside.any():
            raise InputError(f"No trip lies between --from and --until. {span(self.time.min(), self.time.max())}")
        return self.take(inside)

    def with_short_pauses(self, longest: float, among: Ints) -> "Trips":
        """Move trips earlier, so that those of `among`, which is in time order, are at most `longest` apart."""
        times = self.time[among]
        saved = np.concatenate(([0, 0], np.cumsum(np.maximum(np.diff(times) - longest, 0))))
        before = np.searchsorted(times, self.time, side="right")
        latest = np.append(times[:1], times + longest)[before]
        return replace(self, time=np.minimum(self.time, latest) - saved[before])


def span(first: float, last: float) -> str:
    clocks = (f"{int(seconds // 3600):02}:{int(seconds % 3600 // 60):02}" for seconds in (first, last))
    return f"The file's trips run from {' to '.join(clocks)}."
