"""Reopens riders who are assigned but not yet picked up: one changes vehicle to make room for a new request.

Exchanges are made one after another, but few touch the same vehicles. So threads first search for a wave of requests at
once. Each exchange then looks again only at the vehicles that have changed, which gives what a full search would.
"""

import itertools
from typing import NamedTuple

import numpy as np

from structride.dispatch.algorithm import Moves
from structride.dispatch.lookahead.openings import Opening, best_opening, copy_ride, no_opening, price_to_beat, saving
from structride.dispatch.search.candidates import HOLDER, RIDE, Search, begin_search, best_vehicle
from structride.dispatch.search.nearby import ByZone, fetching_among, is_within_reach, with_time_for, within_reach
from structride.dispatch.search.shared_search import PROSPECT, SharedSearch
from structride.dispatch.search.threads import Threads
from structride.dispatch.state.assignment import assign
from structride.dispatch.state.engine_state import EngineState
from structride.dispatch.state.insertion import INFEASIBLE, cheapest_insertion, insert
from structride.dispatch.state.pool import Pool, waiting
from structride.dispatch.state.schedules import copy_schedule
from structride.dispatch.state.stops import NOBODY, PICKUP
from structride.dispatch.state.world import World
from structride.dispatch.tracking.amendments import drop_request
from structride.kernels.arrays import Flags, Ints, Record, Records
from structride.kernels.atomics import fetch_and_add
from structride.kernels.compiling import inner, kernel
from structride.kernels.holding import Held, batch_kernel

WAVE = 128  # new requests
MOST_LOOKUPS = 20_000_000  # in one batch's exchanges. No wave begins after that


class Wave(NamedTuple):
    everyone: ByZone
    changed: Flags  # [vehicle]: by an exchange of this wave
    listed: Ints  # the same vehicles
    size: Ints  # one number: how many


def exchange(state: EngineState, shared: SharedSearch, least_gain: int, threads: Threads) -> tuple[Moves, bool]:
    """Offer each new request the best place that a waiting rider could give up.

    Return the riders who had been told of another vehicle, and whether the budget ran out.
    """
    world, lookups, moves = state.held, state.roads.times.lookups, Moves()
    budget = lookups[0] + MOST_LOOKUPS
    for first in itertools.count(0, WAVE):
        if not (size := _begin_wave(world, shared, first, WAVE, least_gain)):
            break
        if lookups[0] > budget:
            return moves, True
        threads.share_out(_look_ahead, world, shared)
        moves += map(tuple, _exchange_in_turn(world, shared).tolist())
        if size < WAVE:
            break
    return moves, False


@batch_kernel
def _begin_wave(world: Held[World], shared: SharedSearch, first: int, most: int, least_gain: int) -> int:
    """List the new requests from the `first` on, and index the vehicles that have a waiting rider. Return how many."""
    pool, _, fleet, _ = world.value
    prospects, listed = np.empty(pool.size[0], PROSPECT), 0
    for slot in waiting(pool):
        prospects[listed].slot = slot
        listed += pool.state[slot].new
    if listed > first:
        shared.fetching = fetching_among(shared.everyone, fleet.vehicles)
    shared.prospects, shared.least_gain = prospects[first : min(listed, first + most)], least_gain
    return len(shared.prospects)


@kernel
def _look_ahead(world: Held[World], shared: SharedSearch) -> None:
    pool, search = world.value.pool, begin_search(world.value, shared)
    now, everyone, fetching = shared.now, shared.everyone, shared.fetching
    prospects, least_gain, taken = shared.prospects, shared.least_gain, shared.taken
    while True:
        place = fetch_and_add(taken, 0, 1)
        if place >= len(prospects):
            break
        prospect = prospects[place]
        ride, state = pool.rides[prospect.slot], pool.state[prospect.slot]
        prospect.holder = holder = state.vehicle if state.leaving else NOBODY
        prospect.to_beat = price_to_beat(ride, holder, least_gain, search)
        nearby = search.near[: within_reach(fetching, ride[PICKUP], search.roads, now, search.near)]
        opening = best_opening(no_opening(prospect.to_beat), nearby, ride, holder, state.barred, search)
        prospect.price, prospect.vehicle, prospect.request = opening
        if opening.vehicle != NOBODY:
            copy_ride(opening, search)
            count = within_reach(everyone, search.scratch.stops[RIDE, PICKUP], search.roads, now, search.near)
            prospect.taker, prospect.takers_price = _best_taker(_without(holder, search.near[:count]), opening, search)


@batch_kernel
def _exchange_in_turn(world: Held[World], shared: SharedSearch) -> Ints:
    """Return a row of (request, new vehicle) for each rider who had been told of another."""
    (pool, _, fleet, _), prospects, least_gain = world.value, shared.prospects, shared.least_gain
    search, vehicles = begin_search(world.value, shared), len(fleet.vehicles)
    wave = Wave(shared.everyone, np.zeros(vehicles, np.bool_), np.empty(vehicles, np.int64), np.zeros(1, np.int64))
    moved, count = np.empty((len(prospects), 2), np.int64), 0
    for prospect in prospects:
        request, taker = _make_room(pool, prospect, wave, least_gain, search)
        if taker != NOBODY and not _reassign_unannounced(pool, request, taker):
            _count_move(fleet.vehicles[taker], fleet.stops[taker], request)
            moved[count, 0], moved[count, 1] = request, taker
            count += 1
    return moved[:count]


@inner
def _make_room(pool: Pool, prospect: Record, wave: Wave, least_gain: int, search: Search) -> tuple[int, int]:
    """Return the rider who moved and the vehicle that took them, or NOBODY for both."""
    fleet, scratch, times = search.fleet, search.scratch, search.roads.times
    ride, state = pool.rides[prospect.slot], pool.state[prospect.slot]
    holder = state.vehicle if state.leaving else NOBODY
    stale = holder != prospect.holder or _has_changed(wave, holder) or _has_changed(wave, prospect.vehicle)
    to_beat = price_to_beat(ride, holder, least_gain, search) if stale else prospect.to_beat
    foreseen = no_opening(to_beat) if stale else Opening(prospect.price, prospect.vehicle, prospect.request)
    nearby = search.near[: _to_search(wave, stale, ride[PICKUP], search)]
    opening = best_opening(foreseen, nearby, ride, holder, state.barred, search)
    if opening.vehicle == NOBODY:
        return NOBODY, NOBODY
    if holder != NOBODY:  # it may take the other rider in return
        copy_schedule(fleet, holder, scratch, HOLDER)
        drop_request(fleet.vehicles[holder], fleet.stops[holder], ride[PICKUP].request, times)
    stale = stale or opening != foreseen or _has_changed(wave, prospect.taker)
    copy_ride(opening, search)
    other = scratch.stops[RIDE]
    count = _to_search(wave, stale, other[PICKUP], search)
    if not stale and holder != NOBODY:
        search.near[count] = holder
        count += is_within_reach(fleet.vehicles[holder], other[PICKUP], times)
    taker, price = _best_taker(count, opening, search)
    if not stale and (prospect.takers_price, prospect.taker) < (price, taker):
        taker, price = prospect.taker, prospect.takers_price
    if price == INFEASIBLE or opening.price + price - saving(opening.vehicle, opening.request, search) >= to_beat:
        if holder != NOBODY:
            copy_schedule(scratch, HOLDER, fleet, holder)
        return NOBODY, NOBODY
    drop_request(fleet.vehicles[opening.vehicle], fleet.stops[opening.vehicle], opening.request, times)
    assign(pool, prospect.slot, fleet, opening.vehicle, times)
    vehicle, stops = fleet.vehicles[taker], fleet.stops[taker]
    insert(vehicle, stops, other, cheapest_insertion(vehicle, stops, other, times), times)
    vehicle.changed = True
    for number in (holder, opening.vehicle, taker):
        if number != NOBODY and not wave.changed[number]:
            wave.changed[number], wave.listed[wave.size[0]] = True, number
            wave.size[0] += 1
    return opening.request, taker


@inner
def _has_changed(wave: Wave, number: int) -> bool:
    return bool(number != NOBODY and wave.changed[number])


@inner
def _to_search(wave: Wave, afresh: bool, pickup: Record, search: Search) -> int:
    """List in `search.near` all the vehicles within reach, or else those of them that have changed."""
    if afresh:
        return within_reach(wave.everyone, pickup, search.roads, search.now, search.near)
    count = 0
    for number in wave.listed[: wave.size[0]]:
        search.near[count] = number
        count += is_within_reach(search.fleet.vehicles[number], pickup, search.roads.times)
    return count


@inner
def _without(number: int, numbers: Ints) -> int:
    count = 0
    for other in numbers:
        numbers[count] = other
        count += other != number
    return count


@inner
def _best_taker(count: int, opening: Opening, search: Search) -> tuple[int, int]:
    """Choose among the first `count` of `search.near` for the ride in the scratch row RIDE."""
    ride, fleet, times = search.scratch.stops[RIDE], search.fleet, search.roads.times
    likely = search.likely[: with_time_for(ride, search.near[:count], fleet, times, search.likely)]
    return best_vehicle(likely, fleet, ride, opening.vehicle, search.prices, search.scratch, times)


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
