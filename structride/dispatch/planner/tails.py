"""Lets two vehicles that are both empty swap what they do next, up to their next break or the end of their shifts.

Ruin and recreate cannot make this change, since it moves only a few rides at a time. Pins are not looked at.
"""

import numpy as np

from structride.dispatch.planner.placing import Edits, chance, conclude, save
from structride.dispatch.planner.plan import Plan, first_after
from structride.dispatch.planner.timing import measure, schedule
from structride.dispatch.state.loads import fits
from structride.dispatch.state.stops import DROPOFF
from structride.kernels.arrays import Ints, Record
from structride.kernels.compiling import inner, kernel, shared_step
from structride.roads.hourly import drive_from


@kernel
def swap_tails(plan: Plan, edits: Edits, routes: Ints, tries: int, temperature: float) -> None:
    """Try swaps at random, and keep them by the rule of simulated annealing."""
    for _ in range(tries):
        one, other = routes[int(chance(edits) * len(routes))], routes[int(chance(edits) * len(routes))]
        cut = 1 + int(chance(edits) * (plan.routes[one].length - 1))
        before = plan.stops[one, cut - 1]
        if one == other or before.load:
            continue
        other_cut = first_after(plan.stops[other], plan.routes[other].length, before.arrival + before.dwell)
        while plan.stops[other, other_cut - 1].load:
            other_cut += 1
        other_before = plan.stops[other, other_cut - 1]
        if not (
            _may_follow(plan, before, plan.stops[other, other_cut])
            and _may_follow(plan, other_before, plan.stops[one, cut])
        ):
            continue
        driving = plan.routes[one].driving + plan.routes[other].driving
        save(plan, edits, one)
        save(plan, edits, other)
        keep = _take_tail(plan, edits, one, cut, other, other_cut) and _take_tail(
            plan, edits, other, other_cut, one, cut
        )
        added = plan.routes[one].driving + plan.routes[other].driving - driving
        keep = keep and added <= -temperature * np.log(1 - chance(edits))
        conclude(plan, edits, keep)
        for number in (one, other):
            for stop in plan.stops[number, : plan.routes[number].length * keep]:
                if stop.request >= 0:
                    plan.state[stop.request].route = number


@inner
def _may_follow(plan: Plan, before: Record, stop: Record) -> bool:
    leaves = before.arrival + before.dwell
    return bool(stop.action > DROPOFF or leaves + drive_from(plan.times, before.node, stop.node, leaves) <= stop.latest)


@shared_step
def _take_tail(plan: Plan, edits: Edits, number: int, cut: int, other: int, other_cut: int) -> bool:
    """Give a route the other's saved tail in place of its own, and tell whether that is feasible."""
    route, stops, own, given = (
        plan.routes[number],
        plan.stops[number],
        edits.saved_stops[number],
        edits.saved_stops[other],
    )
    own_end, given_end = cut, other_cut
    while own[own_end].action <= DROPOFF:
        own_end += 1
    while given[given_end].action <= DROPOFF:
        if not fits(given[given_end].load, route.capacity):
            return False
        given_end += 1
    joint, rest = cut + given_end - other_cut, route.length - own_end
    if joint + rest > len(stops):
        return False
    for position in range(cut, joint + rest):
        stops[position] = given[position - cut + other_cut] if position < joint else own[position - joint + own_end]
    route.length = joint + rest
    measure(route, stops, cut, plan.times)
    measure(route, stops, joint, plan.times)
    return schedule(route, stops, plan.times)
