"""The engine's plan in the store's terms: weekly shifts go in date by date, and changed routes come out."""

import json
import math

import numpy as np

from structride.dispatch.bookings.routes import OPEN
from structride.dispatch.dispatcher import Dispatcher
from structride.dispatch.planner.terms import NO_REQUEST, ROUTE_ACTIONS, Break, Shift
from structride.dispatch.settings import DAY
from structride.dispatch.state.pool import REQUEST
from structride.dispatch.state.stops import DROPOFF, NOWHERE, PICKUP
from structride.roads.resnapping import stop_node
from structride.store.records import NO_SHIFT, Roster, RouteStop, decode_route, encode, meeting_point, route_name
from structride.store.worker_store import Batch, Checkpoint
from structride.units import NEVER, ticks
from structride.workers.numbering import Requests, Vehicles, request_row
from structride.workers.weekly import HORIZON, shifts_between

ROLL_EVERY = ticks(DAY)
PLANNED_AHEAD = HORIZON + 2 * ROLL_EVERY  # a ride at the horizon may end on the next day


def needs_planner(checkpoint: Checkpoint) -> bool:
    return bool(checkpoint.shifts) or any(json.loads(text).get("decided") for text in checkpoint.bookings.values())


class LivePlan:
    def __init__(self, dispatcher: Dispatcher, requests: Requests, vehicles: Vehicles) -> None:
        self._dispatcher, self._requests, self._vehicles = dispatcher, requests, vehicles
        self._network = dispatcher.city.network
        self.rosters: dict[int, tuple[Roster, int]] = {}  # and when each was expanded, the longest ago first
        self._unsaved: dict[str, str | None] = {}

    def set_roster(self, vehicle: int, roster: Roster | None, now: int, *, force: bool) -> list[int]:
        """Return the confirmed rides that it strands. If there are any and it is not forced, nothing changes."""
        if roster is None and vehicle not in self.rosters:
            return []
        stranded = self._dispatcher.bookings.set_shifts(vehicle, roster and self._shifts(roster, now), now, force=force)
        if force or not stranded:
            self.rosters.pop(vehicle, None)
            if roster:
                self.rosters[vehicle] = roster, now
            self._unsaved[self._vehicles.names[vehicle]] = roster and encode(roster)
        return stranded

    def lift_broken_pins(self, batch: Batch) -> None:
        """A promise comes before a pin, so a repair may have moved a pinned ride. Or its vehicle has been removed."""
        bookings = self._dispatcher.bookings
        for number, vehicle in list(bookings.progress.pins.items()):
            route, _ = bookings.routes.find(number)
            if vehicle in self._vehicles.leaving or (route and route.vehicle != vehicle):
                del bookings.progress.pins[number]
                self._requests.amend(number, pinned=None)
                batch.updates.setdefault(self._requests.name(number), {})["pinned"] = None

    def roll_on(self, now: int) -> None:
        """Add the dates that have come within reach."""
        while self.rosters:
            vehicle, (roster, expanded_at) = next(iter(self.rosters.items()))
            if now < expanded_at + ROLL_EVERY:
                return
            self.set_roster(vehicle, roster, now, force=True)

    def save(self, batch: Batch) -> dict[int, tuple[int, int]]:
        """Put what has changed in the checkpoint. Return the planned times of the rides on those routes."""
        batch.checkpoint["shifts"], self._unsaved = self._unsaved, {}
        planned: dict[int, tuple[int, int]] = {}
        for (vehicle, start), stops in self._dispatcher.bookings.take_changed().items():
            name = route_name(self._vehicles.names[vehicle], NO_SHIFT if start == OPEN else start)
            batch.checkpoint["routes"][name] = encode([self._stored(*stop) for stop in stops]) if stops else None
            times = {(request, action): arrival for request, action, _, arrival, _ in stops or ()}
            planned |= {
                ride: (time, times[ride, DROPOFF]) for (ride, action), time in times.items() if action == PICKUP
            }
        return planned

    def restore(self, checkpoint: Checkpoint, now: int) -> None:
        """Give the engine its bookings, shifts and routes, once it has the drivers' schedules."""
        requests, vehicles = self._requests, self._vehicles.number
        self.rosters = {vehicles[name]: (json.loads(text), now) for name, text in sorted(checkpoint.shifts.items())}
        shifts = {vehicle: self._shifts(roster, now) for vehicle, (roster, _) in self.rosters.items()}
        routes = {}
        for name, text in sorted(checkpoint.routes.items()):
            start, vehicle = name.split(" ", 1)
            if vehicle in vehicles:
                key = vehicles[vehicle], OPEN if int(start) == NO_SHIFT else int(start)
                routes[key] = list(map(self._restored, decode_route(text)))
        booked = {number: requests[number] for number in requests.number.values() if requests[number].get("decided")}
        rows = [request_row(booking, self._network, number) for number, booking in booked.items()]
        confirmed = {number for number, booking in booked.items() if booking.get("confirmed")}
        pins = {number: vehicles[to] for number, each in booked.items() if (to := each.get("pinned")) in vehicles}
        alerts = {number: alert for number, booking in booked.items() if (alert := booking.get("alert"))}
        every = np.concatenate(rows or [np.empty(0, REQUEST)])
        self._dispatcher.bookings.restore(every, confirmed, pins, shifts, routes, now, alerts)

    def _stored(self, request: int, action: int, node: int, arrival: int, dwell: int) -> RouteStop:
        booking, name = self._requests[request] if request >= 0 else None, ROUTE_ACTIONS[action]
        lat, lon = (meeting_point(booking, name) if booking else None) or self._network.place(node)
        return RouteStop(booking["id"] if booking else None, name, (lat, lon), arrival, dwell)

    def _restored(self, stop: RouteStop) -> tuple[int, int, int, int, int]:
        """Only a break's node is needed, and the map may be a new one."""
        node = self._network.nearest_node(*stop.place, limit=math.inf) if stop.action == "break" else NOWHERE
        request = self._requests.number.get(stop.request or "", NO_REQUEST)
        return request, ROUTE_ACTIONS.index(stop.action), node, stop.time, stop.dwell

    def _shifts(self, roster: Roster, now: int) -> list[Shift]:
        depots = {
            each["depot_node"]: stop_node(self._network, each["depot_node"], each["depot"]) for each in roster["shifts"]
        }
        return [
            Shift(
                each["starts_at"],
                each["ends_at"],
                depots[each["depot_node"]],
                tuple(Break(*times) for times in each["breaks"]),
                each.get("longest") or NEVER,
            )
            for each in shifts_between(roster, now, now + PLANNED_AHEAD)
        ]
