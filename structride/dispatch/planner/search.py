"""Ruin and recreate with string removal (Christiaens and Vanden Berghe, 2020), under simulated annealing.

Each step takes strings of stops off a few routes that pass near one another at about one time, and puts their rides
back one by one, together with rides that are missing. A step is kept if it saves driving or serves more, and now and
then if it does not.
"""

from typing import NamedTuple

import numpy as np

from structride.dispatch.planner.placing import Edits, chance, conclude, drop_missing, place, save
from structride.dispatch.planner.plan import MISSING, Plan, first_after, move_cost
from structride.dispatch.state.stops import DROPOFF, PICKUP
from structride.kernels.arrays import Floats, Ints
from structride.kernels.compiling import inner, kernel
from structride.roads.routing.travel_times import time_from
from structride.units import NEVER

MOST_RIDES = 96  # in one step


class Tuning(NamedTuple):
    temperature: float  # ticks of driving, at the first step
    final_temperature: float
    growth: int = 0  # of a required ride's worth, at each step that leaves it out. Then the search ends once all fit
    most_strings: int = 4
    longest_string: int = 10  # stops
    most_missing: int = 8  # that are tried in one step
    focus: float = 0.3  # the share of steps that begin at a missing ride
    blink: float = 0.01
    time_weight: float = 0.3  # of the time between two stops, beside the drive, in how near they are


class Step(NamedTuple):
    """The rides that one step puts back."""

    rides: Ints
    was_on: Ints  # [ride of the plan]: its route before
    order: Floats
    nearness: Floats  # [place in `routes`]
    nearest: Ints  # the same: a position


@kernel
def search(plan: Plan, edits: Edits, routes: Ints, missing: Ints, steps: int, tuning: Tuning) -> Ints:
    """Work on those routes and missing rides alone. Return the rides that are missing then.

    With no steps, it only inserts the missing rides in their order.
    """
    left, count = np.empty(len(plan.state), np.int64), 0
    for ride in missing:
        left[count] = ride
        count += steps > 0 or not place(plan, edits, ride, routes, 0.0)
    conclude(plan, edits, True)
    lists = np.empty(MOST_RIDES, np.int64), np.empty(len(plan.state), np.int64)
    step = Step(*lists, np.empty(MOST_RIDES), np.empty(len(routes)), np.empty(len(routes), np.int64))
    for number in range(steps if len(routes) else 0):
        if tuning.growth and not _raise_worths(plan, left[:count], tuning.growth):
            break
        temperature = tuning.temperature * (tuning.final_temperature / tuning.temperature) ** (number / steps)
        count = _take_step(plan, edits, routes, left, count, step, tuning, temperature)
    return left[:count]


@inner
def _raise_worths(plan: Plan, missing: Ints, growth: int) -> bool:
    """A ride that stays out comes to displace others, which may fit elsewhere. Tell whether any required one is out."""
    found = False
    for ride in missing:
        plan.state[ride].worth += growth * plan.state[ride].required
        found |= plan.state[ride].required
    return found


@inner
def _take_step(
    plan: Plan, edits: Edits, routes: Ints, missing: Ints, count: int, step: Step, tuning: Tuning, temperature: float
) -> int:
    """Return how many rides are missing after it."""
    seed, node, time = _choose_seed(plan, edits, routes, missing[:count], tuning)
    size, feasible, since, until = _ruin(plan, edits, routes, node, time, step, tuning)
    if not feasible:
        return _undo(plan, edits, step, size, count)
    size = _add_missing(plan, edits, missing[:count], seed, since, until, step, size, tuning)
    _sort(plan, edits, step, size, seed)
    ruined, allowed = edits.saved[: edits.saved_count[0]], -temperature * np.log(1 - chance(edits))
    added, to_gain = 0, 0  # in worths and moves, and the worths of the missing rides that are still to be tried
    for ride in step.rides[:size]:
        to_gain += plan.state[ride].worth if step.was_on[ride] == MISSING else 0
    for ride in step.rides[:size]:
        state, was_missing = plan.state[ride], step.was_on[ride] == MISSING
        place(plan, edits, ride, ruined if was_missing and ride != seed else routes, tuning.blink)
        if state.aboard != MISSING and state.route == MISSING:
            return _undo(plan, edits, step, size, count)
        added += _cost(plan, ride, state.route) - _cost(plan, ride, step.was_on[ride])
        to_gain -= state.worth if was_missing else 0
        if added + _added_driving(plan, edits) - to_gain > allowed:
            return _undo(plan, edits, step, size, count)
    conclude(plan, edits, True)
    return _list_missing(plan, missing, count, step, size)


@inner
def _choose_seed(plan: Plan, edits: Edits, routes: Ints, missing: Ints, tuning: Tuning) -> tuple[int, int, int]:
    """Return a missing ride or MISSING, and the node and the time around which to ruin."""
    if len(missing) and chance(edits) < tuning.focus:
        ride = missing[int(chance(edits) * len(missing))]
        pickup, dropoff = plan.rides[ride, PICKUP], plan.rides[ride, DROPOFF]
        stop = pickup if pickup.deadline - pickup.earliest <= dropoff.deadline - dropoff.earliest else dropoff
        return ride, stop.node, stop.earliest + int(chance(edits) * (stop.deadline - stop.earliest))
    total = 0
    for number in routes:
        total += plan.routes[number].length - 1
    position, index = int(chance(edits) * total), 0
    while position >= plan.routes[routes[index]].length - 1:
        position, index = position - plan.routes[routes[index]].length + 1, index + 1
    stop = plan.stops[routes[index], position]
    return MISSING, stop.node, stop.arrival


@inner
def _ruin(
    plan: Plan, edits: Edits, routes: Ints, node: int, time: int, step: Step, tuning: Tuning
) -> tuple[int, bool, int, int]:
    """Return how many rides were taken off, whether the routes are still feasible, and the span of time freed."""
    _measure_nearness(plan, edits, routes, node, time, step, tuning)
    size, feasible, since, until = 0, True, time, time
    for _ in range(1 + int(chance(edits) * tuning.most_strings)):
        index = 0
        for other in range(len(routes)):
            if step.nearness[other] < step.nearness[index]:
                index = other
        if step.nearness[index] == np.inf:
            break
        step.nearness[index], number = np.inf, routes[index]
        stops, between = plan.stops[number], plan.routes[number].length - 2
        length = 1 + int(chance(edits) * min(tuning.longest_string, between))
        first = min(max(step.nearest[index] - int(chance(edits) * length), 1), between + 1 - length)
        save(plan, edits, number)
        since, until = min(since, stops[first].arrival), max(until, stops[first + length - 1].arrival)
        for stop in stops[first : first + length]:
            ride = stop.request
            if ride >= 0 and plan.state[ride].route != MISSING and not plan.state[ride].fixed:
                step.rides[size], step.was_on[ride], plan.state[ride].route = ride, number, MISSING
                size += 1
        feasible &= drop_missing(plan, number)
    return size, feasible, since, until


@inner
def _measure_nearness(plan: Plan, edits: Edits, routes: Ints, node: int, time: int, step: Step, tuning: Tuning) -> None:
    for index, number in enumerate(routes):
        route, stops, least = plan.routes[number], plan.stops[number], np.inf
        middle = first_after(stops, route.length, time)
        for position in range(max(middle - 2, 1), min(middle + 3, route.length - 1)):
            stop = stops[position]
            nearness = time_from(plan.times.current, node, stop.node) + tuning.time_weight * abs(stop.arrival - time)
            if nearness < least:
                least, step.nearest[index] = nearness, position
        step.nearness[index] = least * (0.3 + chance(edits))


@inner
def _add_missing(
    plan: Plan, edits: Edits, missing: Ints, seed: int, since: int, until: int, step: Step, size: int, tuning: Tuning
) -> int:
    """Add the seed, and some missing rides that could use the time freed."""
    most, offset = min(size + tuning.most_missing, MOST_RIDES - 1), int(chance(edits) * len(missing))
    for index in range(len(missing)):
        ride = missing[index + offset - (len(missing) if index + offset >= len(missing) else 0)]
        if plan.rides[ride, PICKUP].earliest <= until and plan.rides[ride, DROPOFF].deadline >= since and ride != seed:
            step.rides[size], step.was_on[ride] = ride, MISSING
            size += 1
            if size == most:
                break
    if seed != MISSING:
        step.rides[size], step.was_on[seed] = seed, MISSING
    return size + (seed != MISSING)


@inner
def _sort(plan: Plan, edits: Edits, step: Step, size: int, seed: int) -> None:
    """Put the rides in one of several orders: by chance, by time, or the shortest or longest first."""
    way, seed_first, missing_last = chance(edits), chance(edits) < 0.7, chance(edits) < 0.5
    for index in range(size):
        ride = step.rides[index]
        pickup, dropoff = plan.rides[ride, PICKUP], plan.rides[ride, DROPOFF]
        if way < 0.4:
            key = chance(edits)
        elif way < 0.7:
            key = float(min(pickup.deadline, dropoff.deadline)) * (1 if way < 0.6 else -1)
        else:
            key = float(time_from(plan.times.current, pickup.node, dropoff.node)) * (1 if way < 0.8 else -1)
        if ride == seed and seed_first:
            key = -np.inf
        elif missing_last and step.was_on[ride] == MISSING:
            key += NEVER >> 20
        while index > 0 and step.order[index - 1] > key:
            step.order[index], step.rides[index] = step.order[index - 1], step.rides[index - 1]
            index -= 1
        step.order[index], step.rides[index] = key, ride


@inner
def _cost(plan: Plan, ride: int, route: int) -> int:
    """Return what a ride costs there besides its driving."""
    return int(plan.state[ride].worth) if route == MISSING else move_cost(plan.routes[route], plan.state[ride])


@inner
def _added_driving(plan: Plan, edits: Edits) -> int:
    added = 0
    for number in edits.saved[: edits.saved_count[0]]:
        added += plan.routes[number].driving - edits.saved_routes[number].driving
    return added


@inner
def _undo(plan: Plan, edits: Edits, step: Step, size: int, count: int) -> int:
    conclude(plan, edits, False)
    for ride in step.rides[:size]:
        plan.state[ride].route = step.was_on[ride]
    return count


@inner
def _list_missing(plan: Plan, missing: Ints, count: int, step: Step, size: int) -> int:
    kept = 0
    for ride in missing[:count]:
        missing[kept] = ride
        kept += plan.state[ride].route == MISSING
    for ride in step.rides[:size]:
        if plan.state[ride].route == MISSING and step.was_on[ride] != MISSING:
            missing[kept] = ride
            kept += 1
    return kept
