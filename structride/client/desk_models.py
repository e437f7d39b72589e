"""What the routes for a dispatcher's desk send. docs/building/api.md explains the fields."""

from datetime import date, datetime

from structride.client.models import Located, Model, RideRequest


class Trouble(Model):
    kind: str
    detail: str
    vehicle_id: str | None
    request: RideRequest | None


class Work:
    rides: int
    riders: int
    on_time_share: float | None
    full_km: float
    empty_km: float
    vehicle_hours: float
    riders_per_vehicle_hour: float | None


class VehicleWork(Model, Work):
    vehicle_id: str


class Refusals(Model):
    reason: str
    reason_detail: str | None
    requests: int


class Advice(Model):
    setting: str
    sentence: str


class DayFigures(Model, Work):
    day: date
    timezone: str
    since: datetime
    until: datetime
    refused: int
    cancelled: int
    no_shows: int
    refusals: list[Refusals]
    advice: Advice | None
    vehicles: list[VehicleWork]


class MapLabel(Model):
    name: str
    location: Located
    kind: str
    angle: float


class StreetMap(Model):
    roads: list[list[float]]
    labels: list[MapLabel]
