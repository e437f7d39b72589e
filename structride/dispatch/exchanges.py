"""Reopens riders who are assigned but not yet picked up: one changes vehicle to make room for a new request."""

from typing import NamedTuple

import numpy as np

from structride.arrays import Ints, Record, Records
from structride.compiling import inner, kernel
from structride.dispatch.amendments import drop_request
from structride.dispatch.assignment import assign
from structride.dispatch.candidates import Search, best_vehicle, within_reach
from structride.dispatch.insertion import INFEASIBLE, cheapest_insertion, insert
from structride.dispatch.pool import Pool, waiting
from structride.dispatch.pricing import highest_price, price_of, schedule_price
from structride.dispatch.schedules import (
    DROPOFF,
    NOBODY,
    NOWHERE,
    PICKUP,
    Schedules,
    copy_schedule,
    position_of,
    retime,
)
from structride.roads.travel_times import time_from, time_to
from structride.units import ticks

IMMINENT = ticks(30)  # a rider whose vehicle is this near keeps it
MOST_LOOKUPS = 20_000_000  # in one batch's exchanges

# Rows of the scratch schedules. Pricing uses row 0.
TRIAL, HOLDER, RIDE = 1, 2, 3


class Opening(NamedTuple):
    """The place that a waiting rider would leave."""

    price: int  # of the new request in it
    vehicle: int
    request: int


@kernel
def exchange(pool: Pool, fleet: Schedules, search: Search, least_gain: int) -> tuple[Ints, bool]:
    """Offer each new request the best place that a waiting rider could give up.

    Return a row of (request, new vehicle) for each rider who had been told of another, and whether the budget ran out.
    """
    slots, lookups = waiting(pool), search.roads.times.lookups
    moved, count, budget = np.empty((len(slots), 2), np.int64), 0, lookups[0] + MOST_LOOKUPS
    for slot in slots:
        if lookups[0] > budget:
            break
        if pool.state[slot].new:
            request, taker = _make_room(pool, slot, fleet, search, least_gain)
            if taker != NOBODY and not _reassign_unannounced(pool, request, taker):
                _count_move(fleet.vehicles[taker], fleet.stops[taker], request)
                moved[count, 0], moved[count, 1] = request, taker
                count += 1
    return moved[:count], lookups[0] > budget


@inner
def _make_room(pool: Pool, slot: int, fleet: Schedules, search: Search, least_gain: int) -> tuple[int, int]:
    """Return the rider who moved and the vehicle that took them, or NOBODY for both."""
    ride, state, scratch, times = pool.rides[slot], pool.state[slot], search.scratch, search.roads.times
    holder = state.vehicle if state.leaving else NOBODY
    to_beat = highest_price(ride, search.prices)
    if holder != NOBODY:
        to_beat = _saving(fleet, holder, ride[PICKUP].request, search) - least_gain
    opening = _best_opening(ride, holder, state.barred, to_beat, fleet, search)
    if opening.vehicle == NOBODY:
        return NOBODY, NOBODY
    if holder != NOBODY:  # it may take the other rider in return
        copy_schedule(fleet, holder, scratch, HOLDER)
        drop_request(fleet.vehicles[holder], fleet.stops[holder], ride[PICKUP].request, times)
    vehicle, stops, other = fleet.vehicles[opening.vehicle], fleet.stops[opening.vehicle], scratch.stops[RIDE]
    for action in (PICKUP, DROPOFF):
        other[action] = stops[position_of(vehicle, stops, opening.request, action)]
    other[DROPOFF].leg = time_from(times, other[PICKUP].node, other[DROPOFF].node)
    nearby = search.near[: within_reach(search.everyone, other[PICKUP], search.roads, search.now, search.near)]
    taker, price = best_vehicle(nearby, fleet, other, opening.vehicle, search.prices, scratch, times)
    if taker == NOBODY or opening.price + price - _saving(fleet, opening.vehicle, opening.request, search) >= to_beat:
        if holder != NOBODY:
            copy_schedule(scratch, HOLDER, fleet, holder)
        return NOBODY, NOBODY
    drop_request(vehicle, stops, opening.request, times)
    assign(pool, slot, fleet, opening.vehicle, times)
    vehicle, stops = fleet.vehicles[taker], fleet.stops[taker]
    insert(vehicle, stops, other, cheapest_insertion(vehicle, stops, other, times), times)
    vehicle.changed = True
    return opening.request, taker


@inner
def _best_opening(ride: Records, holder: int, barred: int, to_beat: int, fleet: Schedules, search: Search) -> Opening:
    """A rider rarely costs less elsewhere than where they are, so only a place cheaper than `to_beat` can pay."""
    best, scratch, times = Opening(min(to_beat, INFEASIBLE), NOBODY, NOWHERE), search.scratch, search.roads.times
    for number in search.near[: within_reach(search.everyone, ride[PICKUP], search.roads, search.now, search.near)]:
        vehicle = fleet.vehicles[number]
        if number == holder or number == barred:  # noqa: SIM109
            continue
        for position in range(vehicle.locked, vehicle.length):
            stop = fleet.stops[number, position]
            if _may_move(stop, search.now):
                _copy_without(fleet, number, stop.request, search)
                price = price_of(scratch.vehicles[TRIAL], scratch.stops[TRIAL], ride, search.prices, scratch, times)
                better = (price, number) < (best.price, best.vehicle)
                if better and _is_on_time(scratch.vehicles[TRIAL], scratch.stops[TRIAL]):
                    best = Opening(price, number, stop.request)
    return best


@inner
def _may_move(stop: Record, now: int) -> bool:
    """Riders and drivers dislike a change of vehicle, so nobody who has had one is given another."""
    return bool(stop.action == PICKUP and not stop.moves and now + IMMINENT <= stop.arrival <= stop.deadline)


@inner
def _is_on_time(vehicle: Record, stops: Records) -> bool:
    """With a stop gone a party may board sooner, and then sit past its limit on the ride while the vehicle waits."""
    late = False
    for position in range(vehicle.length):
        late |= stops[position].arrival > stops[position].deadline
    return not late


@inner
def _saving(fleet: Schedules, number: int, request: int, search: Search) -> int:
    _copy_without(fleet, number, request, search)
    without = schedule_price(search.scratch.vehicles[TRIAL], search.scratch.stops[TRIAL], search.prices)
    return schedule_price(fleet.vehicles[number], fleet.stops[number], search.prices) - without


@inner
def _copy_without(fleet: Schedules, number: int, request: int, search: Search) -> None:
    search.scratch.vehicles[TRIAL] = fleet.vehicles[number]
    vehicle, stops = search.scratch.vehicles[TRIAL], search.scratch.stops[TRIAL]
    vehicle.length, node, skipped = 0, vehicle.node, False
    for position in range(fleet.vehicles[number].length):
        stop = fleet.stops[number, position]
        if stop.request != request:
            stops[vehicle.length] = stop
            if skipped:
                stops[vehicle.length].leg = time_to(search.roads.times, stop.node, node)
            vehicle.length, node = vehicle.length + 1, stop.node
        skipped = stop.request == request
    retime(vehicle, stops)


@inner
def _reassign_unannounced(pool: Pool, request: int, taker: int) -> bool:
    """One assigned in this very batch has been told of no vehicle yet."""
    for place in range(pool.size[0]):
        if pool.rides[pool.order[place], PICKUP].request == request:
            pool.state[pool.order[place]].vehicle = taker
            return True
    return False


@inner
def _count_move(vehicle: Record, stops: Records, request: int) -> None:
    for position in range(vehicle.length):
        stops[position].moves += stops[position].request == request
