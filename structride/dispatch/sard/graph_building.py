"""Links each new request to those that it could share a vehicle with (the paper's Algorithm 1)."""

import numpy as np

from structride.dispatch.search.nearby import expect_search
from structride.dispatch.search.pricing import DRIVING_ONLY
from structride.dispatch.search.shared_search import SharedSearch, Sharing, empty_search
from structride.dispatch.search.threads import Threads
from structride.dispatch.state.loads import fits
from structride.dispatch.state.pool import waiting
from structride.dispatch.state.shareability import are_neighbours
from structride.dispatch.state.stops import DROPOFF, PICKUP
from structride.dispatch.state.world import World
from structride.kernels.arrays import Floats, Ints, Records
from structride.kernels.atomics import fetch_and_add
from structride.kernels.bits import lowest_bit
from structride.kernels.compiling import inner, kernel
from structride.kernels.holding import Held, batch_kernel
from structride.roads.routing.travel_times import TravelTimes, time_from, time_to
from structride.roads.zones import zone_of


def least_cosine(angle_degrees: float) -> float:
    return float(np.cos(np.radians(angle_degrees / 2))) - 1e-9


def link_new_requests(
    world: Held[World], sharing: Sharing, shared: SharedSearch | None = None, threads: Threads | None = None
) -> None:
    shared = shared or empty_search(DRIVING_ONLY)
    _set_sharing(shared, *sharing)
    (threads or Threads(1)).share_out(_test_pairs, world, shared)
    _mirror(world)


@batch_kernel
def _set_sharing(shared: SharedSearch, now: int, capacity: int, least_cosine: float) -> None:
    shared.sharing = Sharing(now, capacity, least_cosine)


@kernel
def _test_pairs(held: Held[World], shared: SharedSearch) -> None:
    """Test each new request against all that came before it. Only its own row is written, so threads can share them."""
    world, sharing, taken = held.value, shared.sharing, shared.taken
    slots, rides, zones = waiting(world.pool), world.pool.rides, world.roads.zones
    zone, reach, near = np.empty_like(slots), np.empty_like(slots), np.empty_like(slots)
    for place in range(len(slots)):
        slot = slots[place]
        zone[place], reach[place] = zone_of(zones, rides[slot, PICKUP].node), rides[slot, PICKUP].deadline - sharing.now
    while True:
        place = fetch_and_add(taken, 0, 1)
        if place >= len(slots):
            break
        slot = slots[place]
        if not world.pool.state[slot].new:
            continue
        expect_search(rides[slot, PICKUP], world.roads, sharing.now)
        # Most are too far either way, so these loops have no branch to mispredict.
        count, away = 0, zones.least_time_from[zone[place]]
        for earlier in range(place):
            near[count] = slots[earlier]
            count += away[np.uint64(zone[earlier])] <= reach[earlier]
        _link(world, slot, near[:count], True, sharing)
        count, away = 0, zones.least_time[zone[place]]
        for earlier in range(place):
            near[count] = slots[earlier]
            count += away[np.uint64(zone[earlier])] <= reach[place]
        _link(world, slot, near[:count], False, sharing)


@inner
def _link(world: World, slot: int, earlier: Ints, new_goes_first: bool, sharing: Sharing) -> None:
    """Try one order of the pickups. The filters that cost no look-up come first: seats and angle."""
    pool, graph, _, roads = world
    count = 0
    for other in earlier:
        first, second = pool.rides[slot if new_goes_first else other], pool.rides[other if new_goes_first else slot]
        roomy = fits(first[PICKUP].change + second[PICKUP].change, sharing.capacity)
        aligned = _within_angle(roads.points, second[PICKUP].node, first[DROPOFF].node, second[DROPOFF].node, sharing)
        earlier[count] = other
        count += roomy & aligned & (not are_neighbours(graph, slot, other))
    for other in earlier[:count]:
        first, second = pool.rides[slot if new_goes_first else other], pool.rides[other if new_goes_first else slot]
        if _shareable(first, second, new_goes_first, roads.times, sharing.now):
            graph.neighbours[slot, other >> 6] |= 1 << (other & 63)


@batch_kernel
def _mirror(world: Held[World]) -> None:
    """Give each new edge its other end. Oldest first, a new request's row holds only its own edges when it is read."""
    pool, graph, _, _ = world.value
    for slot in waiting(pool):
        for word in range(graph.neighbours.shape[1] if pool.state[slot].new else 0):
            others = graph.neighbours[slot, word]
            while others:
                other = 64 * word + lowest_bit(others)
                others &= others - 1
                graph.neighbours[other, slot >> 6] |= 1 << (slot & 63)
                graph.degree[slot] += 1
                graph.degree[other] += 1


@inner
def _within_angle(points: Floats, corner: int, one: int, other: int, sharing: Sharing) -> bool:
    ax, ay = points[one, 0] - points[corner, 0], points[one, 1] - points[corner, 1]
    bx, by = points[other, 0] - points[corner, 0], points[other, 1] - points[corner, 1]
    return bool(ax * bx + ay * by >= sharing.least_cosine * np.sqrt((ax * ax + ay * ay) * (bx * bx + by * by)))


@inner
def _shareable(first: Records, second: Records, first_is_new: bool, times: TravelTimes, now: int) -> bool:
    """Can an empty vehicle at the first request's origin pick both up, then drop them in either order?"""
    start, joins, end, other_end = first[PICKUP], second[PICKUP], first[DROPOFF], second[DROPOFF]
    time = max(now, start.earliest)
    if time > start.deadline:
        return False
    time = max(time + start.dwell + _leg(times, start.node, joins.node, first_is_new), joins.earliest)
    if time > joins.deadline:
        return False
    time += joins.dwell
    first_home = time + _leg(times, joins.node, end.node, not first_is_new)
    if first_home > end.deadline:
        return False
    if first_home + end.dwell + _leg(times, end.node, other_end.node, first_is_new) <= other_end.deadline:
        return True
    second_home = time + other_end.leg
    if second_home > other_end.deadline:
        return False
    return bool(second_home + other_end.dwell + _leg(times, other_end.node, end.node, not first_is_new) <= end.deadline)


@inner
def _leg(times: TravelTimes, source: int, target: int, source_is_new: bool) -> int:
    """Look a time up from the new request's end, which is the same for all its pairs."""
    return time_from(times, source, target) if source_is_new else time_to(times, target, source)
