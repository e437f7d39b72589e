"""Vehicles, their pings and their schedules."""

import json
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import AwareDatetime, BaseModel, Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from structride.app.schemas.common import ID_PATTERN, LONGEST_ID, Closed, Count, Place, Seats, to_ticks, to_time
from structride.app.schemas.riders import Rider
from structride.store.lists import KnownVehicle
from structride.store.records import StoredPing, StoredSchedule, StoredStop

MOST_PINGS = 10_000


VehicleStatus = Literal["online", "silent", "offline", "broken_down"]


class VehicleDetails(Closed):
    """What is left out stays as it is for a known vehicle."""

    capacity: Seats | None = Field(default=None, description="Seats for riders. At first `--capacity`, or 4.")
    wheelchairs: Count | None = Field(default=None, description="Wheelchair places, besides the seats. At first 0.")
    luggage: Count | None = Field(default=None, description="Places for bags and parcels. At first one a seat.")
    location: Place


class DutyChange(Closed):
    status: Literal["online", "offline", "broken_down"]
    shift_ends_at: AwareDatetime | None = Field(
        default=None, description="It gets no pickup after this. Left out, it outlasts a break. Null lifts it."
    )


class Vehicle(BaseModel):
    id: str
    region: str
    capacity: int
    wheelchairs: int
    luggage: int
    status: VehicleStatus = Field(description="Offline, too, once its shift has ended.")
    shift_ends_at: datetime | None
    has_shifts: bool = Field(description="It has declared shifts, and works only in them.")
    location: Place | None = Field(description="Its last report as of the last batch. Null before its first.")
    seen_at: datetime | None
    stops: int

    @classmethod
    def of(cls, known: KnownVehicle, region: str, now: float) -> "Vehicle":
        details, position = known.details, known.position
        status, shift_end = details["status"], details["shift_ends_at"]
        if status == "online" and shift_end and shift_end <= now:
            status = "offline"
        elif status == "online" and position and position.silent:
            status = "silent"
        return cls(
            id=known.id,
            region=region,
            capacity=details["capacity"],
            wheelchairs=details["wheelchairs"],
            luggage=details["luggage"],
            status=status,  # type: ignore[arg-type]
            shift_ends_at=to_time(shift_end) if shift_end else None,
            location=Place.of(position.place) if position else None,
            seen_at=to_time(position.seen) if position else None,
            stops=known.stops,
            has_shifts=known.has_shifts,
        )


class VehiclePage(BaseModel):
    vehicles: list[Vehicle] = Field(description="In order of id.")
    next_cursor: str | None = Field(description="Pass it as `cursor` for the next page. Null on the last.")


class Ping(Place):
    heading: float | None = Field(
        default=None, ge=0, le=360, strict=True, allow_inf_nan=False, description="Degrees clockwise from north."
    )
    recorded_at: AwareDatetime | None = Field(default=None, description="By `/clock`. The default is on arrival.")

    def stored(self, vehicle_id: str) -> StoredPing:
        recorded_at = None if self.recorded_at is None else to_ticks(self.recorded_at)
        return StoredPing(vehicle_id, self.lat, self.lon, self.heading, recorded_at)


class FleetPing(Ping):
    vehicle_id: str = Field(max_length=LONGEST_ID, pattern=ID_PATTERN)


def _or_its_error(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    try:
        return validate(value)
    except ValidationError as error:
        return error


class PingList(Closed):
    # A malformed ping stands in the list as its ValidationError, so that one bad device does not silence the rest.
    pings: list[Annotated[FleetPing, WrapValidator(_or_its_error)]] = Field(max_length=MOST_PINGS)


class RefusedPing(BaseModel):
    index: int = Field(description="Its place in the list, from 0.")
    vehicle_id: str | None = Field(description="Null if the ping was malformed.")
    code: str
    detail: str


class PingReceipt(BaseModel):
    accepted: int
    refused: list[RefusedPing]


class Stop(BaseModel):
    id: str = Field(description="The same in every version of the schedule.")
    request_id: str
    action: Literal["pickup", "dropoff"]
    location: Place
    eta: datetime
    deadline: datetime
    place_name: str | None
    meeting_point: Place = Field(description="Where the rider is met or set down, which is the stop's `location`.")
    booked_place: Place = Field(description="The request's origin or destination.")
    walk_meters: int | None = Field(description="The rider's walk to or from the meeting point, in a straight line.")
    riders: int = Field(description="The party's size.")
    wheelchairs: int
    rider: Rider | None

    @classmethod
    def of(cls, stored: StoredStop, rider: str | None) -> "Stop":
        riders, wheelchairs, name, booked, walk = json.loads(stored.get("about", "[1, 0, null, null, 0]"))
        location = Place.of(stored["place"])
        return cls(
            id=f"{stored['request']}.{stored['action']}",
            request_id=stored["request"],
            action=stored["action"],  # type: ignore[arg-type]
            location=location,
            eta=to_time(stored["eta"]),
            deadline=to_time(stored["deadline"]),
            place_name=name,
            meeting_point=location,
            booked_place=Place.of(booked) if booked else location,
            walk_meters=walk,
            riders=riders,
            wheelchairs=wheelchairs,
            rider=Rider.stored(rider),
        )


class LineString(BaseModel):
    """GeoJSON, so longitude comes first."""

    type: Literal["LineString"]
    coordinates: list[Annotated[Sequence[float], Field(min_length=2, max_length=2)]]


class Schedule(BaseModel):
    """The stops still to be made, in order."""

    type: Literal["schedule"]
    vehicle_id: str
    version: int = Field(description="Rises with every change.")
    stops: list[Stop]
    reposition_to: Place | None = Field(description="Where a vehicle with no stops should go and wait.")
    path: LineString | None = Field(default=None, description="With `?path=true`, the roads from the vehicle on.")

    @classmethod
    def of(cls, vehicle_id: str, stored: StoredSchedule, riders: Mapping[str, str] | None = None) -> "Schedule":
        stops = [Stop.of(stop, riders.get(stop["request"]) if riders else None) for stop in stored["stops"]]
        goal = Place.of(stored["reposition_to"]) if "reposition_to" in stored else None
        return cls(type="schedule", vehicle_id=vehicle_id, version=stored["version"], stops=stops, reposition_to=goal)
