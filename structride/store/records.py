"""The shapes of what is stored as JSON. Times are ticks since 1970, and nodes are the network file's ids."""

import json
from collections.abc import Sequence
from typing import NamedTuple, NotRequired, TypedDict


class StoredRider(TypedDict):
    text: str  # JSON of the name, phone and note
    terms: str  # by which it is found


class Details(TypedDict, total=False):
    """The part of a booking that is for people, and not for the engine."""

    origin_name: str
    destination_name: str
    origin_meeting: list[float]  # lat and lon of the meeting point. Earlier releases met at the node
    destination_meeting: list[float]
    origin_walk: int  # metres from where the rider asked to the meeting point
    destination_walk: int
    rider: StoredRider  # only on its way to the accept script, which keeps it apart


class Booking(Details):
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
    about: NotRequired[str]  # see `about_stop`
    has_rider: NotRequired[bool]  # its request has a rider's details


class StoredSchedule(TypedDict):
    version: NotRequired[int]  # the script that publishes it counts this
    stops: list[StoredStop]  # Lua writes an empty list as {}
    reposition_to: NotRequired[tuple[float, float]]
    removed: NotRequired[bool]  # only in the last event of a vehicle that has been


class Accuracy(TypedDict):
    """What the worker has learned of travel times, and how well its plans have held."""

    learning: bool
    time_factor: float
    driving_hours: float
    dropoffs: int
    eta_error_median_seconds: float
    eta_error_95_seconds: float
    safety_margin_seconds: float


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


def meeting_point(booking: Booking, action: str) -> list[float] | None:
    return booking.get("origin_meeting") if action == "pickup" else booking.get("destination_meeting")


def about_stop(booking: Booking, action: str) -> str | None:
    """Return JSON of the party's size and wheelchairs, and the booked place's name, coordinates and walk.

    A stop for one rider at the very place booked, which has no name, has none.
    """
    if action == "pickup":
        name, place, walk = booking.get("origin_name"), booking["origin"], booking.get("origin_walk")
    else:
        name, place, walk = booking.get("destination_name"), booking["destination"], booking.get("destination_walk")
    if not name and booking["riders"] == 1 and not booking["wheelchairs"] and walk == 0:
        return None
    return encode((booking["riders"], booking["wheelchairs"], name, place, walk))
