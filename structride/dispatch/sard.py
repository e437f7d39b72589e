"""SARD as the paper has it, and the default, which keeps its graph and its rounds and looks ahead."""

from typing import Any

import numpy as np

from structride.dispatch.algorithm import Algorithm, Batch, Lap, Moves
from structride.dispatch.candidates import index_fleet, rank_candidates
from structride.dispatch.crew import Crew
from structride.dispatch.exchanges import exchange
from structride.dispatch.explanation import MOST_PROPOSALS, Explainer
from structride.dispatch.grouping import empty_tree, hold_tree
from structride.dispatch.linking import Sharing, least_cosine, link_new_requests
from structride.dispatch.nearby import EVERYONE, ByZone
from structride.dispatch.outlook import Outlook
from structride.dispatch.precedent import Precedent
from structride.dispatch.pricing import Prices
from structride.dispatch.rounds import COUNTERS, run_rounds
from structride.dispatch.settings import Settings
from structride.roads.city import City


class PaperSard(Algorithm):
    worst_first = True

    def __init__(self, city: City, settings: Settings, lap: Lap) -> None:
        super().__init__(city, settings, lap)
        self._least_cosine, self._threads = least_cosine(settings.angle), Crew(settings.threads)
        self._tree, self._tree_width = hold_tree(empty_tree(0)), 0
        self._counters = np.zeros(len(COUNTERS), np.int64)
        self._proposals = np.empty((MOST_PROPOSALS, 3), np.int64)
        self._links, self._weighs_loss = settings.uses("graph"), settings.uses("loss")

    def match(self, batch: Batch) -> Moves:
        self._run_rounds(batch)
        return []

    def work(self) -> dict[str, int]:
        return dict(zip(COUNTERS, self._counters.tolist(), strict=True))

    def _run_rounds(self, batch: Batch) -> tuple[ByZone, Crew]:
        now, pool, graph, fleet, world = batch.now, batch.pool, batch.graph, batch.fleet, batch.held
        crew = self._threads.muster(batch.world, batch.arrivals * len(fleet.vehicles))
        if self._tree_width != fleet.stops.shape[1]:
            self._tree, self._tree_width = hold_tree(empty_tree(fleet.stops.shape[1])), fleet.stops.shape[1]
        if self._links:
            link_new_requests(world, Sharing(now, batch.largest, self._least_cosine), crew)
            self.lap("graph")
        everyone = index_fleet(world, EVERYONE)
        queues = rank_candidates(world, everyone, now, self.prices, self.worst_first, crew)
        self.lap("candidates")
        self.explainer = Explainer(pool, graph, queues, worst_first=self.worst_first) if self.explains else None
        log = self._proposals if self.explains else self._proposals[:0]
        made = run_rounds(world, queues, self._tree, self._weighs_loss, self._counters, log)
        if self.explainer:
            self.explainer.after_rounds(log[:made])
        self.lap("rounds")
        return everyone, crew


class Sard(PaperSard):
    worst_first = False

    def __init__(self, city: City, settings: Settings, lap: Lap) -> None:
        super().__init__(city, settings, lap)
        self._outlook = Outlook(city, settings)
        self._exchanges, self._plans = settings.uses("exchanges"), settings.uses("planning")
        self._capped = 0

    @property
    def prices(self) -> Prices:
        return self._outlook.prices

    def match(self, batch: Batch) -> Moves:
        (everyone, crew), moves = self._run_rounds(batch), Moves()
        if self._exchanges:
            moves, capped = exchange(batch, everyone, self.prices, self._outlook.least_gain, crew)
            self._capped += capped
            self.lap("exchanges")
        self._outlook.follow(batch)
        self.lap("forecast")
        return moves

    def reposition(self, batch: Batch) -> None:
        if self._plans:
            self._outlook.plan(batch)
        else:
            super().reposition(batch)

    def next_due(self) -> int:
        return self._outlook.next_due()

    def work(self) -> dict[str, int]:
        return {**super().work(), "capped_exchanges": self._capped}

    def learned(self) -> dict[str, Any] | None:
        return self._outlook.learned()

    def recall(self, learned: dict[str, Any]) -> None:
        self._outlook.recall(learned)

    def expect(self, precedent: Precedent) -> None:
        self._outlook.precedent = precedent
