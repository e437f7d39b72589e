"""One region of a replay: trips come as the worker's commands, and the fleet is simulated beside the dispatcher.

A stream cannot run in a circle, so vehicles cannot read their schedules from it and report back.
"""

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from structride.dispatch.settings import DAY, Settings
from structride.dispatch.state.loads import ALL_PRIVACY, COUNT
from structride.dispatch.state.stops import DROPOFF, NO_LIMIT, PICKUP
from structride.errors import StructRideError
from structride.flink.events import MILLISECONDS_A_TICK, Address
from structride.flink.state import RegionState
from structride.flink.windows import BATCHES, Event, Output, Windows, shared_city
from structride.inputs.trips import read_history
from structride.inputs.trips.records import Source
from structride.kernels.arrays import Records
from structride.simulation.bookings import capacities
from structride.simulation.replay.exact_fleet import ExactFleet
from structride.simulation.scenario import Scenario
from structride.store.records import Booking, VehicleRecord, encode
from structride.store.worker_store import Entry
from structride.units import NEVER, TICKS_PER_SECOND, ticks


@dataclass(frozen=True)
class Recipe:
    """What a task manager needs besides the events."""

    network: Path
    road_flags: dict[str, Any]
    settings: Settings
    start: int
    requests: int
    clock: Source

    def open(self, name: str, state: RegionState) -> Windows:
        return ReplayRegion(name, self, state)

    def time_of_day(self, time: int) -> int:
        return ticks(self.clock.clock_seconds(time / TICKS_PER_SECOND)) % ticks(DAY)


def events_of(name: str, scenario: Scenario, requests: Records, settings: Settings) -> Iterator[tuple[int, str]]:
    """Give each event with its time, in order. Vehicles and requests are named by their numbers."""
    network, start = scenario.city.network, scenario.start
    times = np.maximum(scenario.time[requests["number"]], start).tolist()

    for number, (node, size) in enumerate(zip(scenario.fleet.node.tolist(), capacities(scenario.fleet), strict=True)):
        seats, wheelchairs, luggage, _ = _counts(size)
        details = VehicleRecord(
            capacity=seats, wheelchairs=wheelchairs, luggage=luggage, status="online", shift_ends_at=None
        )
        fields = {"kind": "vehicle", "vehicle": number, "details": details, "node": network.ids[node], "time": start}
        yield _event(name, start if settings.is_plugin else times[0], fields)  # when the first batch is due
    for time, row in zip(times, requests.tolist(), strict=True):
        number, origin, destination, load, earliest, pickup_deadline, dropoff_deadline, dwell, ride_limit = row
        seats, wheelchairs, luggage, privacy = _counts(load)
        booking = Booking(
            id=str(number),
            origin=list(network.place(origin)),
            destination=list(network.place(destination)),
            origin_node=network.ids[origin],
            destination_node=network.ids[destination],
            riders=seats + wheelchairs,
            wheelchairs=wheelchairs,
            luggage=luggage,
            parcels=0,
            private=privacy == ALL_PRIVACY,
            dwell=dwell,
            ride_limit=None if ride_limit == NO_LIMIT else ride_limit,
            earliest=earliest,
            requested_at=time,
            pickup_deadline=pickup_deadline,
            dropoff_deadline=dropoff_deadline,
            asked={},
        )
        fields = {"kind": "request", "request": number, "number": number, "booking": booking, "time": time}
        yield _event(name, time, fields)


def address_of(text: str, keys: dict[str, str]) -> Address:
    name, time, _ = json.loads(text)
    return Address(keys[name], time * MILLISECONDS_A_TICK)


class ReplayRegion(Windows):
    """It runs the very batches that the plain replay does. Each gives its number, visits and expired requests."""

    def __init__(self, name: str, recipe: Recipe, state: RegionState) -> None:
        city = shared_city(recipe.network, **recipe.road_flags)
        super().__init__(city, recipe.settings, state, real=False, origin=recipe.start)
        self._name, self._recipe, self._dispatcher = name, recipe, self.live.dispatcher
        self._seconds = Counter[str](json.loads(state["meta"].get("seconds", "{}")))
        self._fleet: ExactFleet | None = None
        if "journeys" in state["meta"]:
            if not self.live.remembers:
                raise StructRideError("This replay was begun by another release, or on another map. Start it again.")
            self._fleet = ExactFleet(self._dispatcher)
            self._fleet.recall(json.loads(state["meta"]["journeys"]))
        if demand_history := read_history(city, recipe.settings, recipe.time_of_day):
            self._dispatcher.algorithm.expect(demand_history)

    def _next_due(self, ending: bool) -> int:
        if self._is_over():
            return NEVER
        dispatcher = self._dispatcher
        return (
            0 if dispatcher.state.pool.size[0] else min(dispatcher.bookings.next_due(), dispatcher.algorithm.next_due())
        )

    def _is_over(self) -> bool:
        dispatcher = self._dispatcher
        idle = not dispatcher.state.pool.size[0] and dispatcher.bookings.next_due() == NEVER
        return idle and self.state.count("made") == self._recipe.requests

    def _run_batch(self, events: list[Event], now: int) -> Iterator[Output]:
        live, state = self.live, self.state
        live.stopwatch.restart()
        commands: list[Entry] = [("", json.loads(event.text)[2]) for event in events]
        requests = [entry for entry in commands if entry[1]["kind"] == "request"]
        if self._fleet is None:
            live.apply([entry for entry in commands if entry[1]["kind"] == "vehicle"], [], now)
            self._fleet = ExactFleet(self._dispatcher)
        self._fleet.drive_until(now)
        visits = self._take_visits(self._fleet)
        live.stopwatch.lap("simulation")
        live.apply(requests, [], now)
        live.stopwatch.lap("input")
        state.commit(batch := live.dispatch(now))
        for _, error in batch.set_aside:
            raise StructRideError(f"The dispatcher could not take a trip or a vehicle: {error}")
        live.stopwatch.lap("checkpoint")
        changes = live.changes
        self._fleet.follow(changes.vehicles)
        made = state.count("made", len(requests))
        reassigned = state.count("reassigned", len(changes.moved) + len(changes.released))
        if over := self._is_over():
            self._fleet.finish(now + self._step)
        visits += self._fleet.take_visits().tolist()  # after the end, the checkpoint need not follow
        live.stopwatch.lap("simulation")
        self._seconds.update(live.stopwatch.seconds)
        told = {"region": self._name, "batch": state.count("batches", 1), "made": made, "visits": visits}
        if over:
            told |= {"phase_seconds": self._seconds, "work": {"reassigned": reassigned, **self._dispatcher.work()}}
        yield BATCHES, encode(told | {"expired": changes.expired.tolist()})

    def _take_visits(self, fleet: ExactFleet) -> list[tuple[int, ...]]:
        visits = fleet.take_visits()
        stops = visits[np.isin(visits["action"], (PICKUP, DROPOFF))]
        self.live.note_driven(stops["vehicle"].tolist(), stops["request"][stops["action"] == DROPOFF].tolist())
        return list(visits.tolist())

    def _save(self) -> None:
        if self._fleet:
            self.state.put("meta", "journeys", encode(self._fleet.stored()))
        self.state.put("meta", "seconds", encode(self._seconds))
        super()._save()


def _event(region: str, time: int, fields: dict[str, Any]) -> tuple[int, str]:
    return time, encode([region, time, {name: v if isinstance(v, str) else encode(v) for name, v in fields.items()}])


def _counts(load: int) -> list[int]:
    return [load >> shift & COUNT for shift in (0, 16, 32, 48)]
