"""What the steps of one batch's search hand on to each other, and what its threads share.

It stays in the form that kernels use. Passing its parts through Python would take longer than most steps of a batch.
"""

from typing import NamedTuple

import numpy as np
from numba import types
from numba.experimental import structref

from structride.dispatch.search.nearby import AND_FREED, VEHICLE_PLACE, ByZone, sort_by_zone
from structride.dispatch.search.pricing import Prices
from structride.dispatch.state.world import World
from structride.kernels.arrays import Ints
from structride.kernels.compiling import kernel
from structride.kernels.holding import Held, batch_kernel
from structride.kernels.locks import Tickets


class Queues(NamedTuple):
    """One heap of vehicles for each slot of the pool, end to end in one array."""

    heaps: Ints
    start: Ints
    length: Ints


class SharedSearch(structref.StructRefProxy):  # type: ignore[misc]
    """Only kernels can read or set its fields."""

    now: int
    prices: Prices
    everyone: ByZone
    freed: ByZone
    fetching: ByZone  # those on their way to a pickup
    queues: Queues
    lock: Tickets  # for adding to the queues


@structref.register
class SharedSearchType(types.StructRef):  # type: ignore[misc]
    pass


structref.define_proxy(SharedSearch, SharedSearchType, list(SharedSearch.__annotations__))


@kernel
def empty_search(prices: Prices) -> SharedSearch:
    nobody, none = ByZone(np.empty(0, np.uint32), np.empty(0, VEHICLE_PLACE)), np.empty(0, np.int64)
    lock = Tickets(np.zeros(1, np.int64), np.zeros(1, np.int64))
    return SharedSearch(np.int64(0), prices, nobody, nobody, nobody, Queues(none, none, none), lock)


@kernel
def set_prices(shared: SharedSearch, prices: Prices) -> None:
    shared.prices = prices


@batch_kernel
def begin_batch(world: Held[World], shared: SharedSearch, now: int) -> None:
    pool, _, fleet, roads = world.value
    shared.now = now
    shared.everyone, shared.freed = sort_by_zone(fleet.vehicles, roads.zones, AND_FREED)
    start, length = np.zeros(len(pool.order), np.int64), np.zeros(len(pool.order), np.int64)
    shared.queues = Queues(np.empty(0, np.int64), start, length)


@kernel
def queues_of(shared: SharedSearch) -> Queues:
    return shared.queues
