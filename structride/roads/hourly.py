"""Travel times at other hours than the present one, for planning ahead.

A table for each of 24 hours would take too much memory. So each hour has a factor for each pair of zones, which
multiplies the usual time. In a small network each node is a zone, and the times are exact.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from structride.kernels.arrays import Floats, Ints
from structride.kernels.compiling import inner
from structride.roads.city import City
from structride.roads.routing.dijkstra import search
from structride.roads.routing.travel_times import TravelTimes, time_from, time_to
from structride.units import NEVER, ticks

HOUR = ticks(3600)
MOST_ZONES, FEWEST_ZONES = 512, 16
MOST_NODES_SEARCHED = 1_000_000  # for one hour's factors, which bounds the zones of a large network
ROUNDING = 1e-3  # of a tick, so that an exact factor gives the exact time


class TimesAhead(NamedTuple):
    """What kernels know of travel times, now and later."""

    current: TravelTimes
    current_until: int  # NEVER if all hours are alike
    usual: TravelTimes
    factors: Floats  # [profile, source zone, target zone]
    bits: int  # a zone is a run of 2^bits node numbers
    first_hour: int  # when it begins
    profiles: Ints  # [hours since the first]


def steady(times: TravelTimes) -> TimesAhead:
    return TimesAhead(times, NEVER, times, np.ones((1, 1, 1)), 0, 0, np.zeros(1, np.int64))


class HourlyTimes:
    def __init__(self, city: City, edge_times: Ints, time_of_day: Callable[[int], int]) -> None:
        """`edge_times` are ticks by [hour, edge]. `time_of_day` turns a time into ticks since local midnight."""
        self._city, self._time_of_day, nodes = city, time_of_day, len(city.network)
        zones = min(max(MOST_NODES_SEARCHED // nodes, FEWEST_ZONES), MOST_ZONES)
        self._bits = ((nodes - 1) // zones).bit_length()
        profiles: dict[bytes, int] = {}  # hours with the same times share their factors
        self._profile_of = [profiles.setdefault(hour.tobytes(), len(profiles)) for hour in edge_times]
        usual = self._between_zones(city.roads.graph.travel_time)
        by_profile = np.array([self._between_zones(edge_times[self._profile_of.index(p)]) for p in profiles.values()])
        self._factors = np.divide(by_profile, usual, out=np.ones_like(by_profile), where=usual > 0)

    def ahead(self, start: int, end: int, current: TravelTimes | None = None, now: int = 0) -> TimesAhead:
        """Cover the drives from `start` to `end`. The `current` times hold until the hour of `now` is over."""
        first = start - self._time_of_day(start) % HOUR
        profiles = [self._profile_of[self._time_of_day(time) // HOUR] for time in range(first, end + 2 * HOUR, HOUR)]
        usual = self._city.roads.times
        until = -NEVER if current is None else now - self._time_of_day(now) % HOUR + HOUR
        return TimesAhead(current or usual, until, usual, self._factors, self._bits, first, np.array(profiles))

    def travel_time(self, source: int, target: int, at: int) -> int:
        """Return the ticks of a drive that begins at that time."""
        return drive_from(self.ahead(at, at), source, target, at)

    def _between_zones(self, edge_times: Ints) -> Floats:
        """Sum the times from the middle node of each zone to all the nodes of each."""
        graph, nodes = self._city.roads.graph._replace(travel_time=edge_times.astype(np.int32)), len(self._city.network)
        starts, times = np.arange(0, nodes, 1 << self._bits), np.empty(nodes, np.int32)
        sums = np.empty((len(starts), len(starts)))
        for zone, middle in enumerate(((starts + np.append(starts[1:], nodes)) // 2).tolist()):
            search(graph, middle, times)
            sums[zone] = np.add.reduceat(times, starts, dtype=float)
        return sums


@inner
def drive_from(times: TimesAhead, source: int, target: int, departs: int) -> int:
    """Return the ticks of a drive. As with `time_from` and `time_to`, the first node is the one that a search keeps."""
    if times.current_until == NEVER:
        return time_from(times.current, source, target)
    return _across_hours(times, source, target, departs, 1)


@inner
def drive_to(times: TimesAhead, target: int, source: int, departs: int) -> int:
    if times.current_until == NEVER:
        return time_to(times.current, target, source)
    return _across_hours(times, source, target, departs, 1)


@inner
def drive_ending(times: TimesAhead, source: int, target: int, arrives: int) -> int:
    """Return the ticks of a drive that ends at that time."""
    return _across_hours(times, source, target, arrives - 1, -1)


@inner
def _across_hours(times: TimesAhead, source: int, target: int, moment: int, direction: int) -> int:
    """What is left of a drive when the hour changes goes at the other hour's pace, so leaving later never gains."""
    whole, gone = _within_hour(times, source, target, moment), (moment - times.first_hour) % HOUR
    left = HOUR - gone if direction > 0 else gone + 1
    if whole <= left:
        return whole
    return left - (left - whole) * _within_hour(times, source, target, moment + direction * left) // whole


@inner
def _within_hour(times: TimesAhead, source: int, target: int, moment: int) -> int:
    if moment < times.current_until:
        return time_from(times.current, source, target)
    profile = times.profiles[min(max((moment - times.first_hour) // HOUR, 0), len(times.profiles) - 1)]
    factor = times.factors[profile, source >> times.bits, target >> times.bits]
    return int(np.ceil(time_from(times.usual, source, target) * factor - ROUNDING))
