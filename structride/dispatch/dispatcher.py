"""The engine's face. The batch worker and the replay both drive it."""

from collections.abc import Sequence

import numpy as np

from structride.dispatch.algorithm import Batch, Lap
from structride.dispatch.algorithms import make_algorithm
from structride.dispatch.bookings.bookings import Bookings
from structride.dispatch.handovers import Handovers
from structride.dispatch.search.quotes import NO_OBSTACLE, quote, ride_for
from structride.dispatch.settings import Settings
from structride.dispatch.state.admission import admit, close_batch, expire, take_changed_vehicles
from structride.dispatch.state.changes import Changes, Refusal
from structride.dispatch.state.engine_state import EngineState
from structride.dispatch.state.pool import REQUEST, Obstacle, request_of
from structride.dispatch.state.schedules import Duty
from structride.dispatch.state.stops import ABSENT, DROPOFF, NOBODY, NOWHERE, PICKUP
from structride.dispatch.tracking import amendments, supervision
from structride.dispatch.tracking.eta_errors import EtaErrors
from structride.dispatch.tracking.map_matching import MapMatcher
from structride.dispatch.tracking.movement import advance
from structride.dispatch.unserved import Unserved
from structride.kernels.arrays import Records
from structride.roads.city import City
from structride.units import NEVER, ticks

# A new schedule takes a moment to reach a real driver, who by then may be at a stop this near.
LOCK_WITHIN = ticks(5)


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
        self.matcher, self.eta_errors = MapMatcher(), EtaErrors(settings)
        self.algorithm = make_algorithm(city, settings, lap)
        self.algorithm.explains = explain
        self.bookings = Bookings(self.state, settings, self.eta_errors, self._admit, self._release, self._lock_within)
        self._unserved = Unserved(self.bookings.routes, settings, always=explain)
        self._handovers = Handovers(self.state, settings, self.bookings, self._unserved, self.cancel, self._release)
        self._arrivals, self._repositions = 0, settings.repositions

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
        if self.bookings.in_use:
            self.bookings.reconsider(number)

    def set_duty(self, number: int, duty: Duty, shift_end: int = NEVER) -> None:
        """One that is not online gives up its waiting riders at the next batch. None takes a pickup past its shift."""
        vehicle = self.state.fleet.vehicles[number]
        shortened = shift_end < vehicle["shift_end"]
        other_end, vehicle["duty"], vehicle["shift_end"] = shift_end != vehicle["shift_end"], duty, shift_end
        vehicle["freed"] = True
        if duty != Duty.ONLINE and vehicle["goal"] != NOWHERE:
            vehicle["goal"], vehicle["changed"] = NOWHERE, True
        if other_end and vehicle["length"]:
            amendments.replan(self.state.fleet, number, self.state.roads.times)
        while shortened and len(late := self._pickups_after(number, shift_end)):
            self._release(self.state.ride_of(number, late[0]), int(vehicle["ready"]))
        if self.bookings.in_use:
            self.bookings.reconsider(number)

    def begin_boarding(self, number: int, request: int) -> None:
        """The driver is with the party of the next stop, so it is no no-show, and nothing may go before it."""
        vehicle, stops = self.state.fleet.vehicles[number], self.stops(number)
        if len(stops) and stops["request"][0] == request:
            vehicle["boarding"] = vehicle["locked"] = True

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
        self.bookings.note_travel_times()

    def add_requests(self, requests: Records) -> None:
        """Put requests in the pool. Those for later go to `bookings` instead."""
        self.state.make_room_for_requests(len(requests))
        admit(self.state.held, np.ascontiguousarray(requests, REQUEST), self.eta_errors.margin)
        self._arrivals += len(requests)

    def is_waiting(self, request: int) -> bool:
        """Tell whether a request is open and not yet picked up."""
        unassigned = request in self.bookings or len(self.state.slot_of(request)) > 0
        return unassigned or self.state.holder_of(request) != NOBODY

    def cancel(self, request: int) -> None:
        """Drop a request wherever it is, even aboard."""
        self.eta_errors.forget(request)
        if request not in self.bookings and not self.state.remove_from_pool(request):
            amendments.remove_request(self.state.fleet, request, self.state.roads.times)
        self.bookings.cancel(request)
        self.state.changes.released = [each for each in self.state.changes.released if each[0] != request]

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
        if action == DROPOFF:
            self.bookings.progress.forget(name)
        self._release_overload(number, time)

    def end_outage(self, now: int) -> None:
        """Reports may have been lost until now, so silence and the wait for a no-show are counted afresh."""
        self._handovers.count_from(now)

    def report_positions(self, pings: Records) -> None:
        self.matcher.apply(pings, self.state.fleet, self.city, self.state.roads)

    def quote(self, request: Records, now: int) -> tuple[int, int, int]:
        """Return (NO_OBSTACLE, pickup time, drop-off time) for the one request given, or (Obstacle, 0, 0)."""
        state = self.state
        advance(state.held, now, self._lock_within)
        ride = ride_for(request, self.eta_errors.margin, state.roads.times)
        obstacle, pickup, dropoff = quote(state.fleet, ride, self.algorithm.prices, state.scratch, state.roads.times)
        if obstacle == NO_OBSTACLE:
            return obstacle, *self.eta_errors.quoted(request, now, pickup, dropoff)
        if obstacle != Obstacle.FLEET_BUSY:
            if times := self.bookings.quote_among_bookings(ride, now):
                return NO_OBSTACLE, *times
            obstacle = self.refusal(request, now).obstacle
        return obstacle, pickup, dropoff

    def refusal(self, request: Records, now: int) -> Refusal:
        """Give the numbers behind a quote that has an obstacle."""
        return self._unserved.diagnose(ride_for(request, self.eta_errors.margin, self.state.roads.times), now)[0]

    def dispatch(self, now: int) -> Changes:
        changes, lap, bookings = self.state.changes, self._lap, self.bookings
        advance(self.state.held, now, self._lock_within)
        lap("movement")
        if self._supervised:
            self._handovers.supervise(now, self.algorithm)
            lap("supervision")
        if bookings.in_use:
            bookings.advance(now)
            lap("bookings")
        held = self.state.held
        changes.expire(expire(held, now))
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
        unserved, self._arrivals = self._unserved.newcomers(), 0
        changes.assigned, changes.vehicles = close_batch(held)
        if bookings.in_use:
            lap("pool")
            bookings.finish_batch(now)
            self.algorithm.has_plenty = bookings.has_plenty
            lap("search")
        self._unserved.examine(unserved, now)
        if self.algorithm.refuses_at_once and self.state.pool.size[0]:
            changes.expire(expire(self.state.held, NEVER))
        self._unserved.correct_reasons()
        changes = self.take_changes() if bookings.in_use else self._pass_on_changes()
        lap("pool")
        return changes

    def take_changes(self) -> Changes:
        """Return what has been decided since the last batch, without running one."""
        changes, changed = self.state.changes, take_changed_vehicles(self.state.fleet.vehicles)
        changes.vehicles = np.union1d(changes.vehicles, changed) if len(changes.vehicles) else changed
        changes.assigned = self.bookings.take_assigned()
        return self._pass_on_changes()

    def stops(self, number: int) -> Records:
        return self.state.stops(number)

    def work(self) -> dict[str, int]:
        """Count what has been done so far, and how often a cap has cut it short."""
        return {"travel_time_lookups": int(self.state.roads.times.lookups[0]), **self.algorithm.work()}

    def _pass_on_changes(self) -> Changes:
        changes, self.state.changes = self.state.changes, Changes()
        if self._supervised:
            self.matcher.after_batch(changes.vehicles, self.state.fleet, self.city, self.state.roads)
            self.eta_errors.note_plans(self.state, [*changes.assigned[:, 1].tolist(), *(v for _, v in changes.moved)])
        return changes

    def _append_stop(self, number: int, request: Records, action: int, spare: int = 0) -> None:
        self.state.make_room_for_stops(len(self.stops(number)) + 1)
        amendments.append_stop(self.state.fleet, number, request, action, spare, self.state.roads.times)

    def _pickups_after(self, number: int, time: int) -> list[int]:
        stops = self.stops(number)[int(self.state.fleet.vehicles["locked"][number]) :]
        requests: list[int] = stops["request"][(stops["action"] == PICKUP) & (stops["arrival"] > time)].tolist()
        return requests

    def _release_overload(self, number: int, now: int) -> None:
        while (request := amendments.first_without_a_seat(self.state.fleet, number)) != ABSENT:
            self._release(self.state.ride_of(number, request), now)

    def _admit(self, ride: Records, now: int) -> None:
        self.add_requests(request_of(ride, 0))

    def _release(self, ride: Records, now: int, barred: int = NOBODY, open_until: int = 0) -> None:
        """Put a waiting rider back in the pool, with a window that starts again: late is better than never."""
        request, moves, delay = int(ride["request"][PICKUP]), int(ride["moves"][PICKUP]) + 1, 0
        amendments.remove_request(self.state.fleet, request, self.state.roads.times)
        self.bookings.progress.assigned.pop(request, None)
        if ride["booked"][PICKUP]:
            self.bookings.take_back(ride, now)
        else:
            if moves <= supervision.MOST_TRIES:
                delay = max(0, now - int(ride["earliest"][PICKUP]), open_until - int(ride["deadline"][PICKUP]))
            self.add_requests(request_of(ride, delay))
            slot = self.state.slot_of(request)
            self.state.pool.rides["moves"][slot], self.state.pool.state["barred"][slot] = moves, barred
        self.state.changes.released.append((request, delay))
