"""pruneGDP (Tong et al., 2018): each request, in order of arrival, is inserted where it adds least or is refused."""

import numpy as np

from structride.dispatch.algorithm import Algorithm, Batch, Moves
from structride.dispatch.baselines.greedy import place_greedily
from structride.dispatch.search.nearby import ONLY_EVERYONE, expect_search, sort_by_zone
from structride.dispatch.state.pool import waiting
from structride.dispatch.state.stops import PICKUP
from structride.dispatch.state.world import World
from structride.kernels.holding import Held, batch_kernel
from structride.kernels.locks import NoLocks


class PruneGdp(Algorithm):
    refuses_at_once, clears_freed = True, False

    def match(self, batch: Batch) -> Moves:
        _place_in_order(batch.state.held, batch.now)
        self.lap("insertion")
        return []


@batch_kernel
def _place_in_order(world: Held[World], now: int) -> None:
    pool, _, fleet, roads = world.value
    if pool.size[0]:
        index, _ = sort_by_zone(fleet.vehicles, roads.zones, ONLY_EVERYONE)
        slots, lists = waiting(pool), np.empty((2, len(fleet.vehicles)), np.int64)
        for place, slot in enumerate(slots):
            expect_search(pool.rides[slots[min(place + 1, len(slots) - 1)], PICKUP], roads, now)
            place_greedily(pool, slot, fleet, index, roads, now, lists, NoLocks(0))
