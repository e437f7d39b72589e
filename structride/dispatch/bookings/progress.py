"""Adopts drafts, and takes each vehicle through its day: it is given rides as they near, rests, and goes home."""

import numpy as np

from structride.dispatch.bookings.draft import Draft
from structride.dispatch.bookings.near_part import (
    DUE,
    FOREVER_AWAY,
    Timing,
    due_times,
    near_length,
    pickup_due,
    set_near_part,
)
from structride.dispatch.bookings.routes import NO_STOPS, Route, Routes
from structride.dispatch.planner.loading import timetable
from structride.dispatch.planner.terms import BREAK, NO_REQUEST
from structride.dispatch.settings import Settings
from structride.dispatch.state.schedules import Duty
from structride.dispatch.state.stops import DROPOFF, NOWHERE, PICKUP
from structride.kernels.arrays import Records, enlarged
from structride.units import NEVER, ticks

NOTICE = ticks(120)  # a driver is told at least this long before having to set off
LATE = ticks(60)  # past a promise by this much, a booked ride gets an alert
PLACE_KNOWN_FOR = ticks(1800)  # a vehicle that has not reported for longer begins its shift at its depot


class Progress:
    def __init__(self, routes: Routes, settings: Settings) -> None:
        self._routes, self._state = routes, routes.state
        self.lead, self._notice = ticks(settings.booking_lead), max(NOTICE, 2 * routes.step)
        self.timing = Timing(self.lead, self._notice)
        self._due = np.empty(0, DUE)  # [vehicle]
        self.confirmed: set[int] = set()
        self.pins: dict[int, int] = {}  # request -> vehicle
        self.alerts: dict[int, str] = {}
        self._heard: dict[int, str | None] = {}  # the alerts as the caller knows them
        self.assigned: dict[int, int] = {}  # request -> vehicle, which the caller has yet to hear of
        self.left_over: list[Records] = []  # rides of shifts that are over
        self.unsettled: dict[Route, int] = {}  # how many times each has been improved since its rides changed

    def alert(self, request: int, alert: str | None) -> None:
        """One that is over before the caller has heard of it is not reported."""
        if self.alerts.get(request) != alert:
            unheard = self._state.changes.alerts
            if request not in unheard:
                self._heard[request] = self.alerts.get(request)
            unheard[request] = alert
            if self._heard[request] == alert:
                del unheard[request]
            if alert:
                self.alerts[request] = alert
            else:
                del self.alerts[request]

    def forget(self, request: int) -> None:
        self.confirmed.discard(request)
        for each in (self.pins, self.alerts, self._heard, self.assigned, self._state.changes.alerts):
            each.pop(request, None)

    def adopt(self, draft: Draft, *, every: bool = False, changed: int = NO_REQUEST) -> None:
        """Take the routes that a draft has changed, or `every` one.

        A ride that a driver has been given stays in a schedule, but for the one whose terms have `changed`.
        """
        plan, changes = draft.plan, self._state.changes
        numbers = range(len(draft.routes)) if every else np.flatnonzero(plan.routes["changed"]).tolist()
        before, after = dict[int, int](), dict[int, int]()
        for route in (draft.routes[number] for number in numbers):
            for request in route.requests:
                self._routes.holding.pop(request, None)
            if route.under_way:
                before |= dict.fromkeys(self._waiting_for(route.vehicle), route.vehicle)
        for number in numbers:
            route = draft.routes[number]
            self._take(route, timetable(plan, number), before, changed, draft.now)
            if route.under_way:
                after |= dict.fromkeys(self._waiting_for(route.vehicle), route.vehicle)
        for request in before:
            if request not in after and self.assigned.pop(request, None) is None:
                changes.released.append((request, 0))
        for request, vehicle in after.items():
            if request not in before or request in self.assigned:
                self.assigned[request] = vehicle
            elif before[request] != vehicle:
                changes.moved.append((request, vehicle))
                stops = self._state.stops(vehicle)
                stops["moves"][stops["request"] == request] += 1

    def next_due(self) -> int:
        return int(self._due_times().min(initial=NEVER))

    def advance(self, now: int) -> None:
        for vehicle in np.flatnonzero(self._due_times() <= now).tolist():
            self.attend(vehicle, now)

    def attend(self, vehicle: int, now: int) -> None:
        """Do whatever the time has come for."""
        route = self._routes.current(vehicle)
        while route and route.shift and self._is_over(route, now):
            self._retire(route)
            route = self._routes.current(vehicle)
        if route and not route.under_way and now >= self._begins(route) - self._notice:
            self._begin(route)
        if not (route and route.under_way):
            self._rest(vehicle, route)
            return
        self.adopt(Draft(self._routes, [route], now), every=True)
        while route.shift and not len(self._state.stops(vehicle)) and self._rest_or_go_home(route, now):
            self.adopt(Draft(self._routes, [route], now), every=True)

    def _take(self, route: Route, timetable: Records, told: dict[int, int], changed: int, now: int) -> None:
        stops, count = timetable[1:-1], 0
        self._note_rides(route, stops)
        if route.under_way:
            scheduled = set(self._state.stops(route.vehicle)["request"].tolist())  # with those aboard
            known = (told.keys() | scheduled) - self.assigned.keys() - {changed}
            is_told = np.array([each in known for each in stops["request"].tolist()], bool)
            count = near_length(stops, is_told, now if now >= route.opens - self._notice else -NEVER, self.timing)
            self._state.make_room_for_stops(count)
            set_near_part(self._state.fleet, route.vehicle, timetable[1:], count, self._state.roads.times)
        elif route.shift:
            route.sets_off = int(timetable["arrival"][0]) if (stops["action"] == PICKUP).any() else NEVER
        far, route.returns = stops[count:], int(timetable["arrival"][-1])
        if any(not np.array_equal(far[name], route.far[name]) for name in ("request", "arrival")):
            self._routes.changed[route.key] = route
        route.far = far
        self._routes.holding.update(dict.fromkeys(route.requests, route))
        if route is self._routes.current(route.vehicle):
            if route.under_way:
                self._expect(route, timetable[1 + count], now)
            else:
                self._rest(route.vehicle, route)

    def _note_rides(self, route: Route, stops: Records) -> None:
        """Confirm the bookings that are on a shift, and keep their pins and alerts true."""
        booked = stops[stops["booked"]]
        requests = set(booked["request"][booked["action"] == DROPOFF].tolist())
        if route.shift:
            self._state.changes.confirmed += sorted(requests - self.confirmed)
            self.confirmed |= requests
        if self.pins or stops["pinned"].any():
            stops["pinned"] = [self.pins.get(request) == route.vehicle for request in stops["request"].tolist()]
        late = set(booked["request"][booked["arrival"] > booked["deadline"] + booked["spare"] + LATE].tolist())
        for request in sorted(late | requests & self.alerts.keys()):
            self.alert(request, "running_late" if request in late else None)

    def _expect(self, route: Route, stop: Records, now: int) -> None:
        """Note when the vehicle next needs attention. `stop` is the first of its route that it has not been given."""
        due, step, action = self._due_of(route.vehicle), self._routes.step, int(stop["action"])
        resting = now < route.opens - step
        self._set_resting(route.vehicle, resting)
        due["wake"] = route.opens - step if resting else self._ends(route)
        due["not_before"], due["action"] = route.opens - self._notice, action
        if action == PICKUP:
            due["wanted"], due["lead"] = pickup_due(stop, self.timing)
        else:
            due["wanted"], due["lead"] = (stop["arrival"], step) if action == BREAK else (stop["deadline"], 0)

    def _rest(self, vehicle: int, route: Route | None) -> None:
        self._set_resting(vehicle, True)
        self._state.fleet.vehicles["committed"][vehicle] = False
        self._due_of(vehicle)["wake"] = min(self._begins(route) - self._notice, self._ends(route)) if route else NEVER

    def _set_resting(self, number: int, resting: bool) -> None:
        vehicle = self._state.fleet.vehicles[number]
        vehicle["freed"] |= vehicle["resting"] and not resting
        vehicle["resting"] = resting

    def _begin(self, route: Route) -> None:
        assert route.shift
        vehicle = self._state.fleet.vehicles[route.vehicle]
        route.begin(self._begins(route), self._routes.step)
        self._routes.changed[route.key] = route
        if not vehicle["length"]:
            if vehicle["seen"] < route.opens - PLACE_KNOWN_FOR and vehicle["goal"] == NOWHERE:
                vehicle["node"] = route.shift.depot
            self._hold_until(route)

    def _rest_or_go_home(self, route: Route, now: int) -> bool:
        """Tell whether a break has begun."""
        vehicle, due = self._state.fleet.vehicles[route.vehicle], self._due[route.vehicle]
        if due["action"] == PICKUP or not vehicle["committed"]:
            return False
        if due["action"] == BREAK and self._routes.out_among([route], now) and now >= route.far["earliest"][0]:
            start = min(now, int(route.far["deadline"][0]))  # the driver has gone offline for it
        elif due["action"] == BREAK and vehicle["node"] == vehicle["next_node"]:
            start = int(due["wanted"])
        else:
            drive = int(self._routes.drives_to(int(vehicle["next_node"]), np.array([route.vehicle]))[0])
            if now >= max(due["wanted"] - drive - self._notice, due["not_before"]):
                self._send(route.vehicle, int(vehicle["next_node"]))
            return False
        if start > now + self._routes.step:
            return False
        route.take_break(start)
        self._state.changes.breaks.append((route.vehicle, start))
        route.far, self._routes.changed[route.key] = route.far[1:], route
        self._send(route.vehicle, NOWHERE)
        self._hold_until(route)
        return True

    def _hold_until(self, route: Route) -> None:
        vehicle = self._state.fleet.vehicles[route.vehicle]
        for clock in ("ready", "busy_since"):
            vehicle[clock] = max(vehicle[clock], route.opens)

    def _send(self, number: int, node: int) -> None:
        vehicle = self._state.fleet.vehicles[number]
        there = node == vehicle["node"] and vehicle["goal"] != node
        goal = NOWHERE if there or vehicle["duty"] != Duty.ONLINE else node
        vehicle["changed"] |= vehicle["goal"] != goal
        vehicle["goal"] = goal

    def _is_over(self, route: Route, now: int) -> bool:
        """A late vehicle finishes its rides, unless its next shift begins."""
        routes = self._routes.declared[route.vehicle]
        working = route.under_way and (len(self._state.stops(route.vehicle)) or route.requests)
        return now >= self._ends(route) and (not working or (len(routes) > 1 and now >= routes[1].opens))

    def _retire(self, route: Route) -> None:
        assert route.shift
        self._routes.declared[route.vehicle].remove(route)
        self.drop(route)
        if route.under_way and not len(self._state.stops(route.vehicle)):
            self._send(route.vehicle, route.shift.depot)

    def drop(self, route: Route) -> None:
        """Let go of a route that is no longer among its vehicle's."""
        for request in route.requests:
            self.left_over.append(self._routes.find(request)[1])
            del self._routes.holding[request]
        route.far, self._routes.changed[route.key] = NO_STOPS, None
        self.unsettled.pop(route, None)

    def _begins(self, route: Route) -> int:
        """A shift with a limit on its length is not begun until its first ride needs it."""
        return route.sets_off if route.shift and route.shift.longest != NEVER else route.key[1]

    def _ends(self, route: Route) -> int:
        return route.closes if route.closes < FOREVER_AWAY else NEVER

    def _waiting_for(self, vehicle: int) -> list[int]:
        stops = self._state.stops(vehicle)
        requests: list[int] = stops["request"][stops["action"] == PICKUP].tolist()
        return requests

    def _due_of(self, vehicle: int) -> Records:
        if vehicle >= (known := len(self._due)):
            self._due = enlarged(self._due, len(self._state.fleet.vehicles))
            self._due["wake"][known:] = NEVER
        due: Records = self._due[vehicle]
        return due

    def _due_times(self) -> Records:
        return due_times(self._state.fleet, self._due, self._notice, self._state.roads.times)
