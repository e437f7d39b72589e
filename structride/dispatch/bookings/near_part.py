"""Where a route divides into the driver's schedule and the far part, and when that must be looked at again."""

from typing import NamedTuple

import numpy as np

from structride.dispatch.planner.terms import BREAK
from structride.dispatch.state.schedules import Schedules, measure_leg, replace_stops, retime
from structride.dispatch.state.stops import NOWHERE, PICKUP
from structride.kernels.arrays import Flags, Ints, Record, Records, record
from structride.kernels.compiling import inner, kernel
from structride.roads.routing.travel_times import TravelTimes, time_from
from structride.units import NEVER

FOREVER_AWAY = NEVER >> 1  # a time beyond this stands for none, whatever has been added to it

DUE = record(
    wake=np.int64,  # when a shift or a break begins or ends
    # The rest are of the first stop in the far part.
    wanted=np.int64,  # when the vehicle should be there
    lead=np.int64,  # how long before that it is due, however near it is
    not_before=np.int64,
    action=np.int64,
)


class Timing(NamedTuple):
    """When a ride is given to its driver."""

    lead: int  # before a booked pickup
    notice: int  # at the least, before the vehicle has to set off


@kernel
def near_length(stops: Records, told: Flags, now: int, timing: Timing) -> int:
    """Count the stops up to the last that is due or that a rider has been told of, and on until the vehicle is empty.

    Nothing after a break is near.
    """
    length, wanted = 0, False
    for position, stop in enumerate(stops):
        if stop.action == BREAK:
            break
        if stop.action == PICKUP:
            time, lead = pickup_due(stop, timing)
            wanted |= now >= time - lead
        wanted |= told[position]
        if wanted and stop.load == 0:
            length, wanted = position + 1, False
    return length


@kernel
def pickup_due(stop: Record, timing: Timing) -> tuple[int, int]:
    """Return when the vehicle should be there, and how long before that its driver is told."""
    lead = stop.leg + timing.notice
    if stop.booked:
        return stop.arrival, max(timing.lead, lead)
    return stop.earliest, lead


@kernel
def set_near_part(fleet: Schedules, number: int, stops: Records, length: int, times: TravelTimes) -> None:
    """Make the first stops of a route the vehicle's schedule, and commit it to the one after them."""
    vehicle, schedule, then = fleet.vehicles[number], fleet.stops[number], stops[length]
    vehicle.committed, vehicle.next_node, vehicle.next_by = then.node != NOWHERE, then.node, then.latest
    vehicle.freed, same = True, vehicle.length == length
    for position in range(length if same else 0):
        same &= _is_same(schedule[position], stops[position])
    if not same:
        replace_stops(vehicle, schedule, stops[:length], times)
    elif length:
        expected = schedule[0].arrival
        measure_leg(vehicle, schedule, length, times)
        retime(vehicle, schedule)
        vehicle.changed |= schedule[0].arrival != expected


@inner
def _is_same(one: Record, other: Record) -> bool:
    same_stop = one.request == other.request and one.node == other.node and one.change == other.change
    same_window = one.earliest == other.earliest and one.deadline == other.deadline and one.spare == other.spare
    same_terms = one.dwell == other.dwell and one.ride_limit == other.ride_limit
    return bool(same_stop and same_window and same_terms and one.booked == other.booked and one.pinned == other.pinned)


@kernel
def due_times(fleet: Schedules, dues: Records, notice: int, times: TravelTimes) -> Ints:
    """Return when each vehicle must next be given a ride, sent somewhere, rested or woken."""
    moments = np.empty(len(dues), np.int64)
    for number, due in enumerate(dues):
        vehicle, moment = fleet.vehicles[number], NEVER
        if vehicle.committed:
            moment = max(_due_time(vehicle, fleet.stops[number], due, notice, times), due.not_before)
        moments[number] = min(moment if moment < FOREVER_AWAY else NEVER, due.wake)
    return moments


@inner
def _due_time(vehicle: Record, stops: Records, due: Record, notice: int, times: TravelTimes) -> int:
    node, drive, free_at = vehicle.node, 0, 0
    if vehicle.length:
        node, free_at = stops[vehicle.length - 1].node, stops[vehicle.length - 1].arrival
    elif vehicle.goal != NOWHERE:
        node, drive = vehicle.goal, time_from(times, vehicle.node, vehicle.goal)
    drive += time_from(times, node, vehicle.next_node)
    if due.action == PICKUP:
        return int(due.wanted - max(due.lead, drive + notice))
    if node == vehicle.next_node and not vehicle.length:  # it is there, or on its way
        return int(due.wanted - due.lead) if due.action == BREAK else NEVER
    return int(max(due.wanted - drive - notice, free_at))
