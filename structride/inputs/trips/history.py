"""A whole trip file as a record of where and when demand arises."""

import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np

from structride.dispatch.lookahead.demand_history import DemandHistory
from structride.dispatch.settings import DAY, Settings
from structride.inputs.trips.ends import place
from structride.inputs.trips.reading import read_trips
from structride.roads.city import City
from structride.units import TICKS_PER_SECOND

STRAY_DAY = 0.05  # of the busiest day's trips; a date with fewer is not counted as a day

log = logging.getLogger(__name__)


def read_history(city: City, settings: Settings, clock: Callable[[int], int]) -> DemandHistory | None:
    """Read the file that `--history` names. `clock` turns the engine's time into ticks since local midnight."""
    if not settings.history:
        return None
    trips = read_trips(Path(settings.history), city.network, seed=settings.seed)
    origin, destination, usable, skipped = place(trips, city.network)
    if counts := [f"{count:,} {reason}" for reason, count in trips.source.counts(skipped).items()]:
        log.warning("Skipped in %s: %s.", settings.history, ", ".join(counts))
    time = trips.ride_time[usable]
    quarters, quarter_of = np.unique(time // 900 * 900, return_inverse=True)
    changes = np.array([trips.source.clock_seconds(quarter) - quarter for quarter in quarters.tolist()])
    day, seconds = np.divmod(time + changes[quarter_of], DAY)
    daily = np.unique(day, return_counts=True)[1]
    days, times = int((daily > STRAY_DAY * daily.max()).sum()), (seconds * TICKS_PER_SECOND).astype(np.int64)
    return DemandHistory(city, settings, times, (origin[usable], destination[usable]), days, clock)
