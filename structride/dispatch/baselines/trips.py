"""The additive tree of a vehicle's trips: a set of riders is tried only if every smaller set of them fits."""

from typing import NamedTuple

import numpy as np

from structride.dispatch.baselines.open_riders import CAPPED_RIDERS, CAPPED_TRIPS, TRIPS, OpenRiders, added_driving
from structride.dispatch.state.assignment import mark_assigned
from structride.dispatch.state.pool import Pool
from structride.dispatch.state.schedules import Schedules, replace_stops
from structride.dispatch.state.stops import ABSENT, DROPOFF, PICKUP, STOP
from structride.kernels.arrays import Flags, Ints, Records, record
from structride.kernels.bits import count_bits, lowest_bit
from structride.kernels.compiling import inner, kernel
from structride.kernels.heap import entry, item_of, pop, priority_of, push
from structride.roads.routing.travel_times import TravelTimes, time_from
from structride.units import NEVER

MOST_RIDERS = 30  # that one vehicle weighs: those that add the least driving
MOST_TRIPS = 1024  # in its tree

TRIP = record(members=np.int64, added=np.int64)  # one bit for each of the vehicle's candidates; driving


class Tree(NamedTuple):
    """Scratch space for one vehicle's trips."""

    candidates: Ints  # riders
    trips: Records  # by size, then members
    members: Ints  # the riders of one trip
    heap: Ints
    taken: Flags  # [rider]: no longer to be had


@kernel
def empty_tree(riders: int) -> Tree:
    candidates, members = np.empty(MOST_RIDERS, np.int64), np.empty(MOST_RIDERS, np.int64)
    return Tree(candidates, np.empty(MOST_TRIPS, TRIP), members, np.empty(riders, np.int64), np.zeros(riders, np.bool_))


@inner
def grow_tree(
    tree: Tree, open_riders: OpenRiders, edges: Records, fleet: Schedules, number: int, times: TravelTimes
) -> int:
    """Fill the tree with a vehicle's trips, and return how many there are."""
    count = _plant(tree, open_riders, edges, open_riders.bases[number].first_edge)
    parent = level = level_end = 0
    while parent < count < MOST_TRIPS:
        if parent == level_end:
            level, level_end = parent, count
        others = tree.trips[parent].members
        for candidate in range(lowest_bit(others)):  # which keeps each level sorted
            members = others | 1 << candidate
            if count < MOST_TRIPS and _worth_trying(tree, members, tree.trips[level:level_end], open_riders, times):
                riders = tree.members[: list_members(tree, members)]
                trip = tree.trips[count]
                trip.members, trip.added = (
                    members,
                    added_driving(open_riders, fleet.vehicles[number], number, riders, times),
                )
                count += trip.added != NEVER
        parent += 1
    open_riders.counters[TRIPS] += count
    open_riders.counters[CAPPED_TRIPS] += count == MOST_TRIPS
    return count


@inner
def list_members(tree: Tree, members: int) -> int:
    """Put a trip's riders in `tree.members`, and return how many."""
    size = count_bits(members)
    for place in range(size):
        tree.members[place] = tree.candidates[lowest_bit(members)]
        members &= members - 1
    return size


@inner
def _plant(tree: Tree, open_riders: OpenRiders, edges: Records, link: int) -> int:
    """Make the trips of one rider."""
    size = 0
    while link != ABSENT:
        if not tree.taken[edges[link].rider]:
            push(tree.heap, size, entry(edges[link].added, edges[link].rider))
            size += 1
        link = edges[link].next
    open_riders.counters[CAPPED_RIDERS] += size > MOST_RIDERS
    for place in range(min(size, MOST_RIDERS)):
        cheapest, trip = pop(tree.heap, size - place), tree.trips[place]
        tree.candidates[place], trip.members, trip.added = item_of(cheapest), 1 << place, priority_of(cheapest)
    return min(size, MOST_RIDERS)


@inner
def _worth_trying(tree: Tree, members: int, smaller: Records, open_riders: OpenRiders, times: TravelTimes) -> bool:
    """A pair needs its request–request edge. A larger trip needs all those with one rider fewer."""
    rest = members & (members - 1)
    if count_bits(rest) == 1:
        one, other = (
            open_riders.rides[tree.candidates[lowest_bit(members)]],
            open_riders.rides[tree.candidates[lowest_bit(rest)]],
        )
        return _can_follow(one, other, open_riders.now, times) or _can_follow(other, one, open_riders.now, times)
    while rest:
        wanted, low, high = members ^ (rest & -rest), 0, len(smaller) - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if smaller[middle].members < wanted else (low, middle)
        if smaller[low].members != wanted:
            return False
        rest &= rest - 1
    return True


@inner
def _can_follow(first: Records, second: Records, now: int, times: TravelTimes) -> bool:
    """Could a vehicle at the first's origin pick the second up in time, and take the first home before or after?"""
    start, end, joins = first[PICKUP], first[DROPOFF], second[PICKUP]
    leaves = max(now, start.earliest) + start.dwell
    there = leaves + time_from(times, start.node, joins.node)
    if there > joins.deadline:
        return False
    if there + joins.dwell + time_from(times, joins.node, end.node) <= end.deadline:
        return True
    return bool(leaves + end.leg + end.dwell + time_from(times, end.node, joins.node) <= joins.deadline)


@kernel
def give_trip(
    open_riders: OpenRiders, pool: Pool, fleet: Schedules, number: int, riders: Ints, times: TravelTimes
) -> None:
    """Give a vehicle the best schedule for the stops that it keeps and these riders, who must be known to fit."""
    vehicle, stops, kept = fleet.vehicles[number], fleet.stops[number], open_riders.bases[number].kept
    added_driving(open_riders, vehicle, number, riders, times)
    route = np.empty(kept + 2 * len(riders), STOP)
    for position in range(len(route)):
        task = open_riders.router.order[position]
        if task < kept:
            route[position] = stops[open_riders.tasks[number, task].position]
        else:
            route[position] = open_riders.rides[riders[(task - kept) // 2], (task - kept) % 2]
    replace_stops(vehicle, stops, route, times)
    for rider in riders:
        if open_riders.riders[rider].slot != ABSENT:
            mark_assigned(pool, open_riders.riders[rider].slot, fleet, number)
