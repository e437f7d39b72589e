"""What the dispatcher asks of a dispatch algorithm."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from structride.dispatch.lookahead.demand_history import DemandHistory
from structride.dispatch.lookahead.simple_repositioning import coverage, follow_requests
from structride.dispatch.search.explanation import Explainer
from structride.dispatch.search.pricing import DRIVING_ONLY, Prices
from structride.dispatch.settings import Settings
from structride.dispatch.state.engine_state import EngineState
from structride.roads.city import City
from structride.units import NEVER

Lap = Callable[[str], None]  # is told the name of each phase as it ends
Moves = list[tuple[int, int]]  # (request, its new vehicle)


class Batch(NamedTuple):
    now: int
    state: EngineState
    arrivals: int  # requests that have entered the pool since the last batch


class Algorithm(ABC):
    refuses_at_once = False  # a request that its first batch does not assign expires in that batch
    clears_freed = True  # it resets each vehicle's `freed`, which tells it what to search again
    explains = False
    explainer: Explainer | None = None  # of the last batch, if it explains and can say
    live = False  # it dispatches real riders, so a batch must not fail
    has_plenty = False  # of vehicles, so slack is not worth any driving
    stays_awake = False  # batches follow each other at once, and a second thread may be kept busy waiting for them
    refines = True  # or else it leaves out the steps that a ride can do without, whose kernels are not ready

    def __init__(self, city: City, settings: Settings, lap: Lap) -> None:
        self.settings, self.lap = settings, lap
        self._coverage = coverage(settings)

    @property
    def prices(self) -> Prices:
        """Those by which a quote picks its vehicle."""
        return DRIVING_ONLY

    @abstractmethod
    def match(self, batch: Batch) -> Moves:
        """Put waiting requests in schedules, with `assignment.assign`. Return the riders who changed vehicle."""

    def reposition(self, batch: Batch) -> None:
        """Give idle vehicles goals."""
        follow_requests(batch.state.pool, batch.state.fleet.vehicles, batch.state.roads.times, self._coverage)

    def begin_warm_up(self) -> None:  # noqa: B027
        """Be told that the batches to come are the warm-up's."""

    def next_due(self) -> int:
        """Return when it wants a batch even if no request is waiting."""
        return NEVER

    def work(self) -> dict[str, int]:
        """Count what it has done. A name that starts with `capped_` counts the times that a budget cut it short."""
        return {}

    def learned(self) -> dict[str, Any] | None:
        """Return, fit for JSON, all that it has learned, if that has changed since the last call."""
        return None

    def recall(self, learned: dict[str, Any]) -> None:  # noqa: B027
        """Go on from what `learned` returned."""

    def expect(self, demand_history: DemandHistory) -> None:  # noqa: B027
        """Take earlier days into account."""
