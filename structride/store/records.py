"""The shapes of what is stored as JSON. Times are ticks since 1970, and nodes are the network file's ids."""

import json
from collections.abc import Sequence
from typing import NamedTuple, NotRequired, TypedDict


class Booking(TypedDict):
    """What was asked for and promised. The accept script adds the times."""

    id: str
    origin: list[float]  # lat, lon, as the rider gave them
    destination: list[float]
    origin_node: str
    destination_node: str
    riders: int
    wheelchairs: int
    luggage: int
    parcels: int
    private: bool
    dwell: int
    ride_limit: int | None
    earliest: int  # the wanted pickup. The script moves one in the past up to now
    requested_at: NotRequired[int]
    pickup_deadline: NotRequired[int]
    dropoff_deadline: NotRequired[int]


class Offer(NamedTuple):
    """A booking not yet stored, with the ticks from its earliest pickup to its deadlines."""

    booking: Booking
    until_pickup: int
    until_dropoff: int


class VehicleRecord(TypedDict, total=False):
    capacity: int
    wheelchairs: int
    luggage: int
    status: str
    shift_ends_at: int | None
    held: bool  # the operator has taken it out of service
    had_break: bool  # since `shift_ends_at` was set
    removed: bool  # only in the worker's checkpoint, until its riders have been released


class Position(NamedTuple):
    node: str  # the first at which the vehicle can turn
    ready: int  # when it is there
    seen: int  # when it last reported
    silent: bool
    place: tuple[float, float]  # where it last reported from
    at_stop_since: int


class StoredStop(TypedDict):
    request: str
    action: str
    place: tuple[float, float]
    eta: int
    deadline: int


class StoredSchedule(TypedDict):
    version: NotRequired[int]  # the script that publishes it counts this
    stops: list[StoredStop]  # Lua writes an empty list as {}
    reposition_to: NotRequired[tuple[float, float]]
    removed: NotRequired[bool]  # only in the last event of a vehicle that has been


class StoredPing(NamedTuple):
    vehicle: str
    lat: float
    lon: float
    heading: float | None
    recorded_at: int | None


REQUEST_STATUSES = ("pending", "assigned", "onboard", "completed", "expired", "cancelled", "no_show")


encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


def pairs(words: Sequence[str]) -> dict[str, str]:
    """Read a hash as a script returns it."""
    return dict(zip(words[::2], words[1::2], strict=True))


def decode_edge_updates(stored: dict[str, str]) -> list[tuple[str, str, int]]:
    """Return (source id, target id, ticks) for each."""
    return [
        (source, target, int(time)) for ends, time in sorted(stored.items()) for source, target in [json.loads(ends)]
    ]
