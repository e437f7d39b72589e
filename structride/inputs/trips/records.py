"""Trips, once they are read."""

from dataclasses import dataclass, field, fields, replace
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from structride.errors import InputError
from structride.inputs.columns.report import ColumnReport
from structride.kernels.arrays import Flags, Floats, Ints

# In place of a node, where a file names zones or nodes. The network's OUTSIDE is -1.
NOT_GIVEN, UNKNOWN_ZONE, UNKNOWN_NODE = -2, -3, -4
CANCELLED = "marked_cancelled"
# When a ride is wanted. The first of them that a row has says when the ride is.
RIDE_TIMES = "pickup_at", "arrive_by", "pickup_earliest", "pickup_latest", "dropoff_latest", "dropoff_earliest"

Texts = NDArray[np.object_]


@dataclass(frozen=True)
class Source:
    """What is known of the file that trips came from."""

    rows: int = 0
    undated: int = 0  # rows with no time, which lie in no window
    midnight: datetime | None = None  # time 0. None where the file has plain seconds
    start: float = 0  # of the window, in seconds
    flags: dict[str, Any] = field(default_factory=dict)
    offset: float = np.nan  # seconds from UTC at time 0, where the file's times have an offset
    undated_lines: tuple[int, ...] = ()  # of the first rows with no time
    columns: ColumnReport = field(default_factory=ColumnReport)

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
        first_day = self.midnight and self.midnight.date().isoformat()
        return {"rows": self.rows, "first_day": first_day, **self.flags, **self.columns.summary()}


@dataclass(frozen=True)
class Trips:
    """In file order. Each place is a row of (lat, lon), NaN where the file has none.

    A field after `source` is None where the file has no such column. An empty time or limit is NaN, an empty count 0.
    """

    time: Floats  # when the rider calls: seconds since midnight of the first day, or the file's own plain seconds
    origin: Floats
    destination: Floats
    riders: Ints
    nodes: Ints | None = None  # rows of (origin, destination), where the file names zones or nodes
    source: Source = field(default_factory=Source)
    line: Ints | None = None  # in the file
    id: Texts | None = None  # text, different for each trip
    pickup_at: Floats | None = None  # this and the next five are on the clock of `time`
    arrive_by: Floats | None = None
    pickup_earliest: Floats | None = None
    pickup_latest: Floats | None = None
    dropoff_earliest: Floats | None = None
    dropoff_latest: Floats | None = None
    max_ride_seconds: Floats | None = None
    max_wait_seconds: Floats | None = None
    max_detour_seconds: Floats | None = None
    dwell_seconds: Floats | None = None
    wheelchairs: Ints | None = None  # among the riders
    luggage: Ints | None = None
    parcels: Ints | None = None  # a trip with parcels may have no riders
    private: Flags | None = None
    left_out: Texts | None = None  # why a row's own cells rule it out, or ""
    origin_name: Texts | None = None  # this and the next four are None in a row that has none
    destination_name: Texts | None = None
    rider_name: Texts | None = None
    rider_phone: Texts | None = None
    note: Texts | None = None

    def __len__(self) -> int:
        return len(self.time)

    def take(self, rows: Flags | Ints) -> "Trips":
        columns = {each.name: getattr(self, each.name) for each in fields(self)}
        taken: dict[str, Any] = {name: each[rows] for name, each in columns.items() if isinstance(each, np.ndarray)}
        return replace(self, **taken)

    @property
    def ride_times(self) -> dict[str, Floats]:
        return {name: getattr(self, name) for name in RIDE_TIMES if getattr(self, name) is not None}

    @property
    def booked(self) -> Flags:
        """Mark the trips that say when the ride is wanted. The others want it as they call."""
        return np.isfinite(ride_time(np.full(len(self), np.nan), self.ride_times))

    @property
    def ride_time(self) -> Floats:
        return ride_time(self.time, self.ride_times)

    def between(self, start: float, until: float) -> "Trips":
        time = self.ride_time
        inside = (time >= start) & (time < until)
        if not inside.any():
            raise InputError(f"No trip lies between --from and --until. {span(time.min(), time.max())}")
        return self.take(inside)

    def with_short_pauses(self, longest: float, among: Ints) -> "Trips":
        """Move trips earlier, so that those of `among`, which is in time order, are at most `longest` apart."""
        times = self.time[among]
        saved = np.concatenate(([0, 0], np.cumsum(np.maximum(np.diff(times) - longest, 0))))
        before = np.searchsorted(times, self.time, side="right")
        latest = np.append(times[:1], times + longest)[before]
        time = np.minimum(self.time, latest) - saved[before]
        moved: dict[str, Any] = {name: each + time - self.time for name, each in self.ride_times.items()}
        return replace(self, time=time, **moved)


def ride_time(called: Floats, wanted: dict[str, Floats]) -> Floats:
    """Return about when each ride is: the first that it has of `RIDE_TIMES`, and no earlier than its call."""
    time = called
    for name in reversed(RIDE_TIMES):
        if name in wanted:
            time = np.where(np.isnan(wanted[name]), time, np.fmax(wanted[name], called))
    return time


def span(first: float, last: float) -> str:
    clocks = (f"{int(seconds // 3600):02}:{int(seconds % 3600 // 60):02}" for seconds in (first, last))
    return f"The file's trips run from {' to '.join(clocks)}."
