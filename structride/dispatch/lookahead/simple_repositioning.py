"""Simple repositioning: sends idle vehicles to where requests have just come from, if few are near there already."""

from typing import NamedTuple

import numpy as np

from structride.dispatch.settings import Settings
from structride.dispatch.state.pool import Pool, waiting
from structride.dispatch.state.schedules import has_time_to_move, is_available
from structride.dispatch.state.stops import NOWHERE, PICKUP
from structride.kernels.arrays import Records
from structride.kernels.compiling import kernel
from structride.roads.routing.travel_times import TravelTimes, time_to
from structride.units import ticks


class Coverage(NamedTuple):
    """An origin is covered when `wanted` idle vehicles stand at, or are heading for, places within `radius` of it."""

    wanted: int
    radius: int  # ticks
    longest_move: int  # ticks


def coverage(settings: Settings) -> Coverage:
    """Scale the rule to how long riders will wait."""
    wait = settings.max_wait
    return Coverage(wanted=3, radius=ticks(wait / 5), longest_move=ticks(4 * wait))


@kernel
def follow_requests(pool: Pool, vehicles: Records, times: TravelTimes, rule: Coverage) -> None:
    """Give each new request's origin, unless it is covered, the nearest vehicle that stands idle."""
    idle, place = np.empty(len(vehicles), np.int64), np.empty(len(vehicles), np.int64)
    standing = np.empty(len(vehicles), np.bool_)
    count = 0
    for number in range(len(vehicles)):
        vehicle = vehicles[number]
        if vehicle.length == 0 and is_available(vehicle) and vehicle.ready + rule.longest_move <= vehicle.shift_end:
            idle[count], standing[count] = number, vehicle.goal == NOWHERE
            place[count] = vehicle.node if standing[count] else vehicle.goal
            count += 1
    for slot in waiting(pool):
        if not pool.state[slot].new:
            continue
        origin = pool.rides[slot, PICKUP].node
        covering, nearest, least = 0, -1, rule.longest_move
        for candidate in range(count):
            away = time_to(times, origin, place[candidate])
            covering += away <= rule.radius
            if covering == rule.wanted:
                break
            if not (rule.radius < away < least and standing[candidate]):
                continue
            if has_time_to_move(vehicles[idle[candidate]], origin, away, times):
                nearest, least = candidate, away
        if covering < rule.wanted and nearest >= 0:
            vehicle = vehicles[idle[nearest]]
            vehicle.goal, vehicle.changed = origin, True
            place[nearest], standing[nearest] = origin, False
