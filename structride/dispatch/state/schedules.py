"""Vehicles and their planned stops."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from structride.dispatch.state.stops import ABSENT, DROPOFF, NO_LIMIT, NOWHERE, PICKUP, STOP, halt
from structride.dispatch.state.waiting import keep_ride_limits, wait_empty
from structride.kernels.arrays import Record, Records, record
from structride.kernels.compiling import inner, shared_step
from structride.roads.routing.travel_times import TravelTimes, time_from, time_to
from structride.units import NEVER


class Duty(IntEnum):
    ONLINE = 0
    OFFLINE = 1
    BROKEN_DOWN = 2


VEHICLE = record(
    ready=np.int64,  # when it is at `node`
    length=np.int64,  # of its schedule
    capacity=np.int64,
    aboard=np.int64,
    seen=np.int64,  # when it last reported where it was
    heard=np.int64,  # when a report last arrived, if that was later: a phone's clock may be slow
    busy_since=np.int64,  # when it last had no need to move
    at_stop_since=np.int64,  # since when its pings have come from its next stop, or NEVER
    shift_end=np.int64,  # it makes no pickup after that
    next_by=np.int64,  # when it must be at `next_node`, if it is `committed`
    next_node=np.int32,
    next_leg=np.int32,  # from its last stop to there
    node=np.int32,  # the first node at which it can turn
    goal=np.int32,  # where it is repositioning to, or NOWHERE
    halt=np.int32,  # the time that it takes to pull in and out at a door
    drift=np.int32,  # how far its ETAs have moved since it was last told them
    pickups=np.int16,  # among its stops
    locked=np.int8,  # 1 when its first stop is so near that nothing may go before it
    duty=np.int8,
    silent=np.bool_,
    resting=np.bool_,  # it is between shifts or on a break
    committed=np.bool_,  # the plan has more for it after its schedule: a booked ride, a break or the way to its depot
    limited=np.bool_,  # a party that it has yet to pick up has a limit on its ride
    boarding=np.bool_,  # the driver has said that its first stop has begun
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
    return bool((vehicle.duty == Duty.ONLINE.value) & (not vehicle.silent) & (not vehicle.resting))


@inner
def note_report(vehicle: Record, time: int) -> None:
    vehicle.freed |= vehicle.silent
    vehicle.seen, vehicle.silent = max(vehicle.seen, time), False


@inner
def position_of(vehicle: Record, stops: Records, request: int, action: int) -> int:
    for position in range(vehicle.length):
        if stops[position].request == request and stops[position].action == action:
            return position
    return ABSENT


@inner
def limit_ride(vehicle: Record, stops: Records, pickup: Record, boarded: int) -> None:
    """Once a party has boarded, turn its limit on the ride into a drop-off deadline."""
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
    """The position after the last stop stands for the way on to the vehicle's later work."""
    _measure_leg(vehicle, stops, position, False, times)


@inner
def measure_leg_after(vehicle: Record, stops: Records, position: int, times: TravelTimes) -> None:
    """Measure the next leg from this stop's end, whose times a search has just read."""
    _measure_leg(vehicle, stops, position + 1, True, times)


@inner
def _measure_leg(vehicle: Record, stops: Records, position: int, from_start: bool, times: TravelTimes) -> None:
    if position < vehicle.length + vehicle.committed:
        before = stops[position - 1].node if position else vehicle.node
        node = stops[position].node if position < vehicle.length else vehicle.next_node
        leg = time_from(times, before, node) if from_start else time_to(times, node, before)
        leg += halt(vehicle, before, node) if position else 0
        if position < vehicle.length:
            stops[position].leg = leg
        else:
            vehicle.next_leg = leg


@inner
def halt_at_first_stop(vehicle: Record, stops: Records) -> int:
    onward = stops[1].node if vehicle.length > 1 else vehicle.next_node if vehicle.committed else NOWHERE
    return halt(vehicle, stops[0].node, onward)


@inner
def retime(vehicle: Record, stops: Records) -> None:
    """Work out arrivals, loads and buffers from the legs."""
    time, load, pickups = vehicle.ready, vehicle.aboard, 0
    limited = waits_with_riders = False
    for position in range(vehicle.length):
        stop = stops[position]
        waits_with_riders |= (stop.earliest > time + stop.leg) & (load != 0)
        limited |= (stop.ride_limit != NO_LIMIT) & (stop.action == PICKUP)
        pickups += stop.action == PICKUP
        stop.arrival = max(time + stop.leg, stop.earliest)
        stop.load = load = load + stop.change
        time = stop.arrival + stop.dwell
    vehicle.pickups, vehicle.limited, leave_by = pickups, limited, NEVER
    # What is late already has no buffer: the schedule stays valid, and nothing may make it later.
    if vehicle.committed and vehicle.length:
        vehicle.next_by = max(vehicle.next_by, time + vehicle.next_leg)
        leave_by = vehicle.next_by - vehicle.next_leg
    for position in range(vehicle.length - 1, -1, -1):
        stop = stops[position]
        deadline = min(stop.deadline, vehicle.shift_end if stop.action == PICKUP else NEVER)
        stop.latest = min(max(deadline, stop.arrival), leave_by - stop.dwell)
        leave_by = stop.latest - stop.leg
    if waits_with_riders:
        _put_off_pickups(vehicle, stops)


@shared_step
def _put_off_pickups(vehicle: Record, stops: Records) -> None:
    first, arrival = stops[0], stops[0].arrival
    keep_ride_limits(stops, vehicle.length)
    wait_empty(stops, vehicle.length)
    if first.arrival > arrival:
        first.earliest = first.arrival  # so that the wait before it does not count as a no-show


@inner
def is_on_shift(vehicle: Record, pickup: Record) -> bool:
    return bool(max(vehicle.ready, pickup.earliest) <= vehicle.shift_end)


@inner
def is_back_in_time(vehicle: Record, node: int, leaves: int, times: TravelTimes) -> bool:
    """Tell whether a vehicle that is free at that node and time keeps the rest of its plan."""
    if not vehicle.committed:
        return True
    onward = halt(vehicle, node, vehicle.next_node) + time_from(times, node, vehicle.next_node)
    return bool(leaves + onward <= vehicle.next_by)


@inner
def has_time_to_move(vehicle: Record, goal: int, drive: int, times: TravelTimes) -> bool:
    arrival = vehicle.ready + drive
    return bool(arrival < vehicle.shift_end and is_back_in_time(vehicle, goal, arrival, times))


@inner
def replace_stops(vehicle: Record, stops: Records, others: Records, times: TravelTimes) -> None:
    if vehicle.length == 0 or len(others) == 0 or others[0].request != stops[0].request:
        vehicle.locked, vehicle.at_stop_since, vehicle.boarding = 0, NEVER, False
    vehicle.length, vehicle.goal, vehicle.changed = len(others), NOWHERE, True
    for position in range(len(others)):
        stops[position] = others[position]
    for position in range(len(others) + 1):
        measure_leg(vehicle, stops, position, times)
    retime(vehicle, stops)


@inner
def remove_stop(vehicle: Record, stops: Records, position: int) -> None:
    """Close the gap. The caller measures the leg that now leads to this position, and retimes."""
    vehicle.length -= 1
    vehicle.pickups -= stops[position].action == PICKUP
    for later in range(position, vehicle.length):
        stops[later] = stops[later + 1]
    if position == 0:
        vehicle.locked, vehicle.at_stop_since, vehicle.boarding = 0, NEVER, False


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
