"""What a request would get, without booking it."""

import numpy as np

from structride.dispatch.search.candidates import best_vehicle
from structride.dispatch.search.nearby import all_within_reach
from structride.dispatch.search.pricing import Prices, highest_price
from structride.dispatch.state.insertion import cheapest_insertion, insert
from structride.dispatch.state.pool import Obstacle, describe_ride
from structride.dispatch.state.schedules import Schedules, copy_schedule
from structride.dispatch.state.stops import NOBODY, PICKUP, STOP
from structride.kernels.arrays import Records
from structride.kernels.compiling import kernel
from structride.roads.routing.travel_times import TravelTimes

NO_OBSTACLE = -1


@kernel
def ride_for(requests: Records, margin: int, times: TravelTimes) -> Records:
    """Return the two stops of the one request given."""
    ride = np.empty(2, STOP)
    describe_ride(ride, requests[0], margin, times)
    return ride


@kernel
def quote(
    fleet: Schedules, ride: Records, prices: Prices, scratch: Schedules, times: TravelTimes
) -> tuple[int, int, int]:
    """Return (NO_OBSTACLE, pickup time, drop-off time), or (Obstacle, 0, 0). Only FLEET_BUSY is an exact cause."""
    near = np.empty(len(fleet.vehicles), np.int64)
    nearby = near[: all_within_reach(fleet.vehicles, ride[PICKUP], times, near)]
    number, price = best_vehicle(nearby, fleet, ride, NOBODY, prices, scratch, times)
    if number == NOBODY:
        return Obstacle.NO_VEHICLE_NEAR.value, 0, 0
    if price > highest_price(ride, prices):
        return Obstacle.FLEET_BUSY.value, 0, 0
    copy_schedule(fleet, number, scratch, 0)
    vehicle, stops = scratch.vehicles[0], scratch.stops[0]
    insertion = cheapest_insertion(vehicle, stops, ride, times)
    insert(vehicle, stops, ride, insertion, times)
    return NO_OBSTACLE, stops[insertion.pickup].arrival, stops[insertion.dropoff + 1].arrival
