"""Requests, vehicles and insertions as a plug-in sees them. Times are seconds, and nodes are the network's ids."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from structride.dispatch.state.loads import seats
from structride.dispatch.state.schedules import Schedules
from structride.dispatch.state.stops import DROPOFF, NOWHERE, PICKUP
from structride.kernels.arrays import Record, Records
from structride.units import TICKS_PER_SECOND


@dataclass(frozen=True, slots=True, kw_only=True)
class Request:
    """A party that waits for a vehicle."""

    number: int  # in a replay, its request_id
    origin: str
    destination: str
    seats: int
    earliest_pickup: float
    pickup_deadline: float
    dropoff_deadline: float
    direct_seconds: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Stop:
    request_number: int
    action: Literal["pickup", "dropoff"]
    node: str
    eta: float
    deadline: float


class Vehicle:
    """Shows a vehicle as it is now. It is the same object in every batch, so it can be a key."""

    __slots__ = ("_fleet", "_ids", "_number")

    def __init__(self, number: int, fleet: Callable[[], Schedules], ids: Sequence[str]) -> None:
        self._number, self._fleet, self._ids = number, fleet, ids

    def __repr__(self) -> str:
        return f"<Vehicle {self._number} at node {self.node} with {self._read('length')} stops>"

    def __hash__(self) -> int:
        return self._number  # not its address, so that a set of vehicles has the same order in every run

    @property
    def number(self) -> int:
        """In a replay, its place in the fleet, from 0."""
        return self._number

    @property
    def node(self) -> str:
        """The first node at which it can turn."""
        return self._ids[self._read("node")]

    @property
    def ready_at(self) -> float:
        """When it is at `node`."""
        return self._read("ready") / TICKS_PER_SECOND

    @property
    def seats(self) -> int:
        return seats(self._read("capacity"))

    @property
    def seats_taken(self) -> int:
        return seats(self._read("aboard"))

    @property
    def idle(self) -> bool:
        """It has no stops, though it may be repositioning."""
        return not self._read("length")

    @property
    def goal(self) -> str | None:
        """The node that it is repositioning to."""
        return None if (goal := self._read("goal")) == NOWHERE else self._ids[goal]

    @property
    def stops(self) -> list[Stop]:
        return [_stop(stop, self._ids) for stop in self._fleet().stops[self._number, : self._read("length")]]

    def _read(self, field: str) -> int:
        return int(self._fleet().vehicles[field][self._number])


@dataclass(frozen=True, slots=True, kw_only=True)
class Insertion:
    """The cheapest way to fit a request in one vehicle's schedule."""

    vehicle: Vehicle
    cost: float  # seconds of added driving
    pickup_eta: float
    dropoff_eta: float


def requests_of(rides: Records, ids: Sequence[str]) -> list[Request]:
    pickups = rides[:, PICKUP][["request", "node", "change", "earliest", "deadline"]].tolist()
    dropoffs = rides[:, DROPOFF][["node", "deadline", "leg"]].tolist()
    return [
        Request(
            number=number,
            origin=ids[origin],
            destination=ids[destination],
            seats=seats(load),
            earliest_pickup=earliest / TICKS_PER_SECOND,
            pickup_deadline=pickup_by / TICKS_PER_SECOND,
            dropoff_deadline=dropoff_by / TICKS_PER_SECOND,
            direct_seconds=direct / TICKS_PER_SECOND,
        )
        for (number, origin, load, earliest, pickup_by), (destination, dropoff_by, direct) in zip(
            pickups, dropoffs, strict=True
        )
    ]


def _stop(stop: Record, ids: Sequence[str]) -> Stop:
    return Stop(
        request_number=int(stop["request"]),
        action="pickup" if stop["action"] == PICKUP else "dropoff",
        node=ids[stop["node"]],
        eta=int(stop["arrival"]) / TICKS_PER_SECOND,
        deadline=int(stop["deadline"]) / TICKS_PER_SECOND,
    )
