"""Gives a waiting request to a vehicle."""

from structride.dispatch.state.insertion import cheapest_insertion, insert
from structride.dispatch.state.pool import Pool
from structride.dispatch.state.schedules import Schedules
from structride.kernels.compiling import inner
from structride.roads.routing.travel_times import TravelTimes


@inner
def assign(pool: Pool, slot: int, fleet: Schedules, number: int, times: TravelTimes) -> None:
    """Insert it where it adds the least driving. It must be known to fit."""
    vehicle, stops, ride = fleet.vehicles[number], fleet.stops[number], pool.rides[slot]
    insert(vehicle, stops, ride, cheapest_insertion(vehicle, stops, ride, times), times)
    mark_assigned(pool, slot, fleet, number)


@inner
def mark_assigned(pool: Pool, slot: int, fleet: Schedules, number: int) -> None:
    """Record that its stops have been put in a vehicle's schedule."""
    pool.state[slot].leaving, pool.state[slot].vehicle = True, number
    fleet.vehicles[number].changed = True
