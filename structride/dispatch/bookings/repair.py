"""Mends the plan after a breakdown, a lost shift or a delay, and keeps trying the bookings that have no place."""

import heapq
from collections.abc import Callable, Sequence

import numpy as np

from structride.dispatch.bookings.decisions import STEADY_WITHIN, WORK
from structride.dispatch.bookings.draft import INDISPENSABLE, Draft, span_of, steps_for, stretched
from structride.dispatch.bookings.progress import Progress
from structride.dispatch.bookings.routes import Route, Routes
from structride.dispatch.planner.loading import timetable
from structride.dispatch.state.pool import Obstacle
from structride.dispatch.state.stops import NOBODY, PICKUP
from structride.kernels.arrays import Records
from structride.roads.traffic import CLOSED
from structride.units import NEVER, ticks

ROOM_KEPT_FROM = ticks(7200)  # before its pickup, vehicles without shifts keep room for a booking
SPARE_ON_A_LONG_DRIVE = ticks(1800)
MOST_OPEN_ROUTES = 32  # that are tried for one ride
MOST_TRIED = 64  # rides without a place, in one batch
RETRY_SOONEST, RETRY_LATEST = ticks(60), ticks(3600)
DELAYS = tuple(ticks(60 * minutes) for minutes in (5, 15, 30))  # with which a confirmed ride is still made
SOONER = ticks(60)  # another vehicle must be by this much, to be given a late rider
MOST_MOVES = 2  # of one rider for lateness

ToPool = Callable[[Records, int], None]  # takes a ride, and the time


class Repair:
    """`admit` puts a booking in the pool. `release` puts back a ride that was asked for at once."""

    def __init__(self, routes: Routes, progress: Progress, admit: ToPool, release: ToPool) -> None:
        self._routes, self._progress, self._admit, self._release = routes, progress, admit, release
        self.unplaced: dict[int, Records] = {}
        self._tried_at: dict[int, int] = {}  # when each is next tried
        self._queue: list[tuple[int, int]] = []  # a heap of those times, some outdated

    def wait(self, ride: Records, until: int) -> None:
        request = int(ride["request"][PICKUP])
        self.unplaced[request], self._tried_at[request] = ride, until
        heapq.heappush(self._queue, (until, request))

    def remove(self, request: int) -> None:
        self.unplaced.pop(request, None)
        self._tried_at.pop(request, None)

    def hurry(self, now: int, spans: Sequence[tuple[int, int]] = ()) -> None:
        """Room may have come free. Try at once those with an alert, and those within these spans of time."""
        requests = self.unplaced.keys() if spans else self.unplaced.keys() & self._progress.alerts.keys()
        for request in sorted(requests):
            start, end = span_of(self.unplaced[request])
            within = request in self._progress.alerts or any(first <= end and start <= last for first, last in spans)
            if within and self._tried_at[request] > now:
                self.wait(self.unplaced[request], now)

    def next_due(self) -> int:
        while self._queue and self._tried_at.get(self._queue[0][1]) != self._queue[0][0]:
            heapq.heappop(self._queue)
        return self._queue[0][0] if self._queue else NEVER

    def room_kept_from(self, ride: Records) -> int:
        drives = self._routes.drives_to(int(ride["node"][PICKUP]), self._routes.undeclared_for(ride))
        longest = int(drives[drives < CLOSED].max(initial=0))
        return span_of(ride)[0] - max(ROOM_KEPT_FROM, longest + SPARE_ON_A_LONG_DRIVE, self._progress.lead)

    def routes_for(self, ride: Records, now: int) -> list[Route]:
        near = now >= self.room_kept_from(ride)
        return self._routes.shifts_for(ride) + (self._routes.open_for(ride, MOST_OPEN_ROUTES) if near else [])

    def retry(self, now: int) -> None:
        while self._progress.left_over:
            self.wait(self._progress.left_over.pop(), now)
        rides: list[Records] = []
        while self.next_due() <= now and len(rides) < MOST_TRIED:
            rides.append(self.unplaced[request := heapq.heappop(self._queue)[1]])
            self.remove(request)
        if rides and (routes := [route for ride in rides for route in self.routes_for(ride, now)]):
            self.conclude(self._fill(Draft(self._routes, routes, now, np.stack(rides))))
        else:
            for ride in rides:
                self._put_aside(ride, now)

    def mend(self, broken: Sequence[Route], now: int) -> Draft:
        """Return a draft in which those routes have only what fits on them, and other routes have taken the rest."""
        draft = Draft(self._routes, broken, now, strict=set(broken))
        if rides := [draft.ride(row) for row in draft.missing]:
            vehicles = {route.vehicle for route in broken}
            others = [each for ride in rides for each in self.routes_for(ride, now) if each.vehicle not in vehicles]
            draft = self._fill(Draft(self._routes, [*broken, *others], now, strict=set(broken)))
        draft.plan.routes["changed"][: len(broken)] = True
        return draft

    def conclude(self, draft: Draft) -> None:
        """Adopt a draft, and look after the rides that it leaves out."""
        self._progress.adopt(draft)
        for row in draft.missing:
            self._put_aside(draft.ride(row), draft.now)

    def check(self, routes: Sequence[Route], now: int) -> None:
        """Work those routes out again. One whose vehicle is out gives up rides, and a late one is helped."""
        for route in self._routes.out_among(routes, now):
            if route.under_way:
                self._progress.attend(route.vehicle, now)  # it may be on its break
        routes = [route for route in routes if route in self._routes.of_vehicle(route.vehicle)]
        if out := self._routes.out_among(routes, now):
            self.conclude(self.mend(out, now))
        if not (routes := [route for route in routes if route not in out]):
            return
        draft = Draft(self._routes, routes, now)
        self._progress.adopt(draft, every=True)
        for number, route in enumerate(draft.routes):
            late = self._late(timetable(draft.plan, number))
            if late and not route.under_way:
                self.conclude(self.mend([route], now))  # there is time to find another way, or to tell the rider
            for request in late if route.under_way else ():
                self._rescue(request, now)

    def _late(self, stops: Records) -> list[int]:
        late = stops["request"][stops["booked"] & (stops["arrival"] > stops["deadline"])]
        return list(dict.fromkeys(late.tolist()))

    def _rescue(self, request: int, now: int) -> None:
        """Move a late ride to where it is on time, or at least sooner. Late is better than never, so else it stays."""
        route, ride = self._routes.find(request)
        if not route or len(ride) < 2 or ride["moves"][PICKUP] >= MOST_MOVES or request in self._progress.pins:
            return
        near = request not in self._routes.holding
        late = int((ride["arrival"] - ride["deadline"]).max())
        if late <= 0 or (near and ride["arrival"][PICKUP] <= now + SOONER):
            return
        sooner = stretched(ride, late - int(ride["spare"][PICKUP]) - SOONER)
        rides = np.stack((ride, sooner) if late > SOONER else (ride,))
        draft = Draft(self._routes, [route, *self.routes_for(ride, now)], now, rides, without=request)
        draft.keep_next_stops(now + STEADY_WITHIN)
        if any(draft.fit(row, steps_for(len(draft.routes), WORK // 8)) for row in draft.added):
            self._progress.adopt(draft)

    def _fill(self, draft: Draft) -> Draft:
        """Place the missing rides, the confirmed ones first. Those may take the places of others."""
        now, confirmed, state = draft.now, self._progress.confirmed, draft.plan.state
        rows = sorted(draft.missing, key=lambda row: (draft.request(row) not in confirmed, span_of(draft.ride(row))))
        draft.keep_next_stops(now + STEADY_WITHIN)
        state["only"][rows] = NOBODY
        state["needs_shift"][rows] = [now < self.room_kept_from(draft.ride(row)) for row in rows]
        steps = steps_for(len(draft.routes) * len(rows), WORK)
        promised = [row for row in rows if draft.request(row) in confirmed]
        left = [row for row in promised if not self._fit(draft, row, steps)]
        if left:
            is_confirmed = np.array([request in confirmed for request in state["request"].tolist()])
            worths = np.where(is_confirmed, INDISPENSABLE, INDISPENSABLE >> 24)
            worths[promised] = INDISPENSABLE >> 12  # so that no other promise is broken for them
            draft.displace(left, worths, steps_for(len(draft.routes), WORK))
        for row in draft.missing:
            if draft.request(row) not in confirmed:
                self._fit(draft, row, steps)
            elif now >= span_of(draft.ride(row))[0] - self._progress.lead:
                any(self._fit(draft, row, 0, delay) for delay in DELAYS)
        return draft

    def _fit(self, draft: Draft, row: int, steps: int, delay: int = 0) -> bool:
        """Give up the margin if the ride has no plain place with it."""
        if not delay and draft.plan.rides["spare"][row, PICKUP] > 0 and draft.fit(row):
            return True
        draft.plan.rides[row] = stretched(draft.plan.rides[row], delay)
        return draft.fit(row, steps)

    def _put_aside(self, ride: Records, now: int) -> None:
        ride, request = stretched(ride, 0), int(ride["request"][PICKUP])
        start, confirmed = span_of(ride)[0], request in self._progress.confirmed
        if not ride["booked"][PICKUP]:
            self._release(ride, now)
        elif confirmed and now > ride["deadline"][PICKUP] + DELAYS[-1]:
            self._progress.forget(request)
            self._routes.state.changes.expire(np.array([[request, Obstacle.VEHICLES_FAILED]]))
        elif not confirmed and now < (near := self.room_kept_from(ride)) and not self._routes.shifts_for(ride):
            self.wait(ride, near)
        else:
            self._progress.alert(request, "no_vehicle")
            last_chance = start - self._progress.lead
            if not confirmed and now >= last_chance:
                self._admit(ride, now)
            else:
                again = now + min(max((start - now) // 20, RETRY_SOONEST), RETRY_LATEST)
                self.wait(ride, min(again, last_chance) if now < last_chance else again)
