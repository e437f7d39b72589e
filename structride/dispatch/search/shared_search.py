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
from structride.kernels.arrays import Ints, Records, record
from structride.kernels.compiling import kernel
from structride.kernels.holding import Held, batch_kernel
from structride.kernels.locks import Tickets

# What a new request could get if no other exchange came first.
PROSPECT = record(
    slot=np.int64,
    holder=np.int64,
    to_beat=np.int64,
    price=np.int64,  # these three are its Opening
    vehicle=np.int64,
    request=np.int64,
    taker=np.int64,  # of the rider who would leave: the cheapest but for the holder, or NOBODY
    takers_price=np.int64,
)


class Sharing(NamedTuple):
    """What a pair is tested against."""

    now: int
    capacity: int  # of the largest vehicle
    least_cosine: float  # of the angle between two requests: cos(δ/2), or below −1 to prune nothing


class Queues(NamedTuple):
    """One heap of vehicles for each slot of the pool, end to end in one array."""

    heaps: Ints
    start: Ints
    length: Ints


class SharedSearch(structref.StructRefProxy):  # type: ignore[misc]
    """Only kernels can read or set its fields."""

    now: int
    sharing: Sharing
    worst_first: bool
    prices: Prices
    everyone: ByZone
    freed: ByZone
    fetching: ByZone  # those on their way to a pickup
    queues: Queues
    lock: Tickets  # for adding to the queues
    prospects: Records  # of a wave of exchanges
    least_gain: int  # for which a rider changes vehicle
    taken: Ints  # one number: the requests that threads have begun in this step


@structref.register
class SharedSearchType(types.StructRef):  # type: ignore[misc]
    pass


structref.define_proxy(SharedSearch, SharedSearchType, list(SharedSearch.__annotations__))


@kernel
def empty_search(prices: Prices) -> SharedSearch:
    nobody, none = ByZone(np.empty(0, np.uint32), np.empty(0, VEHICLE_PLACE)), np.empty(0, np.int64)
    lock = Tickets(np.zeros(1, np.int64), np.zeros(1, np.int64))
    zero, queues, prospects, taken = np.int64(0), Queues(none, none, none), np.empty(0, PROSPECT), np.zeros(1, np.int64)
    sharing, worst_first = Sharing(len(none), len(none), 0.0), np.bool_(False)
    return SharedSearch(
        zero, sharing, worst_first, prices, nobody, nobody, nobody, queues, lock, prospects, zero, taken
    )


@kernel
def set_prices(shared: SharedSearch, prices: Prices) -> None:
    shared.prices = prices


@batch_kernel
def begin_batch(world: Held[World], shared: SharedSearch, now: int, worst_first: bool) -> None:
    pool, _, fleet, roads = world.value
    shared.now, shared.worst_first = now, worst_first
    shared.everyone, shared.freed = sort_by_zone(fleet.vehicles, roads.zones, AND_FREED)
    start, length = np.zeros(len(pool.order), np.int64), np.zeros(len(pool.order), np.int64)
    shared.queues = Queues(np.empty(0, np.int64), start, length)


@kernel
def queues_of(shared: SharedSearch) -> Queues:
    return shared.queues
