"""Holds a feasible plan with every confirmed ride in it, through all that happens."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice

import numpy as np

from structride.dispatch.bookings.answers import Answer
from structride.dispatch.bookings.decisions import Decisions, Moved
from structride.dispatch.bookings.draft import Draft, steps_for
from structride.dispatch.bookings.live_search import LiveSearch
from structride.dispatch.bookings.progress import Progress
from structride.dispatch.bookings.repair import MOST_OPEN_ROUTES, Repair, ToPool
from structride.dispatch.bookings.routes import Route, RouteKey, Routes
from structride.dispatch.bookings.shifts import change_shifts
from structride.dispatch.bookings.storing import StoredRoute, mark_booked, restore_routes, stored
from structride.dispatch.planner.terms import NO_REQUEST, Shift, as_bookings, rides_of
from structride.dispatch.settings import Settings
from structride.dispatch.state.engine_state import EngineState
from structride.dispatch.state.pool import Obstacle
from structride.dispatch.state.stops import NOBODY, PICKUP
from structride.dispatch.tracking.eta_errors import EtaErrors
from structride.dispatch.tracking.movement import advance
from structride.kernels.arrays import Ints, Records
from structride.roads.hourly import HourlyTimes
from structride.units import NEVER, ticks

MARGIN = ticks(180)  # that bookings are planned with on a fleet that keeps its own time, if the window allows
CHECK_EVERY = ticks(30)
MOST_CHECKED = 50  # later shifts in one batch, after travel times have changed
IMPROVING_WORK, IMPROVING_ROUTES, IMPROVING_PASSES = 16_000, 24, 2


class Bookings:
    """Rides are given as an array of one BOOKING or REQUEST. `moved` gives the same at another time."""

    def __init__(
        self,
        state: EngineState,
        settings: Settings,
        eta_errors: EtaErrors,
        admit: ToPool,
        release: ToPool,
        lock_within: int,
    ) -> None:
        self._state, self._lock_within = state, lock_within
        self.routes = Routes(state, settings)
        self.progress = Progress(self.routes, settings)
        self._decisions, self._repair = Decisions(self.routes), Repair(self.routes, self.progress, admit, release)
        self._eta_errors, self._least_margin = eta_errors, MARGIN if lock_within else 0
        self._next_check, self._unchecked = 0 if lock_within else NEVER, dict[Route, None]()
        self._random = np.random.default_rng(settings.seed)
        steps, self._searches = settings.search_steps, settings.algorithm == "sard"
        self._live_search, self._now = LiveSearch(self.routes, self.progress, steps), 0
        self.in_use = self._searches and bool(steps)  # until it is, a batch spends nothing here

    @property
    def hourly(self) -> HourlyTimes | None:
        return self.routes.hourly

    @hourly.setter
    def hourly(self, hourly: HourlyTimes | None) -> None:
        if hourly is not self.routes.hourly:
            self.routes.hourly = hourly
            self._unchecked |= dict.fromkeys(self.routes.holding.values())
            self._repair.hurry(self._now)

    def __contains__(self, request: int) -> bool:
        """Tell whether a ride waits here, and is in no driver's schedule."""
        return request in self.routes.holding or request in self._repair.unplaced

    def quote(self, booking: Records, now: int, moved: Moved | None = None) -> Answer:
        return self._decide(self._ride(booking), now, moved, insist=True)[0]

    def book(self, booking: Records, now: int, moved: Moved | None = None) -> Answer:
        """Confirm or refuse it. Where no shift is declared, keep it without a promise."""
        self.in_use, ride = True, self._ride(booking)
        self._move_on_to(now)
        self._repair.retry(now)  # confirmed rides that have lost their places come first
        answer, draft = self._decide(ride, now, moved, insist=False)
        if answer.obstacle is None:
            self._keep(ride, draft, now)
        return answer

    def change(self, booking: Records, now: int, moved: Moved | None = None) -> Answer:
        """Give a waiting ride new terms. If they are refused, it stays as it was."""
        self.in_use, ride = True, self._ride(booking)
        request = int(booking["number"][0])
        holder, before = self.routes.find(request)
        ride["moves"] = before["moves"].max(initial=0)
        answer, draft = self._decide(ride, now, moved, insist=holder is not None, holder=holder)
        if answer.obstacle is None:
            if holder and not draft:
                self.progress.adopt(Draft(self.routes, [holder], now, without=request))
            self._take_from_waiting(request)
            self._keep(ride, draft, now, changed=request)
            self._repair.hurry(now)
        return answer

    def pin(self, request: int, vehicle: int, now: int) -> Answer:
        """Keep a waiting ride on one vehicle from now on, or with NOBODY, let it be moved again."""
        self.in_use = True
        self._move_on_to(now)
        holder, ride = self.routes.find(request)
        if vehicle == NOBODY:
            if self.progress.pins.pop(request, None) is not None and holder:
                self.progress.adopt(Draft(self.routes, [holder], now), every=True)
            return Answer()
        if not holder:
            ride = self._repair.unplaced.get(
                request, self._state.pool.rides[self._state.slot_of(request)].ravel()
            ).copy()
        if len(ride) < 2:
            return Answer(obstacle=Obstacle.IMPOSSIBLE_TIMES, conflicts=(request,))
        ride["booked"] = True
        shifts = self.routes.shifts_for(ride)
        own = [route for route in shifts if route.vehicle == vehicle]
        if not (own := own if vehicle in self.routes.declared else self.routes.open_of([vehicle])):
            return Answer(True, Obstacle.NO_SHIFT, conflicts=(request,))
        if (obstacle := self._decisions.obstacle(ride, now, own)) != Obstacle.FULLY_BOOKED and holder not in own:
            return Answer(True, obstacle, conflicts=(request,))
        draft, row = self._decisions.place(ride, now, [*own, *shifts], replacing=holder, only=vehicle)
        if row is None:
            return Answer(True, Obstacle.FULLY_BOOKED, conflicts=self._decisions.in_the_way(draft))
        self.progress.pins[request] = vehicle
        self._take_from_waiting(request)
        self._keep(ride, draft, now)
        return Answer(request in self.progress.confirmed, None, *draft.times_of(row))

    def cancel(self, request: int) -> None:
        """Take a ride out of the far part, if it is there, and forget all about it."""
        if route := self.routes.holding.get(request):
            self.progress.adopt(Draft(self.routes, [route], self._now, without=request))
            self.progress.unsettled[route] = 0
        self._repair.remove(request)
        self.progress.forget(request)
        self._repair.hurry(self._now)

    def take_back(self, ride: Records, now: int) -> None:
        """Find another place for a booked ride that has been taken out of a schedule."""
        self._repair.wait(ride, now)

    def set_shifts(self, vehicle: int, shifts: Sequence[Shift] | None, now: int, *, force: bool = False) -> list[int]:
        """Return the confirmed rides that would have no place. If there are any, nothing changes unless it is forced.

        With None, the vehicle works whenever it is online.
        """
        self.in_use = True
        self._move_on_to(now)
        stranded = change_shifts(self.routes, self.progress, self._repair, vehicle, shifts or (), now, force=force)
        if force or not stranded:
            if shifts is None:
                del self.routes.declared[vehicle]
            self.progress.attend(vehicle, now)
        return stranded

    def reconsider(self, vehicle: int) -> None:
        """A vehicle's size, place or duty has changed. Hand on what it can no longer do."""
        now, state = self._now, self._state.fleet.vehicles[vehicle]
        if vehicle in self.routes.declared or vehicle in self.routes.open:
            self.progress.attend(vehicle, now)
            booked = self._state.stops(vehicle)[self._state.stops(vehicle)["booked"]]
            routes = [
                each for each in self.routes.of_vehicle(vehicle) if each.requests or (each.under_way and len(booked))
            ]
            broken = self.routes.out_among(routes, now) + [
                each for each in routes if not each.fits_in(state["capacity"])
            ]
            for route in routes:
                if route.under_way and (np.append(booked["arrival"], route.far["arrival"]) > state["shift_end"]).any():
                    broken.append(route)
            if broken:
                self._repair.conclude(self._repair.mend(list(dict.fromkeys(broken)), now))
        self._repair.hurry(now)

    def lose(self, vehicle: int, now: int) -> None:
        """A vehicle with booked rides has been silent for too long. It is counted on again once it reports."""
        self._now = now
        self.routes.lost.add(vehicle)
        self.reconsider(vehicle)

    def note_travel_times(self) -> None:
        """Have the routes checked. Later hours have their own times if there are hourly ones."""
        routes = self.routes.holding.values()
        self._unchecked |= dict.fromkeys(route for route in routes if route.under_way or not self.hourly)
        self._repair.hurry(self._now)

    def advance(self, now: int) -> None:
        """Do this at the start of each batch."""
        self._now = now
        self.progress.advance(now)
        routes = list(islice(self._unchecked, MOST_CHECKED))
        for route in routes:
            del self._unchecked[route]
        if now >= self._next_check:
            self._next_check, routes = now + CHECK_EVERY, routes + self._with_bookings_under_way()
        if routes:
            self._repair.check(list(dict.fromkeys(routes)), now)
        self._repair.retry(now)

    def finish_batch(self, now: int) -> None:
        """Do this once the algorithm's batch is closed."""
        changes, progress = self._state.changes, self.progress
        progress.assigned.update(changes.assigned.tolist())
        for request in progress.alerts.keys() & changes.assigned[:, 0].tolist():
            progress.alert(request, None)
        for request in changes.expired[:, 0].tolist():
            progress.forget(request)
        if self._searches:
            self._live_search.run(now)

    @property
    def has_plenty(self) -> bool:
        """Whether the search has found vehicles to spare, and so aims at less driving."""
        return self._live_search.has_plenty

    def take_assigned(self) -> Ints:
        """Return a row of (request, vehicle) for each that has entered a schedule since the last call."""
        assigned, self.progress.assigned = self.progress.assigned, {}
        return np.array(list(assigned.items()), np.int64).reshape(-1, 2)

    def quote_among_bookings(self, ride: Records, now: int) -> tuple[int, int] | None:
        """Return the times that a request for now would get from the planner, if the rounds found no vehicle."""
        return self._live_search.quote(ride, now) if self.in_use and self._searches else None

    def next_due(self) -> int:
        """Return when a batch is next needed, even if no request is waiting."""
        if not self.in_use:
            return NEVER
        check = 0 if self._unchecked else self._next_check if self.routes.holding else NEVER
        return min(self.progress.next_due(), self._repair.next_due(), check)

    def improve(self, now: int) -> bool:
        """Take one short step towards less driving in the far parts. Tell whether there was any to take."""
        unsettled = self.progress.unsettled
        if not unsettled:
            return False
        route = next(iter(unsettled))
        if (passes := unsettled.pop(route) + 1) < IMPROVING_PASSES:
            unsettled[route] = passes
        if route.shift and route.requests:
            self._move_on_to(now)
            others = list(self.routes.shifts_between(route.opens, route.closes))
            others = [others[place] for place in self._random.permutation(len(others))[:IMPROVING_ROUTES]]
            draft = Draft(self.routes, [route, *others], now, seed=int(self._random.integers(2**32)))
            draft.keep_schedules(self._state.fleet.vehicles["length"])
            if draft.improve(steps_for(len(draft.routes), IMPROVING_WORK)):
                self.progress.adopt(draft)
        return True

    def take_changed(self) -> dict[RouteKey, StoredRoute | None]:
        """Return the routes that must be stored again, with None for those that are gone."""
        changed, self.routes.changed = self.routes.changed, {}
        return {key: (stored(route) or None) if route else None for key, route in changed.items()}

    def restore(
        self,
        bookings: Records,
        confirmed: Iterable[int],
        pins: Mapping[int, int],
        shifts: Mapping[int, Sequence[Shift]],
        routes: Mapping[RouteKey, StoredRoute],
        now: int,
        alerts: Mapping[int, str] | None = None,
    ) -> None:
        """Go on from what was stored, once the vehicles have their schedules. `bookings` are all the open ones."""
        self.in_use |= bool(len(bookings) or shifts)
        self._move_on_to(now)
        self.progress.confirmed, self.progress.pins = set(confirmed), dict(pins)
        self.progress.alerts = dict(alerts or {})
        rides = dict(zip(bookings["number"].tolist(), self._rides(bookings), strict=True))
        mark_booked(self._state, rides)
        restore_routes(self.routes, self.progress, self._repair, rides, shifts, routes, now)
        for request, ride in rides.items():
            placed = request in self or request in self.progress.assigned or self._state.holder_of(request) != NOBODY
            if not placed:
                self._repair.wait(ride, now)

    def _decide(
        self, ride: Records, now: int, moved: Moved | None, *, insist: bool, holder: Route | None = None
    ) -> tuple[Answer, Draft | None]:
        """With `insist`, a ride without shifts is refused if it is so near that it needs a place, and has none."""
        self._move_on_to(now)
        request, decisions, shifts = int(ride["request"][PICKUP]), self._decisions, self.routes.shifts_for(ride)
        if decisions.is_impossible(ride, now):
            return Answer(True, Obstacle.IMPOSSIBLE_TIMES), None
        routes, pin = decisions.suiting(ride, shifts), self.progress.pins.get(request)
        without_shifts = not self.routes.declared or len(self.routes.undeclared_for(ride))
        if not (firm := bool(routes or not without_shifts or request in self.progress.confirmed)):
            if not insist or now < self._repair.room_kept_from(ride):
                return Answer(False, None, *decisions.times_alone(ride, now)), None
            routes = self.routes.open_for(ride, MOST_OPEN_ROUTES)
        if routes:
            draft, row = decisions.place(ride, now, shifts if firm else routes, replacing=holder, only=pin)
            if row is not None:
                return Answer(firm, None, *draft.times_of(row)), draft
        if not firm:
            return Answer(False, decisions.obstacle_without_shifts(ride, now, routes)), None
        return decisions.refuse(ride, now, shifts, moved and (lambda offset: self._ride(moved(offset))), pin), None

    def _keep(self, ride: Records, draft: Draft | None, now: int, changed: int = NO_REQUEST) -> None:
        if not draft:
            self._repair.wait(ride, max(self._repair.room_kept_from(ride), now))
            return
        self.progress.adopt(draft, changed=changed)
        if route := self.routes.holding.get(int(ride["request"][PICKUP])):
            self.progress.unsettled[route] = 0

    def _move_on_to(self, now: int) -> None:
        self._now = now
        advance(self._state.held, now, self._lock_within)

    def _take_from_waiting(self, request: int) -> None:
        self._repair.remove(request)
        self._state.remove_from_pool(request)

    def _with_bookings_under_way(self) -> list[Route]:
        vehicles, stops = self._state.fleet
        booked = (stops["booked"] & (np.arange(stops.shape[1]) < vehicles["length"][:, None])).any(axis=1)
        numbers = np.flatnonzero(booked | vehicles["committed"]).tolist()
        return [route for route in self.routes.open_of(numbers) if route.under_way]

    def _ride(self, booking: Records) -> Records:
        ride: Records = self._rides(booking)[0]
        return ride

    def _rides(self, bookings: Records) -> Records:
        rides = rides_of(as_bookings(bookings), max(self._eta_errors.margin, self._least_margin))
        rides["booked"] = True
        return rides
