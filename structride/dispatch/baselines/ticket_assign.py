"""TicketAssign+: greedy insertion by several threads at once, with a ticket lock on each vehicle."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from structride.dispatch.algorithm import Algorithm, Batch, Lap, Moves
from structride.dispatch.baselines.greedy import place_greedily
from structride.dispatch.search.nearby import ONLY_EVERYONE, ByZone, sort_by_zone
from structride.dispatch.search.threads import usable_cores
from structride.dispatch.settings import Settings
from structride.dispatch.state.pool import Pool
from structride.dispatch.state.schedules import Schedules
from structride.kernels.arrays import Ints
from structride.kernels.atomics import fetch_and_add
from structride.kernels.compiling import kernel
from structride.kernels.locks import Tickets
from structride.roads.city import City, Roads
from structride.roads.routing.travel_times import counting_afresh

THREADS = min(max(usable_cores(), 2), 8)
REQUESTS_A_THREAD = 8  # fewer are placed before it has woken


class TicketAssign(Algorithm):
    refuses_at_once, clears_freed = True, False

    def __init__(self, city: City, settings: Settings, lap: Lap) -> None:
        super().__init__(city, settings, lap)
        self._helpers, self._conflicts = ThreadPoolExecutor(THREADS - 1), 0

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_helpers": None}

    def __setstate__(self, kept: dict[str, Any]) -> None:
        vars(self).update(kept, _helpers=ThreadPoolExecutor(THREADS - 1))

    def match(self, batch: Batch) -> Moves:
        now, (pool, _, fleet, roads) = batch.now, batch.state.world
        locks, taken = Tickets(*np.zeros((2, len(fleet.vehicles)), np.int64)), np.zeros(1, np.int64)
        shared = pool, fleet, sort_by_zone(fleet.vehicles, roads.zones, ONLY_EVERYONE)[0], now, locks, taken
        helpers = range(1, min(THREADS, int(pool.size[0]) // REQUESTS_A_THREAD))
        views = [roads._replace(times=counting_afresh(roads.times)) for _ in helpers]
        jobs = [self._helpers.submit(_take_requests, view, *shared) for view in views]
        self._conflicts += _take_requests(roads, *shared) + sum(job.result() for job in jobs if not job.cancel())
        roads.times.lookups[0] += sum(view.times.lookups[0] for view in views)
        self.lap("insertion")
        return []

    def work(self) -> dict[str, int]:
        return {"conflicts": self._conflicts}


@kernel
def _take_requests(
    roads: Roads, pool: Pool, fleet: Schedules, index: ByZone, now: int, locks: Tickets, taken: Ints
) -> int:
    """Place the oldest request that no thread has taken, until none is left. Return how many searches were redone."""
    lists, conflicts = np.empty((2, len(fleet.vehicles)), np.int64), 0
    while True:
        place = fetch_and_add(taken, 0, 1)
        if place >= pool.size[0]:
            return conflicts
        while not place_greedily(pool, pool.order[place], fleet, index, roads, now, lists, locks):
            conflicts += 1
