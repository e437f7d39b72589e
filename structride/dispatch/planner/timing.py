"""Works out when a route's stops are made, and whether it keeps every promise."""

from structride.dispatch.planner.terms import BREAK
from structride.dispatch.state.stops import DROPOFF, NO_LIMIT, NOWHERE, halt
from structride.dispatch.state.waiting import keep_ride_limits
from structride.kernels.arrays import Record, Records
from structride.kernels.compiling import inner, shared_step
from structride.roads.hourly import TimesAhead, drive_ending, drive_from
from structride.roads.routing.travel_times import time_from
from structride.units import NEVER

MOST_PASSES = 4  # in which a pickup that was put off may fall in another hour, with other travel times


@shared_step
def schedule(route: Record, stops: Records, times: TimesAhead) -> bool:
    """Give every stop its earliest feasible time, and tell whether there is one.

    Where travel times are steady, the legs must have been measured.
    """
    for attempt in range(MOST_PASSES):
        on_time, limited, slower = _forward(route, stops, times, attempt > 0)
        if attempt > 0 and not slower:
            return on_time
        _backward(route, stops, times)
        if not (on_time and limited):
            return on_time
        if not keep_ride_limits(stops, route.length):
            return False
        if times.current_until == NEVER:
            return True
    return False


@inner
def _forward(route: Record, stops: Records, times: TimesAhead, again: bool) -> tuple[bool, bool, bool]:
    """Tell whether the deadlines are kept, whether any ride has a limit, and whether any stop has moved later."""
    start = stops[0]
    start.arrival, start.load = start.arrival if again else start.earliest, start.change
    time, load, driving = start.arrival, start.load, 0
    late = limited = breaks = slower = False
    for position in range(1, route.length):
        stop = stops[position]
        if times.current_until != NEVER and stop.node != NOWHERE:
            halted = halt_after(route, stops[position - 1], stop.node)
            stop.leg = halted + drive_from(times, stops[position - 1].node, stop.node, time + halted)
        time = max(time + stop.leg, stop.arrival if again else stop.earliest)
        slower |= time > stop.arrival
        stop.arrival = time
        stop.load = load = load + stop.change
        late |= time > stop.deadline
        limited |= stop.ride_limit != NO_LIMIT
        breaks |= stop.action == BREAK
        time, driving = time + stop.dwell, driving + stop.leg
    driving -= route.free_way_home * stops[route.length - 1].leg
    route.driving, route.intricate = driving, limited | breaks | (times.current_until != NEVER)
    return not late, limited, slower


@inner
def _backward(route: Record, stops: Records, times: TimesAhead) -> None:
    leave_by = NEVER
    for position in range(route.length - 1, -1, -1):
        stop = stops[position]
        stop.latest = min(stop.deadline, leave_by - stop.dwell)
        leave_by = stop.latest - stop.leg
        if times.current_until != NEVER and position > 0 and stop.node != NOWHERE:
            leave_by = stop.latest - drive_ending(times, stops[position - 1].node, stop.node, stop.latest)
            leave_by -= halt_after(route, stops[position - 1], stop.node)


@inner
def measure(route: Record, stops: Records, position: int, times: TimesAhead) -> None:
    """Measure the leg to a stop that has a new one before it. A break moves to where the vehicle then is."""
    while stops[position].action == BREAK:
        stops[position].node, stops[position].leg = stops[position - 1].node, 0
        position += 1
    measure_as_it_is(route, stops, position, times)


@inner
def measure_as_it_is(route: Record, stops: Records, position: int, times: TimesAhead) -> None:
    before, stop = stops[position - 1], stops[position]
    stop.leg = 0
    if stop.node != NOWHERE:
        stop.leg = halt_after(route, before, stop.node) + time_from(times.current, before.node, stop.node)


@inner
def halt_after(route: Record, stop: Record, next_node: int) -> int:
    return halt(route, stop.node, next_node) if stop.action <= DROPOFF else 0
