"""Travel times at other hours than the present one, for planning ahead.

A table for each of 24 hours would take too much memory. So each hour has a factor for each pair of zones, which
multiplies the usual time. In a small network each node is a zone, and the times are exact.
"""

import copy
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from structride.kernels.arrays import Floats, Ints
from structride.kernels.compiling import inner, kernel
from structride.roads.city import City
from structride.roads.edge_updates import Update, with_updates
from structride.roads.network import CLOSED
from structride.roads.routing.dijkstra import search
from structride.roads.routing.travel_times import TravelTimes, time_from, time_to
from structride.units import NEVER, ticks

HOUR = ticks(3600)
MOST_ZONES, FEWEST_ZONES = 512, 16
MOST_NODES_SEARCHED = 1_000_000  # for one hour's factors, which bounds the zones of a large network
MOST_PROFILES, FURTHEST_DATED = 64, 92 * 24 * HOUR
ONE_AREA = 31  # bits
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
    hours: Ints  # [hours since the first]: the hour of the day
    paces: Floats  # [hour of the day, area]: learned factors, on top of the others
    area_bits: int


def steady(times: TravelTimes) -> TimesAhead:
    only = np.zeros(1, np.int64)
    return TimesAhead(times, NEVER, times, np.ones((1, 1, 1)), 0, 0, only, only, np.ones((1, 1)), ONE_AREA)


class Profile(NamedTuple):
    """The edge times of some hours."""

    hour: int  # the first of the day that has the same times before updates
    dated: tuple[Update, ...] = ()


class HourlyTimes:
    def __init__(self, city: City, edge_times: Ints, time_of_day: Callable[[int], int]) -> None:
        """`edge_times` are ticks by [hour, edge]. `time_of_day` turns a time into ticks since local midnight."""
        self._city, self._edge_times, self._time_of_day, nodes = city, edge_times, time_of_day, len(city.network)
        zones = min(max(MOST_NODES_SEARCHED // nodes, FEWEST_ZONES), MOST_ZONES)
        self._bits = ((nodes - 1) // zones).bit_length()
        alike: dict[bytes, int] = {}
        self._first_alike = [alike.setdefault(times.tobytes(), hour) for hour, times in enumerate(edge_times)]
        self._usual = self._from_zones(city.roads.graph.travel_time)
        self._lasting: list[Update] = []
        self._dated: list[Update] = []
        self._paces, self._area_bits = np.ones((len(edge_times), 1)), ONE_AREA
        self._numbers: dict[Profile, int] = {}
        self._factors = np.empty((0, 0, 0))
        self._measure(map(Profile, self._first_alike))

    def changed(self, now: int, updates: Sequence[Update], paces: tuple[Floats, int] | None = None) -> "HourlyTimes":
        """Return a copy with an operator's updates, and learned factors by [hour, area] with the bits of an area."""
        new = copy.copy(self)
        new._paces, new._area_bits = paces or (np.ones_like(self._paces[:, :1]), ONE_AREA)
        new._lasting, new._dated = ([each for each in updates if each.is_dated == dated] for dated in (False, True))
        if new._lasting != self._lasting:
            new._numbers = {}
        hours = range(now - self._time_of_day(now) % HOUR, now + FURTHEST_DATED, HOUR) if new._dated else ()
        new._measure(chain(map(Profile, self._first_alike), map(new._profile, hours)))
        return new

    def ahead(self, start: int, end: int, current: TravelTimes | None = None, now: int = 0) -> TimesAhead:
        """Cover the drives from `start` to `end`. The `current` times hold until the hour or an update changes."""
        first, numbers = start - self._time_of_day(start) % HOUR, self._numbers
        starts = range(first, end + 2 * HOUR, HOUR)
        profiles = [numbers.get(each, numbers[Profile(each.hour)]) for each in map(self._profile, starts)]
        hours = np.array([self._time_of_day(time) // HOUR for time in starts])
        changes = (at for each in self._dated for at in (each.begins, each.ends) if at > now)
        until = -NEVER if current is None else min([now - self._time_of_day(now) % HOUR + HOUR, *changes])
        usual, later = self._city.roads.times, (first, np.array(profiles), hours, self._paces, self._area_bits)
        return TimesAhead(current or usual, until, usual, self._factors, self._bits, *later)

    def travel_time(self, source: int, target: int, at: int) -> int:
        """Return the ticks of a drive that begins at that time, or at least CLOSED if no way is open then."""
        updates = [*self._lasting, *(each for each in self._dated if each.touches(at, at + 1))]
        times = with_updates(self._edge_times[self._time_of_day(at) // HOUR], self._city.network, updates)
        if times.max() >= CLOSED and self._search(times, source)[target] >= CLOSED:  # zones would blur this
            return CLOSED
        return drive(self.ahead(at, at), source, target, at)

    def _profile(self, start: int) -> Profile:
        """An update counts for the whole of each hour that it touches."""
        dated = tuple(each for each in self._dated if each.touches(start, start + HOUR))
        return Profile(self._first_alike[self._time_of_day(start) // HOUR], dated)

    def _measure(self, profiles: Iterable[Profile]) -> None:
        """Hours beyond the most that are kept do without their dated updates, until they come nearer."""
        wanted = {each: number for number, each in enumerate(list(dict.fromkeys(profiles))[:MOST_PROFILES])}
        if wanted != self._numbers:
            known = {each: self._factors[number] for each, number in self._numbers.items()}
            self._factors = np.array([known[each] if each in known else self._factors_of(each) for each in wanted])
            self._numbers = wanted

    def _factors_of(self, profile: Profile) -> Floats:
        """Within a zone of several nodes, those that are cut off must not count for the others."""
        edge_times = with_updates(self._edge_times[profile.hour], self._city.network, [*self._lasting, *profile.dated])
        times, starts = self._from_zones(edge_times), np.arange(0, len(self._city.network), 1 << self._bits)
        counted = np.maximum(times, self._usual) < (CLOSED if self._bits else NEVER)
        sums, usual = (np.add.reduceat(each * counted, starts, axis=1, dtype=float) for each in (times, self._usual))
        factors: Floats = np.divide(sums, usual, out=np.ones_like(sums), where=usual > 0)
        return factors

    def _from_zones(self, edge_times: Ints) -> Ints:
        """Return the times from the middle node of each zone to every node."""
        starts = np.arange(0, nodes := len(self._city.network), 1 << self._bits)
        middles = (starts + np.append(starts[1:], nodes)) // 2
        return np.array([self._search(edge_times, middle) for middle in middles.tolist()])

    def _search(self, edge_times: Ints, source: int) -> Ints:
        times = np.empty(len(self._city.network), np.int32)
        search(self._city.roads.graph._replace(travel_time=edge_times.astype(np.int32)), source, times)
        return times


@kernel
def drive(times: TimesAhead, source: int, target: int, departs: int) -> int:
    """`drive_from` for Python to call, since hub labels can be read only by compiled code."""
    return drive_from(times, source, target, departs)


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
    since = min(max((moment - times.first_hour) // HOUR, 0), len(times.profiles) - 1)
    hour, paces, bits = times.hours[since], times.paces, times.area_bits
    factor = times.factors[times.profiles[since], source >> times.bits, target >> times.bits]
    factor *= (paces[hour, source >> bits] + paces[hour, target >> bits]) / 2
    return int(np.ceil(time_from(times.usual, source, target) * factor - ROUNDING))
