"""Looks closely at each request that its first batch leaves waiting, so that it is told the truth, and soon."""

import numpy as np

from structride.dispatch.bookings.routes import Routes
from structride.dispatch.search.refusals import WORKING, diagnose, is_impossible, size_obstacle
from structride.dispatch.settings import Settings
from structride.dispatch.state.changes import Refusal
from structride.dispatch.state.pool import Obstacle, waiting
from structride.dispatch.state.stops import NOBODY, NOWHERE, PICKUP
from structride.kernels.arrays import Records
from structride.roads.hourly import steady
from structride.units import NEVER

MOST_VEHICLES = 500  # it looks at every vehicle, so a replay of a larger fleet keeps the reasons that the search gave
GUESSES = (Obstacle.NO_VEHICLE_NEAR, Obstacle.VEHICLES_COMMITTED)  # of the search, which sees only who is within reach


class Unserved:
    def __init__(self, routes: Routes, settings: Settings, *, always: bool) -> None:
        self._routes, self._state, self._refuses_early = routes, routes.state, settings.refuse_early
        self._always = always or settings.refuse_early
        self._obstacles: dict[int, int] = {}  # of the requests that still wait

    def newcomers(self) -> list[int]:
        """Call this before the batch is closed. A rider whom a vehicle has failed is not among them."""
        pool = self._state.pool
        if not pool.size[0] or (len(self._state.fleet.vehicles) > MOST_VEHICLES and not self._always):
            return []
        slots = waiting(pool)
        pickups = pool.rides[slots[pool.state["new"][slots] & ~pool.state["leaving"][slots]], PICKUP]
        requests: list[int] = pickups["request"][pickups["moves"] == 0].tolist()
        return requests

    def examine(self, requests: list[int], now: int) -> None:
        """Refuse at once the rides that nothing could make possible, if the operator wants that or has shifts."""
        state = self._state
        for request in requests:
            if not len(slot := state.slot_of(request)):
                continue
            refusal, hope = self.diagnose(state.pool.rides[slot[0]], now)
            if state.pool.state["obstacle"][slot[0]] == Obstacle.FLEET_BUSY:
                refusal = refusal._replace(obstacle=Obstacle.FLEET_BUSY)
            state.changes.refusals[request], self._obstacles[request] = refusal, refusal.obstacle
            impossible = refusal.obstacle >= Obstacle.PARTY_TOO_LARGE and self._routes.declared
            if impossible or (self._refuses_early and not hope):
                state.remove_from_pool(request)
                state.changes.expire(np.array([[request, refusal.obstacle]]))

    def correct_reasons(self) -> None:
        """Call this once all of a batch's requests have expired."""
        if self._obstacles:
            for row in self._state.changes.expired:
                if row[1] in GUESSES:
                    row[1] = self._obstacles.get(int(row[0]), row[1])
            pool = self._state.pool
            still = pool.rides["request"][waiting(pool), PICKUP].tolist()
            self._obstacles = {request: self._obstacles[request] for request in still if request in self._obstacles}

    def diagnose(self, ride: Records, now: int, *, excluded: int = NOBODY) -> tuple[Refusal, bool]:
        """Also tell whether there is any hope."""
        fleet, times = self._state.fleet, self._state.roads.times
        obstacle, nearest, possible_at, hope = diagnose(fleet, self._working(), ride, now, excluded, times)
        if is_impossible(ride, int(ride["earliest"][PICKUP]), steady(times)):
            obstacle = Obstacle.IMPOSSIBLE_TIMES
        elif not hope and len(fleet.vehicles) and (self._refuses_early or self._routes.declared):
            obstacle = size_obstacle(int(ride["change"][PICKUP]), fleet.vehicles["capacity"].tolist()) or obstacle
        allowed = max(int(ride["deadline"][PICKUP]) - now, 0)
        return Refusal(int(obstacle), nearest, allowed, possible_at), hope

    def _working(self) -> Records:
        working = np.zeros(len(self._state.fleet.vehicles), WORKING)
        working["closes"], working["depot"] = NEVER, NOWHERE
        for vehicle in (*self._routes.declared, *self._routes.open):
            if not (route := self._routes.current(vehicle)):
                working["closes"][vehicle] = 0
            else:
                depot = route.shift.depot if route.shift else NOWHERE
                working[vehicle] = route.opens, route.closes, depot, bool(route.requests)
        return working
