"""Every vehicle's routes, and which booked ride is on which."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, takewhile
from operator import attrgetter

import numpy as np

from structride.dispatch.planner.loading import OUTLINE
from structride.dispatch.planner.terms import BREAK, Shift, break_stops
from structride.dispatch.settings import DAY, Settings
from structride.dispatch.state.engine_state import EngineState
from structride.dispatch.state.loads import fits
from structride.dispatch.state.schedules import Duty, is_available
from structride.dispatch.state.stops import DROPOFF, NOBODY, NOWHERE, PICKUP, STOP
from structride.kernels.arrays import Ints, Records
from structride.kernels.compiling import kernel
from structride.roads.hourly import HourlyTimes, TimesAhead, steady
from structride.roads.routing.travel_times import TravelTimes, time_to
from structride.units import NEVER, ticks

OPEN = -1  # in place of the start of a shift
# For how long from now nothing is planned on a vehicle that should be working and is not.
OFFLINE_FOR, BROKEN_DOWN_FOR = ticks(900), ticks(DAY)
BUSY_AS_IF_AWAY = ticks(600)  # in choosing open routes, so that those with nothing booked are among them
WAY_HOME_COUNTS_WITHIN = ticks(7200)  # of the end of a shift that has nothing more booked
NO_STOPS = np.empty(0, STOP)

RouteKey = tuple[int, int]  # the vehicle, and the start of its shift or OPEN


@dataclass(slots=True, eq=False)
class Route:
    """A vehicle with no declared shifts has one open route, which is always under way and has no end."""

    vehicle: int
    shift: Shift | None
    far: Records  # the stops that the driver has not been given yet
    opens: int = 0  # the start of the shift, or the end of its last break
    closes: int = NEVER
    under_way: bool = True  # it begins with the vehicle's place and schedule
    sets_off: int = NEVER  # from the depot, as planned or as it did
    returns: int = NEVER
    breaks_taken: tuple[int, ...] = ()  # when each began

    @property
    def key(self) -> RouteKey:
        return self.vehicle, self.shift.start if self.shift else OPEN

    @property
    def requests(self) -> list[int]:
        numbers: list[int] = self.far["request"][self.far["action"] == PICKUP].tolist()
        return numbers

    def fits_in(self, capacity: int) -> bool:
        return all(fits(load, capacity) for load in self.far["load"].tolist())

    def begin(self, sets_off: int, step: int) -> None:
        assert self.shift
        self.under_way, self.sets_off = True, sets_off
        self.opens, self.closes = max(self.opens, sets_off), min(self.closes, sets_off + self.shift.longest - step)

    def take_break(self, start: int) -> None:
        assert self.shift
        self.opens = start + sorted(self.shift.breaks)[len(self.breaks_taken)].duration
        self.breaks_taken += (start,)


class Routes:
    def __init__(self, state: EngineState, settings: Settings) -> None:
        self.state = state
        self.step = ticks(settings.batch_seconds)
        self.hourly: HourlyTimes | None = None
        self.declared: dict[int, list[Route]] = {}  # by vehicle, in order of time
        self.open: dict[int, Route] = {}
        self.holding: dict[int, Route] = {}  # by request, for those in a far part
        self.changed: dict[RouteKey, Route | None] = {}  # since they were last stored
        self.lost: set[int] = set()  # vehicles that have been silent for so long that they have given up their riders

    def for_shift(self, vehicle: int, shift: Shift) -> Route:
        """Make an empty route. A break and the way home begin only at a batch, so each is given time for that."""
        breaks = break_stops(shift.breaks, shift.depot)
        breaks["deadline"] = np.maximum(breaks["earliest"], breaks["deadline"] - self.step)
        breaks["dwell"] += 2 * self.step
        return Route(vehicle, shift, breaks, shift.start, shift.end - self.step, under_way=False)

    def current(self, vehicle: int) -> Route | None:
        """Return the route that is under way, or else the next one."""
        if vehicle in self.declared:
            return next(iter(self.declared[vehicle]), None)
        if vehicle not in self.open:
            self.open[vehicle] = Route(vehicle, None, NO_STOPS)
        return self.open[vehicle]

    def of_vehicle(self, vehicle: int) -> list[Route]:
        return self.declared[vehicle] if vehicle in self.declared else self.open_of([vehicle])

    def open_of(self, vehicles: Sequence[int]) -> list[Route]:
        return [route for vehicle in vehicles if (route := self.current(vehicle))]

    def shifts_between(self, start: int, end: int) -> Iterator[Route]:
        for routes in self.declared.values():
            later = islice(routes, bisect_left(routes, start, key=attrgetter("closes")), None)
            yield from takewhile(lambda route: route.opens <= end, later)

    def shifts_for(self, ride: Records) -> list[Route]:
        return list(self.shifts_between(int(ride["earliest"][PICKUP]), int(ride["deadline"][DROPOFF])))

    def undeclared_for(self, ride: Records) -> Ints:
        """Return the vehicles without shifts that are at work and large enough."""
        vehicles = self.state.fleet.vehicles
        suits = _suit(vehicles, int(ride["change"][PICKUP]))
        suits[list(self.declared)] = False
        return np.flatnonzero(suits)

    def open_for(self, ride: Records, most: int) -> list[Route]:
        numbers = self.undeclared_for(ride)
        if len(numbers) > most:
            away = self.drives_to(int(ride["node"][PICKUP]), numbers)
            away += BUSY_AS_IF_AWAY * self.state.fleet.vehicles["committed"][numbers]
            numbers = numbers[np.argsort(away, kind="stable")[:most]]
        return self.open_of(numbers.tolist())

    def drives_to(self, node: int, vehicles: Ints) -> Ints:
        return _drives_to(node, self.state.fleet.vehicles, vehicles, self.state.roads.times)

    def find(self, request: int) -> tuple[Route | None, Records]:
        """Return the route that has a request, far or near, and its stops there."""
        if route := self.holding.get(request):
            return route, route.far[route.far["request"] == request]
        vehicle = self.state.holder_of(request)
        if vehicle == NOBODY:
            return None, NO_STOPS
        return self.live(vehicle), self.state.ride_of(vehicle, request)

    def live(self, vehicle: int) -> Route:
        """Return a route that begins with the vehicle's schedule. One that is off shift takes nothing new on it."""
        route = self.current(vehicle)
        return route if route and route.under_way else Route(vehicle, None, NO_STOPS, closes=0)

    def out_among(self, routes: Sequence[Route], now: int) -> list[Route]:
        return [route for route, back in zip(routes, self._back_at(routes, now).tolist(), strict=True) if back]

    def outlines(self, routes: Sequence[Route], now: int) -> Records:
        outlines = np.array([self._outline(route, now) for route in routes], OUTLINE)
        vehicles = self.state.fleet.vehicles
        for name in ("capacity", "halt"):
            outlines[name] = vehicles[name][outlines["vehicle"]]
        last = np.where(outlines["under_way"], vehicles["shift_end"][outlines["vehicle"]], NEVER)
        outlines["opens"] = np.maximum(outlines["opens"], self._back_at(routes, now))
        outlines["closes"] = np.minimum(outlines["closes"], last)
        return outlines

    def times(self, start: int, end: int, now: int) -> TimesAhead:
        current = self.state.roads.times
        return self.hourly.ahead(start, end, current, now) if self.hourly else steady(current)

    def _outline(self, route: Route, now: int) -> tuple[int, ...]:
        shift, opens = route.shift, route.opens if route.under_way else max(route.opens, now + self.step)
        depot = shift.depot if shift else NOWHERE
        longest = shift.longest - self.step if shift and not route.under_way else NEVER
        free_way_home = (
            route.under_way and route.closes - now > WAY_HOME_COUNTS_WITHIN and not route.far["booked"].any()
        )
        flags = route.under_way, bool(shift), free_way_home, False
        return route.vehicle, 0, 0, depot, opens, route.closes, longest, len(route.far), *flags

    def _back_at(self, routes: Sequence[Route], now: int) -> Ints:
        """Return 0 for a route whose vehicle can be counted on. A driver may be offline until the shift begins."""
        vehicles, numbers = self.state.fleet.vehicles, [route.vehicle for route in routes]
        self.lost = {vehicle for vehicle in self.lost if vehicles["silent"][vehicle]}
        back = np.zeros(len(routes), np.int64)
        duties = vehicles["duty"][numbers]
        for index in np.flatnonzero((duties != Duty.ONLINE) | np.isin(numbers, list(self.lost))).tolist():
            route = routes[index]
            if duties[index] == Duty.BROKEN_DOWN or not route.shift:
                back[index] = now + BROKEN_DOWN_FOR
            elif route.under_way and route.opens <= now:
                rests = len(route.far) and route.far["action"][0] == BREAK  # then it may have gone for that
                back[index] = min(now + OFFLINE_FOR, max(route.far["earliest"][0], now, 1) if rests else NEVER)
        return back


@kernel
def _suit(vehicles: Records, load: int) -> Ints:
    suits = np.empty(len(vehicles), np.bool_)
    for number in range(len(vehicles)):
        suits[number] = is_available(vehicles[number]) and fits(load, vehicles[number].capacity)
    return suits


@kernel
def _drives_to(node: int, vehicles: Records, numbers: Ints, times: TravelTimes) -> Ints:
    drives = np.empty(len(numbers), np.int64)
    for place in range(len(numbers)):
        drives[place] = time_to(times, node, vehicles[numbers[place]].node)
    return drives
