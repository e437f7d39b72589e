"""A replay's fleet of vehicles that drive exactly to plan."""

from typing import NamedTuple

import numpy as np

from structride.dispatch.dispatcher import Dispatcher
from structride.dispatch.state.schedules import Schedules, halt_at_first_stop
from structride.dispatch.state.stops import NOWHERE
from structride.dispatch.tracking.movement import finish_stop
from structride.kernels.arrays import Ints, Records, record
from structride.kernels.compiling import inner, kernel
from structride.kernels.holding import Held, batch_kernel
from structride.kernels.prefetching import prefetch
from structride.roads.routing.travel_times import TravelTimes, counting_afresh, time_to
from structride.simulation.replay.visits import NO_REQUEST, VIA, Log, log_visit, start_log
from structride.units import NEVER

ERRAND = record(node=np.int32, request=np.int32)  # a stop, a repositioning goal (no request), or NOWHERE


class Journeys(NamedTuple):
    errand: Records  # [vehicle]: what it is driving to
    due: Ints  # [vehicle]: when it gets there
    log: Log
    fleet: Schedules
    times: TravelTimes


class ExactFleet:
    """The dispatcher must have all its vehicles, and keep its travel times."""

    def __init__(self, dispatcher: Dispatcher, requests: int = 0) -> None:
        self._dispatcher, fleet = dispatcher, dispatcher.state.fleet
        errands = np.full(len(fleet.vehicles), np.array((NOWHERE, NO_REQUEST), ERRAND))
        times = counting_afresh(dispatcher.state.roads.times)  # its look-ups are not the dispatcher's
        self.log = start_log(fleet.vehicles).with_room(fleet, 2 * requests)
        self._journeys = Journeys(errands, np.full(len(errands), NEVER), self.log, fleet, times)
        self._held = _hold(self._journeys)

    def needs_every_batch(self) -> bool:
        return False

    def drive_until(self, now: int) -> None:
        """Make every stop that is due, and tell the dispatcher."""
        fleet = self._dispatcher.state.fleet
        self.log = self.log.with_room(fleet)
        if self.log is not self._journeys.log or fleet is not self._journeys.fleet:
            self._journeys = self._journeys._replace(log=self.log, fleet=fleet)
            self._held = _hold(self._journeys)
        _drive_until(self._held, now)

    def follow(self, changed: Ints) -> None:
        """Take up the schedules that a batch has changed."""
        _follow(self._held, changed)

    def take_visits(self) -> Records:
        """Return those logged so far, and empty the log."""
        visits: Records = self.log.visits[: self.log.used[0]].copy()
        self.log.used[0] = 0
        return visits

    def stored(self) -> list[list[int]]:
        """Return, fit for JSON, what each vehicle is driving to and when it gets there."""
        errand, due = self._journeys.errand, self._journeys.due
        return [errand["node"].tolist(), errand["request"].tolist(), due.tolist()]

    def recall(self, stored: list[list[int]]) -> None:
        """Go on from what `stored` returned, with an empty log."""
        self._journeys.errand["node"], self._journeys.errand["request"], self._journeys.due[:] = stored
        self.log.used[0] = 0

    def finish(self, now: int) -> None:
        """Take the last riders home, and stop the repositioning moves then under way."""
        dispatcher = self._dispatcher
        lengths = dispatcher.state.fleet.vehicles["length"]
        end = max([now, *(int(dispatcher.stops(busy)["arrival"][-1]) for busy in np.flatnonzero(lengths).tolist())])
        self.drive_until(end)
        dispatcher.dispatch(end)
        dispatcher.state.fleet.vehicles["goal"] = NOWHERE
        self.follow(np.arange(len(lengths)))


@kernel
def _hold(journeys: Journeys) -> Held[Journeys]:
    return Held(journeys)


@batch_kernel
def _drive_until(held: Held[Journeys], now: int) -> None:
    journeys = held.value
    log, fleet, times = journeys.log, journeys.fleet, journeys.times
    due, count = np.empty(len(journeys.due), np.int64), 0
    for number in range(len(journeys.due)):
        due[np.uint64(count)] = number
        count += journeys.due[number] <= now
    for number in due[:count]:
        for position in range(fleet.vehicles[number].length + 1):
            prefetch(fleet.stops, number * fleet.stops.shape[1] + position)
    for number in due[:count]:
        while journeys.due[number] <= now:
            vehicle, stops = fleet.vehicles[number], fleet.stops[number]
            if vehicle.length:
                stop = stops[0]
                log_visit(log, number, stop.arrival, stop.node, stop.request, stop.action)
                finish_stop(vehicle, stops, 0, stop.arrival + stop.dwell + halt_at_first_stop(vehicle, stops), times)
                _take_errand(journeys, fleet, number, times)
            else:
                log_visit(log, number, journeys.due[number], vehicle.goal, NO_REQUEST, VIA)
                journeys.errand[number].node, journeys.due[number] = NOWHERE, NEVER


@batch_kernel
def _follow(held: Held[Journeys], changed: Ints) -> None:
    journeys = held.value
    log, fleet, times = journeys.log, journeys.fleet, journeys.times
    for number in changed:
        errand, vehicle = journeys.errand[number], fleet.vehicles[number]
        before = errand.node, errand.request
        _take_errand(journeys, fleet, number, times)
        if (errand.node, errand.request) != before:
            log_visit(log, number, vehicle.ready, vehicle.node, NO_REQUEST, VIA)


@inner
def _take_errand(journeys: Journeys, fleet: Schedules, number: int, times: TravelTimes) -> None:
    errand, vehicle = journeys.errand[number], fleet.vehicles[number]
    if vehicle.length:
        stop = fleet.stops[number, 0]
        errand.node, errand.request, journeys.due[number] = stop.node, stop.request, stop.arrival
    else:
        errand.node, errand.request, journeys.due[number] = vehicle.goal, NO_REQUEST, NEVER
        if vehicle.goal != NOWHERE:
            journeys.due[number] = vehicle.ready + time_to(times, vehicle.goal, vehicle.node)
