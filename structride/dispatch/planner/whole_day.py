"""Bookings that are all known, with the shifts that may serve them, and why a ride is left out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from structride.dispatch.planner.loading import OUTLINE, load_plan
from structride.dispatch.planner.placing import make_edits
from structride.dispatch.planner.plan import Plan, missing_rides
from structride.dispatch.planner.search import Tuning, search
from structride.dispatch.planner.terms import NO_REQUEST, WHOLE_SHIFT, Shift, break_stops, rides_of
from structride.dispatch.state.loads import fits, vehicle_capacity
from structride.dispatch.state.pool import Obstacle
from structride.dispatch.state.schedules import empty_schedules
from structride.kernels.arrays import Ints, Records, joined
from structride.roads.city import City
from structride.roads.hourly import HourlyTimes, steady
from structride.roads.routing.table import LONG, Table
from structride.roads.routing.travel_times import counting_afresh

ROOM = 16  # stops that each route can gain in one round
MOST_NODES = 6000  # that get a table of their own
ROWS_AT_ONCE = 256


class Day(NamedTuple):
    city: City
    bookings: Records
    shifts: Sequence[tuple[int, Shift]]  # each with its vehicle's capacity
    hourly: HourlyTimes | None = None
    halt: int = 0
    margin: int = 0  # that plans keep before each deadline


def empty_plan(day: Day) -> tuple[Plan, Ints]:
    """Return a plan with every ride missing, and the city's node for each of the plan's own."""
    rows = [
        (number, capacity, day.halt, depot, start, end, longest, len(breaks), False, True, False, False)
        for number, (capacity, (start, end, depot, breaks, longest)) in enumerate(day.shifts)
    ]
    outlines, rides = np.array(rows, OUTLINE), rides_of(day.bookings, day.margin)
    breaks = joined([break_stops(shift.breaks, shift.depot) for _, shift in day.shifts])
    nodes = np.union1d(outlines["depot"], rides["node"])
    if day.hourly or len(nodes) > MOST_NODES:
        nodes, times = np.arange(len(day.city.network)), steady(counting_afresh(day.city.roads.times))
        if day.hourly:
            times = day.hourly.ahead(int(outlines["opens"].min()), int(outlines["closes"].max()))
    else:
        times = steady(_table_of(day.city, nodes))
        for places in (outlines["depot"], rides["node"], breaks["node"]):
            places[:] = nodes.searchsorted(places)
    plan = load_plan(outlines, breaks, empty_schedules(0, 0), WHOLE_SHIFT + NO_REQUEST, len(rides), ROOM, times)
    plan.rides[:], plan.state[:] = rides, missing_rides(day.bookings["number"])
    plan.rides["request"] = np.arange(len(rides))[:, None]
    return plan, nodes


def _table_of(city: City, nodes: Ints) -> Table:
    """A table of only these nodes is far quicker to read than hub labels, or than that of a whole city."""
    inward = np.empty((len(nodes), len(nodes)), np.int32)
    for first in range(0, len(nodes), ROWS_AT_ONCE):
        targets = nodes[first : first + ROWS_AT_ONCE]
        times = city.travel_times(np.tile(nodes, len(targets)), np.repeat(targets, len(nodes)))
        inward[first : first + ROWS_AT_ONCE] = times.reshape(len(targets), -1)
    narrow = np.minimum(inward, LONG).astype(np.uint16)
    wide = inward if narrow.max() == LONG else np.empty((0, 0), np.int32)
    return Table(np.ascontiguousarray(narrow.T), narrow, wide, np.empty((0, 0), np.uint16), np.zeros(1, np.int64))


def obstacles(day: Day, left_out: Ints, capacities: Sequence[int]) -> list[Obstacle]:
    """Say why each of these bookings is in no plan. `capacities` are those of all vehicles, on shift or not."""
    bookings, alone = day.bookings[left_out], np.zeros(len(left_out), bool)
    if day.shifts and len(bookings):
        plan = empty_plan(day._replace(bookings=bookings))[0]
        empty, edits, routes = plan.copy(), make_edits(plan, 0), np.arange(len(plan.routes))
        for ride in range(len(bookings)):
            alone[ride] = not len(search(plan, edits, routes, np.array([ride]), 0, Tuning(1.0, 1.0)))
            if alone[ride]:
                taken = plan.state["route"][ride]
                plan.routes[taken], plan.stops[taken] = empty.routes[taken], empty.stops[taken]
    kinds = set(capacities)
    return [
        Obstacle.FULLY_BOOKED if possible else _without_others(booking, kinds)
        for booking, possible in zip(bookings, alone.tolist(), strict=True)
    ]


def _without_others(booking: Records, capacities: set[int]) -> Obstacle:
    if booking["pickup_deadline"] < booking["earliest"]:
        return Obstacle.IMPOSSIBLE_TIMES
    load = int(booking["load"])
    if any(fits(load, capacity) for capacity in capacities):
        return Obstacle.NO_SHIFT
    more_wheelchairs = vehicle_capacity(0, 1000) - vehicle_capacity(0)
    if any(fits(load, capacity + more_wheelchairs) for capacity in capacities):
        return Obstacle.NO_WHEELCHAIR_PLACE
    return Obstacle.PARTY_TOO_LARGE
