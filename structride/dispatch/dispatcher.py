"""The engine's face. The batch worker and the replay both drive it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from structride.dispatch.algorithm import Batch, Lap
from structride.dispatch.algorithms import make_algorithm
from structride.dispatch.bookings.later_requests import LaterRequests
from structride.dispatch.search.explanation import Explanations
from structride.dispatch.search.quotes import quote
from structride.dispatch.settings import Settings
from structride.dispatch.state.admission import admit, close_batch, expire
from structride.dispatch.state.engine_state import EngineState
from structride.dispatch.state.pool import request_of, waiting
from structride.dispatch.state.schedules import Duty
from structride.dispatch.state.shareability import remove_leavers
from structride.dispatch.state.stops import ABSENT, DROPOFF, NOBODY, NOWHERE, PICKUP
from structride.dispatch.tracking import amendments, supervision
from structride.dispatch.tracking.eta_errors import EtaErrors
from structride.dispatch.tracking.map_matching import MapMatcher
from structride.dispatch.tracking.movement import advance
from structride.dispatch.tracking.supervision import Finding
from structride.kernels.arrays import Ints, Records
from structride.roads.city import City
from structride.units import NEVER, ticks

# A new schedule takes a moment to reach a real driver, who by then may be at a stop this near.
LOCK_WITHIN = ticks(5)
NONE = np.empty((0, 2), np.int64)


@dataclass(slots=True)
class Changes:
    """What has been decided since the last batch, in the order in which it applies."""

    moved: list[tuple[int, int]] = field(default_factory=list)  # (request, its new vehicle)
    released: list[tuple[int, int]] = field(default_factory=list)  # (request, ticks by which its window moved)
    no_shows: list[int] = field(default_factory=list)
    silenced: list[int] = field(default_factory=list)  # vehicles
    expired: Ints = field(default_factory=lambda: NONE)  # rows of (request, Obstacle)
    assigned: Ints = field(default_factory=lambda: NONE)  # rows of (request, vehicle)
    vehicles: Ints = field(default_factory=lambda: NONE)  # those that must be told their schedules
    explanations: Explanations = field(default_factory=dict)
    graph: Ints = field(default_factory=lambda: NONE)  # rows of (request, request) that could share


class Dispatcher:
    """Is told what happened, and at each `dispatch` says what changes.

    Times are ticks. The caller numbers requests, and vehicles are numbered as they are added. A `supervised` fleet
    may depart from its plans, and is watched for lateness, silence and no-shows. `lap` is called after each phase.
    """

    def __init__(
        self,
        city: City,
        settings: Settings,
        *,
        supervised: bool = False,
        explain: bool = False,
        lap: Lap = lambda _: None,
    ) -> None:
        self.city, self.settings = city, settings
        self.state = EngineState(city.roads)
        self._supervised, self._lap = supervised, lap
        self._lock_within = LOCK_WITHIN if supervised else 0
        self._lead = ticks(settings.booking_lead)
        self.algorithm = make_algorithm(city, settings, lap)
        self.algorithm.explains = explain
        self._timeouts = supervision.timeouts(settings)
        self.later_requests = LaterRequests()
        self.matcher, self.eta_errors = MapMatcher(), EtaErrors(settings)
        self._arrivals = 0
        self._changes, self._repositions = Changes(), settings.repositions

    def add_vehicle(self, node: int, capacity: int, time: int) -> int:
        number = self.state.add_vehicle()
        vehicle = self.state.fleet.vehicles[number]
        vehicle["goal"], vehicle["shift_end"], vehicle["at_stop_since"] = NOWHERE, NEVER, NEVER
        vehicle["halt"] = ticks(self.settings.halt_seconds)
        self.update_vehicle(number, node, capacity, time)
        return number

    def update_vehicle(self, number: int, node: int, capacity: int, time: int) -> None:
        """Set a vehicle's place and size. Waiting riders who no longer fit go back to the pool."""
        self.state.make_room_for_capacity(capacity)
        vehicle = self.state.fleet.vehicles[number]
        vehicle["node"], vehicle["capacity"], vehicle["ready"], vehicle["seen"] = node, capacity, time, time
        vehicle["silent"], vehicle["at_stop_since"] = False, NEVER
        amendments.replan(self.state.fleet, number, self.state.roads.times)
        self._release_overload(number, time)

    def set_duty(self, number: int, duty: Duty, shift_end: int = NEVER) -> None:
        """One that is not online gives up its waiting riders at the next batch. None takes a pickup past its shift."""
        vehicle = self.state.fleet.vehicles[number]
        vehicle["duty"], vehicle["shift_end"], vehicle["freed"] = duty, shift_end, True
        if duty != Duty.ONLINE and vehicle["goal"] != NOWHERE:
            vehicle["goal"], vehicle["changed"] = NOWHERE, True

    def restore_plan(self, number: int, stops: Sequence[tuple[Records, int, int, int]], **fields: int) -> None:
        """Give a vehicle just added its stored fields and stops: (an array of one request, action, spare, moves)."""
        for name, value in fields.items():
            self.state.fleet.vehicles[name][number] = value
        for request, action, spare, moves in stops:
            self._append_stop(number, request, action, spare)
            self.stops(number)["moves"][-1] = moves

    def set_travel_times(self, city: City) -> None:
        """Go on in the same network with other edge times."""
        self.city = city
        self.state.set_roads(city.roads)
        amendments.remeasure(self.state.fleet, self.state.pool, self.state.roads.times)

    def add_requests(self, requests: Records) -> None:
        """Put requests in the pool. Those for later go in the `later_requests` instead."""
        self.state.make_room_for_requests(len(requests))
        admit(self.state.held, requests, self.eta_errors.margin)
        self._arrivals += len(requests)

    def is_waiting(self, request: int) -> bool:
        """Tell whether a request is open and not yet picked up."""
        unassigned = request in self.later_requests or len(self._slot_of(request)) > 0
        return unassigned or amendments.has_pickup(self.state.fleet, request)

    def cancel(self, request: int) -> None:
        """Drop a request wherever it is, even aboard."""
        self.eta_errors.forget(request)
        self._changes.released = [each for each in self._changes.released if each[0] != request]
        if request in self.later_requests:
            self.later_requests.remove(request)
        elif len(slot := self._slot_of(request)):
            self.state.pool.state["leaving"][slot] = True
            remove_leavers(self.state.graph, self.state.pool)
        else:
            amendments.remove_request(self.state.fleet, request, self.state.roads.times)

    def finish_stop(self, number: int, request: Records, action: int, time: int) -> None:
        """Record a stop of the one request given, in whatever order the driver made it.

        A pickup that was no longer in this vehicle's plan happened all the same.
        """
        name = int(request["number"][0])
        if action == DROPOFF:
            self.eta_errors.note_dropoff(name, number, time - int(request["dwell"][0]))
        if (
            not amendments.report_stop(self.state.fleet, number, name, action, time, self.state.roads.times)
            and action == PICKUP
        ):
            self.cancel(name)
            self._append_stop(number, request, PICKUP)
            self._append_stop(number, request, DROPOFF)
            amendments.report_stop(self.state.fleet, number, name, action, time, self.state.roads.times)
        self._release_overload(number, time)

    def report_positions(self, pings: Records) -> None:
        self.matcher.apply(pings, self.state.fleet, self.city, self.state.roads)

    def quote(self, request: Records, now: int) -> tuple[int, int, int]:
        advance(self.state.held, now, self._lock_within)
        return quote(
            self.state.fleet,
            request,
            self.eta_errors.margin,
            self.algorithm.prices,
            self.state.scratch,
            self.state.roads.times,
        )

    def dispatch(self, now: int) -> Changes:
        changes, lap = self._changes, self._lap
        advance(self.state.held, now, self._lock_within)
        lap("movement")
        if self._supervised:
            self._supervise(now)
            lap("supervision")
        for request in self.later_requests.take_until(now + self._lead):
            self.add_requests(request)
        held = self.state.held
        changes.expired = expire(held, now)
        lap("pool")
        batch = Batch(now, self.state, self._arrivals)
        changes.moved += self.algorithm.match(batch)
        if self._supervised and not self.algorithm.clears_freed:  # supervision takes it for news
            self.state.fleet.vehicles["freed"] = False
        if explainer := self.algorithm.explainer:
            changes.explanations, changes.graph = explainer.explanations(), explainer.edges()
        if self._repositions:
            self.algorithm.reposition(batch)
            lap("repositioning")
        changes.assigned, changes.vehicles = close_batch(held)
        if self._supervised:
            self.matcher.after_batch(changes.vehicles, self.state.fleet, self.city, self.state.roads)
            self.eta_errors.note_plans(self.state, [*changes.assigned[:, 1].tolist(), *(v for _, v in changes.moved)])
        if self.algorithm.refuses_at_once and self.state.pool.size[0]:
            refused = expire(held, NEVER)
            changes.expired = np.concatenate((changes.expired, refused)) if len(changes.expired) else refused
        lap("pool")
        self._changes, self._arrivals = Changes(), 0
        return changes

    def stops(self, number: int) -> Records:
        return self.state.stops(number)

    def work(self) -> dict[str, int]:
        """Count what has been done so far, and how often a cap has cut it short."""
        return {"travel_time_lookups": int(self.state.roads.times.lookups[0]), **self.algorithm.work()}

    def _slot_of(self, request: int) -> Ints:
        slots = waiting(self.state.pool)
        found: Ints = slots[self.state.pool.rides["request"][slots, PICKUP] == request]
        return found

    def _supervise(self, now: int) -> None:
        findings, silenced = supervision.inspect(self.state.fleet, now, self._timeouts)
        self._changes.silenced = silenced.tolist()
        takers = supervision.hand_over(
            self.state.fleet, findings, now, self.algorithm.prices, self.state.scratch, self.state.roads.times
        )
        for (number, request, finding), taker in zip(findings.tolist(), takers.tolist(), strict=True):
            if taker != NOBODY:
                self._changes.moved.append((request, taker))
            elif finding == Finding.NO_SHOW:
                self.cancel(request)
                self._changes.no_shows.append(request)
            elif finding != Finding.LATE:
                self._release(number, request, now, barred=number if finding == Finding.OVERDUE else NOBODY)

    def _append_stop(self, number: int, request: Records, action: int, spare: int = 0) -> None:
        self.state.make_room_for_stops(len(self.stops(number)) + 1)
        amendments.append_stop(self.state.fleet, number, request, action, spare, self.state.roads.times)

    def _release_overload(self, number: int, now: int) -> None:
        while (request := amendments.first_without_a_seat(self.state.fleet, number)) != ABSENT:
            self._release(number, request, now)

    def _release(self, number: int, request: int, now: int, *, barred: int = NOBODY) -> None:
        """Put a waiting rider back in the pool, with a window that starts again: late is better than never."""
        stops = self.stops(number)
        ride = stops[stops["request"] == request]
        moves = int(ride["moves"][PICKUP]) + 1
        delay = max(0, now - int(ride["earliest"][PICKUP])) if moves <= supervision.MOST_TRIES else 0
        self.cancel(request)
        self.add_requests(request_of(ride, delay))
        slot = self._slot_of(request)
        self.state.pool.rides["moves"][slot], self.state.pool.state["barred"][slot] = moves, barred
        self._changes.released.append((request, delay))
