"""The shapes of what is stored as JSON. Times are ticks since 1970, and nodes are the network file's ids."""

import json
from collections.abc import Sequence
from typing import NamedTuple, NotRequired, TypedDict


class StoredRider(TypedDict):
    text: str  # JSON of the name, phone and note
    terms: str  # by which it is found


class Details(TypedDict, total=False):
    """The part of a booking that is for people, and not for the engine."""

    origin_name: str | None
    destination_name: str | None
    origin_meeting: list[float]  # lat and lon of the meeting point. Earlier releases met at the node
    destination_meeting: list[float]
    origin_walk: int  # metres from where the rider asked to the meeting point
    destination_walk: int
    rider: StoredRider  # only on its way to the accept script, which keeps it apart


class Asked(TypedDict, total=False):
    """The times and limits that a rider gave, from which a change works the windows out anew."""

    pickup_at: int
    arrive_by: int
    boarding: int
    max_wait: int
    max_detour: int


class Standing(TypedDict, total=False):
    """What the worker has decided about a booking ahead. These are only in its checkpoint."""

    decided: bool
    confirmed: bool
    pinned: str | None
    alert: str | None


class Booking(Details, Standing):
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
    asked: NotRequired[Asked]  # read it with `asked_of`
    movable: NotRequired[list[int]]  # the earliest and the latest alternative that the API would accept
    series: NotRequired[str]
    return_of: NotRequired[str]  # the outward ride's id
    only_with: NotRequired[str]  # the id of the ride in the other direction, if both are to be confirmed or neither


class Offer(NamedTuple):
    """A booking not yet stored, with the ticks from its earliest pickup to its deadlines."""

    booking: Booking
    until_pickup: int
    until_dropoff: int

    def made_at(self, now: int) -> Booking:
        """Fix its deadlines, as the accept script does."""
        booking = self.booking.copy()
        start = booking["earliest"] if "arrive_by" in booking.get("asked", {}) else max(now, booking["earliest"])
        booking["requested_at"], booking["earliest"] = now, start
        booking["pickup_deadline"], booking["dropoff_deadline"] = start + self.until_pickup, start + self.until_dropoff
        return booking


class StoredRepeat(TypedDict):
    days: list[int]  # Monday is 0
    until: str | None  # dates are local, as YYYY-MM-DD
    except_on: list[str]
    timezone: str


class StoredShift(TypedDict):
    starts_at: int
    ends_at: int
    depot: list[float]
    depot_node: str
    breaks: list[list[int]]  # earliest, latest, duration
    longest: NotRequired[int | None]  # from leaving the depot to coming back
    repeat: StoredRepeat | None


class Roster(TypedDict):
    """A vehicle's declared shifts."""

    shifts: list[StoredShift]
    last_end: int | None  # None if one repeats for ever


class RouteStop(NamedTuple):
    request: str | None
    action: str
    place: tuple[float, float]
    time: int
    dwell: int


class Shortfall(NamedTuple):
    """Why a ride that was wanted at once found no vehicle in its first batch."""

    obstacle: str
    nearest: int | None  # how long the nearest vehicle that is large enough would take
    allowed: int
    limit: str  # which one set that: "max_wait", "deadline", or the rider's "max_wait_seconds"
    possible_at: int | None


class Verdict(TypedDict, total=False):
    """The answer to a proposed change."""

    proposal: str
    request: str  # empty for a change of shifts
    code: str  # "done", or why nothing has changed
    conflicts: list[str]  # request ids. Lua writes an empty list as {}
    alternatives: list[int]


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
    dwell: NotRequired[int]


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


NO_SHIFT = 0  # in place of a shift's start, for the route of a vehicle that has none
REQUEST_STATUSES = ("pending", "assigned", "onboard", "completed", "expired", "cancelled", "no_show")


encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


def asked_of(booking: Booking) -> Asked:
    """Earlier releases stored only the windows, and only a booking ahead opens later than it was made."""
    if "asked" in booking:
        return booking["asked"]
    ahead = booking["earliest"] > booking.get("requested_at", booking["earliest"])
    return Asked(pickup_at=booking["earliest"]) if ahead else Asked()


def wanted_time(booking: Booking) -> int | None:
    """Return its `pickup_at` or `arrive_by`, or None if the ride is wanted at once."""
    asked = asked_of(booking)
    return asked.get("pickup_at", asked.get("arrive_by"))


def is_ahead(booking: Booking) -> bool:
    """A `pickup_at` that had come by the time of asking means at once."""
    asked = asked_of(booking)
    return "arrive_by" in asked or asked.get("pickup_at", 0) > booking["requested_at"]


def route_name(vehicle_id: str, shift_start: int) -> str:
    return f"{shift_start} {vehicle_id}"


def decode_route(text: str) -> list[RouteStop]:
    return [RouteStop(*stop) for stop in json.loads(text)]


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
