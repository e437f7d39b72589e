"""What the service sends and takes. docs/building/api.md explains the fields.

A later service may send more fields, statuses and reasons, so none of them is an error here.
"""

from datetime import date, datetime
from typing import Annotated, Any, NamedTuple, NotRequired, TypedDict

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

OPEN = ("pending", "assigned", "onboard")


class Place(NamedTuple):
    lat: float
    lon: float


Located = Annotated[Place, BeforeValidator(lambda it: (it["lat"], it["lon"]) if isinstance(it, dict) else it)]


class Model(BaseModel):
    model_config = ConfigDict(frozen=True)


class Rider(Model):
    name: str | None = None
    phone: str | None = None
    note: str | None = None


class RideOptions(TypedDict):
    rider: NotRequired[Rider | None]
    origin_name: NotRequired[str | None]
    destination_name: NotRequired[str | None]
    riders: NotRequired[int]
    wheelchairs: NotRequired[int]
    luggage: NotRequired[int]
    parcels: NotRequired[int]
    private: NotRequired[bool]
    pickup_at: NotRequired[datetime | None]
    arrive_by: NotRequired[datetime | None]
    boarding_seconds: NotRequired[float | None]
    max_wait_seconds: NotRequired[float | None]
    max_detour_seconds: NotRequired[float | None]


class RideRequest(Model):
    id: str
    region: str
    status: str
    reason: str | None
    reason_detail: str | None
    alert: str | None
    vehicle_id: str | None
    pickup_eta: datetime | None
    dropoff_eta: datetime | None
    pickup_deadline: datetime
    dropoff_deadline: datetime
    requested_at: datetime
    pickup_at: datetime
    origin: Located
    destination: Located
    riders: int
    wheelchairs: int
    luggage: int
    parcels: int
    private: bool
    rider: Rider | None = None
    rider_link: str | None = Field(default=None, repr=False)
    origin_name: str | None = None
    destination_name: str | None = None
    origin_meeting_point: Located | None = None
    destination_meeting_point: Located | None = None
    origin_walk_meters: int | None = None
    destination_walk_meters: int | None = None
    obstacle: str | None = None
    obstacle_detail: str | None = None
    possible_pickup_at: datetime | None = None
    alert_detail: str | None = None
    decided_at: datetime | None = None
    confirmed_at: datetime | None = None
    alternatives: list[datetime] = []
    pinned_vehicle_id: str | None = None
    arrive_by: datetime | None = None
    boarding_seconds: float | None = None
    series_id: str | None = None
    return_of: str | None = None

    @property
    def ended(self) -> bool:
        return self.status not in OPEN


class RequestUpdate(RideRequest):
    vehicle_location: Located | None


class Quote(Model):
    available: bool
    reason: str | None
    reason_detail: str | None
    pickup_eta: datetime | None
    dropoff_eta: datetime | None
    pickup_deadline: datetime
    dropoff_deadline: datetime
    firm: bool = False
    possible_pickup_at: datetime | None = None
    alternatives: list[datetime] = []


class Series(Model):
    id: str
    requests: list[RideRequest]


class Repeat(Model):
    """Weekly, by local time. `days` are "mon" to "sun", and the default is the first date's."""

    days: list[str] | None = None
    until: date | None = None
    except_on: list[date] = []
    timezone: str | None = None


class Break(Model):
    earliest: datetime
    latest: datetime
    seconds: float


class Shift(Model):
    starts_at: datetime
    ends_at: datetime
    depot: Located
    breaks: list[Break] = []
    max_seconds: float | None = None
    repeat: Repeat | None = None


class PlannedStop(Model):
    action: str
    request_id: str | None
    location: Located
    time: datetime
    seconds: float
    drive_seconds: float


class PlannedShift(Model):
    vehicle_id: str
    starts_at: datetime | None
    ends_at: datetime | None
    depot: Located | None
    breaks: list[Break]
    stops: list[PlannedStop]


class DayPlan(Model):
    day: date
    timezone: str
    shifts: list[PlannedShift]


class Vehicle(Model):
    id: str
    region: str
    capacity: int
    wheelchairs: int
    luggage: int
    status: str
    shift_ends_at: datetime | None
    location: Located | None
    seen_at: datetime | None
    stops: int
    has_shifts: bool = False


class Stop(Model):
    id: str
    request_id: str
    action: str
    location: Located
    eta: datetime
    deadline: datetime
    place_name: str | None = None
    meeting_point: Located | None = None
    booked_place: Located | None = None
    walk_meters: int | None = None
    riders: int | None = None
    wheelchairs: int | None = None
    rider: Rider | None = None


def _places(line: Any) -> Any:
    return [(lat, lon) for lon, lat in line["coordinates"]] if isinstance(line, dict) else line


class Schedule(Model):
    vehicle_id: str
    version: int
    stops: list[Stop]
    reposition_to: Located | None
    path: Annotated[list[Place] | None, BeforeValidator(_places)] = None


class Ping(Model):
    model_config = ConfigDict(extra="forbid")

    vehicle_id: str
    lat: float
    lon: float
    heading: float | None = None
    recorded_at: datetime | None = None


class RefusedPing(Model):
    index: int
    vehicle_id: str | None
    code: str
    detail: str


class PingReceipt(Model):
    accepted: int
    refused: list[RefusedPing]


class EdgeUpdate(Model):
    """With neither `seconds` nor `closed`, the edge goes back to its usual time."""

    model_config = ConfigDict(coerce_numbers_to_str=True, extra="forbid")

    source: str
    target: str
    seconds: float | None = None
    closed: bool = False
    from_: datetime | None = None
    until: datetime | None = None


class LearnedTimes(Model):
    learning: bool
    time_factor: float
    driving_hours: float
    dropoffs: int
    eta_error_median_seconds: float
    eta_error_95_seconds: float
    safety_margin_seconds: float


class NamedPlace(Model):
    name: str
    location: Located
    kind: str
    stop_id: str | None
    region: str


class Resolution(Model):
    """With a `match`, the one place that a text means. Without, those that it may mean."""

    places: list[NamedPlace]
    match: str | None = None


class Token(Model):
    token: str
    expires_at: datetime
    link: str | None = None

    def __repr_args__(self) -> Any:
        return [("expires_at", self.expires_at)]  # so that printing one does not give it away


class Clock(Model):
    now: datetime
    speed: float
    timezone: str = "UTC"


class Figures(Model):
    requests: dict[str, int]
    vehicles: int
    backlog: int
    last_batch_seconds: float


class Region(Model):
    name: str
    nodes: int
    south_west: Located
    north_east: Located
    ready: bool
    figures: Figures | None
    service_area: list[dict[str, Any]] | None = None
