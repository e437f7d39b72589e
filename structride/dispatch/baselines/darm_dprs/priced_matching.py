"""The matching of `darm-dprs`: the nearest vehicle that can take a request, at a price that both sides accept.

Riders and drivers are modelled. Prices are in ticks, and a ride alone with no wait lists at its direct time.
"""

from typing import NamedTuple

import numpy as np

from structride.dispatch.baselines.darm_dprs.cells import Grid
from structride.dispatch.baselines.greedy import least_added
from structride.dispatch.search.candidates import obstacle_among
from structride.dispatch.search.nearby import AND_FREED, sort_by_zone, within_reach
from structride.dispatch.state.assignment import mark_assigned
from structride.dispatch.state.insertion import INFEASIBLE, Insertion, cheapest_insertion, insert
from structride.dispatch.state.pool import Obstacle, Pool, waiting
from structride.dispatch.state.schedules import Schedules, departure
from structride.dispatch.state.stops import DROPOFF, PICKUP
from structride.kernels.arrays import Floats, Ints, Record, Records
from structride.kernels.compiling import inner, kernel
from structride.kernels.heap import entry, item_of, pop, push
from structride.roads.city import Roads
from structride.roads.routing.travel_times import TravelTimes, time_to

SHARING_DISCOUNT = 0.2  # of the direct time; a rider values a shared ride that much less too
WAIT_DISCOUNT, WAIT_DISLIKE = 0.2, 0.3  # off the fare, and off what a rider would pay, for each tick of waiting
MARKUP = 0.2  # that a driver asks for a ride to the worst cell
LEAST_TOLERANCE, TOLERANCE_SPREAD = 0.15, 0.6  # of the direct time: what riders would pay beyond the list price
FUEL = 0.4  # for each tick of driving
REFUSALS = "refused_by_drivers", "refused_by_riders"
BY_DRIVER, BY_RIDER = range(len(REFUSALS))


class Terms(NamedTuple):
    dislike: Floats  # [cell]: from 0 for a drivers' hotspot to 1 for the worst cell
    earned: Floats  # [vehicle]: fares less fuel
    refusals: Ints
    seed: int


@kernel
def match_nearest(pool: Pool, fleet: Schedules, grid: Grid, terms: Terms, roads: Roads, now: int) -> None:
    """Offer each request to the vehicles within reach, nearest first. One that none could take tries only the freed."""
    everyone, freed = sort_by_zone(fleet.vehicles, roads.zones, AND_FREED)
    near, heap, times = np.empty(len(fleet.vehicles), np.int64), np.empty(len(fleet.vehicles), np.int64), roads.times
    for slot in waiting(pool):
        ride, state = pool.rides[slot], pool.state[slot]
        origin, index, size = ride[PICKUP].node, freed if state.hopeless else everyone, 0
        if state.new:
            grid.demand[grid.cell_of[origin]] += 1
            grid.spot[grid.cell_of[origin]] = origin
        for number in near[: within_reach(index, ride[PICKUP], roads, now, near) if len(index.places) else 0]:
            vehicle = fleet.vehicles[number]
            state.obstacle = max(state.obstacle, Obstacle.VEHICLES_COMMITTED.value)
            if number != state.barred and least_added(vehicle, fleet.stops[number], ride, times) < INFEASIBLE:
                push(heap, size, entry(vehicle.ready - now + time_to(times, origin, vehicle.node), number))
                near[size] = number
                size += 1
        state.hopeless = True
        for left in range(size, 0, -1):
            number = item_of(pop(heap, left))
            vehicle, stops = fleet.vehicles[number], fleet.stops[number]
            insertion = cheapest_insertion(vehicle, stops, ride, times)
            if insertion.cost == INFEASIBLE:
                continue
            state.hopeless = False
            price = _agreed_price(vehicle, stops, ride, insertion, grid, terms, times)
            if price >= 0:
                insert(vehicle, stops, ride, insertion, times)
                mark_assigned(pool, slot, fleet, number)
                terms.earned[number] += price - FUEL * insertion.cost
                break
        if state.hopeless:
            state.obstacle = max(state.obstacle, obstacle_among(near[:size], fleet, ride, times))


@inner
def _agreed_price(
    vehicle: Record, stops: Records, ride: Records, insertion: Insertion, grid: Grid, terms: Terms, times: TravelTimes
) -> float:
    """Return the driver's price, or −1 if it does not pay for the fuel or the rider will not pay it."""
    pickup, direct = ride[PICKUP], ride[DROPOFF].leg
    node, leaves, _ = departure(vehicle, stops, insertion.pickup)
    wait = min(max(leaves + time_to(times, pickup.node, node) - pickup.earliest, 0), direct)
    listed = direct * (1 - SHARING_DISCOUNT * (insertion.pickup < vehicle.length))
    price = (listed - WAIT_DISCOUNT * wait) * (1 + MARKUP * terms.dislike[grid.cell_of[ride[DROPOFF].node]])
    temper = ((pickup.request + terms.seed) * 40503 & 0xFFFF) / 0xFFFF  # scatters riders evenly from 0 to 1
    if price < FUEL * insertion.cost:
        terms.refusals[BY_DRIVER] += 1
    elif price > listed - WAIT_DISLIKE * wait + direct * (LEAST_TOLERANCE + temper * TOLERANCE_SPREAD):
        terms.refusals[BY_RIDER] += 1
    else:
        return float(price)
    return -1.0
