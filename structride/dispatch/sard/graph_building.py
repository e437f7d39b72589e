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
from structride.kernels.arrays import Ints, Record, Records, record
from structride.kernels.atomics import fetch_and_add
from structride.kernels.bits import lowest_bit
from structride.kernels.compiling import inner, kernel
from structride.kernels.holding import Held, batch_kernel
from structride.roads.routing.travel_times import TravelTimes, time_from, time_to
from structride.roads.zones import zone_of

# What the filters read of a waiting request.
OUTLINE = record(
    slot=np.uint32,
    zone=np.uint32,
    reach=np.int64,  # the time left for its pickup
    load=np.int64,
    x=np.float64,
    y=np.float64,
    end_x=np.float64,
    end_y=np.float64,
)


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
    outlines, near = np.empty(len(slots), OUTLINE), np.empty_like(slots)
    for place in range(len(slots)):
        _outline(outlines[place], slots[place], world, sharing.now)
    while True:
        place = fetch_and_add(taken, 0, 1)
        if place >= len(slots):
            break
        slot = slots[place]
        if not world.pool.state[slot].new:
            continue
        expect_search(rides[slot, PICKUP], world.roads, sharing.now)
        # Most are too far either way, so these loops have no branch to mispredict.
        new, reach = outlines[place], outlines[place].reach
        count, away = 0, zones.least_time_from[new.zone]
        for earlier in range(place):
            near[np.uint64(count)] = earlier
            count += away[outlines[earlier].zone] <= outlines[earlier].reach
        _link(world, new, outlines, near[:count], True, sharing)
        count, away = 0, zones.least_time[new.zone]
        for earlier in range(place):
            near[np.uint64(count)] = earlier
            count += away[outlines[earlier].zone] <= reach
        _link(world, new, outlines, near[:count], False, sharing)


@inner
def _outline(outline: Record, slot: int, world: World, now: int) -> None:
    pickup, end, points = world.pool.rides[slot, PICKUP], world.pool.rides[slot, DROPOFF].node, world.roads.points
    outline.slot, outline.load = slot, pickup.change
    outline.zone, outline.reach = zone_of(world.roads.zones, pickup.node), pickup.deadline - now
    outline.x, outline.y = points[pickup.node, 0], points[pickup.node, 1]
    outline.end_x, outline.end_y = points[end, 0], points[end, 1]


@inner
def _link(world: World, new: Record, outlines: Records, earlier: Ints, new_goes_first: bool, sharing: Sharing) -> None:
    """Try one order of the pickups. The filters that cost no look-up come first: seats and angle."""
    (pool, graph, _, roads), slot, count = world, new.slot, 0
    for place in earlier:
        old = outlines[np.uint64(place)]
        aligned = _within_angle(new, old, sharing) if new_goes_first else _within_angle(old, new, sharing)
        suits = aligned & fits(new.load + old.load, sharing.capacity) & (not are_neighbours(graph, slot, old.slot))
        earlier[np.uint64(count)] = old.slot
        count += suits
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
def _within_angle(first: Record, second: Record, sharing: Sharing) -> bool:
    """Compare the directions from the second pickup to the two drop-offs."""
    ax, ay = first.end_x - second.x, first.end_y - second.y
    bx, by = second.end_x - second.x, second.end_y - second.y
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
