"""DARM+DPRS (Haliem et al., 2020): greedy matching with prices, and a Q-network that sends idle vehicles to cells."""

from pathlib import Path

import numpy as np

from structride.dispatch.algorithm import Algorithm, Batch, Lap, Moves
from structride.dispatch.baselines.darm_dprs.cells import REST, make_grid, send_idle, survey
from structride.dispatch.baselines.darm_dprs.idle import idle_vehicles
from structride.dispatch.baselines.darm_dprs.learning import Learner
from structride.dispatch.baselines.darm_dprs.priced_matching import FUEL, REFUSALS, Terms, match_nearest
from structride.dispatch.baselines.darm_dprs.q_network import SHIPPED, read_network
from structride.dispatch.settings import Settings
from structride.kernels.arrays import enlarged
from structride.roads.city import City
from structride.units import NEVER, ticks

SURVEY_EVERY = ticks(30)
DEMAND_MEMORY = ticks(900)  # over which a request's weight falls to 1/e
HOTSPOTS = 0.1  # the share of cells to which drivers go at the list price


class DarmDprs(Algorithm):
    def __init__(self, city: City, settings: Settings, lap: Lap) -> None:
        super().__init__(city, settings, lap)
        self._network = read_network(Path(settings.q_network) if settings.q_network else SHIPPED)
        self._grid = make_grid(city)
        self._learner: Learner | None = None
        self._terms = Terms(np.zeros(len(self._grid.spot)), np.zeros(0), np.zeros(2, np.int64), settings.seed)
        self._rests_until = np.zeros(0, np.int64)  # [vehicle]
        self._surveyed_at, self._free = -NEVER, 0.0

    def learn_with(self, learner: Learner) -> None:
        """Act by the learner's network, and tell it what comes of each choice."""
        self._network, self._learner = learner.network, learner
        learner.begin_day()

    def match(self, batch: Batch) -> Moves:
        now, (pool, _, fleet, roads) = batch.now, batch.state.world
        if len(fleet.vehicles) > len(self._rests_until):
            self._rests_until = enlarged(self._rests_until, len(fleet.vehicles))
            self._terms = self._terms._replace(earned=enlarged(self._terms.earned, len(fleet.vehicles)))
        match_nearest(pool, fleet, self._grid, self._terms, roads, now)
        self.lap("insertion")
        if now >= self._surveyed_at + SURVEY_EVERY:
            self._grid.demand[:] *= np.exp((self._surveyed_at - now) / DEMAND_MEMORY) if self._surveyed_at >= 0 else 1
            self._surveyed_at = now
            worth, self._free = survey(self._grid, fleet, self._network, now)
            ranks = np.argsort(-worth, kind="stable").argsort() / len(worth)
            self._terms.dislike[:] = np.where(ranks < HOTSPOTS, 0, ranks)
            self.lap("forecast")
        return []

    def reposition(self, batch: Batch) -> None:
        now, vehicles, learner = batch.now, batch.state.fleet.vehicles, self._learner
        if now != self._surveyed_at:
            return
        self._rests_until[vehicles["length"] > 0] = now
        idle = idle_vehicles(vehicles)
        idle = idle[(self._rests_until[idle] <= now) & (self._grid.demand.sum() >= 1)]  # a quiet night moves nobody
        whims = learner.whims(len(idle)) if learner else np.full(len(idle), -1.0)
        drives, options = send_idle(
            self._grid, vehicles, idle, whims, self._network, self._free, batch.state.roads.times
        )
        self._rests_until[idle] = now + drives + REST
        if learner:
            learner.observe(now, self._terms.earned, idle, options, FUEL * drives)
            self._terms.earned[:] = 0

    def work(self) -> dict[str, int]:
        return dict(zip(REFUSALS, self._terms.refusals.tolist(), strict=True))
