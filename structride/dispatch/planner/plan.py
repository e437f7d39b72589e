"""A plan in flat arrays: routes of stops, and the rides that are on them or missing from them.

A route begins with a START stop and closes with an END stop. Within a plan, a stop's `request` is a row of `rides`.
"""

from typing import NamedTuple

import numpy as np

from structride.dispatch.planner.terms import END, START, WHOLE_SHIFT
from structride.dispatch.state.stops import NO_LIMIT, NOBODY, STOP
from structride.kernels.arrays import Record, Records, enlarged, record
from structride.kernels.compiling import inner
from structride.roads.hourly import TimesAhead
from structride.units import NEVER, ticks

MISSING = -1  # in place of a route
MOVE_COST = ticks(45)  # of giving another vehicle to a rider who has been told of one, in driving

ROUTE = record(
    capacity=np.int64,
    driving=np.int64,
    length=np.int64,
    locked=np.int64,  # stops after START that nothing may go before
    vehicle=np.int64,
    halt=np.int64,
    declared=np.bool_,  # it is a shift that the operator has declared
    intricate=np.bool_,  # it has ride limits or breaks, so a place that looks feasible may not be
    free_way_home=np.bool_,  # its driving leaves out the last leg, since much will happen before that is driven
    changed=np.bool_,
)

RIDE = record(
    request=np.int64,  # the caller's number
    worth=np.int64,  # what leaving it out costs, in ticks of driving
    route=np.int32,
    aboard=np.int32,  # the route on which its party has boarded, or MISSING. Only its drop-off can move
    only=np.int32,  # the vehicle that it is pinned to, or NOBODY
    told=np.int32,  # the vehicle that the rider has been told of, or NOBODY
    needs_shift=np.bool_,  # only a declared route will do
    fixed=np.bool_,  # the search leaves it where it is
    required=np.bool_,
)


class Plan(NamedTuple):
    routes: Records
    stops: Records  # [route, position]
    rides: Records  # [ride]: its pickup and its drop-off
    state: Records  # [ride]
    times: TimesAhead

    def with_room(self, stops: int) -> "Plan":
        """Let every route grow by that many stops."""
        needed = int(self.routes["length"].max(initial=0)) + stops
        if needed <= self.stops.shape[1]:
            return self
        return self._replace(stops=enlarged(self.stops, len(self.routes), needed + stops))

    def cost(self) -> int:
        """Return the driving, what the missing rides are worth, and the cost of changing riders' vehicles."""
        state = self.state
        placed = state["route"] != MISSING
        moved = placed & (state["told"] != NOBODY) & (state["told"] != self.routes["vehicle"][state["route"]])
        return int(self.routes["driving"].sum() + state["worth"][~placed].sum() + MOVE_COST * moved.sum())

    def copy(self) -> "Plan":
        return self._replace(routes=_copy(self.routes), stops=_copy(self.stops), state=_copy(self.state))


def _copy(records: Records) -> Records:
    """As bytes, since numpy copies records field by field."""
    return records.view(np.uint8).copy().view(records.dtype)


def missing_rides(requests: Records) -> Records:
    """Return the state of rides with these numbers that are on no route yet."""
    state = np.zeros(len(requests), RIDE)
    state["request"], state["route"], state["only"], state["told"] = requests, MISSING, NOBODY, NOBODY
    state["aboard"] = MISSING
    return state


def blank_stops(routes: int, width: int) -> Records:
    return np.zeros((routes, width), STOP)


@inner
def set_start(stop: Record, node: int, earliest: int, aboard: int) -> None:
    stop.request, stop.action, stop.ride_limit, stop.dwell, stop.leg = WHOLE_SHIFT, START, NO_LIMIT, 0, 0
    stop.node, stop.earliest, stop.deadline, stop.change = node, earliest, NEVER, aboard


@inner
def set_end(stop: Record, node: int, deadline: int, longest: int) -> None:
    """The longest shift is a limit on the ride from START to END. With no node, the route ends at its last stop."""
    stop.request, stop.action, stop.ride_limit, stop.dwell = WHOLE_SHIFT, END, min(longest, NO_LIMIT), 0
    stop.node, stop.earliest, stop.deadline, stop.change, stop.spare = node, 0, deadline, 0, 0


@inner
def may_take(route: Record, state: Record) -> bool:
    if state.only != NOBODY:
        return bool(state.only == route.vehicle)
    return bool(route.declared or not state.needs_shift)


@inner
def move_cost(route: Record, state: Record) -> int:
    return MOVE_COST if state.told != NOBODY and state.told != route.vehicle else 0


@inner
def first_after(stops: Records, length: int, time: int) -> int:
    """Return the first position that may be reached at or after a time. It is the END's if there is no other."""
    low, high = 1, length - 1
    while low < high:
        middle = (low + high) >> 1
        if stops[middle].latest < time:
            low = middle + 1
        else:
            high = middle
    return low


@inner
def copy_route(routes: Records, stops: Records, row: int, to_routes: Records, to_stops: Records, to_row: int) -> None:
    to_routes[to_row] = routes[row]
    source, target = stops[row], to_stops[to_row]
    for position in range(routes[row].length):
        target[position] = source[position]
