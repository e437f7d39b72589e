"""Finds, for each waiting request, every vehicle with a feasible insertion, and ranks them."""

from typing import NamedTuple

import numpy as np

from structride.dispatch.search.nearby import ByZone, with_time_for, within_reach
from structride.dispatch.search.pricing import Prices, highest_price, price_of
from structride.dispatch.search.shared_search import Queues, SharedSearch
from structride.dispatch.state.insertion import INFEASIBLE, cheapest_insertion
from structride.dispatch.state.loads import fits
from structride.dispatch.state.pool import Obstacle
from structride.dispatch.state.schedules import VEHICLE, Schedules, is_on_shift
from structride.dispatch.state.stops import NOBODY, PICKUP, STOP
from structride.dispatch.state.world import World
from structride.kernels.arrays import Ints, Record, Records
from structride.kernels.atomics import fetch_and_add
from structride.kernels.compiling import inner, kernel
from structride.kernels.heap import entry, item_of, pop, push
from structride.kernels.holding import Held
from structride.kernels.locks import acquire, release
from structride.roads.city import Roads
from structride.roads.routing.travel_times import TravelTimes

SCRATCH_ROWS = 4
TRIAL, HOLDER, RIDE = range(1, SCRATCH_ROWS)  # for exchanges. Pricing uses row 0


class Search(NamedTuple):
    """What one thread needs to search in one batch."""

    now: int
    fleet: Schedules
    roads: Roads
    prices: Prices
    near: Ints  # scratch, with room for every vehicle
    likely: Ints  # the same
    scratch: Schedules


@kernel
def begin_search(world: World, shared: SharedSearch) -> Search:
    vehicles, width = world.fleet.stops.shape
    scratch = Schedules(np.empty(SCRATCH_ROWS, VEHICLE), np.empty((SCRATCH_ROWS, width), STOP))
    near, likely = np.empty(vehicles, np.int64), np.empty(vehicles, np.int64)
    return Search(shared.now, world.fleet, world.roads, shared.prices, near, likely, scratch)


@kernel
def rank_candidates(world: Held[World], shared: SharedSearch) -> None:
    """Queue by price the vehicles of each request that this thread takes.

    A vehicle that could not take a request cannot take it later unless it has been freed, so a request that
    had no candidate is tested against the freed vehicles only.
    """
    (pool, _, fleet, _), worst_first, taken = world.value, shared.worst_first, shared.taken
    search, everyone, freed = begin_search(world.value, shared), shared.everyone, shared.freed
    heaps, used = np.empty(4 * len(fleet.vehicles), np.int64), 0
    queued, count = np.empty((pool.size[0], 2), np.int64), 0
    while True:
        place = fetch_and_add(taken, 0, 1)
        if place >= pool.size[0]:
            break
        slot = pool.order[place]
        state = pool.state[slot]
        if state.hopeless and len(freed.places) == 0:
            continue
        if used + len(fleet.vehicles) > len(heaps):
            heaps = lengthened(heaps, 2 * len(heaps))
        length = _queue(
            heaps[used:], freed if state.hopeless else everyone, state, pool.rides[slot], search, worst_first
        )
        queued[count, 0], queued[count, 1] = slot, length
        used, count = used + length, count + 1
    acquire(shared.lock, 0)
    everyones, start, lengths = shared.queues
    end = len(everyones)
    everyones = lengthened(everyones, end + used)
    for place in range(used):
        everyones[end + place] = heaps[place]
    for place in range(count):
        start[queued[place, 0]], lengths[queued[place, 0]] = end, queued[place, 1]
        end += queued[place, 1]
    shared.queues = Queues(everyones, start, lengths)
    release(shared.lock, 0)


@inner
def _queue(heap: Ints, index: ByZone, state: Record, ride: Records, search: Search, worst_first: bool) -> int:
    """Put a request's feasible vehicles in its heap, note what is in its way, and return how many there are."""
    fleet, times, highest = search.fleet, search.roads.times, highest_price(ride, search.prices)
    nearby = search.near[: within_reach(index, ride[PICKUP], search.roads, search.now, search.near)]
    likely, size = search.likely[: with_time_for(ride, nearby, fleet, times, search.likely)], 0
    for vehicle in likely:
        price = price_of(fleet.vehicles[vehicle], fleet.stops[vehicle], ride, search.prices, search.scratch, times)
        if price == INFEASIBLE or vehicle == state.barred:
            continue
        if price > highest:
            state.obstacle = max(state.obstacle, Obstacle.FLEET_BUSY.value)
        else:
            push(heap, size, entry(-price if worst_first else price, vehicle))
            size += 1
    state.hopeless = size == 0
    # One with candidates that is still waiting after the rounds has lost them to other requests.
    if size or _any_on_shift(nearby, fleet, ride[PICKUP]):
        state.obstacle = max(state.obstacle, Obstacle.VEHICLES_COMMITTED.value)
    if size == 0 and state.obstacle < Obstacle.NO_SEATS.value:
        state.obstacle = max(state.obstacle, obstacle_among(likely, fleet, ride, times))
    return size


@inner
def _any_on_shift(numbers: Ints, fleet: Schedules, pickup: Record) -> bool:
    place = 0
    while place < len(numbers) and not is_on_shift(fleet.vehicles[numbers[place]], pickup):
        place += 1
    return place < len(numbers)


@inner
def best_vehicle(
    nearby: Ints, fleet: Schedules, ride: Records, excluded: int, prices: Prices, scratch: Schedules, times: TravelTimes
) -> tuple[int, int]:
    """Search for one ride outside the rounds. Return the vehicle, or NOBODY, and its price."""
    best, least = NOBODY, INFEASIBLE
    for number in nearby:
        price = price_of(fleet.vehicles[number], fleet.stops[number], ride, prices, scratch, times)
        if (price, number) < (least, best) and number != excluded:
            best, least = number, price
    return best, least


@inner
def next_candidate(queues: Queues, slot: int) -> int:
    queues.length[slot] -= 1
    return item_of(pop(queues.heaps[queues.start[slot] :], queues.length[slot] + 1))


@kernel
def lengthened(array: Ints, length: int) -> Ints:
    larger = np.empty(length, np.int64)
    for place in range(len(array)):
        larger[place] = array[place]
    return larger


@inner
def obstacle_among(nearby: Ints, fleet: Schedules, ride: Records, times: TravelTimes) -> int:
    """Blame the seats if a nearby vehicle could have made the trip with more of them."""
    party, obstacle = ride[PICKUP].change, Obstacle.NO_VEHICLE_NEAR.value
    for number in nearby:
        vehicle, stops = fleet.vehicles[number], fleet.stops[number]
        if not is_on_shift(vehicle, ride[PICKUP]):
            continue
        obstacle = Obstacle.VEHICLES_COMMITTED.value
        cramped = not fits(vehicle.aboard + party, vehicle.capacity)
        for stop in stops[: vehicle.length]:
            cramped |= not fits(stop.load + party, vehicle.capacity)
        if cramped:
            ride[PICKUP].change = 0
            cost = cheapest_insertion(vehicle, stops, ride, times).cost
            ride[PICKUP].change = party
            if cost != INFEASIBLE:
                return Obstacle.NO_SEATS.value
    return obstacle
