"""Ride requests and quotes."""

import json
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AwareDatetime, BaseModel, Field, ValidationInfo, field_validator

from structride.app.schemas.common import ID_PATTERN, LONGEST_ID, Closed, Count, Place, to_time
from structride.app.schemas.reasons import ALERTS, REASONS, explain, shortfall_of
from structride.app.schemas.riders import PlaceName, Rider
from structride.store.api_store import RequestRecord
from structride.store.layout import region_of
from structride.store.records import Shortfall, asked_of
from structride.units import TICKS_PER_SECOND

Status = Literal["pending", "assigned", "onboard", "completed", "expired", "cancelled", "no_show"]
LONGEST_LIMIT = 4 * 3600
Limit = Annotated[float, Field(ge=0, le=LONGEST_LIMIT, strict=True, allow_inf_nan=False)]
Boarding = Annotated[float, Field(ge=0, le=3600, strict=True, allow_inf_nan=False)]
PARTY = ("riders", "wheelchairs", "luggage", "parcels", "private")
POSSIBLE = "If a ride for now found no vehicle, the soonest pickup that was possible then. Nothing is held."
ALTERNATIVES = "After a refusal, up to three nearby values of `pickup_at` or `arrive_by` that had room."


class NewRequest(Closed):
    origin: Place
    destination: Place
    origin_name: PlaceName | None = Field(default=None, description="The default is the map's name for that spot.")
    destination_name: PlaceName | None = None
    rider: Rider | None = None
    parcels: Count = Field(default=0, description="Each takes a luggage place.")
    riders: Count = Field(default=0, validate_default=True, description="The party. Needed unless there are parcels.")
    wheelchairs: Count = Field(default=0, description="How many of the riders stay in a wheelchair.")
    luggage: Count = 0
    private: bool = Field(default=False, strict=True, description="Ride with no other party aboard.")
    pickup_at: AwareDatetime | None = Field(default=None, description="Book ahead. Deadlines count from this.")
    arrive_by: AwareDatetime | None = Field(default=None, description="Book ahead by the drop-off deadline instead.")
    boarding_seconds: Boarding | None = Field(
        default=None, description="At each of its stops. The default is `--dwell`."
    )
    max_wait_seconds: Limit | None = None
    max_detour_seconds: Limit | None = Field(default=None, description="Time aboard beyond the direct time.")

    @field_validator("riders")
    @classmethod
    def _something_to_carry(cls, riders: int, info: ValidationInfo) -> int:
        if not riders and not info.data.get("parcels"):
            raise ValueError("Input should be greater than or equal to 1, unless there are parcels")
        return riders

    @field_validator("wheelchairs")
    @classmethod
    def _among_the_riders(cls, wheelchairs: int, info: ValidationInfo) -> int:
        if wheelchairs > info.data.get("riders", wheelchairs):
            raise ValueError("Input should be no more than riders, who include those in wheelchairs")
        return wheelchairs

    @field_validator("arrive_by")
    @classmethod
    def _one_time(cls, arrive_by: datetime | None, info: ValidationInfo) -> datetime | None:
        if arrive_by and info.data.get("pickup_at"):
            raise ValueError("Input should have pickup_at or arrive_by, not both")
        return arrive_by


class RequestChange(Closed):
    """What is left out stays as it is, and null takes a limit back. `pickup_at` and `arrive_by` replace each other."""

    origin: Place | None = None
    destination: Place | None = None
    origin_name: PlaceName | None = Field(default=None, description="A new `origin` without it gets the map's name.")
    destination_name: PlaceName | None = None
    rider: Rider | None = Field(default=None, description="It is replaced whole. By itself, it may change at any time.")
    riders: Count | None = None
    wheelchairs: Count | None = None
    luggage: Count | None = None
    parcels: Count | None = None
    private: bool | None = Field(default=None, strict=True)
    pickup_at: AwareDatetime | None = Field(default=None, description="Null means now.")
    arrive_by: AwareDatetime | None = None
    boarding_seconds: Boarding | None = None
    max_wait_seconds: Limit | None = None
    max_detour_seconds: Limit | None = None


class Pin(Closed):
    vehicle_id: str = Field(max_length=LONGEST_ID, pattern=ID_PATTERN)


class RideRequest(BaseModel):
    id: str
    region: str
    status: Status
    reason: str | None = Field(description=f"Why it was not served: {', '.join(REASONS)}. More may be added.")
    reason_detail: str | None = Field(description="The reason as a sentence.")
    obstacle: str | None = Field(
        description="Why a ride for now is still pending after its first batch, as a `reason`."
    )
    obstacle_detail: str | None = Field(description="The obstacle as a sentence.")
    possible_pickup_at: datetime | None = Field(description=POSSIBLE)
    alert: str | None = Field(description=f"While the ride needs the operator: {', '.join(ALERTS)}. More may be added.")
    alert_detail: str | None = Field(description="The alert as a sentence.")
    decided_at: datetime | None = Field(description="When a booking ahead was confirmed, refused, or kept unconfirmed.")
    confirmed_at: datetime | None = Field(description="From then on, the ride is a promise.")
    alternatives: list[datetime] = Field(description=ALTERNATIVES)
    vehicle_id: str | None = Field(description="Once the ride is on a driver's schedule.")
    pinned_vehicle_id: str | None
    pickup_eta: datetime | None = Field(description="As planned, and once aboard, when the pickup was reported.")
    dropoff_eta: datetime | None = Field(description="Once completed, when the drop-off was reported.")
    pickup_deadline: datetime
    dropoff_deadline: datetime
    requested_at: datetime
    pickup_at: datetime = Field(description="The earliest pickup.")
    arrive_by: datetime | None
    boarding_seconds: float
    series_id: str | None
    return_of: str | None = Field(description="For a return trip, the outward ride's id.")
    origin: Place
    destination: Place
    origin_name: str | None
    destination_name: str | None
    origin_meeting_point: Place | None = Field(description="Where the vehicle stops for the pickup.")
    destination_meeting_point: Place | None
    origin_walk_meters: int | None = Field(description="From the place given to the meeting point, in a straight line.")
    destination_walk_meters: int | None
    rider: Rider | None
    rider_link: str | None = Field(
        default=None, description="Their page. Only in the answer to a booking with `rider`."
    )
    riders: int
    wheelchairs: int
    luggage: int
    parcels: int
    private: bool

    @classmethod
    def of(cls, record: RequestRecord, **more: Any) -> Self:
        booking, reason = json.loads(record["booking"]), record.get("reason")
        shortfall = shortfall_of(record)
        obstacle = shortfall.obstacle if shortfall and not reason else None
        served = record["status"] in ("assigned", "onboard", "completed")
        planned = record.get("planned") if record["status"] == "pending" else None
        etas = (record["pickup_eta"], record["dropoff_eta"]) if served else planned.split() if planned else (None, None)
        return cls(
            id=booking["id"],
            region=region_of(booking["id"]),
            status=record["status"],  # type: ignore[arg-type]
            reason=reason,
            reason_detail=explain(reason, shortfall),
            obstacle=obstacle,
            obstacle_detail=explain(obstacle, shortfall),
            possible_pickup_at=_time(shortfall.possible_at) if shortfall else None,
            alert=record.get("alert"),
            alert_detail=ALERTS.get(record.get("alert", "")),
            decided_at=_time(record.get("decided_at")),
            confirmed_at=_time(record.get("confirmed_at")),
            alternatives=[to_time(int(time)) for time in record.get("alternatives", "").split()],
            vehicle_id=record["vehicle"] if served else None,
            pinned_vehicle_id=record.get("pinned"),
            pickup_eta=_time(etas[0]),
            dropoff_eta=_time(etas[1]),
            pickup_deadline=to_time(booking["pickup_deadline"]),
            dropoff_deadline=to_time(booking["dropoff_deadline"]),
            requested_at=to_time(booking["requested_at"]),
            pickup_at=to_time(booking["earliest"]),
            origin_name=booking.get("origin_name"),
            destination_name=booking.get("destination_name"),
            origin_meeting_point=Place.of(booking["origin_meeting"]) if "origin_meeting" in booking else None,
            destination_meeting_point=Place.of(booking["destination_meeting"]) if "origin_meeting" in booking else None,
            origin_walk_meters=booking.get("origin_walk"),
            destination_walk_meters=booking.get("destination_walk"),
            rider=Rider.stored(record.get("rider")),
            arrive_by=_time(asked_of(booking).get("arrive_by")),
            boarding_seconds=booking["dwell"] / TICKS_PER_SECOND,
            series_id=booking.get("series"),
            return_of=booking.get("return_of"),
            origin=Place.of(booking["origin"]),
            destination=Place.of(booking["destination"]),
            **{name: booking[name] for name in PARTY},
            **more,
        )


class RequestMessage(RideRequest):
    """A request as it now stands. It says nothing of the vehicle's other riders."""

    type: Literal["request"]
    vehicle_location: Place | None = Field(description="Its last report, while it is coming or the party is aboard.")


class RequestPage(BaseModel):
    requests: list[RideRequest] = Field(description="Newest first, unless `q`, `day` or `open` is given.")
    next_cursor: str | None = Field(description="Pass it as `cursor` for the next page. Null on the last.")


class Quote(BaseModel):
    """What a booking made now would likely get. Nothing is held."""

    available: bool
    firm: bool = Field(description="Booking it now would be confirmed or refused, as `available` says.")
    alternatives: list[datetime] = Field(description=ALTERNATIVES)
    reason: str | None
    reason_detail: str | None
    possible_pickup_at: datetime | None = Field(description=POSSIBLE)
    pickup_eta: datetime | None
    dropoff_eta: datetime | None
    pickup_deadline: datetime
    dropoff_deadline: datetime

    @classmethod
    def of(cls, answer: dict[str, Any]) -> "Quote":
        reason, booking = answer["reason"], answer["booking"]
        shortfall = Shortfall(*answer["shortfall"]) if "shortfall" in answer else None
        return cls(
            available=reason is None,
            firm=answer.get("firm", False),
            alternatives=list(map(to_time, answer.get("alternatives", ()))),
            reason=reason,
            reason_detail=explain(reason, shortfall),
            possible_pickup_at=_time(shortfall.possible_at) if shortfall else None,
            pickup_eta=None if reason else to_time(answer["pickup_eta"]),
            dropoff_eta=None if reason else to_time(answer["dropoff_eta"]),
            pickup_deadline=to_time(booking["pickup_deadline"]),
            dropoff_deadline=to_time(booking["dropoff_deadline"]),
        )


def _time(ticks: str | int | None) -> datetime | None:
    return None if ticks is None else to_time(int(ticks))
