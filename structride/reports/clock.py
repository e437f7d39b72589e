"""A run's seconds as days and times on the clock."""

import math
from datetime import timedelta

import numpy as np

from structride.dispatch.settings import DAY
from structride.inputs.trips.records import Source
from structride.reports.charts import MOST_TICKS, Axis

# Round lengths of time. Longer ones double.
SPANS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, DAY, 2 * DAY, 7 * DAY)


def clock_axis(source: Source, first: float, last: float) -> Axis:
    gap = round_span((last - first) / (MOST_TICKS - 1))
    ticks = gap * np.arange(math.ceil(first / gap), last // gap + 1)
    moments = {tick: moment(source, tick) for tick in ticks.tolist()}
    labels = {
        tick: day if gap >= DAY or (gap > DAY / 4 and clock == "00:00:00") else clock[: 8 if gap < 60 else 5]
        for tick, (day, clock) in moments.items()
    }
    return Axis(first, last, labels)


def round_span(least: float) -> int:
    return next((span for span in SPANS if span >= least), 0) or SPANS[-1] << math.ceil(math.log2(least / SPANS[-1]))


def moment(source: Source, seconds: float) -> tuple[str, str]:
    """Return the day and the time on the clock."""
    days, rest = divmod(int(source.clock_seconds(seconds)), DAY)
    date = source.midnight and source.midnight + timedelta(days)
    return f"{date.day} {date:%b}" if date else f"Day {days + 1}", str(timedelta(seconds=rest)).zfill(8)
