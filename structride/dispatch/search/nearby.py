"""Narrows the fleet to the vehicles worth an exact insertion, in loops with no branch to mispredict."""

from typing import NamedTuple

import numpy as np

from structride.dispatch.state.schedules import Schedules, departure, is_available
from structride.dispatch.state.stops import DROPOFF, PICKUP
from structride.kernels.arrays import Ints, Record, Records, record
from structride.kernels.bits import lowest_bit
from structride.kernels.compiling import inner, kernel
from structride.roads.city import Roads
from structride.roads.routing.travel_times import (
    TravelTimes,
    count_lookups,
    expect_times,
    time_to,
    uncounted_from,
    uncounted_to,
)
from structride.roads.zones import Zones, zone_of

VEHICLE_PLACE = record(ready=np.int64, node=np.uint32, vehicle=np.uint32)
ONLY_EVERYONE, AND_FREED = np.False_, np.True_  # numba would compile once for each of Python's own
ZONES_AT_ONCE = 32


class ByZone(NamedTuple):
    """The vehicles in zone z are the places from first[z] up to first[z + 1]."""

    first: Ints
    places: Records


@kernel
def sort_by_zone(vehicles: Records, zones: Zones, takes_freed: np.bool_) -> tuple[ByZone, ByZone]:
    """Index the available vehicles. With `takes_freed`, also index those that are `freed`, and clear that mark."""
    everyone, freed = np.empty(len(vehicles), VEHICLE_PLACE), np.empty(len(vehicles), VEHICLE_PLACE)
    count = taken = 0
    for number in range(len(vehicles)):
        vehicle = vehicles[number]
        available, seen = is_available(vehicle), everyone[np.uint64(count)]
        seen.ready, seen.node, seen.vehicle = vehicle.ready, vehicle.node, number
        if takes_freed and vehicle.freed:
            vehicle.freed, freed[taken] = False, seen
            taken += available
        count += available
    return _by_zone(everyone[:count], zones), _by_zone(freed[:taken], zones)


@kernel
def _by_zone(unsorted: Records, zones: Zones) -> ByZone:
    first, places = np.zeros(len(zones.least_time) + 2, np.uint32), np.empty(len(unsorted), VEHICLE_PLACE)
    for seen in unsorted:
        first[np.uint64(zone_of(zones, seen.node) + 2)] += 1
    for zone in range(1, len(first)):
        first[zone] += first[zone - 1]
    for seen in unsorted:
        after = np.uint64(zone_of(zones, seen.node) + 1)
        place = first[after]
        first[after] = place + 1
        places[place].ready, places[place].node, places[place].vehicle = seen.ready, seen.node, seen.vehicle
    return ByZone(first, places)


@kernel
def fetching_among(index: ByZone, vehicles: Records) -> ByZone:
    """Keep the vehicles that are on their way to a pickup."""
    places, kept_before = np.empty(len(index.places), VEHICLE_PLACE), np.empty(len(index.places) + 1, np.uint32)
    count = kept_before[0] = 0
    for place, seen in enumerate(index.places):
        entry = places[np.uint64(count)]
        entry.ready, entry.node, entry.vehicle = seen.ready, seen.node, seen.vehicle
        count += vehicles[seen.vehicle].pickups > 0
        kept_before[np.uint64(place + 1)] = count
    first = np.empty(len(index.first), np.uint32)
    for zone in range(len(first)):
        first[zone] = kept_before[index.first[zone]]
    return ByZone(first, places[:count])


@inner
def within_reach(index: ByZone, pickup: Record, roads: Roads, now: int, found: Ints) -> int:
    """List the vehicles that would be on time if they drove straight to the pickup, and return how many.

    The zones near enough are found as bits. Neighbours on the map have near numbers, so those bits come in a few runs.
    """
    node, deadline, count = pickup.node, pickup.deadline, 0
    least_time = roads.zones.least_time[zone_of(roads.zones, node)]
    for base in range(0, len(least_time), ZONES_AT_ONCE):
        near = _at_most(least_time[base : base + ZONES_AT_ONCE], deadline - now)
        while near:
            start, beyond = lowest_bit(near), near + (near & -near)
            near &= beyond
            first, end = index.first[np.uint64(base + start)], index.first[np.uint64(base + lowest_bit(beyond))]
            count_lookups(roads.times, end - first)
            for place in range(first, end):
                entry = index.places[np.uint64(place)]
                vehicle, arrival = entry.vehicle, entry.ready + uncounted_to(roads.times, node, entry.node)
                found[np.uint64(count)] = vehicle
                count += arrival <= deadline
    return count


@inner
def expect_search(pickup: Record, roads: Roads, now: int) -> None:
    """Say, a little ahead, that the times around a pickup will be read: within reach, and as far again for stops."""
    least_time = roads.zones.least_time[zone_of(roads.zones, pickup.node)]
    for base in range(0, len(least_time), ZONES_AT_ONCE):
        near = _at_most(least_time[base : base + ZONES_AT_ONCE], 2 * (pickup.deadline - now))
        while near:
            expect_times(roads.times, pickup.node, (base + lowest_bit(near)) << roads.zones.bits)
            near &= near - 1


@inner
def _at_most(times: Ints, limit: int) -> int:
    bits = 0
    for place in range(len(times)):
        bits |= int(times[place] <= limit) << place
    return bits


@inner
def all_within_reach(vehicles: Records, pickup: Record, times: TravelTimes, found: Ints) -> int:
    """Do as `within_reach`, with no index."""
    count = 0
    for number in range(len(vehicles)):
        found[count] = number
        count += is_within_reach(vehicles[number], pickup, times)
    return count


@inner
def is_within_reach(vehicle: Record, pickup: Record, times: TravelTimes) -> bool:
    return bool(is_available(vehicle) and vehicle.ready + time_to(times, pickup.node, vehicle.node) <= pickup.deadline)


@inner
def with_time_for(ride: Records, nearby: Ints, fleet: Schedules, times: TravelTimes, found: Ints) -> int:
    """List those within reach that have the time for a ride's pickup somewhere in their schedules. Return how many.

    It tries all of them before their first stops, then those still in doubt before their second, and so on.
    `nearby` is left in another order.
    """
    origin, deadline, dwell = ride[PICKUP].node, ride[PICKUP].deadline, ride[PICKUP].dwell
    count = in_doubt = 0
    for place in range(len(nearby)):
        suits = fleet.vehicles[np.uint64(nearby[place])].length == 0
        count, in_doubt = _sort_out(nearby, place, found, count, in_doubt, suits, True)
    idle = count
    for position in range(fleet.stops.shape[1] - 1):  # a longer schedule has no room for a ride
        if in_doubt == 0:
            break
        tried, in_doubt = in_doubt, 0
        count_lookups(times, 3 * tried)
        for place in range(tried):
            number = np.uint64(nearby[place])
            vehicle, stop = fleet.vehicles[number], fleet.stops[number, position]  # past the end, any node will do
            node, leaves, _ = departure(vehicle, fleet.stops[number], position)
            by_way_of = leaves + uncounted_to(times, origin, node) + dwell + uncounted_from(times, origin, stop.node)
            suits = (position >= vehicle.length) | (by_way_of <= stop.latest)
            may_later = stop.arrival + stop.dwell + uncounted_to(times, origin, stop.node) <= deadline
            count, in_doubt = _sort_out(nearby, place, found, count, in_doubt, suits, may_later)
    for busy in found[idle:count]:
        expect_times(times, ride[DROPOFF].node, fleet.stops[busy, 0].node)
        expect_times(times, ride[DROPOFF].node, fleet.stops[busy, fleet.vehicles[busy].length - 1].node)
    return count


@inner
def _sort_out(
    nearby: Ints, place: int, found: Ints, count: int, in_doubt: int, suits: bool, may_later: bool
) -> tuple[int, int]:
    """Add a vehicle to those found, or to those in doubt at the front of `nearby`, or to neither."""
    found[np.uint64(count)] = number = nearby[place]
    nearby[place], nearby[np.uint64(in_doubt)] = nearby[np.uint64(in_doubt)], number
    return count + suits, in_doubt + (may_later > suits)
