"""The engine's vehicles in the store's terms: their schedules, and their part of the checkpoint."""

import json

import numpy as np

from structride.dispatch.dispatcher import Dispatcher
from structride.dispatch.state.stops import ACTIONS, NOWHERE
from structride.kernels.arrays import Ints, Records
from structride.store.records import (
    Position,
    StoredSchedule,
    about_stop,
    encode,
    meeting_point,
)
from structride.store.worker_store import Batch, Checkpoint
from structride.workers.live_positions import LivePositions
from structride.workers.numbering import Requests, Vehicles


class StoredVehicles:
    def __init__(self, dispatcher: Dispatcher, requests: Requests, vehicles: Vehicles, slots: dict[str, str]) -> None:
        self._dispatcher, self._requests, self._vehicles = dispatcher, requests, vehicles
        self._network, self._positions = dispatcher.city.network, LivePositions(dispatcher, vehicles, slots)
        self.replanned: set[int] = set()  # vehicles to checkpoint whole
        self.moved: list[Ints] = []  # vehicles whose position to store
        self._stored: dict[int, set[int]] = {}  # the requests in each vehicle's checkpoint

    def schedule(self, vehicle: int) -> StoredSchedule:
        stops = self._dispatcher.stops(vehicle)[
            ["request", "action", "node", "arrival", "deadline", "spare", "dwell"]
        ].tolist()
        schedule: StoredSchedule = {
            "stops": [
                {
                    "request": self._requests.name(request),
                    "action": ACTIONS[action],
                    "place": self._network.place(node),
                    "eta": arrival,
                    "deadline": deadline + spare,
                }
                for request, action, node, arrival, deadline, spare, _ in stops
            ]
        }
        etas = self._dispatcher.eta_errors.etas(self._dispatcher.stops(vehicle))
        for (request, *_, dwell), stop, eta in zip(stops, schedule["stops"], etas, strict=True):
            stop["eta"] = eta
            if place := meeting_point(self._requests[request], stop["action"]):
                stop["place"] = place[0], place[1]
            if about := about_stop(self._requests[request], stop["action"]):
                stop["about"] = about
            if dwell:
                stop["dwell"] = dwell
        if (goal := int(self._dispatcher.state.fleet.vehicles["goal"][vehicle])) != NOWHERE:
            schedule["reposition_to"] = self._network.place(goal)
        return schedule

    def save(self, told: list[int], silenced: list[int], batch: Batch) -> None:
        """Those that have only moved get their packed rows, and the rest an entry in the checkpoint too."""
        ids, vehicles, replanned = self._network.ids, self._vehicles, self.replanned.union(told)
        changed = replanned.union(silenced) & vehicles.details.keys()
        requests: dict[int, set[int]] = {}
        moved = np.unique(np.concatenate([np.array(list(changed), np.int64), *self.moved]))
        numbers = sorted(changed.union(self._positions.note(moved, batch).tolist()))
        rows = self._dispatcher.state.fleet.vehicles[numbers]
        positions = rows[["node", "ready", "seen", "silent"]].tolist()
        clocks = rows[["goal", "busy_since", "at_stop_since", "boarding"]].tolist()
        for number, (node, *when), clock in zip(numbers, positions, clocks, strict=True):
            goal, busy_since, at_stop_since, boarding = clock
            name, place = vehicles.names[number], vehicles.place[number].tolist()
            batch.checkpoint["positions"][name] = encode([ids[node], *when, place, at_stop_since])
            if number in replanned:
                stops = self._dispatcher.stops(number)[["request", "action", "spare", "moves"]].tolist()
                requests[number] = {request for request, *_ in stops}
                plan = {
                    "details": vehicles.details[number],
                    "stops": [
                        (self._requests.name(request), ACTIONS[action], *rest) for request, action, *rest in stops
                    ],
                    "goal": None if goal == NOWHERE else ids[goal],
                    "busy_since": busy_since,
                    "boarding": boarding,
                }
                batch.checkpoint["plans"][name] = encode(plan)
        for name in vehicles.drop_those_gone():
            batch.checkpoint["plans"][name] = batch.checkpoint["positions"][name] = None
            self._positions.forget(name, batch)
        batch.positions = self._positions.take_changed()
        batch.separable = [vehicles.names[number] for number in self._separable(requests)]
        self._stored |= requests
        self.replanned, self.moved = set(), []

    def _separable(self, requests: dict[int, set[int]]) -> list[int]:
        """Of vehicles that now have these requests, list those with only new times, a new goal or riders from the pool.

        If their changes are lost, those riders are back in the pool. But what a command has done must be stored with
        the cursor, a rider who moves with both vehicles, and a schedule with the rest of its route.
        """
        fleet, declared = self._dispatcher.state.fleet, self._dispatcher.bookings.routes.declared
        lost = {number: self._stored.get(number, set()) - now for number, now in requests.items()}
        moved, numbers = set().union(*lost.values()), np.array(list(requests.keys() - self.replanned), np.int64)
        in_use = np.arange(fleet.stops.shape[1]) < fleet.vehicles["length"][numbers, None]
        has_route = fleet.vehicles["committed"][numbers] | (fleet.stops["booked"][numbers] & in_use).any(axis=1)
        others = (each for each in numbers[~has_route].tolist() if each in self._vehicles.details)
        return [each for each in others if not (each in declared or lost[each] or requests[each] & moved)]

    def restore(self, checkpoint: Checkpoint, rows: dict[str, Records], batch: Batch) -> set[str]:
        """`rows` are the open requests. Return those that are in a schedule."""
        scheduled: set[str] = set()
        for name, text in sorted(checkpoint.plans.items()):
            plan, at = json.loads(text), Position(*json.loads(checkpoint.positions[name]))
            number = self._vehicles.put(name, plan["details"], at.node, at.ready)
            self._vehicles.place[number] = at.place
            self._dispatcher.restore_plan(
                number,
                [
                    (rows[request], ACTIONS.index(action), spare, moves)
                    for request, action, spare, moves in plan["stops"]
                ],
                goal=NOWHERE if plan["goal"] is None else self._network.node_named[plan["goal"]],
                seen=at.seen,
                silent=at.silent,
                at_stop_since=at.at_stop_since,
                busy_since=plan["busy_since"],
                boarding=plan.get("boarding", False),
            )
            scheduled.update(request for request, *_ in plan["stops"])
            self._stored[number] = set(self._dispatcher.stops(number)["request"].tolist())
        self.moved.append(np.fromiter(self._vehicles.details, np.int64))  # a run of rows is written whole
        for name in checkpoint.slots.keys() - checkpoint.plans.keys():  # an earlier release removed it
            self._positions.forget(name, batch)
        return scheduled
