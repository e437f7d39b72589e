"""One batch of SARD as the paper has it: extend the graph, rank the vehicles, and run the rounds."""

from typing import Any

import numpy as np

from structride.dispatch.algorithm import Algorithm, Batch, Lap, Moves
from structride.dispatch.sard.graph_building import least_cosine, link_new_requests
from structride.dispatch.sard.grouping import empty_tree, hold_tree
from structride.dispatch.sard.rounds import COUNTERS, run_rounds
from structride.dispatch.search.candidates import rank_candidates
from structride.dispatch.search.explanation import MOST_PROPOSALS, Explainer
from structride.dispatch.search.pricing import DRIVING_ONLY
from structride.dispatch.search.shared_search import Sharing, begin_batch, empty_search, queues_of, set_prices
from structride.dispatch.search.threads import Threads
from structride.dispatch.settings import Settings
from structride.roads.city import City

NO_ROOM = np.empty((0, 3), np.int64)  # for recording proposals


class PaperSard(Algorithm):
    worst_first = True

    def __init__(self, city: City, settings: Settings, lap: Lap) -> None:
        super().__init__(city, settings, lap)
        self._least_cosine, self._counters = least_cosine(settings.angle), np.zeros(len(COUNTERS), np.int64)
        self._links, self._weighs_loss = settings.uses("graph"), settings.uses("loss")
        self._make_scratch()

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what only one batch needs."""
        scratch = "_threads", "_tree", "_shared", "_proposals", "explainer"
        return {name: value for name, value in vars(self).items() if name not in scratch}

    def __setstate__(self, kept: dict[str, Any]) -> None:
        vars(self).update(kept)
        self._make_scratch()

    def work(self) -> dict[str, int]:
        return dict(zip(COUNTERS, self._counters.tolist(), strict=True))

    def _make_scratch(self) -> None:
        self._threads, self._proposals = Threads(self.settings.threads), np.empty((MOST_PROPOSALS, 3), np.int64)
        self._tree, self._tree_width = hold_tree(empty_tree(0)), 0
        self._shared, self._shared_prices = empty_search(DRIVING_ONLY), DRIVING_ONLY

    def match(self, batch: Batch) -> Moves:
        now, state, arrivals = batch
        world, shared, (vehicles, width) = state.held, self._shared, state.fleet.stops.shape
        threads = self._threads
        threads.begin_batch(state.world, shared, arrivals * vehicles, stays_awake=self.stays_awake)
        if self._tree_width != width:
            self._tree, self._tree_width = hold_tree(empty_tree(width)), width
        if self._links:
            link_new_requests(world, Sharing(now, state.largest, self._least_cosine), shared, threads)
            self.lap("graph")
        if self._shared_prices is not (prices := self.prices):
            set_prices(shared, prices)
            self._shared_prices = prices
        begin_batch(world, shared, now, self.worst_first)
        threads.share_out(rank_candidates, world, shared)
        self.lap("candidates")
        if self.explains:
            self.explainer = Explainer(state.pool, state.graph, queues_of(shared), worst_first=self.worst_first)
            made = run_rounds(world, shared, self._tree, self._weighs_loss, self._counters, self._proposals)
            self.explainer.after_rounds(self._proposals[:made])
        else:
            run_rounds(world, shared, self._tree, self._weighs_loss, self._counters, NO_ROOM)
        self.lap("rounds")
        return []
