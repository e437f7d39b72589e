"""Routes as plain numbers, from which the plan is built again after a restart."""

from collections.abc import Mapping, Sequence

import numpy as np

from structride.dispatch.bookings.draft import stretched
from structride.dispatch.bookings.progress import Progress
from structride.dispatch.bookings.repair import Repair
from structride.dispatch.bookings.routes import Route, RouteKey, Routes
from structride.dispatch.bookings.shifts import pass_missed_breaks
from structride.dispatch.planner.terms import BREAK, END, NO_REQUEST, START, Shift
from structride.dispatch.state.engine_state import EngineState
from structride.dispatch.state.stops import DROPOFF, STOP
from structride.kernels.arrays import Records
from structride.units import NEVER

# Rows of (request or NO_REQUEST, action, node, time, dwell). A shift has START if it has had a ride, all its breaks,
# and END. A break that has begun is given the depot's node.
StoredRoute = list[tuple[int, int, int, int, int]]


def stored(route: Route) -> StoredRoute:
    far: StoredRoute = route.far[["request", "action", "node", "arrival", "dwell"]].tolist()
    if not (shift := route.shift):
        return far
    start = [(NO_REQUEST, START, shift.depot, route.sets_off, 0)] if route.sets_off != NEVER else []
    rows = [*start, *((NO_REQUEST, BREAK, shift.depot, time, 0) for time in route.breaks_taken), *far]
    durations = (each.duration for each in sorted(shift.breaks))
    rows = [(*row[:4], next(durations)) if row[1] == BREAK else row for row in rows]
    return [*rows, (NO_REQUEST, END, shift.depot, min(route.returns, shift.end), 0)]


def mark_booked(state: EngineState, rides: dict[int, Records]) -> None:
    """Mark these rides' stops in drivers' schedules. One whose drop-off is there is taken out of `rides`."""
    for vehicle in np.flatnonzero(state.fleet.vehicles["length"]).tolist() if rides else ():
        stops = state.stops(vehicle)
        stops["booked"] = [request in rides for request in stops["request"].tolist()]
        for request in stops["request"][stops["booked"] & (stops["action"] == DROPOFF)].tolist():
            del rides[request]


def restore_routes(
    routes: Routes,
    progress: Progress,
    repair: Repair,
    rides: Mapping[int, Records],
    shifts: Mapping[int, Sequence[Shift]],
    kept: Mapping[RouteKey, StoredRoute],
    now: int,
) -> None:
    fleet = routes.state.fleet.vehicles  # one that is silent and has no stops has had them taken away
    routes.lost = set(np.flatnonzero(fleet["silent"] & (fleet["length"] == 0)).tolist())
    for vehicle, each in shifts.items():
        routes.declared[vehicle] = [routes.for_shift(vehicle, shift) for shift in sorted(each)]
    vehicles = sorted({*shifts, *(vehicle for vehicle, _ in kept)})
    known = {route.key: route for vehicle in vehicles for route in routes.of_vehicle(vehicle)}
    for key in kept.keys() & known.keys():
        _refill(known[key], kept[key], rides, now)
        routes.holding.update(dict.fromkeys(known[key].requests, known[key]))
    for key in known.keys() - kept.keys():
        if known[key].shift:
            pass_missed_breaks(known[key], now)
    for vehicle in vehicles:
        progress.attend(vehicle, now)
    if later := [route for route in known.values() if route.requests and not route.under_way]:
        repair.conclude(repair.mend(later, now))
    routes.changed |= dict.fromkeys(kept.keys() - known.keys())


def _refill(route: Route, entries: StoredRoute, rides: Mapping[int, Records], now: int) -> None:
    """Put the stored stops on an empty route, but for those of rides that are not given."""
    breaks, stops = list(route.far), list[Records]()
    # The plan may have needed a ride's margin to find it a place, and would not fit with that margin back.
    tight = {
        request
        for request, action, _, time, _ in entries
        if request in rides and time > rides[request]["deadline"][action]
    }
    for request, action, node, time, _ in entries:
        if action == START:
            route.sets_off = time
        elif action == BREAK and breaks:
            stop = breaks.pop(0)
            if time <= now and not stops:
                route.take_break(time)
            else:
                stop["node"] = node
                stops.append(stop)
        elif request in rides:
            stops.append((stretched(rides[request], 0) if request in tight else rides[request])[action])
    route.far = np.array(stops + breaks, STOP)
