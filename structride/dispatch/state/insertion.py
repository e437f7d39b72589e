"""Linear insertion: add a request's two stops to a schedule without reordering the rest.

A `ride` is the request's own two-stop schedule, so its drop-off's leg is the direct time.
"""

from typing import NamedTuple

from structride.dispatch.state.loads import fits
from structride.dispatch.state.schedules import DROPOFF, NOWHERE, PICKUP, departure, measure_leg, retime
from structride.kernels.arrays import Record, Records
from structride.kernels.compiling import inner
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
    if vehicle.length + 2 > len(stops) or pickup.deadline > vehicle.shift_end:
        return best
    for position in range(vehicle.locked, vehicle.length + 1):
        node, leaves, load = departure(vehicle, stops, position)
        approach = time_to(times, pickup.node, node)
        if leaves + approach > pickup.deadline:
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
    for position in range(first, vehicle.length):
        stop = stops[position]
        leg = time_from(times, pickup.node, stop.node) if position == first else stop.leg
        if leaves + leg > stop.latest or added + leg - stop.leg >= best.cost:
            return best  # a drop-off on the way there could only add to that
        onward = dropoff.leg if position == first else time_to(times, dropoff.node, stops[position - 1].node)
        if leaves + onward > deadline:
            return best
        back = time_from(times, dropoff.node, stop.node)
        cost = added + onward + back - stop.leg
        if cost < best.cost and leaves + onward + dropoff.dwell + back <= stop.latest:
            best = Insertion(cost, first, position)
        if not fits(stop.load + pickup.change, vehicle.capacity):
            return best
        added += leg - stop.leg
        leaves = max(leaves + leg, stop.earliest) + stop.dwell
    last = vehicle.length
    onward = dropoff.leg if last == first else time_to(times, dropoff.node, stops[last - 1].node)
    if leaves + onward <= deadline and added + onward < best.cost:
        return Insertion(added + onward, first, last)
    return best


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
    for position in (insertion.pickup, insertion.pickup + 1, insertion.dropoff + 1, insertion.dropoff + 2):
        measure_leg(vehicle, stops, position, times)
    retime(vehicle, stops)
