"""Spends a batch's spare time on the schedules that drivers have, with the planner's search.

It finds places for requests that the rounds have left waiting, among the booked rides too, and then saves driving.
"""

import numpy as np

from structride.dispatch.bookings.decisions import STEADY_WITHIN
from structride.dispatch.bookings.draft import Draft
from structride.dispatch.bookings.progress import Progress
from structride.dispatch.bookings.routes import Route, Routes
from structride.dispatch.settings import SEARCH_STEPS, SMALL_FLEET
from structride.dispatch.state.pool import Obstacle, waiting
from structride.dispatch.state.schedules import Duty
from structride.dispatch.state.shareability import remove_leavers
from structride.dispatch.state.stops import NOBODY, PICKUP
from structride.kernels.arrays import Ints, Records
from structride.units import ticks

MOST_ROUTES = 16  # in one search: those of the nearest vehicles
MOST_REQUESTS = 32  # that are tried in one batch
RETRY_EVERY = ticks(60)
FEWEST_STEPS = 20
MOST_ADDED = 0.8  # of a ride's mean driving, if others are moved for a request. Dearer ones cost later riders more
SPARE_VEHICLES = 2  # with fewer idle, slack is worth more than driving, so none is spent on savings
SHORT_FOR = ticks(3600)  # nor is any for this long after a request has found no place


class LiveSearch:
    def __init__(self, routes: Routes, progress: Progress, steps: int | None) -> None:
        """`steps` bound the search for places in one batch, and again the search for savings."""
        self._routes, self._progress, self._state, self._given_steps = routes, progress, routes.state, steps
        self._tried_at: dict[int, int] = {}
        self._short_until, self.has_plenty = 0, False

    @property
    def _steps(self) -> int:
        is_small = self._routes.declared and len(self._state.fleet.vehicles) <= SMALL_FLEET
        return SEARCH_STEPS * bool(is_small) if self._given_steps is None else self._given_steps

    def run(self, now: int) -> None:
        pool = self._state.pool
        slots = self._due_slots(now)
        self.has_plenty = spare = bool(self._steps) and now >= self._short_until and self._has_spare_vehicles()
        rides, newcomers = pool.rides[slots], self._newcomers() if spare else []
        around = [self._routes_for(ride, now) for ride in rides]
        around += [self._routes_for(self._routes.find(request)[1], now) for request in newcomers]
        if not any(around):
            return
        draft = Draft(self._routes, [route for routes in around for route in routes], now, rides, seed=now)
        state, index = draft.plan.state, {route: number for number, route in enumerate(draft.routes)}
        state["told"][np.isin(state["request"], list(self._progress.assigned))] = NOBODY
        among = [np.array([index[route] for route in routes], np.int64) for routes in around]
        draft.keep_next_stops(now + STEADY_WITHIN)
        steps = max(self._steps // max(len(rides), 1), FEWEST_STEPS) if self._steps else 0
        placed = [
            draft.fit(row, steps, routes, int(MOST_ADDED * draft.mean_driving()))
            for row, routes in zip(draft.added, among, strict=False)
        ]
        if spare and (newcomers or any(placed)):
            draft.keep_next_stops(first=True)
            groups = {tuple(sorted(routes.tolist())): routes for routes in among}
            for routes in groups.values():
                draft.improve(max(self._steps // len(groups), FEWEST_STEPS), routes)
        self._progress.adopt(draft)
        if not all(placed):
            self._short_until = now + SHORT_FOR
        if any(placed):
            pool.state["leaving"][slots[placed]] = True
            remove_leavers(self._state.graph, pool)

    def quote(self, ride: Records, now: int) -> tuple[int, int] | None:
        if not (routes := self._routes_for(ride, now)):
            return None
        draft = Draft(self._routes, routes, now, ride[None], seed=now)
        draft.keep_next_stops(now + STEADY_WITHIN)
        return draft.times_of(draft.added[0]) if draft.fit(draft.added[0], self._steps) else None

    def _newcomers(self) -> list[int]:
        """Leave out those on a route with later bookings. It is long to search, and is improved between batches."""
        routes = ((request, self._routes.current(vehicle)) for request, vehicle in self._progress.assigned.items())
        return [request for request, route in routes if not (route and route.far["booked"].any())][:MOST_REQUESTS]

    def _has_spare_vehicles(self) -> bool:
        vehicles = self._state.fleet.vehicles
        idle = (vehicles["length"] == 0) & (vehicles["duty"] == Duty.ONLINE) & ~vehicles["resting"]
        return int(idle.sum()) >= SPARE_VEHICLES

    def _due_slots(self, now: int) -> Ints:
        """Leave to the algorithm those that it has chosen not to take, and those that a vehicle has failed."""
        pool = self._state.pool
        slots = waiting(pool)
        slots = slots[(pool.state["obstacle"][slots] != Obstacle.FLEET_BUSY) & (pool.state["barred"][slots] == NOBODY)]
        requests = pool.rides["request"][slots, PICKUP].tolist()
        self._tried_at = {request: self._tried_at.get(request, now - RETRY_EVERY) for request in requests}
        due = [place for place, request in enumerate(requests) if now - self._tried_at[request] >= RETRY_EVERY]
        self._tried_at.update({requests[place]: now for place in due[-MOST_REQUESTS:]})
        chosen: Ints = slots[due[-MOST_REQUESTS:]]
        return chosen

    def _routes_for(self, ride: Records, now: int) -> list[Route]:
        if len(ride) < 2:
            return []
        vehicles = self._state.fleet.vehicles
        shifts = self._routes.shifts_between(now, int(ride["deadline"][PICKUP]))
        routes = [route for route in shifts if not (route.under_way and vehicles["silent"][route.vehicle])]
        routes += self._routes.open_for(ride, MOST_ROUTES)
        if len(routes) > MOST_ROUTES:
            away = self._routes.drives_to(int(ride["node"][PICKUP]), np.array([route.vehicle for route in routes]))
            routes = [routes[place] for place in np.argsort(away, kind="stable")[:MOST_ROUTES]]
        return routes
