"""One batch of SARD as the paper has it: extend the graph, rank the vehicles, and run the rounds."""

from typing import Any

import numpy as np

from structride.dispatch.algorithm import Algorithm, Batch, Lap, Moves
from structride.dispatch.sard.graph_building import Sharing, least_cosine, link_new_requests
from structride.dispatch.sard.grouping import empty_tree, hold_tree
from structride.dispatch.sard.rounds import COUNTERS, run_rounds
from structride.dispatch.search.candidates import index_fleet, rank_candidates
from structride.dispatch.search.explanation import MOST_PROPOSALS, Explainer
from structride.dispatch.search.nearby import EVERYONE, ByZone
from structride.dispatch.search.threads import Threads
from structride.dispatch.settings import Settings
from structride.roads.city import City


class PaperSard(Algorithm):
    worst_first = True

    def __init__(self, city: City, settings: Settings, lap: Lap) -> None:
        super().__init__(city, settings, lap)
        self._least_cosine, self._counters = least_cosine(settings.angle), np.zeros(len(COUNTERS), np.int64)
        self._links, self._weighs_loss = settings.uses("graph"), settings.uses("loss")
        self._make_scratch()

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what only one batch needs."""
        scratch = "_threads", "_tree", "_proposals", "explainer"
        return {name: value for name, value in vars(self).items() if name not in scratch}

    def __setstate__(self, kept: dict[str, Any]) -> None:
        vars(self).update(kept)
        self._make_scratch()

    def match(self, batch: Batch) -> Moves:
        self._run_rounds(batch)
        return []

    def work(self) -> dict[str, int]:
        return dict(zip(COUNTERS, self._counters.tolist(), strict=True))

    def _make_scratch(self) -> None:
        self._threads, self._proposals = Threads(self.settings.threads), np.empty((MOST_PROPOSALS, 3), np.int64)
        self._tree, self._tree_width = hold_tree(empty_tree(0)), 0

    def _run_rounds(self, batch: Batch) -> tuple[ByZone, Threads]:
        now, pool, graph, fleet, world = (
            batch.now,
            batch.state.pool,
            batch.state.graph,
            batch.state.fleet,
            batch.state.held,
        )
        threads = self._threads.for_batch(batch.state.world, batch.arrivals * len(fleet.vehicles))
        if self._tree_width != fleet.stops.shape[1]:
            self._tree, self._tree_width = hold_tree(empty_tree(fleet.stops.shape[1])), fleet.stops.shape[1]
        if self._links:
            link_new_requests(world, Sharing(now, batch.state.largest, self._least_cosine), threads)
            self.lap("graph")
        everyone = index_fleet(world, EVERYONE)
        queues = rank_candidates(world, everyone, now, self.prices, self.worst_first, threads)
        self.lap("candidates")
        self.explainer = Explainer(pool, graph, queues, worst_first=self.worst_first) if self.explains else None
        log = self._proposals if self.explains else self._proposals[:0]
        made = run_rounds(world, queues, self._tree, self._weighs_loss, self._counters, log)
        if self.explainer:
            self.explainer.after_rounds(log[:made])
        self.lap("rounds")
        return everyone, threads
