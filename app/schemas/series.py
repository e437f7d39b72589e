"""Return trips and standing trips."""

from typing import Self

from pydantic import BaseModel, Field, model_validator

from structride.app.schemas.common import Closed, Time
from structride.app.schemas.repeats import Repeat
from structride.app.schemas.requests import NewRequest, RideRequest


class ReturnTrip(Closed):
    """The ride back, for the same party."""

    pickup_at: Time | None = None
    arrive_by: Time | None = None
    both_or_neither: bool = Field(
        default=True, strict=True, description="If one ride of a date is refused, so is the other."
    )

    @model_validator(mode="after")
    def _one_time(self) -> Self:
        if (self.pickup_at is None) == (self.arrive_by is None):
            raise ValueError("Input should have either pickup_at or arrive_by")
        return self


class NewSeries(NewRequest):
    """The times are those of the first date."""

    return_trip: ReturnTrip | None = None
    repeat: Repeat | None = None


class Series(BaseModel):
    id: str
    requests: list[RideRequest] = Field(description="Those that are still kept, date by date.")
