"""Watches vehicles that may depart from their plans, and finds the waiting riders that they fail."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from structride.dispatch.search.candidates import best_vehicle
from structride.dispatch.search.nearby import all_within_reach
from structride.dispatch.search.pricing import Prices
from structride.dispatch.settings import Settings
from structride.dispatch.state.insertion import cheapest_insertion, insert
from structride.dispatch.state.schedules import Duty, Schedules, position_of
from structride.dispatch.state.stops import DROPOFF, NOBODY, PICKUP, STOP, promise
from structride.dispatch.tracking.amendments import drop_request
from structride.kernels.arrays import Ints, Record, Records
from structride.kernels.compiling import inner, kernel
from structride.roads.routing.travel_times import TravelTimes, time_from
from structride.units import NEVER, ticks

LATE = ticks(10)  # past a promise by this much, another vehicle is sought
HOPELESS = ticks(3600)  # past it by this much, as behind a closure, the rider goes back to the pool
MOST_MOVES = 2  # of one rider for lateness, since riders and drivers dislike them
MOST_TRIES = 4  # moves and releases of one rider, after which its windows no longer restart


class Finding(IntEnum):
    LATE = 0
    ABANDONED = 1
    NO_SHOW = 2
    OVERDUE = 3  # the vehicle reports, but has not come
    BOOKING_ABANDONED = 4  # by a vehicle that is silent. For all else but a no-show, the planner watches bookings


class Timeouts(NamedTuple):
    """In ticks. NEVER turns a rule off."""

    silent: int
    parked_silent: int
    release: int
    no_show: int
    count_from: int  # the end of the service's own last outage, during which no vehicle could report


def timeouts(settings: Settings) -> Timeouts:
    seconds = settings.silent_seconds, settings.parked_silent_seconds, settings.release_seconds, settings.no_show_grace
    silent, parked_silent, release, no_show = (ticks(each) or NEVER for each in seconds)
    return Timeouts(silent, parked_silent, release, no_show, count_from=-NEVER)


@kernel
def inspect(fleet: Schedules, now: int, rules: Timeouts) -> tuple[Ints, Ints]:
    """Return rows of (vehicle, request, Finding), and the vehicles that have just fallen silent."""
    findings, silenced = np.empty((fleet.stops.size, 3), np.int64), np.empty(len(fleet.vehicles), np.int64)
    found = quiet = 0
    for number in range(len(fleet.vehicles)):
        vehicle, stops = fleet.vehicles[number], fleet.stops[number]
        lost = vehicle.length > 0 and now - max(_last_heard(vehicle, rules), vehicle.busy_since) > rules.release
        if not vehicle.silent and (lost or _is_silent(vehicle, now, rules)):
            vehicle.silent, silenced[quiet] = True, number
            quiet += 1
        gone = vehicle.duty != Duty.ONLINE.value or lost
        for position in range(vehicle.length if gone or vehicle.freed else 0):  # nothing changes but by news
            if stops[position].action == PICKUP:
                finding = Finding.ABANDONED.value if gone else _judge(vehicle, stops, position, now, rules)
                if stops[position].booked and finding != Finding.NO_SHOW.value:
                    finding = Finding.BOOKING_ABANDONED.value if lost else -1
                findings[found, 0], findings[found, 1], findings[found, 2] = number, stops[position].request, finding
                found += finding >= 0
    return findings[:found], silenced[:quiet]


@inner
def _is_silent(vehicle: Record, now: int, rules: Timeouts) -> bool:
    """A parked vehicle need not ping, so a busy one's silence counts from when it had to set off."""
    if vehicle.length and now - max(_last_heard(vehicle, rules), vehicle.busy_since) > rules.silent:
        return True
    return bool(now - _last_heard(vehicle, rules) > rules.parked_silent)


@inner
def _last_heard(vehicle: Record, rules: Timeouts) -> int:
    return int(max(vehicle.seen, vehicle.heard, rules.count_from))


@inner
def _judge(vehicle: Record, stops: Records, position: int, now: int, rules: Timeouts) -> int:
    pickup = stops[position]
    at_the_door = position == 0 and not vehicle.boarding
    waited = vehicle.seen - max(vehicle.at_stop_since, pickup.earliest, rules.count_from)
    if at_the_door and waited >= rules.no_show + pickup.dwell:
        return Finding.NO_SHOW.value
    dropoff = stops[position_of(vehicle, stops, pickup.request, DROPOFF)]
    late = max(pickup.arrival - promise(pickup), dropoff.arrival - promise(dropoff))
    if late > HOPELESS:
        return Finding.ABANDONED.value
    if now - promise(pickup) > rules.release and (position > 0 or (at_the_door and vehicle.at_stop_since == NEVER)):
        return Finding.OVERDUE.value
    return Finding.LATE.value if late > LATE and position >= vehicle.locked and pickup.moves < MOST_MOVES else -1


@kernel
def hand_over(
    fleet: Schedules, findings: Ints, now: int, prices: Prices, scratch: Schedules, times: TravelTimes
) -> Ints:
    """Move each late or abandoned rider to the cheapest vehicle that keeps the promise. Return it, or NOBODY."""
    takers, ride = np.full(len(findings), NOBODY, np.int64), np.empty(2, STOP)
    near = np.empty(len(fleet.vehicles), np.int64)
    for row in range(len(findings)):
        number, request = findings[row, 0], findings[row, 1]
        vehicle, stops = fleet.vehicles[number], fleet.stops[number]
        for action in (PICKUP, DROPOFF):
            ride[action] = stops[position_of(vehicle, stops, request, action)]
            ride[action].deadline, ride[action].spare = promise(ride[action]), 0  # this is what the margin is for
            ride[action].moves += 1
        if findings[row, 2] == Finding.NO_SHOW.value or ride[PICKUP].booked or ride[PICKUP].deadline < now:
            continue
        ride[DROPOFF].leg = time_from(times, ride[PICKUP].node, ride[DROPOFF].node)
        nearby = near[: all_within_reach(fleet.vehicles, ride[PICKUP], times, near)]
        takers[row], _ = best_vehicle(nearby, fleet, ride, number, prices, scratch, times)
        if takers[row] != NOBODY:
            drop_request(vehicle, stops, request, times)
            vehicle, stops = fleet.vehicles[takers[row]], fleet.stops[takers[row]]
            insert(vehicle, stops, ride, cheapest_insertion(vehicle, stops, ride, times), times)
            vehicle.changed = True
    return takers
