"""Vehicles and their planned stops."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from structride.kernels.arrays import Record, Records, record
from structride.kernels.compiling import inner
from structride.roads.routing.travel_times import TravelTimes, time_to
from structride.units import NEVER

PICKUP, DROPOFF = 0, 1
ACTIONS = ("pickup", "dropoff")
NOWHERE = NOBODY = ABSENT = -1  # no node, no vehicle, no position
NO_LIMIT = 1 << 30


class Duty(IntEnum):
    ONLINE = 0
    OFFLINE = 1
    BROKEN_DOWN = 2


STOP = record(
    request=np.int64,
    earliest=np.int64,
    deadline=np.int64,  # that plans keep to
    change=np.int64,  # in the vehicle's load
    node=np.int32,
    dwell=np.int32,
    spare=np.int32,  # from the deadline to the one that was promised
    ride_limit=np.int32,  # from the end of boarding to the drop-off, or NO_LIMIT
    action=np.int16,
    moves=np.int16,  # times that its party has been handed to another vehicle
    # The rest follow from the schedule that the stop is in.
    leg=np.int32,  # driving time from the stop before
    arrival=np.int64,  # when boarding or leaving begins
    latest=np.int64,  # the last arrival that suits this stop and all after it: arrival + the paper's buffer time
    load=np.int64,  # on leaving
)

VEHICLE = record(
    ready=np.int64,  # when it is at `node`
    length=np.int64,  # of its schedule
    capacity=np.int64,
    aboard=np.int64,
    seen=np.int64,  # when it last reported where it was
    busy_since=np.int64,  # when it last had no need to move
    at_stop_since=np.int64,  # since when its pings have come from its next stop, or NEVER
    shift_end=np.int64,
    node=np.int32,  # the first node at which it can turn
    goal=np.int32,  # where it is repositioning to, or NOWHERE
    drift=np.int32,  # how far its ETAs have moved since it was last told them
    pickups=np.int16,  # among its stops
    locked=np.int8,  # 1 when its first stop is so near that nothing may go before it
    duty=np.int8,
    silent=np.bool_,
    freed=np.bool_,  # since the last search, it may have become able to take a request that it could not
    changed=np.bool_,  # it must be told its schedule
)


class Schedules(NamedTuple):
    """One row a vehicle."""

    vehicles: Records
    stops: Records


def empty_schedules(rows: int, width: int) -> Schedules:
    return Schedules(np.zeros(rows, VEHICLE), np.zeros((rows, width), STOP))


@inner
def is_available(vehicle: Record) -> bool:
    return bool((vehicle.duty == Duty.ONLINE.value) & (not vehicle.silent))


@inner
def note_report(vehicle: Record, time: int) -> None:
    vehicle.freed |= vehicle.silent
    vehicle.seen, vehicle.silent = max(vehicle.seen, time), False


@inner
def promise(stop: Record) -> int:
    return int(stop.deadline + stop.spare)


@inner
def position_of(vehicle: Record, stops: Records, request: int, action: int) -> int:
    for position in range(vehicle.length):
        if stops[position].request == request and stops[position].action == action:
            return position
    return ABSENT


@inner
def limit_ride(vehicle: Record, stops: Records, pickup: Record, boarded: int) -> None:
    """Turn a party's limit on its ride into a drop-off deadline.

    Later insertions can only delay the pickup, so keeping to that deadline keeps to the limit.
    """
    if pickup.ride_limit != NO_LIMIT:
        position = position_of(vehicle, stops, pickup.request, DROPOFF)
        if position != ABSENT:
            cut = max(0, stops[position].deadline - boarded - pickup.ride_limit)
            stops[position].deadline -= cut
            stops[position].spare += cut


@inner
def departure(vehicle: Record, stops: Records, position: int) -> tuple[int, int, int]:
    """Return the node, time and load with which the vehicle sets off for the stop at a position."""
    if position == 0:
        return vehicle.node, vehicle.ready, vehicle.aboard
    stop = stops[position - 1]
    return stop.node, stop.arrival + stop.dwell, stop.load


@inner
def measure_leg(vehicle: Record, stops: Records, position: int, times: TravelTimes) -> None:
    if position < vehicle.length:
        before = stops[position - 1].node if position else vehicle.node
        stops[position].leg = time_to(times, stops[position].node, before)


@inner
def retime(vehicle: Record, stops: Records) -> None:
    """Work out arrivals, loads and buffers from the legs."""
    time, load, vehicle.pickups = vehicle.ready, vehicle.aboard, 0
    for position in range(vehicle.length):
        stop = stops[position]
        stop.arrival = max(time + stop.leg, stop.earliest)
        stop.load = load = load + stop.change
        time = stop.arrival + stop.dwell
        if stop.action == PICKUP:
            vehicle.pickups += 1
            limit_ride(vehicle, stops, stop, time)
    leave_by = NEVER
    for position in range(vehicle.length - 1, -1, -1):
        stop = stops[position]
        # A stop that is late already has no buffer: the schedule stays valid, and nothing may make it later.
        stop.latest = min(max(stop.deadline, stop.arrival), leave_by - stop.dwell)
        leave_by = stop.latest - stop.leg


@inner
def remove_stop(vehicle: Record, stops: Records, position: int) -> None:
    """Close the gap. The caller measures the leg that now leads to this position, and retimes."""
    vehicle.length -= 1
    vehicle.pickups -= stops[position].action == PICKUP
    for later in range(position, vehicle.length):
        stops[later] = stops[later + 1]
    if position == 0:
        vehicle.locked, vehicle.at_stop_since = 0, NEVER


@inner
def copy_schedule(source: Schedules, row: int, target: Schedules, target_row: int) -> None:
    copy_into(target, target_row, source.vehicles[row], source.stops[row])


@inner
def copy_into(target: Schedules, row: int, vehicle: Record, stops: Records) -> None:
    target.vehicles[row] = vehicle
    for position in range(vehicle.length):
        target.stops[row, position] = stops[position]


@inner
def driving_time(vehicle: Record, stops: Records) -> int:
    total = 0
    for position in range(vehicle.length):
        total += stops[position].leg
    return total
