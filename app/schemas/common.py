"""Fields that several bodies share."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from typing import Annotated

from fastapi import Query
from pydantic import AfterValidator, AwareDatetime, BaseModel, ConfigDict, Field

from structride.dispatch.settings import MOST_SEATS
from structride.units import TICKS_PER_SECOND

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
ID_PATTERN = r"^[^/\x00-\x1f\x7f]+$"
LONGEST_ID = 128

Latitude = Annotated[float, Field(ge=-90, le=90, strict=True, allow_inf_nan=False, examples=[40.7580])]
Longitude = Annotated[float, Field(ge=-180, le=180, strict=True, allow_inf_nan=False, examples=[-73.9855])]
Day = Annotated[date | None, Query(ge=date(2000, 1, 1), le=date(5000, 1, 1), description="A date by `--timezone`.")]
Seats = Annotated[int, Field(ge=1, le=MOST_SEATS, strict=True)]
Count = Annotated[int, Field(ge=0, le=MOST_SEATS, strict=True)]


def _in_range(time: datetime) -> datetime:
    if not 2000 <= time.year < 9000:
        raise ValueError("The year is out of range")
    return time


Time = Annotated[AwareDatetime, AfterValidator(_in_range)]


class Closed(BaseModel):
    """A body in which an unknown field is an error, since ignoring it could break a promise."""

    model_config = ConfigDict(extra="forbid")


class Place(BaseModel):
    lat: Latitude
    lon: Longitude

    @classmethod
    def of(cls, pair: Sequence[float]) -> "Place":
        return cls(lat=pair[0], lon=pair[1])


class Problem(BaseModel):
    """An error, as RFC 9457 lays it out."""

    class Fault(BaseModel):
        field: str
        detail: str

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    code: str = Field(description="A stable name for the cause.", examples=["outside_network"])
    errors: list[Fault] = Field(default=[], description="Each field at fault.")


class Conflict(Problem):
    """A change that cannot be made."""

    request_ids: list[str] = Field(default=[], description="The confirmed rides that it would break.")
    alternatives: list[datetime] = Field(default=[], description="Nearby times to which the ride could move now.")


class Clock(BaseModel):
    now: datetime
    speed: float = Field(description="Service seconds in one real second.")
    timezone: str = Field(description="`--timezone`, by which days begin and the pages show times.")


class Health(BaseModel):
    status: str


def to_time(ticks: float) -> datetime:
    return EPOCH + timedelta(milliseconds=round(ticks * (1000 // TICKS_PER_SECOND)))


def to_ticks(time: datetime) -> int:
    return round((time - EPOCH).total_seconds() * TICKS_PER_SECOND)
