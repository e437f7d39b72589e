"""Ride requests and quotes."""

import json
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AwareDatetime, BaseModel, Field, ValidationInfo, field_validator

from structride.app.schemas.common import Closed, Count, Place, to_time
from structride.app.schemas.riders import PlaceName, Rider
from structride.store.api_store import RequestRecord
from structride.store.layout import region_of

Status = Literal["pending", "assigned", "onboard", "completed", "expired", "cancelled", "no_show"]
LONGEST_LIMIT = 4 * 3600
Limit = Annotated[float, Field(ge=0, le=LONGEST_LIMIT, strict=True, allow_inf_nan=False)]

REASONS = {
    "no_vehicle_near": "No vehicle was near enough to arrive in time.",
    "fleet_busy": "Vehicles are short, and those that could come were kept for rides that need less driving.",
    "vehicles_committed": "Every vehicle near enough would have broken a promise to another rider.",
    "no_seats": "The vehicles that could have made the trip in time had no room for it.",
    "not_considered": "Its pickup deadline passed before a batch could consider it.",
    "vehicles_failed": "The vehicle that it was given did not come, and no other could.",
    "cancelled_by_rider": "The request was cancelled.",
    "rider_absent": "The vehicle waited at the pickup, and nobody came.",
    "vehicle_broke_down": "The vehicle broke down during the ride.",
    "not_dispatchable": "The dispatcher could not read the request. The operator has its error.",
}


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


class RideRequest(BaseModel):
    id: str
    region: str
    status: Status
    reason: str | None = Field(description=f"Why it was not served: {', '.join(REASONS)}. More may be added.")
    reason_detail: str | None = Field(description="The reason as a sentence.")
    alert: str | None = Field(description="`vehicle_broke_down` while a party aboard needs the operator.")
    vehicle_id: str | None
    pickup_eta: datetime | None = Field(description="Once aboard, when the pickup was reported.")
    dropoff_eta: datetime | None = Field(description="Once completed, when the drop-off was reported.")
    pickup_deadline: datetime
    dropoff_deadline: datetime
    requested_at: datetime
    pickup_at: datetime = Field(description="The earliest pickup.")
    origin: Place
    destination: Place
    origin_name: str | None
    destination_name: str | None
    origin_meeting_point: Place | None = Field(description="Where the vehicle stops for the pickup.")
    destination_meeting_point: Place | None
    origin_walk_meters: int | None = Field(description="From the place given to the meeting point, in a straight line.")
    destination_walk_meters: int | None
    rider: Rider | None
    riders: int
    wheelchairs: int
    luggage: int
    parcels: int
    private: bool

    @classmethod
    def of(cls, record: RequestRecord, **more: Any) -> Self:
        booking, reason = json.loads(record["booking"]), record.get("reason")
        served = record["status"] in ("assigned", "onboard", "completed")
        return cls(
            region=region_of(booking["id"]),
            status=record["status"],  # type: ignore[arg-type]
            reason=reason,
            reason_detail=REASONS.get(reason or ""),
            alert=record.get("alert"),
            vehicle_id=record["vehicle"] if served else None,
            pickup_eta=to_time(int(record["pickup_eta"])) if served else None,
            dropoff_eta=to_time(int(record["dropoff_eta"])) if served else None,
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
            origin=Place.of(booking["origin"]),
            destination=Place.of(booking["destination"]),
            **{name: booking[name] for name in ("id", "riders", "wheelchairs", "luggage", "parcels", "private")},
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
    reason: str | None
    reason_detail: str | None
    pickup_eta: datetime | None
    dropoff_eta: datetime | None
    pickup_deadline: datetime
    dropoff_deadline: datetime

    @classmethod
    def of(cls, answer: dict[str, Any]) -> "Quote":
        reason, booking = answer["reason"], answer["booking"]
        return cls(
            available=reason is None,
            reason=reason,
            reason_detail=REASONS.get(reason),
            pickup_eta=None if reason else to_time(answer["pickup_eta"]),
            dropoff_eta=None if reason else to_time(answer["dropoff_eta"]),
            pickup_deadline=to_time(booking["pickup_deadline"]),
            dropoff_deadline=to_time(booking["dropoff_deadline"]),
        )
