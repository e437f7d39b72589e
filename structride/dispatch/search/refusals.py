"""Finds the true reason why a request has no vehicle, with the numbers behind it."""

from collections.abc import Sequence

import numpy as np

from structride.dispatch.state.insertion import INFEASIBLE, cheapest_insertion
from structride.dispatch.state.loads import fits, wheelchair_places
from structride.dispatch.state.pool import Obstacle
from structride.dispatch.state.schedules import Duty, Schedules, departure, is_back_in_time
from structride.dispatch.state.stops import DROPOFF, PICKUP, halt
from structride.kernels.arrays import Record, Records, record
from structride.kernels.compiling import inner, kernel
from structride.roads.hourly import TimesAhead, drive_from
from structride.roads.routing.travel_times import TravelTimes, time_from, time_to
from structride.roads.traffic import CLOSED
from structride.units import NEVER

WORKING = record(opens=np.int64, closes=np.int64, depot=np.int64, has_bookings=np.bool_)  # depot: or NOWHERE

# From the farthest miss to the nearest.
MISSES = np.array([Obstacle.NO_VEHICLE_NEAR, Obstacle.NO_SHIFT, Obstacle.VEHICLES_COMMITTED, Obstacle.NO_SEATS])
TOO_FAR, OFF_SHIFT, BUSY, FULL = range(4)


def size_obstacle(load: int, capacities: Sequence[int]) -> Obstacle | None:
    if any(fits(load, capacity) for capacity in capacities):
        return None
    if wheelchair_places(load) > max(map(wheelchair_places, capacities)):
        return Obstacle.NO_WHEELCHAIR_PLACE
    return Obstacle.PARTY_TOO_LARGE


@kernel
def direct_times(ride: Records, now: int, times: TimesAhead) -> tuple[int, int]:
    """Return the pickup and the drop-off of a ride that has a vehicle to itself, waiting at the door."""
    pickup, dropoff = ride[PICKUP], ride[DROPOFF]
    start = max(pickup.earliest, now)
    return start, start + pickup.dwell + drive_from(times, pickup.node, dropoff.node, start + pickup.dwell)


def is_impossible(ride: Records, now: int, times: TimesAhead) -> bool:
    pickup, dropoff = direct_times(ride, now, times)
    too_long = dropoff - pickup - ride["dwell"][PICKUP] > ride["ride_limit"][PICKUP]
    return bool(too_long or (np.maximum((pickup, dropoff), ride["earliest"]) > ride["deadline"]).any())


@kernel
def diagnose(
    fleet: Schedules, working: Records, ride: Records, now: int, excluded: int, times: TravelTimes
) -> tuple[int, int, int, bool]:
    """Return the Obstacle, the drive of the nearest vehicle, the soonest pickup, and whether there is any hope.

    There is hope if some vehicle would be in time once it had no other riders, or was heard from again.
    """
    pickup, miss, nearest, soonest, hope = ride[PICKUP], TOO_FAR, NEVER, NEVER, False
    direct = time_from(times, pickup.node, ride[DROPOFF].node)
    for number in range(len(fleet.vehicles)):
        vehicle, stops, hours = fleet.vehicles[number], fleet.stops[number], working[number]
        drive = time_to(times, pickup.node, vehicle.node)
        if vehicle.duty != Duty.ONLINE.value or number == excluded or drive >= CLOSED:
            continue
        boarding = vehicle.length > 0 and vehicle.ready > now and pickup.dwell + vehicle.halt > 0
        free = now if boarding or vehicle.resting or hours.opens > now else max(vehicle.ready, now)
        on_time = _is_in_time(vehicle, ride, free + drive, direct)
        on_shift = _is_on_shift(vehicle, hours, ride, max(free, hours.opens) + drive, direct, times)
        large = fits(pickup.change, vehicle.capacity)
        hope |= large and on_shift
        if vehicle.silent:
            continue
        if large:
            nearest = min(nearest, free + drive - now)
            soonest = min(soonest, _soonest_pickup(vehicle, stops, hours, ride, direct, times))
        if on_time:
            miss = max(miss, _miss(vehicle, stops, hours, ride, times) if on_shift else OFF_SHIFT)
    return MISSES[miss], nearest, soonest, hope


@inner
def _is_in_time(vehicle: Record, ride: Records, there: int, direct: int) -> bool:
    pickup, dropoff = ride[PICKUP], ride[DROPOFF]
    boards = max(there, pickup.earliest)
    arrives = boards + pickup.dwell + halt(vehicle, pickup.node, dropoff.node) + direct
    return bool(boards <= pickup.deadline and arrives <= dropoff.deadline)


@inner
def _is_on_shift(vehicle: Record, hours: Record, ride: Records, there: int, direct: int, times: TravelTimes) -> bool:
    boards = max(there, ride[PICKUP].earliest)
    home = 0 if hours.depot < 0 else time_from(times, ride[DROPOFF].node, hours.depot)
    back = boards + 2 * (ride[PICKUP].dwell + vehicle.halt) + direct + home
    return bool(_is_in_time(vehicle, ride, there, direct) and boards <= vehicle.shift_end and back <= hours.closes)


@inner
def _miss(vehicle: Record, stops: Records, hours: Record, ride: Records, times: TravelTimes) -> int:
    """Blame the seats only if more of them would have been enough."""
    party = ride[PICKUP].change
    if not vehicle.length and not hours.has_bookings and fits(party, vehicle.capacity):
        return OFF_SHIFT  # a break is in the way
    if vehicle.resting or cheapest_insertion(vehicle, stops, ride, times).cost != INFEASIBLE:
        return BUSY
    ride[PICKUP].change = 0
    cost = cheapest_insertion(vehicle, stops, ride, times).cost
    ride[PICKUP].change = party
    return FULL if cost != INFEASIBLE else BUSY


@inner
def _soonest_pickup(
    vehicle: Record, stops: Records, hours: Record, ride: Records, direct: int, times: TravelTimes
) -> int:
    """Return when it could come once it has made its stops, or NEVER if it has no time for the ride after that."""
    pickup, dropoff = ride[PICKUP], ride[DROPOFF]
    node, leaves, _ = departure(vehicle, stops, vehicle.length)
    leaves += halt(vehicle, node, pickup.node) if vehicle.length else 0
    boards: int = max(max(leaves, hours.opens) + time_to(times, pickup.node, node), pickup.earliest)
    done = boards + 2 * pickup.dwell + halt(vehicle, pickup.node, dropoff.node) + direct
    in_time = (
        boards <= vehicle.shift_end and done <= hours.closes and is_back_in_time(vehicle, dropoff.node, done, times)
    )
    return boards if in_time else NEVER
