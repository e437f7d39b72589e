"""Puts a ride on the route where it adds the least driving, and takes rides off routes."""

from typing import NamedTuple

import numpy as np

from structride.dispatch.planner.plan import (
    MISSING,
    ROUTE,
    Plan,
    blank_stops,
    copy_route,
    first_after,
    may_take,
    move_cost,
)
from structride.dispatch.planner.terms import BREAK, END
from structride.dispatch.planner.timing import halt_after, measure, schedule
from structride.dispatch.state.loads import fits
from structride.dispatch.state.stops import ABSENT, DROPOFF, NO_LIMIT, NOWHERE, PICKUP, halt
from structride.kernels.arrays import Ints, Record, Records, record
from structride.kernels.compiling import inner, shared_step
from structride.roads.hourly import drive_from, drive_to
from structride.units import NEVER

MOST_PLACES = 4096  # that one ride is tried in

# Each new stop goes before the stop that now has that position.
PLACE = record(cost=np.int64, route=np.int32, pickup=np.int32, dropoff=np.int32)


class Edits(NamedTuple):
    """One thread's scratch space. It keeps the routes as they were, so that a change can be undone."""

    saved_routes: Records  # the last row is for trying an insertion
    saved_stops: Records
    is_saved: Ints  # [route]
    saved: Ints  # those routes
    saved_count: Ints  # one number
    places: Records
    random: Ints  # one number: the generator's state


def make_edits(plan: Plan, seed: int) -> Edits:
    routes, width = plan.stops.shape
    lists = (np.zeros(size, np.int64) for size in (routes, routes, 1))
    state = np.array([(2 * seed + 1) * 0x9E3779B97F4A7C15 % 2**64], np.uint64)
    saved = np.zeros(routes + 1, ROUTE), blank_stops(routes + 1, width)
    return Edits(*saved, next(lists), next(lists), next(lists), np.empty(MOST_PLACES, PLACE), state)


@inner
def chance(edits: Edits) -> float:
    """Draw from [0, 1), by a linear congruence. Each search has its own, so threads do not change its result."""
    edits.random[0] = edits.random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(edits.random[0] >> np.uint64(11)) / 2.0**53


@inner
def save(plan: Plan, edits: Edits, number: int) -> None:
    """Call this before a route is changed."""
    if not edits.is_saved[number]:
        edits.is_saved[number], edits.saved[edits.saved_count[0]] = 1, number
        edits.saved_count[0] += 1
        copy_route(plan.routes, plan.stops, number, edits.saved_routes, edits.saved_stops, number)
        plan.routes[number].changed = True


@inner
def conclude(plan: Plan, edits: Edits, keep: bool) -> None:
    """Keep or undo what has been done to the routes."""
    for number in edits.saved[: edits.saved_count[0]]:
        edits.is_saved[number] = 0
        if not keep:
            copy_route(edits.saved_routes, edits.saved_stops, number, plan.routes, plan.stops, number)
    edits.saved_count[0] = 0


@shared_step
def drop_missing(plan: Plan, number: int) -> bool:
    """Take the stops of rides that are marked MISSING off a route. Tell whether the rest is feasible."""
    route, stops = plan.routes[number], plan.stops[number]
    length, gap = 1, False
    for position in range(1, route.length):
        stop = stops[position]
        if stop.request >= 0 and plan.state[stop.request].route == MISSING:
            gap = True
            continue
        if length < position:
            stops[length] = stop
        if gap and stop.action == BREAK:
            stops[length].node, stops[length].leg = stops[length - 1].node, 0
        elif gap:
            measure(route, stops, length, plan.times)
            gap = False
        length += 1
    route.length = length
    return schedule(route, stops, plan.times)


@shared_step
def place(plan: Plan, edits: Edits, ride: int, routes: Ints, blink: float) -> bool:
    """Insert a ride in the cheapest feasible place on those routes. Each place is passed over with chance `blink`."""
    count, bound, aboard = 0, NEVER, plan.state[ride].aboard
    for number in routes:
        route = plan.routes[number]
        if number == aboard and route.length < plan.stops.shape[1]:
            count = _list_dropoffs(plan, edits, ride, number)
        elif aboard == MISSING and route.length + 2 <= plan.stops.shape[1] and may_take(route, plan.state[ride]):
            count, bound = _list_places(plan, edits, ride, number, count, bound, blink)
    places, trial = edits.places, len(edits.saved_routes) - 1
    while count:
        best = 0
        for other in range(1, count):
            if places[other].cost < places[best].cost:
                best = other
        number = places[best].route
        if _try(plan, ride, places[best], edits.saved_routes[trial], edits.saved_stops[trial]):
            save(plan, edits, number)
            route, tried = plan.routes[number], edits.saved_routes[trial]
            route.length, route.driving, route.intricate = tried.length, tried.driving, tried.intricate
            source, target = edits.saved_stops[trial], plan.stops[number]
            for position in range(route.length):
                target[position] = source[position]
            plan.state[ride].route = number
            return True
        count -= 1
        places[best] = places[count]
    return False


@inner
def _list_places(
    plan: Plan, edits: Edits, ride: int, number: int, count: int, bound: int, blink: float
) -> tuple[int, int]:
    """Add the places that suit the windows and the seats. `bound` is the cost of the best that is sure to fit."""
    route, stops, times = plan.routes[number], plan.stops[number], plan.times
    pickup, dropoff = plan.rides[ride, PICKUP], plan.rides[ride, DROPOFF]
    earliest = max(pickup.earliest, dropoff.earliest - pickup.ride_limit - pickup.dwell)
    deadline = min(dropoff.deadline, pickup.deadline + pickup.dwell + pickup.ride_limit)
    sure, surcharge = not route.intricate and pickup.ride_limit == NO_LIMIT, move_cost(route, plan.state[ride])
    for first in range(max(first_after(stops, route.length, earliest + pickup.dwell), route.locked + 1), route.length):
        before = stops[first - 1]
        leaves = before.arrival + before.dwell
        if leaves > pickup.deadline:
            break
        if not fits(before.load + pickup.change, route.capacity):
            continue
        approach = drive_to(times, pickup.node, before.node, leaves) + halt_after(route, before, pickup.node)
        if max(leaves + approach, earliest) > pickup.deadline:
            continue
        node, leaves = pickup.node, max(leaves + approach, earliest) + pickup.dwell
        added, riding = approach + surcharge, 0
        for last in range(first, route.length):
            stop, goes_on = stops[last], stops[last].action <= DROPOFF
            leg = stop.leg
            if last == first and goes_on:
                leg = drive_from(times, node, stop.node, leaves) + halt(route, node, stop.node)
            if goes_on and (leaves + leg > stop.latest or added + leg - stop.leg >= bound):
                break  # a drop-off on the way there could only add to that
            onward = drive_to(times, dropoff.node, node, leaves) + halt(route, node, dropoff.node)
            if max(leaves + onward, dropoff.earliest) > deadline or riding + onward > pickup.ride_limit:
                break
            dropped = max(leaves + onward, dropoff.earliest) + dropoff.dwell
            detour = _rejoin(plan, route, stops, last, dropoff.node, dropped)
            cost = added + onward + detour
            if detour != NEVER and cost < bound and count < MOST_PLACES and chance(edits) >= blink:
                found = edits.places[count]
                found.cost, found.route, found.pickup, found.dropoff = cost, number, first, last
                count, bound = count + 1, cost if sure else bound
            if not goes_on or not fits(stop.load + pickup.change, route.capacity):
                break
            added, riding = added + leg - stop.leg, riding + leg + stop.dwell
            node, leaves = stop.node, max(leaves + leg, stop.arrival) + stop.dwell
    return count, bound


@inner
def _list_dropoffs(plan: Plan, edits: Edits, ride: int, number: int) -> int:
    """List the places for the drop-off of a party that is aboard. Until it has one, the route's loads include it."""
    route, stops, dropoff, count = plan.routes[number], plan.stops[number], plan.rides[ride, DROPOFF], 0
    for position in range(1, route.length):
        before = stops[position - 1]
        leaves = before.arrival + before.dwell
        onward = drive_to(plan.times, dropoff.node, before.node, leaves) + halt_after(route, before, dropoff.node)
        blocked = position > 1 and (before.action == BREAK or not fits(before.load, route.capacity))
        if blocked or leaves + onward > dropoff.deadline:
            break
        dropped = max(leaves + onward, dropoff.earliest) + dropoff.dwell
        detour = _rejoin(plan, route, stops, position, dropoff.node, dropped)
        if detour != NEVER and position > route.locked:
            found = edits.places[count]
            found.cost, found.route, found.pickup, found.dropoff = onward + detour, number, ABSENT, position
            count += 1
    return count


@inner
def _rejoin(plan: Plan, route: Record, stops: Records, position: int, node: int, leaves: int) -> int:
    """Return how much longer the way to a stop is from this node than it was, or NEVER if that would be too late."""
    saved, halts = 0, stops[position].action != BREAK
    while stops[position].action == BREAK:
        stop = stops[position]
        if leaves > stop.deadline:
            return NEVER
        leaves, saved, position = max(leaves, stop.earliest) + stop.dwell, saved + stop.leg, position + 1
    stop = stops[position]
    back = (
        0
        if stop.node == NOWHERE
        else drive_from(plan.times, node, stop.node, leaves) + halts * halt(route, node, stop.node)
    )
    paid = stop.action != END or not route.free_way_home
    return NEVER if leaves + back > stop.latest else int(paid * (back - stop.leg) - saved)


@inner
def _try(plan: Plan, ride: int, at: Record, route: Record, trial: Records) -> bool:
    stops, original, boards = plan.stops[at.route], plan.routes[at.route], int(at.pickup != ABSENT)
    route.length, route.halt, route.free_way_home = original.length + 1 + boards, original.halt, original.free_way_home
    for position in range(original.length):
        trial[position + boards * (position >= at.pickup) + (position >= at.dropoff)] = stops[position]
    last = at.dropoff + boards
    first = at.pickup if boards else last
    trial[first] = plan.rides[ride, PICKUP]
    trial[last] = plan.rides[ride, DROPOFF]
    for position in (first, first + 1, last, last + 1):
        measure(route, trial, position, plan.times)
    return schedule(route, trial, plan.times)
