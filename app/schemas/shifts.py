"""Vehicles' shifts, and a day's plan."""

from datetime import date, datetime, timedelta
from typing import Literal

from pydantic import BaseModel, Field, ValidationInfo, field_validator

from structride.app.schemas.common import Closed, Place, Time, to_time
from structride.app.schemas.repeats import Repeat
from structride.store.records import RouteStop, StoredShift
from structride.units import TICKS_PER_SECOND

MOST_SHIFTS, MOST_BREAKS = 200, 4  # for a vehicle, and in a shift
LONGEST_SHIFT = timedelta(hours=24)
LONGEST = "The longest time from leaving the depot to coming back."


class Break(Closed):
    """It begins between `earliest` and `latest`, with nobody aboard."""

    earliest: Time
    latest: Time
    seconds: float = Field(ge=1, le=LONGEST_SHIFT.total_seconds(), strict=True, allow_inf_nan=False)

    @field_validator("latest")
    @classmethod
    def _in_order(cls, latest: datetime, info: ValidationInfo) -> datetime:
        if latest < info.data.get("earliest", latest):
            raise ValueError("Input should not be before earliest")
        return latest


class Shift(Closed):
    starts_at: Time = Field(description="The vehicle leaves its depot no earlier than this.")
    ends_at: Time = Field(description="It is back by this, at most 24 hours later.")
    depot: Place
    breaks: list[Break] = Field(default=[], max_length=MOST_BREAKS)
    max_seconds: float | None = Field(
        default=None, ge=60, le=LONGEST_SHIFT.total_seconds(), strict=True, allow_inf_nan=False, description=LONGEST
    )
    repeat: Repeat | None = None

    @field_validator("ends_at")
    @classmethod
    def _after_its_start(cls, end: datetime, info: ValidationInfo) -> datetime:
        if (start := info.data.get("starts_at")) and end - start < timedelta(seconds=1):
            raise ValueError("Input should be after starts_at")
        if start and end - start > LONGEST_SHIFT:
            raise ValueError("Input should be at most 24 hours after starts_at")
        return end

    @classmethod
    def of(cls, stored: StoredShift) -> "Shift":
        return cls(
            starts_at=to_time(stored["starts_at"]),
            ends_at=to_time(stored["ends_at"]),
            depot=Place.of(stored["depot"]),
            breaks=[
                Break(earliest=to_time(earliest), latest=to_time(latest), seconds=duration / TICKS_PER_SECOND)
                for earliest, latest, duration in stored["breaks"]
            ],
            max_seconds=(longest := stored.get("longest")) and longest / TICKS_PER_SECOND,
            repeat=stored["repeat"] and Repeat.of(stored["repeat"]),
        )


class Shifts(Closed):
    shifts: list[Shift] = Field(max_length=MOST_SHIFTS, description="One that repeats counts once.")


class PlannedStop(BaseModel):
    action: Literal["start", "pickup", "dropoff", "break", "end"]
    request_id: str | None
    location: Place
    time: datetime = Field(description="When it begins.")
    seconds: float = Field(description="How long it takes.")
    drive_seconds: float = Field(description="The drive to it, at the travel times in force now.")

    @classmethod
    def of(cls, stop: RouteStop, drive: int) -> "PlannedStop":
        return cls(
            action=stop.action,  # type: ignore[arg-type]
            request_id=stop.request,
            location=Place.of(stop.place),
            time=to_time(stop.time),
            seconds=stop.dwell / TICKS_PER_SECOND,
            drive_seconds=drive / TICKS_PER_SECOND,
        )


class PlannedShift(BaseModel):
    """A vehicle that has no shifts but keeps room for bookings is listed too, with no times and no depot."""

    vehicle_id: str
    starts_at: datetime | None
    ends_at: datetime | None
    depot: Place | None
    breaks: list[Break] = Field(description="As declared. Their planned times are among the stops.")
    stops: list[PlannedStop] = Field(description="In order, without the pickups and drop-offs that have been made.")

    @classmethod
    def of(
        cls, vehicle_id: str, shift: StoredShift | None, stops: list[RouteStop], drives: list[int]
    ) -> "PlannedShift":
        declared = dict(Shift.of(shift)) if shift else {"starts_at": None, "ends_at": None, "depot": None, "breaks": []}
        return cls(vehicle_id=vehicle_id, stops=list(map(PlannedStop.of, stops, drives)), **declared)


class DayPlan(BaseModel):
    day: date
    timezone: str
    shifts: list[PlannedShift] = Field(description="Each that runs on that day, by vehicle and then by time.")
