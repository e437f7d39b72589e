"""One batch as a plug-in sees it. Every decision is checked here before it touches a schedule."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from structride.dispatch import algorithm
from structride.dispatch.plugin import probes
from structride.dispatch.plugin.views import Insertion, Request, Vehicle, requests_of
from structride.dispatch.sard.graph_building import least_cosine, link_new_requests
from structride.dispatch.search.shared_search import Sharing
from structride.dispatch.state.engine_state import EngineState
from structride.dispatch.state.insertion import INFEASIBLE
from structride.dispatch.state.pool import waiting
from structride.dispatch.state.schedules import Duty, empty_schedules
from structride.dispatch.state.shareability import empty_graph
from structride.dispatch.state.stops import NOWHERE
from structride.dispatch.state.world import hold_world
from structride.errors import StructRideError
from structride.kernels.arrays import Ints
from structride.roads.view import Network
from structride.units import TICKS_PER_SECOND


class Refused(StructRideError):
    """An algorithm asked for something that the engine cannot allow. Nothing has changed."""


class Algorithm(Protocol):
    """Any class with this method is a dispatch algorithm. It need not inherit from this one."""

    def dispatch(self, batch: "Batch", /) -> object:
        """Assign what you will. Requests that are left come again in the next batch, until they expire."""


class Batch:
    """The requests that wait, the fleet, and the means to match them. Each answer reflects the decisions so far."""

    def __init__(self, batch: algorithm.Batch, network: Network, vehicles: Sequence[Vehicle], angle: float) -> None:
        state = batch.state
        self._current: EngineState | None = state
        self._now, self._network, self._vehicles, self._angle = batch.now, network, vehicles, angle
        self._scratch = empty_schedules(1, state.fleet.stops.shape[1])
        slots = waiting(state.pool)
        self._requests = dict(zip(slots.tolist(), requests_of(state.pool.rides[slots], network.nodes), strict=True))
        self._slots: dict[int, int] = {request.number: slot for slot, request in self._requests.items()}

    @property
    def now(self) -> float:
        """Seconds: as in the run files in a replay, and Unix time in the service."""
        return self._now / TICKS_PER_SECOND

    @property
    def network(self) -> Network:
        """The roads, with the travel times now in force."""
        return self._network

    @property
    def requests(self) -> list[Request]:
        """Those that have no vehicle yet, oldest first."""
        return list(self._requests.values())

    @property
    def vehicles(self) -> list[Vehicle]:
        """Those that are online and reporting."""
        return [self._vehicles[number] for number in np.flatnonzero(self._in_service(slice(None))).tolist()]

    def insertions(self, request: Request) -> list[Insertion]:
        """List every vehicle that can take a request and keep all its promises, cheapest first."""
        state = self._state
        rows = probes.insertions(state.pool, self._slot(request), state.fleet, self._scratch, state.roads.times)
        return [
            Insertion(
                vehicle=self._vehicles[number],
                cost=cost / TICKS_PER_SECOND,
                pickup_eta=pickup / TICKS_PER_SECOND,
                dropoff_eta=dropoff / TICKS_PER_SECOND,
            )
            for number, cost, pickup, dropoff in rows[np.argsort(rows[:, 1], kind="stable")].tolist()
        ]

    def cost(self, vehicle: Vehicle, /, *requests: Request) -> float | None:
        """Return the seconds of driving that `assign` would add, or None if they do not fit."""
        state, number, slots = self._state, self._number(vehicle), self._group(requests)
        cost = probes.group_cost(state.pool, slots, state.fleet, number, self._scratch, state.roads.times)
        return None if cost == INFEASIBLE else cost / TICKS_PER_SECOND

    def shareable_pairs(self) -> list[tuple[Request, Request]]:
        """List the waiting pairs that an empty vehicle could serve together from now, the older first."""
        state = self._state
        pool = state.pool._replace(state=state.pool.state.copy())
        pool.state["new"] = True  # so that every pair is tested afresh
        graph = empty_graph().with_slots(len(pool.order))
        world = hold_world(state.world._replace(pool=pool, graph=graph))
        link_new_requests(world, Sharing(self._now, state.largest, least_cosine(self._angle)))
        slots, requests = list(self._requests), self.requests
        linked = np.unpackbits(graph.neighbours[slots].view(np.uint8), axis=1, bitorder="little")[:, slots]
        return [(requests[one], requests[other]) for one, other in np.argwhere(np.triu(linked)).tolist()]

    def assign(self, vehicle: Vehicle, /, *requests: Request) -> None:
        """Insert requests in this order, each where it adds the least driving. If one does not fit, none is."""
        if self.cost(vehicle, *requests) is None:
            numbers = ", ".join(str(request.number) for request in requests)
            raise Refused(
                f"Vehicle {vehicle.number} cannot take request {numbers} and keep every promise. "
                "Ask batch.cost or batch.insertions first, and again after each assignment."
            )
        state, slots = self._state, self._group(requests)
        probes.assign_group(state.pool, slots, state.fleet, vehicle.number, state.roads.times)
        for request in requests:
            del self._requests[self._slots.pop(request.number)]

    def reposition(self, vehicle: Vehicle, node: str | None, /) -> None:
        """Send an idle vehicle to wait at a node, or with None stop it. An assignment ends the move."""
        number, goal = self._number(vehicle), NOWHERE if node is None else self._network._number(node)
        if not vehicle.idle or not self._in_service(number):
            raise Refused(f"Vehicle {number} {'is out of service' if vehicle.idle else 'has stops to make'}.")
        record = self._state.fleet.vehicles[number]
        if record["goal"] != goal and (record["goal"], record["node"]) != (NOWHERE, goal):
            record["goal"], record["changed"] = goal, True

    @property
    def _state(self) -> EngineState:
        if self._current is None:
            raise Refused("This batch is over. Use the one that dispatch was last given.")
        return self._current

    def _close(self) -> None:
        self._current = None

    def _in_service(self, which: int | slice) -> Ints:
        vehicles = self._state.fleet.vehicles
        return np.asarray((vehicles["duty"][which] == Duty.ONLINE) & ~vehicles["silent"][which])

    # Kernels do not check indexes, so nothing from a plug-in reaches one but through these.

    def _number(self, vehicle: Vehicle) -> int:
        if not isinstance(vehicle, Vehicle):
            raise TypeError(f"Expected one of batch.vehicles, not {vehicle!r}.")
        if vehicle.number >= len(self._vehicles) or self._vehicles[vehicle.number] is not vehicle:
            raise Refused(f"Vehicle {vehicle.number} is from another run.")
        return vehicle.number

    def _slot(self, request: Request) -> int:
        if not isinstance(request, Request):
            raise TypeError(f"Expected one of batch.requests, not {request!r}.")
        if request.number not in self._slots:
            raise Refused(f"Request {request.number} is not waiting: it has a vehicle, or has ended.")
        return self._slots[request.number]

    def _group(self, requests: Sequence[Request]) -> Ints:
        slots = [self._slot(request) for request in requests]
        if len(set(slots)) < len(slots):
            raise Refused("A request is named twice in one group.")
        return np.array(slots, np.int64)
