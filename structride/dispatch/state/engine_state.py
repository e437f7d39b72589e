"""The one owner of the engine's arrays. It sizes them, and bundles them for kernels."""

from functools import cached_property
from typing import Any

import numpy as np

from structride.dispatch.state.changes import Changes
from structride.dispatch.state.loads import larger_of, most_parties, seats
from structride.dispatch.state.pool import empty_pool, waiting
from structride.dispatch.state.schedules import Schedules, empty_schedules, position_of
from structride.dispatch.state.shareability import empty_graph, remove_leavers
from structride.dispatch.state.stops import ABSENT, NOBODY, PICKUP
from structride.dispatch.state.world import World, hold_world
from structride.kernels.arrays import Flags, Ints, Records, enlarged
from structride.kernels.compiling import kernel
from structride.kernels.holding import Held
from structride.roads.city import Roads
from structride.roads.routing.travel_times import counting_afresh

MOST_STOPS = 408  # in one schedule


class EngineState:
    """Growing replaces an array, so ask for one again after adding a vehicle, a stop or a request."""

    def __init__(self, roads: Roads) -> None:
        self.pool, self.changes = empty_pool(), Changes()
        self.graph = empty_graph()  # stays without edges unless the algorithm links the requests
        self.fleet = self._rows = empty_schedules(0, 0)  # `fleet` is the rows in use
        self.roads = roads._replace(times=counting_afresh(roads.times))
        self.scratch = empty_schedules(1, 0)  # for trying an insertion
        self.largest = 0  # each count of the capacity, from the vehicle with the most of it

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the bundles, and the stops that are not in use."""
        kept = {name: value for name, value in vars(self).items() if name not in ("world", "held", "_rows")}
        return kept | {"fleet": (self.fleet.vehicles, self.fleet.stops[self._in_use()], self.fleet.stops.shape)}

    def __setstate__(self, kept: dict[str, Any]) -> None:
        vars(self).update(kept)
        vehicles, stops, shape = kept["fleet"]
        self.fleet = self._rows = empty_schedules(*shape)
        self.fleet.vehicles[:] = vehicles
        self.fleet.stops[self._in_use()] = stops

    @cached_property
    def world(self) -> World:
        return World(self.pool, self.graph, self.fleet, self.roads)

    @cached_property
    def held(self) -> Held[World]:
        return hold_world(self.world)

    def stops(self, number: int) -> Records:
        return self.fleet.stops[number, : self.fleet.vehicles["length"][number]]

    def ride_of(self, number: int, request: int) -> Records:
        """Return a copy of a request's stops in a vehicle's schedule."""
        stops = self.stops(number)
        ride: Records = stops[stops["request"] == request]
        return ride

    def holder_of(self, request: int) -> int:
        """Return the vehicle that has yet to pick a request up, or NOBODY."""
        return _holder_of(self.fleet, request)

    def slot_of(self, request: int) -> Ints:
        """Return an array of its one slot in the pool, or of none."""
        slots = waiting(self.pool)
        found: Ints = slots[self.pool.rides["request"][slots, PICKUP] == request]
        return found

    def remove_from_pool(self, request: int) -> bool:
        """Tell whether it was there."""
        if len(slot := self.slot_of(request)):
            self.pool.state["leaving"][slot] = True
            remove_leavers(self.graph, self.pool)
        return len(slot) > 0

    def set_roads(self, roads: Roads) -> None:
        """Take other travel times, and go on counting look-ups."""
        self.roads = roads._replace(times=roads.times._replace(lookups=self.roads.times.lookups))
        self._forget_bundles()

    def add_vehicle(self) -> int:
        """Return the number of a new, blank row."""
        number = len(self.fleet.vehicles)
        self._resize_fleet(number + 1, 0)
        return number

    def make_room_for_capacity(self, capacity: int) -> None:
        self.largest = larger_of(self.largest, capacity)
        parties = max(seats(capacity), most_parties(capacity) // 2)
        self.make_room_for_stops(min(4 * parties + 8, MOST_STOPS))

    def make_room_for_stops(self, stops: int) -> None:
        """Let every schedule be this long."""
        self._resize_fleet(len(self.fleet.vehicles), stops)

    def make_room_for_requests(self, more: int) -> None:
        needed = int(self.pool.size[0]) + more
        if needed > len(self.pool.order):
            slots = max(64, 1 << (needed - 1).bit_length())
            self.pool, self.graph = self.pool.with_slots(slots), self.graph.with_slots(slots)
            self._forget_bundles()

    def _resize_fleet(self, vehicles: int, width: int) -> None:
        rows, had_width = self._rows.stops.shape
        if vehicles > rows or width > had_width:
            rows, width = rows if vehicles <= rows else 2 * vehicles, max(width, had_width)
            self._rows = Schedules(enlarged(self._rows.vehicles, rows), enlarged(self._rows.stops, rows, width))
            if width > had_width:
                self.scratch = empty_schedules(1, width)
        if self.fleet.stops.shape != (vehicles, self._rows.stops.shape[1]):
            self.fleet = Schedules(self._rows.vehicles[:vehicles], self._rows.stops[:vehicles])
            self._forget_bundles()

    def _in_use(self) -> Flags:
        used: Flags = np.arange(self.fleet.stops.shape[1]) < self.fleet.vehicles["length"][:, None]
        return used

    def _forget_bundles(self) -> None:
        for bundle in ("world", "held"):
            vars(self).pop(bundle, None)


@kernel
def _holder_of(fleet: Schedules, request: int) -> int:
    holder = NOBODY
    for number in range(len(fleet.vehicles)):
        if position_of(fleet.vehicles[number], fleet.stops[number], request, PICKUP) != ABSENT:
            holder = number
    return holder
