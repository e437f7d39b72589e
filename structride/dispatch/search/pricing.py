"""Prices an insertion by its future as well as its driving: the slack and seats it uses up, and where it ends."""

from typing import NamedTuple

import numpy as np

from structride.dispatch.state.insertion import INFEASIBLE, Insertion, cheapest_insertion, insert
from structride.dispatch.state.loads import spare_seats
from structride.dispatch.state.schedules import Schedules, copy_into, driving_time
from structride.dispatch.state.stops import DROPOFF, NOWHERE, PICKUP, halt
from structride.kernels.arrays import Floats, Record, Records
from structride.kernels.compiling import inner
from structride.roads.routing.travel_times import TravelTimes


class Prices(NamedTuple):
    """A price is in ticks of driving."""

    discount: float  # on a leg with endless slack and seats, since a sharer is likely to pay for part of it
    half_slack: float  # the slack that earns half of the discount
    ending: Floats  # [node >> ending_bits]: what it costs to leave a vehicle there
    ending_bits: int
    hurdle: float  # a request is taken only if its direct time is this many times its price


DRIVING_ONLY = Prices(0.0, 1.0, np.zeros(1), 32, 0.0)


@inner
def price_of(
    vehicle: Record, stops: Records, ride: Records, prices: Prices, scratch: Schedules, times: TravelTimes
) -> int:
    """Price the insertion that adds the least driving, or return INFEASIBLE. Row 0 of `scratch` is overwritten."""
    insertion = cheapest_insertion(vehicle, stops, ride, times)
    if insertion.cost == INFEASIBLE:
        return INFEASIBLE
    price = float(insertion.cost)
    if insertion.dropoff == vehicle.length:
        price += prices.ending[ride[DROPOFF].node >> prices.ending_bits] - _ending(vehicle, stops, prices)
    if prices.discount:
        price += _discount(vehicle, stops, prices) - _discount_after(
            vehicle, stops, ride, insertion, prices, scratch, times
        )
    return int(price)


@inner
def schedule_price(vehicle: Record, stops: Records, prices: Prices) -> int:
    return int(driving_time(vehicle, stops) + _ending(vehicle, stops, prices) - _discount(vehicle, stops, prices))


@inner
def highest_price(ride: Records, prices: Prices) -> int:
    """A rider whom a vehicle has failed is taken at any price."""
    if prices.hurdle == 0 or ride[PICKUP].moves:
        return INFEASIBLE - 1
    return int(min(ride[DROPOFF].leg / prices.hurdle, INFEASIBLE - 1))


@inner
def _ending(vehicle: Record, stops: Records, prices: Prices) -> float:
    end = (
        stops[vehicle.length - 1].node if vehicle.length else vehicle.node if vehicle.goal == NOWHERE else vehicle.goal
    )
    return float(prices.ending[end >> prices.ending_bits])


@inner
def _discount(vehicle: Record, stops: Records, prices: Prices) -> float:
    total, load = 0.0, vehicle.aboard
    for position in range(vehicle.length):
        stop = stops[position]
        total += _shareable_part(stop.leg, stop.latest - stop.arrival, spare_seats(load, vehicle.capacity), prices)
        load = stop.load
    return prices.discount * total


@inner
def _shareable_part(leg: int, slack: int, spare: int, prices: Prices) -> float:
    return leg * float(slack) * spare / ((slack + prices.half_slack) * (spare + 1))


@inner
def _discount_alone(vehicle: Record, ride: Records, driving: int, prices: Prices) -> float:
    """Most candidates have nothing else to do, and their two legs need no trial schedule."""
    pickup, dropoff = ride[PICKUP], ride[DROPOFF]
    carrying = dropoff.leg + halt(vehicle, pickup.node, dropoff.node)
    arrival = max(vehicle.ready + driving - carrying, pickup.earliest)
    slack = dropoff.deadline - (arrival + pickup.dwell + carrying)
    first_slack = min(max(min(pickup.deadline, vehicle.shift_end) - arrival, 0), slack)
    total = _shareable_part(driving - carrying, first_slack, spare_seats(0, vehicle.capacity), prices)
    total += _shareable_part(carrying, slack, spare_seats(pickup.change, vehicle.capacity), prices)
    return prices.discount * total


@inner
def _discount_after(
    vehicle: Record,
    stops: Records,
    ride: Records,
    insertion: Insertion,
    prices: Prices,
    scratch: Schedules,
    times: TravelTimes,
) -> float:
    if vehicle.length == 0 and not vehicle.committed and ride[DROPOFF].earliest <= ride[PICKUP].earliest:
        return _discount_alone(vehicle, ride, insertion.cost, prices)
    copy_into(scratch, 0, vehicle, stops)
    insert(scratch.vehicles[0], scratch.stops[0], ride, insertion, times)
    return _discount(scratch.vehicles[0], scratch.stops[0], prices)
