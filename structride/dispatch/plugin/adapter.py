"""Makes a plug-in into one of the dispatcher's algorithms."""

import contextlib
import copy
import logging
from collections.abc import Iterator

from structride.dispatch import algorithm
from structride.dispatch.plugin import loading, probes
from structride.dispatch.plugin.batch import Algorithm, Batch
from structride.dispatch.plugin.views import Vehicle
from structride.dispatch.settings import Settings
from structride.dispatch.state.schedules import empty_schedules
from structride.roads.city import City
from structride.roads.view import Network
from structride.units import NEVER, ticks

LULL = ticks(3600)  # after this long with no request, a replay may skip to the next one

log = logging.getLogger(__name__)


class Adapter(algorithm.Algorithm):
    clears_freed = False

    def __init__(self, city: City, settings: Settings, lap: algorithm.Lap) -> None:
        super().__init__(city, settings, lap)
        self._make, self._lent = loading.find(settings.algorithm), loading.LENT.get() is not None
        self._plugin: Algorithm | None = None
        self._city, self._network = city, Network(city)
        self._fleet, self._vehicles = empty_schedules(0, 0), list[Vehicle]()
        self._last_request: int | None = None
        self._due, self._complaint = 0, ""

    def match(self, batch: algorithm.Batch) -> algorithm.Moves:
        view = self._view(batch)
        if self._last_request is None or batch.state.pool.size[0]:
            self._last_request = batch.now
        self._due = batch.now if batch.now < self._last_request + LULL else NEVER
        with self._reporting_failure(), contextlib.ExitStack() as stack:
            stack.callback(view._close)
            if self._plugin is None:
                self._plugin = self._make()
            self._plugin.dispatch(view)
        probes.note_obstacles(batch.state.pool, batch.state.fleet, batch.state.roads.times)
        self.lap("plugin")
        return []

    def next_due(self) -> int:
        return self._due

    def begin_warm_up(self) -> None:
        self._make = WarmUpPlugin

    def _view(self, batch: algorithm.Batch) -> Batch:
        if batch.state.roads is not self._city.roads:  # the travel times have changed
            self._city = copy.copy(self._city)
            self._city.roads = batch.state.roads
            self._network = Network(self._city)
        self._fleet = batch.state.fleet
        added = range(len(self._vehicles), len(batch.state.fleet.vehicles))
        self._vehicles += [Vehicle(number, lambda: self._fleet, self._network.nodes) for number in added]
        return Batch(batch, self._network, self._vehicles, self.settings.angle)

    @contextlib.contextmanager
    def _reporting_failure(self) -> Iterator[None]:
        """What it decided before it failed is sound, so a live fleet goes on. A replay stops."""
        try:
            yield
        except Exception as error:
            if self._lent:
                raise
            failure = loading.failure(self.settings.algorithm, error)
            if not self.live:
                raise failure from error
            if str(failure) != self._complaint:
                log.error("%s", failure)
            self._complaint = str(failure)
        else:
            self._complaint = ""


class WarmUpPlugin:
    """Stands in for a plug-in during the warm-up, which must not be among the things that it learns from."""

    def dispatch(self, batch: Batch) -> None:
        batch.shareable_pairs()
        for request in batch.requests:
            for insertion in batch.insertions(request)[:1]:
                batch.assign(insertion.vehicle, request)
