"""Changes to schedules that come from outside the rounds."""

import numpy as np

from structride.dispatch.state.loads import fits
from structride.dispatch.state.pool import Pool, describe_ride, waiting
from structride.dispatch.state.schedules import Schedules, measure_leg, note_report, position_of, remove_stop, retime
from structride.dispatch.state.stops import ABSENT, DROPOFF, NOWHERE, PICKUP, STOP
from structride.dispatch.tracking.movement import RETELL_DRIFT, finish_stop
from structride.kernels.arrays import Record, Records
from structride.kernels.compiling import inner, kernel
from structride.roads.routing.travel_times import TravelTimes, time_from
from structride.roads.traffic import CLOSED


@kernel
def report_stop(fleet: Schedules, number: int, request: int, action: int, time: int, times: TravelTimes) -> bool:
    """Finish a stop wherever it stands in the schedule, and tell whether it was there."""
    vehicle, stops = fleet.vehicles[number], fleet.stops[number]
    position = position_of(vehicle, stops, request, action)
    if position != ABSENT:
        finish_stop(vehicle, stops, position, time, times)
        note_report(vehicle, time)
    return position != ABSENT


@kernel
def remove_request(fleet: Schedules, request: int, times: TravelTimes) -> None:
    """Take a party off whichever vehicle has it, waiting or aboard."""
    for number in range(len(fleet.vehicles)):
        if position_of(fleet.vehicles[number], fleet.stops[number], request, DROPOFF) != ABSENT:
            drop_request(fleet.vehicles[number], fleet.stops[number], request, times)


@inner
def drop_request(vehicle: Record, stops: Records, request: int, times: TravelTimes) -> None:
    for position in range(vehicle.length - 1, -1, -1):
        if stops[position].request == request:
            vehicle.aboard += stops[position].change  # a pickup and its drop-off cancel out
            remove_stop(vehicle, stops, position)
    _replan(vehicle, stops, times)


@kernel
def append_stop(fleet: Schedules, number: int, requests: Records, action: int, spare: int, times: TravelTimes) -> None:
    """Put a stop of the one request given at the end of a schedule, feasible or not.

    A drop-off with no pickup before it is of a party that is aboard.
    """
    vehicle, stops = fleet.vehicles[number], fleet.stops[number]
    ride = np.empty(2, STOP)
    describe_ride(ride, requests[0], 0, times)
    ride[action].deadline -= spare
    ride[action].spare = spare
    if action == DROPOFF and position_of(vehicle, stops, requests[0].number, PICKUP) == ABSENT:
        vehicle.aboard += requests[0].load
    stops[vehicle.length] = ride[action]
    vehicle.length += 1
    vehicle.goal = NOWHERE
    _replan(vehicle, stops, times)


@kernel
def replan(fleet: Schedules, number: int, times: TravelTimes) -> None:
    """Work a schedule out again from the vehicle's node and time."""
    _replan(fleet.vehicles[number], fleet.stops[number], times)


@kernel
def remeasure(fleet: Schedules, pool: Pool, times: TravelTimes) -> None:
    """Take up new travel times everywhere. Only the vehicles that they affect are told."""
    for slot in waiting(pool):
        ride = pool.rides[slot]
        ride[DROPOFF].leg = time_from(times, ride[PICKUP].node, ride[DROPOFF].node)
    for number in range(len(fleet.vehicles)):
        vehicle, stops = fleet.vehicles[number], fleet.stops[number]
        if vehicle.goal != NOWHERE and time_from(times, vehicle.node, vehicle.goal) >= CLOSED:
            vehicle.goal, vehicle.changed = NOWHERE, True
        last = stops[max(vehicle.length - 1, 0)]
        changed, expected = vehicle.changed, last.arrival
        _replan(vehicle, stops, times)
        vehicle.changed = changed or abs(last.arrival - expected) >= RETELL_DRIFT


@kernel
def first_without_a_seat(fleet: Schedules, number: int) -> int:
    """Return the request of the first pickup that would overload the vehicle, or ABSENT."""
    vehicle = fleet.vehicles[number]
    for stop in fleet.stops[number, : vehicle.length]:
        if stop.action == PICKUP and not fits(stop.load, vehicle.capacity):
            return int(stop.request)
    return ABSENT


@inner
def _replan(vehicle: Record, stops: Records, times: TravelTimes) -> None:
    for position in range(vehicle.length + 1):
        measure_leg(vehicle, stops, position, times)
    retime(vehicle, stops)
    vehicle.freed = vehicle.changed = True
