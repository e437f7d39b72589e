"""What `gas` and `rtv` start a batch from: the open riders, and which vehicle can take which."""

from typing import NamedTuple

import numpy as np

from structride.dispatch.algorithm import Algorithm, Batch, Lap
from structride.dispatch.baselines.routing import TASK, Router, best_route, keep_stop, make_router
from structride.dispatch.search.nearby import AND_FREED, sort_by_zone, within_reach
from structride.dispatch.settings import Settings
from structride.dispatch.state.loads import fits
from structride.dispatch.state.pool import Obstacle, Pool, waiting
from structride.dispatch.state.schedules import Schedules, is_available, is_on_shift, position_of
from structride.dispatch.state.stops import ABSENT, DROPOFF, NO_LIMIT, NOBODY, PICKUP, STOP
from structride.kernels.arrays import Ints, Record, Records, record
from structride.kernels.compiling import inner, kernel
from structride.kernels.heap import entry, item_of, pop, priority_of, push
from structride.roads.city import City, Roads
from structride.roads.routing.travel_times import TravelTimes, time_from
from structride.units import NEVER

COUNTERS = "trips", "capped_routes", "capped_riders", "capped_trips", "capped_vehicles"
TRIPS, CAPPED_ROUTES, CAPPED_RIDERS, CAPPED_TRIPS, CAPPED_VEHICLES = range(len(COUNTERS))

RIDER = record(slot=np.int64, holder=np.int64)  # in the pool, or ABSENT; the vehicle that has it, or NOBODY
# A vehicle without the riders who may leave it.
BASE = record(kept=np.int64, driving=np.int64, first_edge=np.int64, pinned=np.bool_)
EDGE = record(added=np.int64, rider=np.int32, next=np.int32)  # in a vehicle's list


class OpenRiders(NamedTuple):
    """One batch's open riders and the vehicles that may take them."""

    now: int
    rides: Records  # [rider]: the pickup and the drop-off
    riders: Records
    bases: Records  # [vehicle]
    tasks: Records  # [vehicle]: the stops that it keeps, and room for more
    router: Router
    counters: Ints


class TripAlgorithm(Algorithm):
    def __init__(self, city: City, settings: Settings, lap: Lap) -> None:
        super().__init__(city, settings, lap)
        self._counters, self._tasks = np.zeros(len(COUNTERS), np.int64), np.zeros((0, 0), TASK)
        self._router = make_router(0, self._counters)

    def work(self) -> dict[str, int]:
        return dict(zip(COUNTERS, self._counters.tolist(), strict=True))

    def _survey(self, batch: Batch, *, reopen: bool, most_vehicles: int) -> tuple[OpenRiders, Records]:
        """Return the open riders and their request–vehicle edges. `reopen` lets assigned riders change vehicle."""
        now, (pool, _, fleet, roads) = batch.now, batch.state.world
        if self._tasks.shape != fleet.stops.shape:
            self._tasks = np.zeros(fleet.stops.shape, TASK)
            self._router = make_router(fleet.stops.shape[1], self._counters[CAPPED_ROUTES:])
        found = _open_riders(pool, fleet, self._tasks, reopen, roads.times)
        open_riders = OpenRiders(now, *found, self._tasks, self._router, self._counters)
        edges = _find_edges(open_riders, pool, fleet, roads, most_vehicles)
        self.lap("candidates")
        return open_riders, edges


@kernel
def _open_riders(
    pool: Pool, fleet: Schedules, tasks: Records, reopen: bool, times: TravelTimes
) -> tuple[Records, Records, Records]:
    """List the pool and the riders who may change vehicle, and make tasks of all other stops."""
    count = most = pool.size[0]
    for vehicle in fleet.vehicles:
        most += vehicle.pickups
    rides, riders, bases = np.empty((most, 2), STOP), np.empty(most, RIDER), np.empty(len(fleet.vehicles), BASE)
    for rider, slot in enumerate(waiting(pool)):
        rides[rider, PICKUP], rides[rider, DROPOFF] = pool.rides[slot, PICKUP], pool.rides[slot, DROPOFF]
        riders[rider].slot, riders[rider].holder = slot, NOBODY
    for number in range(len(bases)):
        vehicle, stops, base, first = fleet.vehicles[number], fleet.stops[number], bases[number], count
        base.kept, base.driving, base.first_edge = 0, 0, ABSENT
        base.pinned = reopen and _is_pinned(vehicle, stops)
        opens = reopen and is_available(vehicle) and not base.pinned
        for position in range(vehicle.length):
            stop = stops[position]
            if opens and _may_move(vehicle, stops, position):
                rides[count, PICKUP] = stop
                rides[count, DROPOFF] = stops[position_of(vehicle, stops, stop.request, DROPOFF)]
                rides[count, DROPOFF].leg = time_from(times, stop.node, rides[count, DROPOFF].node)
                riders[count].slot, riders[count].holder = ABSENT, number
                count += 1
            leaves = False
            for rider in range(first, count):
                leaves |= rides[rider, PICKUP].request == stop.request
            if not leaves:
                before = stops[tasks[number, base.kept - 1].position].node if base.kept else vehicle.node
                base.driving += stop.leg if count == first else time_from(times, before, stop.node)
                keep_stop(tasks[number], base.kept, stops, position)
                base.kept += 1
    return rides[:count], riders[:count], bases


@inner
def _may_move(vehicle: Record, stops: Records, position: int) -> bool:
    """A rider who is late, or whom a vehicle has failed, is left to supervision."""
    stop = stops[position]
    if stop.action != PICKUP or position < vehicle.locked or stop.moves or stop.booked or stop.arrival > stop.deadline:
        return False
    dropoff = stops[position_of(vehicle, stops, stop.request, DROPOFF)]
    return bool(dropoff.arrival <= dropoff.deadline)


@inner
def _is_pinned(vehicle: Record, stops: Records) -> bool:
    """Taking a stop away could bring a pickup forward but not its drop-off, and so break a limit on the ride."""
    for position in range(max(vehicle.locked, 1), vehicle.length):
        stop = stops[position]
        if stop.action == PICKUP and stop.ride_limit != NO_LIMIT and not _may_move(vehicle, stops, position):
            return True
    return False


@kernel
def _find_edges(open_riders: OpenRiders, pool: Pool, fleet: Schedules, roads: Roads, most_vehicles: int) -> Records:
    """Link each rider to the cheapest vehicles that could take it. One that had none tries only the freed."""
    everyone, freed = sort_by_zone(fleet.vehicles, roads.zones, AND_FREED)
    near, heap = np.empty(len(fleet.vehicles), np.int64), np.empty(len(fleet.vehicles), np.int64)
    edges, used, alone = np.empty(1024, EDGE), 0, np.empty(1, np.int64)
    for rider in range(len(open_riders.riders)):
        slot, pickup, alone[0], size = open_riders.riders[rider].slot, open_riders.rides[rider, PICKUP], rider, 0
        index = freed if slot != ABSENT and pool.state[slot].hopeless else everyone
        obstacle = Obstacle.NO_VEHICLE_NEAR.value
        for number in near[: within_reach(index, pickup, roads, open_riders.now, near) if len(index.places) else 0]:
            vehicle = fleet.vehicles[number]
            if is_on_shift(vehicle, pickup) and (slot == ABSENT or number != pool.state[slot].barred):
                roomy = fits(vehicle.aboard + pickup.change, vehicle.capacity)
                obstacle = max(obstacle, Obstacle.VEHICLES_COMMITTED.value if roomy else Obstacle.NO_SEATS.value)
                added = added_driving(open_riders, vehicle, number, alone, roads.times)
                if added != NEVER:
                    push(heap, size, entry(added, number))
                    size += 1
        if slot != ABSENT:
            state = pool.state[slot]
            state.hopeless, state.obstacle = size == 0, max(state.obstacle, obstacle)
        open_riders.counters[CAPPED_VEHICLES] += size > most_vehicles
        if used + size > len(edges):
            edges = _with_room(edges, 2 * (used + size))
        for left in range(size, max(size - most_vehicles, 0), -1):
            cheapest = pop(heap, left)
            edge, base = edges[used], open_riders.bases[item_of(cheapest)]
            edge.added, edge.rider, edge.next, base.first_edge = priority_of(cheapest), rider, base.first_edge, used
            used += 1
    for number in range(len(fleet.vehicles)):
        fleet.vehicles[number].freed = open_riders.bases[number].pinned  # it may not be by the next batch
    return edges[:used]


@kernel
def _with_room(edges: Records, size: int) -> Records:
    larger = np.empty(size, EDGE)
    for place in range(len(edges)):
        larger[place] = edges[place]
    return larger


@inner
def added_driving(open_riders: OpenRiders, vehicle: Record, number: int, riders: Ints, times: TravelTimes) -> int:
    base = open_riders.bases[number]
    driving = best_route(
        vehicle, open_riders.tasks[number], base.kept, open_riders.rides, riders, open_riders.router, times
    )
    return NEVER if driving == NEVER else int(driving - base.driving)
