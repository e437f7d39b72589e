"""The kernels behind a plug-in's questions and decisions."""

import numpy as np

from structride.dispatch.state.assignment import assign
from structride.dispatch.state.insertion import INFEASIBLE, cheapest_insertion, insert
from structride.dispatch.state.pool import Obstacle, Pool, waiting
from structride.dispatch.state.schedules import Schedules, copy_schedule, is_available, is_on_shift
from structride.dispatch.state.stops import PICKUP
from structride.kernels.arrays import Ints, Record, Records
from structride.kernels.compiling import inner, kernel
from structride.roads.routing.travel_times import TravelTimes, time_to


@kernel
def insertions(pool: Pool, slot: int, fleet: Schedules, scratch: Schedules, times: TravelTimes) -> Ints:
    """Return a row of (vehicle, added driving, pickup time, drop-off time) for each vehicle that can take a request."""
    found, count = np.empty((len(fleet.vehicles), 4), np.int64), 0
    ride, state, trial = pool.rides[slot], pool.state[slot], scratch.stops[0]
    for number in range(len(fleet.vehicles)):
        vehicle = fleet.vehicles[number]
        if number == state.barred or not _is_near(vehicle, ride[PICKUP], times):
            continue
        best = cheapest_insertion(vehicle, fleet.stops[number], ride, times)
        if best.cost != INFEASIBLE:
            copy_schedule(fleet, number, scratch, 0)
            insert(scratch.vehicles[0], trial, ride, best, times)
            found[count, 0], found[count, 1] = number, best.cost
            found[count, 2], found[count, 3] = trial[best.pickup].arrival, trial[best.dropoff + 1].arrival
            count += 1
    if count:
        state.obstacle = max(state.obstacle, Obstacle.FLEET_BUSY.value)
    return found[:count]


@kernel
def group_cost(pool: Pool, slots: Ints, fleet: Schedules, number: int, scratch: Schedules, times: TravelTimes) -> int:
    """Return the driving that requests would add if inserted one after another, or INFEASIBLE."""
    copy_schedule(fleet, number, scratch, 0)
    vehicle, stops, total = scratch.vehicles[0], scratch.stops[0], 0
    for slot in slots:
        best = cheapest_insertion(vehicle, stops, pool.rides[slot], times)
        if best.cost == INFEASIBLE or number == pool.state[slot].barred or not is_available(vehicle):
            return INFEASIBLE
        insert(vehicle, stops, pool.rides[slot], best, times)
        total += best.cost
    return total


@kernel
def assign_group(pool: Pool, slots: Ints, fleet: Schedules, number: int, times: TravelTimes) -> None:
    for slot in slots:
        assign(pool, slot, fleet, number, times)


@kernel
def note_obstacles(pool: Pool, fleet: Schedules, times: TravelTimes) -> None:
    """Find why each new request was left waiting, whatever the plug-in asked about it."""
    for slot in waiting(pool):
        state = pool.state[slot]
        if state.new and not state.leaving:
            for number in range(len(fleet.vehicles)):
                if number != state.barred and _is_near(fleet.vehicles[number], pool.rides[slot, PICKUP], times):
                    found = _obstacle(fleet.vehicles[number], fleet.stops[number], pool.rides[slot], times)
                    state.obstacle = max(state.obstacle, found)


@inner
def _is_near(vehicle: Record, pickup: Record, times: TravelTimes) -> bool:
    if not is_available(vehicle) or not is_on_shift(vehicle, pickup):
        return False
    return bool(vehicle.ready + time_to(times, pickup.node, vehicle.node) <= pickup.deadline)


@inner
def _obstacle(vehicle: Record, stops: Records, ride: Records, times: TravelTimes) -> int:
    if cheapest_insertion(vehicle, stops, ride, times).cost != INFEASIBLE:
        return Obstacle.FLEET_BUSY.value
    party = ride[PICKUP].change
    ride[PICKUP].change = 0
    cost = cheapest_insertion(vehicle, stops, ride, times).cost
    ride[PICKUP].change = party
    return Obstacle.VEHICLES_COMMITTED.value if cost == INFEASIBLE else Obstacle.NO_SEATS.value
