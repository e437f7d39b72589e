"""Keeps each vehicle's place current: along its plan between reports, and by the reports when they come."""

import numpy as np

from structride.dispatch.state.schedules import (
    Duty,
    halt_at_first_stop,
    limit_ride,
    measure_leg,
    position_of,
    remove_stop,
    retime,
)
from structride.dispatch.state.stops import DROPOFF, NOWHERE, PICKUP
from structride.dispatch.state.world import World
from structride.kernels.arrays import Ints, Record, Records
from structride.kernels.compiling import inner
from structride.kernels.holding import Held, batch_kernel
from structride.kernels.prefetching import prefetch
from structride.roads.city import Roads
from structride.roads.routing.travel_times import TravelTimes, expect_edge, next_edge
from structride.roads.traffic import CLOSED
from structride.units import NEVER, ticks

RETELL_DRIFT = ticks(10)  # a vehicle is told its ETAs again once they have moved this far


@batch_kernel
def advance(world: Held[World], now: int, lock_within: int) -> None:
    """Move every vehicle to the first node of its path that it reaches at or after `now`.

    None passes its next stop: only a report finishes one.
    """
    _, _, fleet, roads = world.value
    due, idle = np.empty(len(fleet.vehicles), np.uint64), np.empty(len(fleet.vehicles), np.uint64)
    due = due[: _list_due(fleet.vehicles, now, lock_within, due, idle)]
    for number in due:
        prefetch(fleet.stops, np.int64(number) * fleet.stops.shape[1])
    for number in due:
        vehicle = fleet.vehicles[number]
        expect_edge(roads.times, fleet.stops[number, 0].node if vehicle.length else vehicle.goal, vehicle.node)
    for number in due:
        vehicle = fleet.vehicles[number]
        if vehicle.length == 0:
            _advance_idle(vehicle, roads, now)
        elif vehicle.duty == Duty.BROKEN_DOWN.value:
            relocate(vehicle, fleet.stops[number], vehicle.node, max(vehicle.ready, now), roads.times)
        else:
            _advance_busy(vehicle, fleet.stops[number], roads, now, lock_within)


@inner
def _list_due(vehicles: Records, now: int, lock_within: int, due: Ints, idle: Ints) -> int:
    """Keep the clocks of the idle, and list the few that need more. It has no branch to mispredict."""
    count = idlers = 0
    for number in range(len(vehicles)):
        vehicle, due[np.uint64(count)], idle[np.uint64(idlers)] = vehicles[number], number, number
        parked = (vehicle.length == 0) & (vehicle.goal == NOWHERE)
        held_up = (vehicle.locked > 0) | (vehicle.at_stop_since != NEVER) | (vehicle.duty == Duty.BROKEN_DOWN.value)
        count += (not parked) & ((vehicle.ready <= now + lock_within) | held_up)
        idlers += vehicle.length == 0
    for number in idle[:idlers]:
        vehicle = vehicles[number]
        vehicle.ready = max(vehicle.ready, now if vehicle.goal == NOWHERE else -NEVER)
        vehicle.busy_since = max(vehicle.busy_since, now)
    return count


@inner
def _advance_idle(vehicle: Record, roads: Roads, now: int) -> None:
    _drive(vehicle, vehicle.goal, roads, now)
    if vehicle.node == vehicle.goal and vehicle.ready <= now:
        vehicle.goal, vehicle.changed = NOWHERE, True
    vehicle.ready = max(vehicle.ready, now)


@inner
def _advance_busy(vehicle: Record, stops: Records, roads: Roads, now: int, lock_within: int) -> None:
    stop = stops[0]
    stop.leg -= _drive(vehicle, stop.node, roads, now)
    if vehicle.ready < now:  # it stands
        if vehicle.node != stop.node:
            relocate(vehicle, stops, vehicle.node, now, roads.times)
        elif stop.arrival > now:
            vehicle.ready = vehicle.busy_since = now
        elif stop.arrival + stop.dwell < now:
            relocate(vehicle, stops, stop.node, now - stop.dwell, roads.times)
    locked = stop.arrival <= now + lock_within or max(vehicle.at_stop_since, stop.earliest) <= now or vehicle.boarding
    vehicle.freed |= vehicle.locked > locked
    vehicle.locked = locked


@inner
def _drive(vehicle: Record, target: int, roads: Roads, now: int) -> int:
    """Follow the fastest path until `now`, the target or a closed road, and return the time driven."""
    set_off = vehicle.ready
    while vehicle.ready < now and vehicle.node != target:
        edge = next_edge(roads.times, roads.graph, target, vehicle.node)
        if roads.graph.travel_time[edge] >= CLOSED:
            break
        vehicle.node = roads.graph.head[edge]
        vehicle.ready += roads.graph.travel_time[edge]
    return int(vehicle.ready - set_off)


@inner
def relocate(vehicle: Record, stops: Records, node: int, ready: int, times: TravelTimes) -> None:
    """Plan on from another place or time, with the same stops."""
    vehicle.node, vehicle.ready = node, ready
    if vehicle.length:
        expected = stops[0].arrival
        measure_leg(vehicle, stops, 0, times)
        retime(vehicle, stops)
        drift = vehicle.drift + stops[0].arrival - expected
        vehicle.changed |= abs(drift) >= RETELL_DRIFT
        vehicle.drift = 0 if vehicle.changed else drift


@inner
def finish_stop(vehicle: Record, stops: Records, position: int, leaves: int, times: TravelTimes) -> None:
    """Take a stop off the schedule: the vehicle has served it, and leaves it at `leaves`."""
    stop = stops[position]
    node, halted = stop.node, halt_at_first_stop(vehicle, stops) if position == 0 else 0
    as_planned = position == 0 and leaves == stop.arrival + stop.dwell + halted and not vehicle.limited
    vehicle.freed |= not as_planned or vehicle.length + 2 > len(stops)
    vehicle.changed |= position > 0
    vehicle.aboard += stop.change
    if stop.action == PICKUP:
        limit_ride(vehicle, stops, stop, leaves - halted)
        if leaves < stop.earliest:  # the party has boarded early, and need not wait to get out
            stops[position_of(vehicle, stops, stop.request, DROPOFF)].earliest = leaves
    remove_stop(vehicle, stops, position)
    if as_planned:
        vehicle.node, vehicle.ready = node, leaves
        stops[0].leg -= halted
    else:
        vehicle.locked, vehicle.at_stop_since, vehicle.boarding = 0, NEVER, False
        measure_leg(vehicle, stops, position, times)
        relocate(vehicle, stops, node, leaves, times)
