"""Finds the place that a waiting rider could give up to a new request, and the vehicle that could take that rider."""

from typing import NamedTuple

from structride.dispatch.search.candidates import RIDE, TRIAL, Search
from structride.dispatch.search.pricing import highest_price, price_of, schedule_price
from structride.dispatch.state.insertion import INFEASIBLE
from structride.dispatch.state.schedules import measure_leg, position_of, retime
from structride.dispatch.state.stops import DROPOFF, NOBODY, NOWHERE, PICKUP
from structride.kernels.arrays import Ints, Record, Records
from structride.kernels.compiling import inner
from structride.roads.routing.travel_times import time_from
from structride.units import ticks

IMMINENT = ticks(30)  # a rider whose vehicle is this near keeps it


class Opening(NamedTuple):
    """The place that a waiting rider would leave."""

    price: int  # of the new request in it
    vehicle: int
    request: int


@inner
def price_to_beat(ride: Records, holder: int, least_gain: int, search: Search) -> int:
    if holder == NOBODY:
        return highest_price(ride, search.prices)
    return saving(holder, ride[PICKUP].request, search) - least_gain


@inner
def no_opening(to_beat: int) -> Opening:
    """A rider rarely costs less elsewhere than where they are, so only a place cheaper than `to_beat` can pay."""
    return Opening(min(to_beat, INFEASIBLE), NOBODY, NOWHERE)


@inner
def best_opening(best: Opening, nearby: Ints, ride: Records, holder: int, barred: int, search: Search) -> Opening:
    fleet, scratch, times = search.fleet, search.scratch, search.roads.times
    for number in nearby:
        vehicle = fleet.vehicles[number]
        if number == holder or number == barred:  # noqa: SIM109
            continue
        for position in range(vehicle.locked, vehicle.length):
            stop = fleet.stops[number, position]
            if _may_move(stop, search.now):
                _copy_without(number, stop.request, search)
                price = price_of(scratch.vehicles[TRIAL], scratch.stops[TRIAL], ride, search.prices, scratch, times)
                better = (price, number) < (best.price, best.vehicle)
                if better and _is_on_time(scratch.vehicles[TRIAL], scratch.stops[TRIAL]):
                    best = Opening(price, number, stop.request)
    return best


@inner
def copy_ride(opening: Opening, search: Search) -> None:
    """Put the ride of the rider who would leave in the scratch row RIDE."""
    vehicle, stops = search.fleet.vehicles[opening.vehicle], search.fleet.stops[opening.vehicle]
    ride = search.scratch.stops[RIDE]
    for action in (PICKUP, DROPOFF):
        ride[action] = stops[position_of(vehicle, stops, opening.request, action)]
    ride[DROPOFF].leg = time_from(search.roads.times, ride[PICKUP].node, ride[DROPOFF].node)


@inner
def saving(number: int, request: int, search: Search) -> int:
    """Return by how much a vehicle's schedule is cheaper without a rider."""
    _copy_without(number, request, search)
    without = schedule_price(search.scratch.vehicles[TRIAL], search.scratch.stops[TRIAL], search.prices)
    return schedule_price(search.fleet.vehicles[number], search.fleet.stops[number], search.prices) - without


@inner
def _may_move(stop: Record, now: int) -> bool:
    """Riders and drivers dislike a change of vehicle, so nobody who has had one is given another."""
    return bool(
        stop.action == PICKUP and not stop.moves and not stop.booked and now + IMMINENT <= stop.arrival <= stop.deadline
    )


@inner
def _is_on_time(vehicle: Record, stops: Records) -> bool:
    """A vehicle that is late is left to supervision."""
    late = False
    for position in range(vehicle.length):
        late |= stops[position].arrival > stops[position].deadline
    return not late


@inner
def _copy_without(number: int, request: int, search: Search) -> None:
    fleet = search.fleet
    search.scratch.vehicles[TRIAL] = fleet.vehicles[number]
    vehicle, stops = search.scratch.vehicles[TRIAL], search.scratch.stops[TRIAL]
    vehicle.length, skipped = 0, False
    for position in range(fleet.vehicles[number].length):
        stop = fleet.stops[number, position]
        if stop.request != request:
            stops[vehicle.length] = stop
            vehicle.length += 1
            if skipped:
                measure_leg(vehicle, stops, vehicle.length - 1, search.roads.times)
        skipped = stop.request == request
    measure_leg(vehicle, stops, vehicle.length, search.roads.times)
    retime(vehicle, stops)
