"""Decides whether a ride can be promised, and if not, why not and when it could be."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from structride.dispatch.bookings.answers import Answer
from structride.dispatch.bookings.draft import INDISPENSABLE, NONE_LEFT_OUT, Draft, span_of, steps_for, stretched
from structride.dispatch.bookings.routes import Route, Routes
from structride.dispatch.planner.terms import BREAK
from structride.dispatch.search.refusals import direct_times, is_impossible, size_obstacle
from structride.dispatch.state.loads import fits
from structride.dispatch.state.pool import Obstacle
from structride.dispatch.state.stops import PICKUP
from structride.kernels.arrays import Records
from structride.units import ticks

WORK = 48_000  # steps times routes, in the search for one ride's place
STEADY_WITHIN = ticks(300)  # a driver keeps the next rider who is due this soon
MOST_ALTERNATIVES = 3
MINUTES_AWAY = (5, 10, 15, 20, 25, 30, 40, 50, 60, 75, 90, 105, 120, 150, 180, 210, 240)

Moved = Callable[[int], Records]  # gives the same ride, that many ticks later


class Decisions:
    def __init__(self, routes: Routes) -> None:
        self._routes = routes

    def suiting(self, ride: Records, routes: Iterable[Route]) -> list[Route]:
        capacities, load = self._routes.state.fleet.vehicles["capacity"].tolist(), int(ride["change"][PICKUP])
        return [route for route in routes if fits(load, capacities[route.vehicle])]

    def is_impossible(self, ride: Records, now: int) -> bool:
        times = self._routes.times(*span_of(ride), now)
        return is_impossible(stretched(ride, 0), now, times)

    def times_alone(self, ride: Records, now: int) -> tuple[int, int]:
        return direct_times(ride, now, self._routes.times(*span_of(ride), now))

    def place(
        self,
        ride: Records,
        now: int,
        routes: Sequence[Route],
        *,
        replacing: Route | None = None,
        only: int | None = None,
    ) -> tuple[Draft, int | None]:
        """Return a draft, and the ride's row in it if it has a place. A margin is kept if plain insertion allows."""
        without = int(ride["request"][PICKUP]) if replacing else NONE_LEFT_OUT
        rides = np.stack((ride, stretched(ride, 0)) if ride["spare"].any() else (ride,))
        draft = Draft(self._routes, [*routes, replacing] if replacing else routes, now, rides, without=without)
        draft.keep_next_stops(now + STEADY_WITHIN)
        state, first, last = draft.plan.state, draft.added[0], draft.added[-1]
        state["needs_shift"][first:] = all(route.shift for route in routes)
        if only is not None:
            state["only"][first:] = only
        if first != last and draft.fit(first):
            return draft, first
        return draft, last if draft.fit(last, steps_for(len(draft.routes), WORK)) else None

    def in_the_way(self, draft: Draft) -> tuple[int, ...]:
        """Return the requests that would have to give way to the draft's new ride, or else its own."""
        row, worths = draft.added[-1], np.full(len(draft.plan.state), INDISPENSABLE >> 12)
        worths[row] = INDISPENSABLE
        draft.displace([row], worths, steps_for(len(draft.routes), WORK))
        own = draft.request(row)
        return tuple(sorted({draft.request(each) for each in draft.missing} - {own})) or (own,)

    def refuse(self, ride: Records, now: int, shifts: Sequence[Route], moved: Moved | None, only: int | None) -> Answer:
        """`shifts` are those at the ride's time. `only` is the vehicle to which it is pinned, if any."""
        alternatives = self._alternatives(ride, now, moved, only) if moved else ()
        return Answer(True, self.obstacle(ride, now, _of_vehicle(shifts, only)), alternatives=alternatives)

    def obstacle(self, ride: Records, now: int, shifts: Sequence[Route]) -> Obstacle:
        """It is fully booked only if a shift with no other rides could make the ride."""
        capacities, load = self._routes.state.fleet.vehicles["capacity"], int(ride["change"][PICKUP])
        for vehicles in (list(self._routes.declared), [route.vehicle for route in shifts]):
            if vehicles and (obstacle := size_obstacle(load, capacities[vehicles].tolist())):
                return obstacle
        if empty := [self._emptied(route) for route in self.suiting(ride, shifts)]:
            draft = Draft(self._routes, empty, now, stretched(ride, 0)[None])
            if draft.fit(draft.added[0]):
                return Obstacle.FULLY_BOOKED
        return Obstacle.NO_SHIFT

    def obstacle_without_shifts(self, ride: Records, now: int, routes: Sequence[Route]) -> Obstacle:
        """`routes` are the open ones that were tried."""
        capacities = self._routes.state.fleet.vehicles["capacity"].tolist()
        if capacities and size_obstacle(int(ride["change"][PICKUP]), capacities):
            return Obstacle.NO_SEATS
        drives = self._routes.drives_to(
            int(ride["node"][PICKUP]), np.array([each.vehicle for each in routes], np.int64)
        )
        near = (now + drives <= ride["deadline"][PICKUP] + ride["spare"][PICKUP]).any()
        return Obstacle.VEHICLES_COMMITTED if near else Obstacle.NO_VEHICLE_NEAR

    def _emptied(self, route: Route) -> Route:
        """One that is under way and out of service stays as it is, since only then is that looked at."""
        out = self._routes.state.fleet.vehicles["duty"][route.vehicle] or route.vehicle in self._routes.lost
        return replace(
            route,
            far=route.far[route.far["action"] == BREAK],
            under_way=route.under_way and bool(out or not route.shift),
        )

    def _alternatives(self, ride: Records, now: int, moved: Moved, only: int | None) -> tuple[int, ...]:
        """Find the nearest times at which plain insertion finds a place."""
        (start, end), reach = span_of(ride), ticks(60 * MINUTES_AWAY[-1])
        shifts = _of_vehicle(self._routes.shifts_between(start - reach, end + reach), only)
        if not (routes := self.suiting(ride, shifts)):
            return ()
        offsets = [ticks(60 * minutes) * sign for minutes in MINUTES_AWAY for sign in (1, -1)]
        rides = np.stack([stretched(moved(offset), 0) for offset in offsets])
        request = int(ride["request"][PICKUP])
        without = request if self._routes.find(request)[0] else NONE_LEFT_OUT
        draft, found = Draft(self._routes, routes, now, rides, without=without), []
        for offset, row, other in zip(offsets, draft.added, rides, strict=True):
            if max(other["earliest"][PICKUP], now) <= other["deadline"][PICKUP] and draft.would_fit(row):
                found.append(offset)
                if len(found) == MOST_ALTERNATIVES:
                    break
        return tuple(found)


def _of_vehicle(routes: Iterable[Route], vehicle: int | None) -> list[Route]:
    return [route for route in routes if vehicle in (None, route.vehicle)]
