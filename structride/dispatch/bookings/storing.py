"""Routes as plain numbers, from which the plan is built again after a restart."""

from collections.abc import Mapping

import numpy as np

from structride.dispatch.bookings.draft import stretched
from structride.dispatch.bookings.routes import Route
from structride.dispatch.planner.terms import BREAK, END, NO_REQUEST, START
from structride.dispatch.state.stops import STOP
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


def refill(route: Route, entries: StoredRoute, rides: Mapping[int, Records], now: int) -> None:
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
