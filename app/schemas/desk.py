"""What needs a person, and a day's figures."""

from datetime import date, datetime
from typing import Literal

from pydantic import BaseModel, Field

from structride.app.schemas.requests import RideRequest

TroubleKind = Literal["broken_down", "silent", "late", "at_risk"]


class Trouble(BaseModel):
    kind: TroubleKind
    detail: str = Field(description="What is wrong, as a sentence.")
    vehicle_id: str | None
    request: RideRequest | None = Field(description="Null where the trouble is the vehicle's own.")


class TroubleList(BaseModel):
    trouble: list[Trouble] = Field(description="In the order of the kinds, and then soonest first. At most 100.")
    total: int


class Work(BaseModel):
    rides: int = Field(description="Completed.")
    riders: int
    on_time_share: float | None = Field(description="Of the rides, from 0 to 1. Null if there were none.")
    full_km: float = Field(description="With a party aboard, by the fastest roads between the reported stops.")
    empty_km: float
    vehicle_hours: float = Field(description="On shift, or with no shifts from the first stop to the last.")
    riders_per_vehicle_hour: float | None


class VehicleWork(Work):
    vehicle_id: str


class Refusals(BaseModel):
    reason: str
    reason_detail: str | None
    requests: int


class Advice(BaseModel):
    setting: str = Field(description="A flag, or a property of the fleet.", examples=["--max-wait", "shifts"])
    sentence: str


class DayFigures(Work):
    """Of the requests that ended on a local date, and are still kept."""

    day: date
    timezone: str
    since: datetime = Field(description="The day's start. With `until`, it gives the same requests in `/trips.csv`.")
    until: datetime
    refused: int
    cancelled: int
    no_shows: int
    refusals: list[Refusals] = Field(description="The commonest reason first.")
    advice: Advice | None = Field(description="The one setting behind most of the refusals, if there is one.")
    vehicles: list[VehicleWork] = Field(description="In order of id.")
