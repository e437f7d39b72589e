"""Greedy insertion of one request: bound each vehicle's added driving from below, and test them in that order."""

from structride.dispatch.search.candidates import obstacle_among
from structride.dispatch.search.nearby import ByZone, with_time_for, within_reach
from structride.dispatch.state.assignment import mark_assigned
from structride.dispatch.state.insertion import INFEASIBLE, Insertion, cheapest_insertion, insert
from structride.dispatch.state.pool import Obstacle, Pool
from structride.dispatch.state.schedules import Schedules
from structride.dispatch.state.stops import DROPOFF, NOBODY, PICKUP
from structride.kernels.arrays import Ints, Record, Records
from structride.kernels.compiling import by_type, inner
from structride.kernels.heap import entry, item_of
from structride.kernels.locks import NoLocks, Tickets, acquire, release
from structride.roads.city import Roads
from structride.roads.routing.travel_times import TravelTimes, time_from, time_to

NO_ENTRY = INFEASIBLE << 32  # sorts after every (cost, vehicle)


def _all_at_once(locks: NoLocks, ride: Records, nearby: Ints, fleet: Schedules, times: TravelTimes, found: Ints) -> int:
    return with_time_for(ride, nearby, fleet, times, found)


def _one_by_one(locks: Tickets, ride: Records, nearby: Ints, fleet: Schedules, times: TravelTimes, found: Ints) -> int:
    count = 0
    for place, number in enumerate(nearby):
        acquire(locks, number)
        count += with_time_for(ride, nearby[place : place + 1], fleet, times, found[count:])
        release(locks, number)
    return count


_shortlist = by_type({NoLocks: _all_at_once, Tickets: _one_by_one})


@inner
def place_greedily(
    pool: Pool,
    slot: int,
    fleet: Schedules,
    index: ByZone,
    roads: Roads,
    now: int,
    lists: Ints,
    locks: Tickets | NoLocks,
) -> bool:
    """Give a request to the vehicle whose driving it lengthens least, the first among equals, or note its obstacle.

    Return False if another thread has meanwhile made that vehicle dearer. `lists` is two rows of scratch.
    """
    ride, state, times = pool.rides[slot], pool.state[slot], roads.times
    reached, near, count = within_reach(index, ride[PICKUP], roads, now, lists[0]), lists[1], 0
    for number in near[: _shortlist(locks, ride, lists[0, :reached], fleet, times, near)]:
        acquire(locks, number)
        bound = least_added(fleet.vehicles[number], fleet.stops[number], ride, times)
        release(locks, number)
        near[count] = entry(bound, number)
        count += (bound < INFEASIBLE) & (number != state.barred)
    number, insertion = _cheapest(near[:count], fleet, ride, times, locks)
    if number == NOBODY:
        state.obstacle = Obstacle.VEHICLES_COMMITTED.value if reached else Obstacle.NO_VEHICLE_NEAR.value
        for place in range(count):
            near[place] = other = item_of(near[place])
            acquire(locks, other)
            state.obstacle = max(state.obstacle, obstacle_among(near[place : place + 1], fleet, ride, times))
            release(locks, other)
        return True
    acquire(locks, number)
    vehicle, stops, quoted = fleet.vehicles[number], fleet.stops[number], insertion.cost
    if vehicle.changed:  # perhaps since it was tested
        insertion = cheapest_insertion(vehicle, stops, ride, times)
    if insertion.cost <= quoted:
        insert(vehicle, stops, ride, insertion, times)
        mark_assigned(pool, slot, fleet, number)
    release(locks, number)
    return insertion.cost <= quoted


@inner
def least_added(vehicle: Record, stops: Records, ride: Records, times: TravelTimes) -> int:
    """Bound the driving that a ride adds to a vehicle within reach, by its first stop alone. It may be INFEASIBLE."""
    pickup, direct = ride[PICKUP], ride[DROPOFF].leg
    approach = time_to(times, pickup.node, vehicle.node)
    if vehicle.length == 0:
        return int(approach + direct)
    first = stops[0]
    via, onward = approach + time_from(times, pickup.node, first.node), time_to(times, pickup.node, first.node)
    before = via - first.leg if vehicle.ready + via + pickup.dwell <= first.latest else INFEASIBLE
    after = (onward + direct) * (vehicle.length == 1)
    return int(min(before, after if first.arrival + first.dwell + onward <= pickup.deadline else INFEASIBLE))


@inner
def _cheapest(
    bounds: Ints, fleet: Schedules, ride: Records, times: TravelTimes, locks: Tickets | NoLocks
) -> tuple[int, Insertion]:
    """Test from the least bound up, until the best cost beats the next. Few are tested, so they are not sorted."""
    best, cheapest, tested = NO_ENTRY, Insertion(INFEASIBLE, 0, 0), -1
    while True:
        least = best
        for bound in bounds:
            least = min(least, bound if bound > tested else NO_ENTRY)
        if least == best:
            return NOBODY if best == NO_ENTRY else item_of(best), cheapest
        tested, number = least, item_of(least)
        acquire(locks, number)
        insertion = cheapest_insertion(fleet.vehicles[number], fleet.stops[number], ride, times)
        release(locks, number)
        if entry(insertion.cost, number) < best:
            best, cheapest = entry(insertion.cost, number), insertion
