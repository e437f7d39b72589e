"""Makes a plan from routes as they stand, which may be late, and gives routes back as timetables."""

import numpy as np

from structride.dispatch.planner.placing import drop_missing
from structride.dispatch.planner.plan import MISSING, RIDE, ROUTE, Plan, set_end, set_start
from structride.dispatch.planner.terms import BREAK
from structride.dispatch.planner.timing import halt_after, measure_as_it_is, schedule
from structride.dispatch.state.loads import fits
from structride.dispatch.state.schedules import Schedules
from structride.dispatch.state.stops import ABSENT, DROPOFF, NO_LIMIT, NOBODY, NOWHERE, PICKUP, STOP
from structride.dispatch.state.waiting import boarding_of, wait_empty
from structride.kernels.arrays import Record, Records, record
from structride.kernels.compiling import inner, kernel, shared_step
from structride.roads.hourly import TimesAhead, drive_ending, drive_from
from structride.units import NEVER

OUTLINE = record(
    vehicle=np.int64,
    capacity=np.int64,
    halt=np.int64,
    depot=np.int64,  # or NOWHERE
    opens=np.int64,  # when it may set off
    closes=np.int64,
    longest=np.int64,
    stops=np.int64,  # how many of those given are its own
    under_way=np.bool_,  # it begins where the vehicle is, with the stops of its schedule
    declared=np.bool_,
    free_way_home=np.bool_,
    strict=np.bool_,  # a ride that does not fit is taken off. Otherwise it stays, as late as it is
)


@kernel
def load_plan(
    outlines: Records, stops: Records, fleet: Schedules, without: int, added: int, room: int, times: TimesAhead
) -> Plan:
    """Leave out the request `without`. Leave rows for `added` rides at the end, and `room` for stops on each route."""
    width, total = 0, len(stops)
    for outline in outlines:
        scheduled = fleet.vehicles[outline.vehicle].length if outline.under_way else 0
        width, total = max(width, scheduled + outline.stops), total + scheduled
    routes, rides = np.zeros(len(outlines), ROUTE), np.zeros((total + added, 2), STOP)
    plan = Plan(routes, np.empty((len(outlines), width + 2 + room), STOP), rides, np.zeros(len(rides), RIDE), times)
    first = count = 0
    for number, outline in enumerate(outlines):
        count = _load_route(plan, number, outline, stops[first : first + outline.stops], fleet, without, count)
        _make_feasible(plan, number, outline.strict)
        first += outline.stops
    return Plan(routes, plan.stops, rides[: count + added], plan.state[: count + added], times)


@inner
def _load_route(
    plan: Plan, number: int, outline: Record, later: Records, fleet: Schedules, without: int, count: int
) -> int:
    """Return how many rides the plan has with this route's."""
    route, stops, scheduled = plan.routes[number], plan.stops[number], 0
    route.vehicle, route.capacity, route.declared, route.length = outline.vehicle, outline.capacity, outline.declared, 1
    route.halt, route.free_way_home = outline.halt, outline.free_way_home
    set_start(stops[0], outline.depot, outline.opens, 0)
    if outline.under_way:
        vehicle = fleet.vehicles[outline.vehicle]
        set_start(stops[0], vehicle.node, max(vehicle.ready, outline.opens), vehicle.aboard)
        scheduled = vehicle.length
        route.locked = vehicle.locked if scheduled and fleet.stops[outline.vehicle, 0].request != without else 0
    for source in range(scheduled + len(later)):
        stop = fleet.stops[outline.vehicle, source] if source < scheduled else later[source - scheduled]
        if stop.request == without:
            route.changed = True
        else:
            stops[route.length] = stop
            route.length += 1
            if stop.action != BREAK:
                count = _list_ride(plan, number, route.vehicle if source < scheduled else NOBODY, count)
    set_end(stops[route.length], outline.depot, outline.closes, outline.longest)
    route.length += 1
    return count


@inner
def _list_ride(plan: Plan, number: int, told: int, count: int) -> int:
    """Note the route's last stop in `rides`, and give it its row there in place of its request."""
    route, stops = plan.routes[number], plan.stops[number]
    stop, ride = stops[route.length - 1], count
    for position in range(route.length - 2 if stop.action == DROPOFF else 0, 0, -1):
        if stops[position].request >= 0 and plan.state[stops[position].request].request == stop.request:
            ride = stops[position].request
            break
    if ride == count:
        state = plan.state[ride]
        state.request, state.route, state.told, state.required = stop.request, number, told, True
        state.only, state.needs_shift = route.vehicle if stop.pinned else NOBODY, stop.booked and route.declared
        state.fixed, state.aboard = route.length - 1 <= route.locked, number if stop.action == DROPOFF else MISSING
        plan.rides[ride, PICKUP] = stop
    stop.request = ride
    plan.rides[ride, stop.action] = stop
    return count + (ride == count)


@inner
def _make_feasible(plan: Plan, number: int, strict: bool) -> None:
    """A break moves to where the vehicle is before it, unless the route only works with the break where it was."""
    route, stops, times = plan.routes[number], plan.stops[number], plan.times
    for position in range(1, route.length):
        measure_as_it_is(route, stops, position, times)
    feasible = schedule(route, stops, times)
    for position in range(1, route.length):
        stop, node = stops[position], stops[position].node
        if stop.action == BREAK and node != stops[position - 1].node:
            stop.node, stop.leg = stops[position - 1].node, 0
            measure_as_it_is(route, stops, position + 1, times)
            if schedule(route, stops, times):
                feasible = True
            elif feasible:
                stop.node = node
                measure_as_it_is(route, stops, position, times)
                measure_as_it_is(route, stops, position + 1, times)
                schedule(route, stops, times)
    while strict and _mark_misfit(plan, number, feasible):
        feasible, route.changed, route.locked = drop_missing(plan, number), True, 0
    if not feasible:
        _allow_lateness(plan, number)


@inner
def _mark_misfit(plan: Plan, number: int, feasible: bool) -> bool:
    """Mark as MISSING the last ride to board before the first stop that breaks a rule. Tell whether there is one."""
    route, stops, culprit = plan.routes[number], plan.stops[number], ABSENT
    for position in range(1, route.length):
        stop = stops[position]
        culprit = stop.request if stop.action == PICKUP else culprit
        broken = not fits(stop.load, route.capacity) or (stop.action == BREAK and stop.load != 0)
        if not feasible:
            broken |= stop.arrival > stop.deadline or _ride_time(stops, position) > stop.ride_limit
        if broken and culprit != ABSENT:
            plan.state[culprit].route, plan.state[culprit].fixed = MISSING, False
            return True
    return False


@inner
def _ride_time(stops: Records, position: int) -> int:
    limited = stops[position].ride_limit != NO_LIMIT and stops[position].action != PICKUP
    start = boarding_of(stops, position) if limited else ABSENT
    return 0 if start == ABSENT else int(stops[position].arrival - stops[start].arrival - stops[start].dwell)


@shared_step
def _allow_lateness(plan: Plan, number: int) -> None:
    """Let each stop be as late as it is, but no later. The search leaves those rides alone."""
    route, stops = plan.routes[number], plan.stops[number]
    for _ in range(route.length):
        for position in range(1, route.length):
            stop = stops[position]
            late, ride_time = max(stop.arrival - stop.deadline, 0), _ride_time(stops, position)
            if stop.request >= 0 and (late or ride_time > stop.ride_limit):
                plan.state[stop.request].fixed = True
            stop.deadline, stop.spare = stop.deadline + late, stop.spare - late
            stop.ride_limit = max(stop.ride_limit, ride_time)
        if schedule(route, stops, plan.times):
            return


@kernel
def timetable(plan: Plan, number: int) -> Records:
    """Return a route's stops with their own requests and windows. The vehicle waits empty, and sets off in time."""
    route, times = plan.routes[number], plan.times
    stops = np.empty(route.length, STOP)
    for position in range(route.length):
        stops[position] = plan.stops[number, position]
    wait_empty(stops, route.length)
    for position in range(1, route.length if times.current_until != NEVER else 0):
        before, stop = stops[position - 1], stops[position]
        leaves = before.arrival + before.dwell + halt_after(route, before, stop.node)
        if stop.node != NOWHERE and leaves + drive_from(times, before.node, stop.node, leaves) > stop.arrival:
            for each in range(route.length):  # waiting would move a drive to a slower hour
                stops[each].arrival = plan.stops[number, each].arrival
            break
    first = stops[1]
    if first.node != NOWHERE:
        leg = (
            first.leg if times.current_until == NEVER else drive_ending(times, stops[0].node, first.node, first.arrival)
        )
        stops[0].earliest, stops[0].arrival = stops[0].arrival, max(stops[0].arrival, first.arrival - leg)
    for stop in stops[1:]:
        if stop.request >= 0:
            own = plan.rides[stop.request, stop.action]
            stop.deadline, stop.spare, stop.ride_limit = own.deadline, own.spare, own.ride_limit
            stop.request = plan.state[stop.request].request
        else:
            stop.deadline, stop.spare = stop.deadline + stop.spare, 0
    return stops
