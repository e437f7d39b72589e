"""The engine's face. The batch worker and the replay both drive it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from structride.arrays import Ints, Records, enlarged
from structride.dispatch import amendments, supervision
from structride.dispatch.algorithm import Batch, Lap
from structride.dispatch.algorithms import make_algorithm
from structride.dispatch.batch import admit, close_batch, expire
from structride.dispatch.diary import Diary
from structride.dispatch.explanation import Explanations
from structride.dispatch.loads import larger_of, most_parties, seats
from structride.dispatch.movement import advance
from structride.dispatch.pool import empty_pool, request_of, waiting
from structride.dispatch.positioning import apply_pings
from structride.dispatch.quotes import quote
from structride.dispatch.schedules import ABSENT, DROPOFF, NOBODY, NOWHERE, PICKUP, Duty, Schedules, empty_schedules
from structride.dispatch.settings import Settings
from structride.dispatch.shareability import empty_graph, remove_leavers
from structride.dispatch.supervision import Finding
from structride.dispatch.world import World, hold_world
from structride.holding import Held
from structride.roads.city import City
from structride.roads.travel_times import counting_afresh
from structride.units import NEVER, ticks

# A new schedule takes a moment to reach a real driver, who by then may be at a stop this near.
LOCK_WITHIN = ticks(5)
MOST_STOPS = 408  # in one schedule
NONE = np.empty((0, 2), np.int64)


@dataclass(slots=True)
class Changes:
    """What has been decided since the last batch, in the order in which it applies."""

    moved: list[tuple[int, int]] = field(default_factory=list)  # (request, its new vehicle)
    released: list[tuple[int, int]] = field(default_factory=list)  # (request, ticks by which its window moved)
    no_shows: list[int] = field(default_factory=list)
    silenced: list[int] = field(default_factory=list)  # vehicles
    expired: Ints = field(default_factory=lambda: NONE)  # rows of (request, Obstacle)
    assigned: Ints = field(default_factory=lambda: NONE)  # rows of (request, vehicle)
    vehicles: Ints = field(default_factory=lambda: NONE)  # those that must be told their schedules
    explanations: Explanations = field(default_factory=dict)
    graph: Ints = field(default_factory=lambda: NONE)  # rows of (request, request) that could share


class Dispatcher:
    """Is told what happened, and at each `dispatch` says what changes.

    Times are ticks. The caller numbers requests, and vehicles are numbered as they are added. A `supervised` fleet
    may depart from its plans, and is watched for lateness, silence and no-shows. `lap` is called after each phase.
    """

    def __init__(
        self,
        city: City,
        settings: Settings,
        *,
        supervised: bool = False,
        explain: bool = False,
        lap: Lap = lambda _: None,
    ) -> None:
        self.city, self.settings = city, settings
        self.roads = city.roads._replace(times=counting_afresh(city.roads.times))
        self._supervised, self._lap = supervised, lap
        self._lock_within = LOCK_WITHIN if supervised else 0
        self._margin, self._lead = ticks(settings.safety_margin), ticks(settings.booking_lead)
        self.algorithm = make_algorithm(city, settings, lap)
        self.algorithm.explains = explain
        self._patience = supervision.patience(settings)
        self.fleet = self._rows = empty_schedules(0, 0)  # `fleet` is the rows in use
        self.pool, self.graph, self._scratch = empty_pool(), empty_graph(), empty_schedules(1, 0)
        self.diary = Diary()
        self._largest = self._arrivals = 0
        self._changes, self._repositions = Changes(), settings.repositions

    @cached_property
    def world(self) -> World:
        return World(self.pool, self.graph, self.fleet, self.roads)

    @cached_property
    def held(self) -> Held[World]:
        return hold_world(self.world)

    def add_vehicle(self, node: int, capacity: int, time: int) -> int:
        number = len(self.fleet.vehicles)
        self._resize_fleet(number + 1)
        vehicle = self.fleet.vehicles[number]
        vehicle["goal"], vehicle["shift_end"], vehicle["at_stop_since"] = NOWHERE, NEVER, NEVER
        self.update_vehicle(number, node, capacity, time)
        return number

    def update_vehicle(self, number: int, node: int, capacity: int, time: int) -> None:
        """Set a vehicle's place and size. Waiting riders who no longer fit go back to the pool."""
        self._largest = larger_of(self._largest, capacity)
        parties = max(seats(capacity), most_parties(capacity) // 2)
        self._resize_fleet(len(self.fleet.vehicles), width=min(4 * parties + 8, MOST_STOPS))
        vehicle = self.fleet.vehicles[number]
        vehicle["node"], vehicle["capacity"], vehicle["ready"], vehicle["seen"] = node, capacity, time, time
        vehicle["silent"], vehicle["at_stop_since"] = False, NEVER
        amendments.replan(self.fleet, number, self.roads.times)
        self._release_overload(number, time)

    def set_duty(self, number: int, duty: Duty, shift_end: int = NEVER) -> None:
        """One that is not online gives up its waiting riders at the next batch. None takes a pickup past its shift."""
        vehicle = self.fleet.vehicles[number]
        vehicle["duty"], vehicle["shift_end"], vehicle["freed"] = duty, shift_end, True
        if duty != Duty.ONLINE and vehicle["goal"] != NOWHERE:
            vehicle["goal"], vehicle["changed"] = NOWHERE, True

    def restore_plan(self, number: int, stops: Sequence[tuple[Records, int, int, int]], **fields: int) -> None:
        """Give a vehicle just added its stored fields and stops: (an array of one request, action, spare, moves)."""
        for name, value in fields.items():
            self.fleet.vehicles[name][number] = value
        for request, action, spare, moves in stops:
            self._append_stop(number, request, action, spare)
            self.stops(number)["moves"][-1] = moves

    def set_travel_times(self, city: City) -> None:
        """Go on in the same network with other edge times."""
        self.city = city
        self._replace(roads=city.roads._replace(times=city.roads.times._replace(lookups=self.roads.times.lookups)))
        amendments.remeasure(self.fleet, self.pool, self.roads.times)

    def add_requests(self, requests: Records) -> None:
        """Put requests in the pool. Those for later go in the `diary` instead."""
        needed = int(self.pool.size[0]) + len(requests)
        if needed > len(self.pool.order):
            slots = max(64, 1 << (needed - 1).bit_length())
            self._replace(pool=self.pool.with_slots(slots), graph=self.graph.with_slots(slots))
        admit(self.held, requests, self._margin)
        self._arrivals += len(requests)

    def is_waiting(self, request: int) -> bool:
        """Tell whether a request is open and not yet picked up."""
        unassigned = request in self.diary or len(self._slot_of(request)) > 0
        return unassigned or amendments.has_pickup(self.fleet, request)

    def cancel(self, request: int) -> None:
        """Drop a request wherever it is, even aboard."""
        self._changes.released = [each for each in self._changes.released if each[0] != request]
        if request in self.diary:
            self.diary.remove(request)
        elif len(slot := self._slot_of(request)):
            self.pool.state["leaving"][slot] = True
            remove_leavers(self.graph, self.pool)
        else:
            amendments.remove_request(self.fleet, request, self.roads.times)

    def finish_stop(self, number: int, request: Records, action: int, time: int) -> None:
        """Record a stop of the one request given, in whatever order the driver made it.

        A pickup that was no longer in this vehicle's plan happened all the same.
        """
        name = int(request["number"][0])
        if not amendments.report_stop(self.fleet, number, name, action, time, self.roads.times) and action == PICKUP:
            self.cancel(name)
            self._append_stop(number, request, PICKUP)
            self._append_stop(number, request, DROPOFF)
            amendments.report_stop(self.fleet, number, name, action, time, self.roads.times)
        self._release_overload(number, time)

    def report_positions(self, pings: Records) -> None:
        points = self.city.network.meters(pings["lat"], pings["lon"])
        apply_pings(self.fleet, pings, points, self.city.streets, self.roads)

    def quote(self, request: Records, now: int) -> tuple[int, int, int]:
        advance(self.held, now, self._lock_within)
        return quote(self.fleet, request, self._margin, self.algorithm.prices, self._scratch, self.roads.times)

    def dispatch(self, now: int) -> Changes:
        changes, lap = self._changes, self._lap
        advance(self.held, now, self._lock_within)
        lap("movement")
        if self._supervised:
            self._supervise(now)
            lap("supervision")
        for request in self.diary.take_until(now + self._lead):
            self.add_requests(request)
        world, held = self.world, self.held
        changes.expired = expire(held, now)
        lap("pool")
        batch = Batch(now, *world, self._largest, self._arrivals, world, held)
        changes.moved += self.algorithm.match(batch)
        if self._supervised and not self.algorithm.clears_freed:  # supervision takes it for news
            self.fleet.vehicles["freed"] = False
        if explainer := self.algorithm.explainer:
            changes.explanations, changes.graph = explainer.explanations(), explainer.edges()
        if self._repositions:
            self.algorithm.reposition(batch)
            lap("repositioning")
        changes.assigned, changes.vehicles = close_batch(held)
        if self.algorithm.refuses_at_once and self.pool.size[0]:
            refused = expire(held, NEVER)
            changes.expired = np.concatenate((changes.expired, refused)) if len(changes.expired) else refused
        lap("pool")
        self._changes, self._arrivals = Changes(), 0
        return changes

    def stops(self, number: int) -> Records:
        return self.fleet.stops[number, : self.fleet.vehicles["length"][number]]

    def work(self) -> dict[str, int]:
        """Count what has been done so far, and how often a cap has cut it short."""
        return {"travel_time_lookups": int(self.roads.times.lookups[0]), **self.algorithm.work()}

    def _replace(self, **parts: object) -> None:
        """Replace parts of the world, which is bundled again when it is next needed."""
        for name, part in parts.items():
            setattr(self, name, part)
        for bundle in ("world", "held"):
            with suppress(AttributeError):
                delattr(self, bundle)

    def _slot_of(self, request: int) -> Ints:
        slots = waiting(self.pool)
        found: Ints = slots[self.pool.rides["request"][slots, PICKUP] == request]
        return found

    def _supervise(self, now: int) -> None:
        findings, silenced = supervision.inspect(self.fleet, now, self._patience)
        self._changes.silenced = silenced.tolist()
        takers = supervision.hand_over(
            self.fleet, findings, now, self.algorithm.prices, self._scratch, self.roads.times
        )
        for (number, request, finding), taker in zip(findings.tolist(), takers.tolist(), strict=True):
            if taker != NOBODY:
                self._changes.moved.append((request, taker))
            elif finding == Finding.NO_SHOW:
                self.cancel(request)
                self._changes.no_shows.append(request)
            elif finding != Finding.LATE:
                self._release(number, request, now, barred=number if finding == Finding.OVERDUE else NOBODY)

    def _resize_fleet(self, vehicles: int, width: int = 0) -> None:
        rows, had_width = self._rows.stops.shape
        if vehicles > rows or width > had_width:
            rows, width = rows if vehicles <= rows else 2 * vehicles, max(width, had_width)
            self._rows = Schedules(enlarged(self._rows.vehicles, rows), enlarged(self._rows.stops, rows, width))
            if width > had_width:
                self._scratch = empty_schedules(1, width)
        if self.fleet.stops.shape != (vehicles, self._rows.stops.shape[1]):
            self._replace(fleet=Schedules(self._rows.vehicles[:vehicles], self._rows.stops[:vehicles]))

    def _append_stop(self, number: int, request: Records, action: int, spare: int = 0) -> None:
        self._resize_fleet(len(self.fleet.vehicles), width=len(self.stops(number)) + 1)
        amendments.append_stop(self.fleet, number, request, action, spare, self.roads.times)

    def _release_overload(self, number: int, now: int) -> None:
        while (request := amendments.first_without_a_seat(self.fleet, number)) != ABSENT:
            self._release(number, request, now)

    def _release(self, number: int, request: int, now: int, *, barred: int = NOBODY) -> None:
        """Put a waiting rider back in the pool, with a window that starts again: late is better than never."""
        stops = self.stops(number)
        ride = stops[stops["request"] == request]
        moves = int(ride["moves"][PICKUP]) + 1
        delay = max(0, now - int(ride["earliest"][PICKUP])) if moves <= supervision.MOST_TRIES else 0
        self.cancel(request)
        self.add_requests(request_of(ride, delay))
        slot = self._slot_of(request)
        self.pool.rides["moves"][slot], self.pool.state["barred"][slot] = moves, barred
        self._changes.released.append((request, delay))
