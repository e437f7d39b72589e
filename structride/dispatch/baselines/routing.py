"""Finds the order of a vehicle's stops, and those of some new riders, that drives least and keeps every promise."""

from typing import NamedTuple

import numpy as np

from structride.dispatch.state.loads import fits
from structride.dispatch.state.schedules import is_back_in_time
from structride.dispatch.state.stops import ABSENT, DROPOFF, PICKUP, halt
from structride.kernels.arrays import Ints, Record, Records, record
from structride.kernels.compiling import inner
from structride.roads.routing.travel_times import TravelTimes, time_from
from structride.units import NEVER

MOST_STEPS = 2000  # in one search

TASK = record(
    earliest=np.int64,
    deadline=np.int64,
    change=np.int64,
    left_at=np.int64,  # NEVER until the search has made this stop
    node=np.int32,
    dwell=np.int32,
    ride_limit=np.int32,
    pickup=np.int16,  # the task that must come before this drop-off, or ABSENT
    position=np.int16,  # in the schedule as it stands, or ABSENT for a new rider's
)
STEP = record(time=np.int64, load=np.int64, driven=np.int64, node=np.int64, task=np.int64)


class Router(NamedTuple):
    """Scratch space, as wide as a schedule."""

    steps: Records  # [depth]: how the vehicle sets off, and for which task
    legs: Ints  # [depth, task]
    order: Ints  # the best so far
    capped: Ints  # one number: the searches that were cut short


def make_router(width: int, capped: Ints) -> Router:
    return Router(np.zeros(width + 1, STEP), np.zeros((width + 1, width), np.int64), np.zeros(width, np.int64), capped)


@inner
def set_task(task: Record, stop: Record, pickup: int, position: int) -> None:
    task.earliest, task.deadline, task.change, task.left_at = stop.earliest, stop.deadline, stop.change, NEVER
    task.node, task.dwell, task.ride_limit = stop.node, stop.dwell, stop.ride_limit
    task.pickup, task.position = pickup, position


@inner
def keep_stop(tasks: Records, count: int, stops: Records, position: int) -> None:
    """Make a task of a planned stop. One that is late already may be as late as it is."""
    stop, task = stops[position], tasks[count]
    set_task(task, stop, ABSENT, position)
    task.deadline = max(stop.deadline, stop.arrival)
    for earlier in range(count):
        pickup = stops[tasks[earlier].position]
        if pickup.request == stop.request:
            task.pickup, task.ride_limit = earlier, max(stop.ride_limit, stop.arrival - pickup.arrival - pickup.dwell)


@inner
def best_route(
    vehicle: Record, tasks: Records, kept: int, rides: Records, riders: Ints, router: Router, times: TravelTimes
) -> int:
    """Add riders to the first `kept` tasks. Return the least driving, or NEVER, and leave its order in the router.

    If there are too many orders to try, it also tries those that keep the planned stops in their order.
    """
    count, least = kept + 2 * len(riders), NEVER
    if count > len(tasks):
        return NEVER
    for place in range(len(riders)):
        first = kept + 2 * place
        set_task(tasks[first], rides[riders[place], PICKUP], ABSENT, ABSENT)
        set_task(tasks[first + 1], rides[riders[place], DROPOFF], first, ABSENT)
    for in_order in (0, kept):
        least, finished = _search(vehicle, tasks[:count], in_order, least, router, times)
        if finished:
            break
        router.capped[0] += in_order == 0
    return least


@inner
def _search(
    vehicle: Record, tasks: Records, in_order: int, least: int, router: Router, times: TravelTimes
) -> tuple[int, bool]:
    """Branch and bound, depth first. Return the least driving, and whether it finished."""
    steps, depth, budget = router.steps, 0, MOST_STEPS
    step = steps[0]
    step.node, step.time, step.load, step.driven, step.task = vehicle.node, vehicle.ready, vehicle.aboard, 0, ABSENT
    while depth >= 0:
        step, legs = steps[depth], router.legs[depth]
        if step.task != ABSENT:
            tasks[step.task].left_at = NEVER
        elif budget <= 0 or not _promising(vehicle, step, depth > 0, tasks, least, legs, times):
            step.task = len(tasks)
        elif depth == len(tasks) and (depth == 0 or is_back_in_time(vehicle, step.node, step.time, times)):
            least = step.driven
            for place in range(depth):
                router.order[place] = steps[place].task
        step.task += 1
        choices = 1 if depth == 0 and vehicle.locked else len(tasks)
        while step.task < choices and not _may_come_next(vehicle, step, tasks, in_order, legs[step.task]):
            step.task += 1
        if step.task >= choices:
            depth -= 1
            continue
        task, leg, after = tasks[step.task], legs[step.task], steps[depth + 1]
        task.left_at = after.time = max(step.time + leg, task.earliest) + task.dwell
        after.node, after.load, after.driven, after.task = task.node, step.load + task.change, step.driven + leg, ABSENT
        depth, budget = depth + 1, budget - 1
    return least, budget > 0


@inner
def _promising(
    vehicle: Record, step: Record, at_stop: bool, tasks: Records, least: int, legs: Ints, times: TravelTimes
) -> bool:
    """Measure the leg to each stop still to make. Going straight there must be in time, and beat the best order."""
    for number in range(len(tasks)):
        task = tasks[number]
        if task.left_at == NEVER:
            legs[number] = leg = time_from(times, step.node, task.node) + at_stop * halt(vehicle, step.node, task.node)
            if max(step.time + leg, task.earliest) > task.deadline or step.driven + leg >= least:
                return False
    return bool(step.driven < least)


@inner
def _may_come_next(vehicle: Record, step: Record, tasks: Records, in_order: int, leg: int) -> bool:
    task = tasks[step.task]
    if task.left_at != NEVER or (0 < step.task < in_order and tasks[step.task - 1].left_at == NEVER):
        return False
    if task.pickup != ABSENT:
        boarded = tasks[task.pickup].left_at
        return bool(boarded != NEVER and step.time + leg - boarded <= task.ride_limit)
    on_shift = task.position != ABSENT or step.time + leg <= vehicle.shift_end
    return bool(task.change < 0 or (on_shift and fits(step.load + task.change, vehicle.capacity)))
