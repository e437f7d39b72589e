"""The bookkeeping at the start and the end of a batch."""

import numpy as np

from structride.dispatch.state.pool import Obstacle, describe_ride, waiting
from structride.dispatch.state.shareability import remove_leavers
from structride.dispatch.state.stops import NOBODY, PICKUP
from structride.dispatch.state.world import World
from structride.kernels.arrays import Ints, Record, Records
from structride.kernels.compiling import inner, kernel
from structride.kernels.holding import Held, batch_kernel


@batch_kernel
def admit(world: Held[World], requests: Records, margin: int) -> None:
    pool, times = world.value.pool, world.value.roads.times
    for request in requests:
        slot = pool.order[pool.size[0]]
        pool.size[0] += 1
        describe_ride(pool.rides[slot], request, margin, times)
        state = pool.state[slot]
        state.new, state.hopeless, state.leaving = True, False, False
        state.obstacle, state.barred = Obstacle.NO_VEHICLE_NEAR.value, NOBODY


@batch_kernel
def expire(world: Held[World], now: int) -> Ints | None:
    """Remove the requests whose pickup deadline has passed. Return a row of (request, obstacle) for each, if any."""
    pool, graph, _, _ = world.value
    expired = np.empty((pool.size[0], 2), np.int64)
    count = 0
    for slot in waiting(pool):
        pickup, state = pool.rides[slot, PICKUP], pool.state[slot]
        if pickup.deadline < now:
            state.leaving = True
            expired[count, 0], expired[count, 1] = pickup.request, _obstacle(pickup, state)
            count += 1
    remove_leavers(graph, pool)
    return expired[:count].copy() if count else None


@inner
def _obstacle(pickup: Record, state: Record) -> int:
    if pickup.moves:
        return Obstacle.VEHICLES_FAILED.value
    if pickup.deadline < pickup.earliest:
        return Obstacle.IMPOSSIBLE_TIMES.value
    return Obstacle.NOT_CONSIDERED.value if state.new else int(state.obstacle)


@batch_kernel
def close_batch(world: Held[World]) -> tuple[Ints, Ints]:
    """Remove the assigned requests from the pool.

    Return a row of (request, vehicle) for each, and the vehicles that must be told their schedules.
    """
    pool, graph, (vehicles, _), _ = world.value
    assigned, rows = np.empty((pool.size[0], 2), np.int64), 0
    for slot in waiting(pool):
        state = pool.state[slot]
        assigned[rows, 0], assigned[rows, 1] = pool.rides[slot, PICKUP].request, state.vehicle
        rows += state.leaving
        state.new = False
    remove_leavers(graph, pool)
    return assigned[:rows], take_changed_vehicles(vehicles)


@kernel
def take_changed_vehicles(vehicles: Records) -> Ints:
    changed, count = np.empty(len(vehicles), np.int64), 0
    for number in range(len(vehicles)):
        changed[np.uint64(count)] = number
        count += vehicles[number].changed
    for number in changed[:count]:
        vehicles[number].changed, vehicles[number].drift = False, 0
    return changed[:count]
