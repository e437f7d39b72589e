"""Linear insertion: add a request's two stops to a schedule without reordering the rest.

A `ride` is the request's own two-stop schedule, so its drop-off's leg is the direct time.
"""

from typing import NamedTuple

from structride.dispatch.state.loads import fits
from structride.dispatch.state.schedules import departure, is_back_in_time, measure_leg, measure_leg_after, retime
from structride.dispatch.state.stops import ABSENT, DROPOFF, NO_LIMIT, NOWHERE, PICKUP, halt
from structride.dispatch.state.waiting import boarding_of
from structride.kernels.arrays import Record, Records
from structride.kernels.compiling import inner, shared_step
from structride.roads.routing.travel_times import TravelTimes, time_from, time_to
from structride.units import NEVER

INFEASIBLE = 1 << 30


class Insertion(NamedTuple):
    """Each new stop goes before the stop that now has that position."""

    cost: int  # added driving, or INFEASIBLE
    pickup: int
    dropoff: int


@inner
def cheapest_insertion(vehicle: Record, stops: Records, ride: Records, times: TravelTimes) -> Insertion:
    """Find the feasible positions that add the least driving; among equals, the earliest."""
    pickup = ride[PICKUP]
    best = Insertion(INFEASIBLE, 0, 0)
    deadline = min(pickup.deadline, vehicle.shift_end)
    if vehicle.length + 2 > len(stops) or pickup.earliest > vehicle.shift_end:
        return best
    for position in range(vehicle.locked, vehicle.length + 1):
        node, leaves, load = departure(vehicle, stops, position)
        approach = time_to(times, pickup.node, node) + (halt(vehicle, node, pickup.node) if position else 0)
        if leaves + approach > deadline:
            break  # by the triangle inequality, every later position is later still
        if fits(load + pickup.change, vehicle.capacity):
            boarded = max(leaves + approach, pickup.earliest) + pickup.dwell
            best = _with_cheapest_dropoff(vehicle, stops, ride, position, approach, boarded, best, times)
    return best


@inner
def _with_cheapest_dropoff(
    vehicle: Record,
    stops: Records,
    ride: Records,
    first: int,
    added: int,
    leaves: int,
    best: Insertion,
    times: TravelTimes,
) -> Insertion:
    """Carry the party on from its pickup at position `first`, and try to drop it before each stop on the way."""
    pickup, dropoff = ride[PICKUP], ride[DROPOFF]
    deadline = min(dropoff.deadline, leaves + pickup.ride_limit)
    direct = dropoff.leg + halt(vehicle, pickup.node, dropoff.node)
    for position in range(first, vehicle.length):
        stop = stops[position]
        leg = _leg_from(vehicle, pickup, stop, times) if position == first else stop.leg
        if leaves + leg > stop.latest or added + leg - stop.leg >= best.cost:
            return best  # a drop-off on the way there could only add to that
        onward = direct if position == first else _leg_to(vehicle, dropoff, stops[position - 1], times)
        if leaves + onward > deadline:
            return best
        back = _leg_from(vehicle, dropoff, stop, times)
        cost = added + onward + back - stop.leg
        if cost < best.cost and leaves + onward + dropoff.dwell + back <= stop.latest:  # noqa: SIM102
            if not vehicle.limited or _keeps_ride_limits(vehicle, stops, ride, first, position, times):
                best = Insertion(cost, first, position)
        if not fits(stop.load + pickup.change, vehicle.capacity):
            return best
        added += leg - stop.leg
        leaves = max(leaves + leg, stop.arrival) + stop.dwell
    last = vehicle.length
    onward = direct if last == first else _leg_to(vehicle, dropoff, stops[last - 1], times)
    if leaves + onward > deadline or added + onward >= best.cost:
        return best
    if not is_back_in_time(vehicle, dropoff.node, leaves + onward + dropoff.dwell, times):
        return best
    if vehicle.limited and not _keeps_ride_limits(vehicle, stops, ride, first, last, times):
        return best
    return Insertion(added + onward, first, last)


@inner
def _leg_from(vehicle: Record, new: Record, stop: Record, times: TravelTimes) -> int:
    return time_from(times, new.node, stop.node) + halt(vehicle, new.node, stop.node)


@inner
def _leg_to(vehicle: Record, new: Record, stop: Record, times: TravelTimes) -> int:
    return time_to(times, new.node, stop.node) + halt(vehicle, stop.node, new.node)


@shared_step
def _keeps_ride_limits(
    vehicle: Record, stops: Records, ride: Records, first: int, last: int, times: TravelTimes
) -> bool:
    """Tell whether the parties who have yet to board keep their limits, with the new stops at those positions."""
    for end in range(first, vehicle.length):
        limit = stops[end].ride_limit
        start = boarding_of(stops, end) if limit != NO_LIMIT else ABSENT
        if start == ABSENT:
            continue
        boarded = stops[start].arrival + stops[start].dwell
        limit = max(limit, stops[end].arrival - boarded)
        node, time, _ = departure(vehicle, stops, first)
        time -= 0 if first else halt(vehicle, node, ride[PICKUP].node)  # it is not at a stop
        for position in range(first, end + 1):
            for action in range(2):
                if position == (first if action == PICKUP else last):
                    time += halt(vehicle, node, ride[action].node)
                    time = max(time + time_to(times, ride[action].node, node), ride[action].earliest)
                    node, time = ride[action].node, time + ride[action].dwell
            stop = stops[position]
            time += halt(vehicle, node, stop.node)
            node, time = stop.node, max(time + time_to(times, stop.node, node), stop.arrival) + stop.dwell
            boarded = time if position == start else boarded
        if time - stops[end].dwell - boarded > limit:
            return False
    return True


@inner
def insert(vehicle: Record, stops: Records, ride: Records, insertion: Insertion, times: TravelTimes) -> None:
    for position in range(vehicle.length - 1, insertion.pickup - 1, -1):
        stops[position + (2 if position >= insertion.dropoff else 1)] = stops[position]
    stops[insertion.pickup] = ride[PICKUP]
    stops[insertion.dropoff + 1] = ride[DROPOFF]
    vehicle.length += 2
    vehicle.goal = NOWHERE
    if insertion.pickup == 0:
        vehicle.at_stop_since = NEVER
    measure_leg(vehicle, stops, insertion.pickup, times)
    measure_leg_after(vehicle, stops, insertion.pickup, times)
    if insertion.dropoff > insertion.pickup:
        measure_leg(vehicle, stops, insertion.dropoff + 1, times)
    measure_leg_after(vehicle, stops, insertion.dropoff + 1, times)
    retime(vehicle, stops)
