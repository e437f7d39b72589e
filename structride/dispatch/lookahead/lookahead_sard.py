"""The default algorithm, `sard`. It keeps the paper's graph and rounds, and also plans for the requests to come."""

from typing import Any

from structride.dispatch.algorithm import Batch, Lap, Moves
from structride.dispatch.lookahead.demand_history import DemandHistory
from structride.dispatch.lookahead.exchanges import exchange
from structride.dispatch.lookahead.forecaster import Forecaster
from structride.dispatch.sard.paper_sard import PaperSard
from structride.dispatch.search.pricing import Prices
from structride.dispatch.settings import Settings
from structride.roads.city import City


class Sard(PaperSard):
    worst_first = False

    def __init__(self, city: City, settings: Settings, lap: Lap) -> None:
        super().__init__(city, settings, lap)
        self._forecaster = Forecaster(city, settings)
        self._exchanges, self._plans = settings.uses("exchanges"), settings.uses("planning")
        self._capped = 0

    @property
    def prices(self) -> Prices:
        prices = self._forecaster.prices
        return prices._replace(discount=0.0) if self.has_plenty else prices

    def match(self, batch: Batch) -> Moves:
        moves = super().match(batch)
        if self._exchanges and self.refines:
            moves, capped = exchange(batch.state, self._shared, self._forecaster.least_gain, self._threads)
            self._capped += capped
            self.lap("exchanges")
        self._forecaster.follow(batch)
        self.lap("forecast")
        return moves

    def reposition(self, batch: Batch) -> None:
        if not self._plans:
            super().reposition(batch)
        elif self.refines:
            self._forecaster.plan(batch)

    def next_due(self) -> int:
        return self._forecaster.next_due()

    def work(self) -> dict[str, int]:
        return {**super().work(), "capped_exchanges": self._capped}

    def learned(self) -> dict[str, Any] | None:
        return self._forecaster.learned()

    def recall(self, learned: dict[str, Any]) -> None:
        self._forecaster.recall(learned)

    def expect(self, demand_history: DemandHistory) -> None:
        self._forecaster.demand_history = demand_history
