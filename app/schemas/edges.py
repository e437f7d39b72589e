"""An operator's updates of edge times, and the times that the service has learned."""

from typing import Self

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, model_validator

from structride.app.schemas.common import LONGEST_ID, Closed

MOST_EDGES = 100_000


class EdgeUpdate(Closed):
    """With neither `seconds` nor `closed`, it takes back the update with these dates, or with none, all the edge's."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    source: str = Field(max_length=LONGEST_ID, description="A node's id in the network file.")
    target: str = Field(max_length=LONGEST_ID)
    seconds: float | None = Field(default=None, ge=0.1, le=3600, strict=True, allow_inf_nan=False)
    closed: bool = Field(default=False, strict=True)
    from_: AwareDatetime | None = Field(default=None, alias="from", description="The default is at once.")
    until: AwareDatetime | None = Field(default=None, description="The default is until it is taken back.")

    @model_validator(mode="after")
    def _one_or_the_other(self) -> Self:
        if self.closed and self.seconds is not None:
            raise ValueError("A closed edge has no seconds")
        if self.from_ and self.until and self.until <= self.from_:
            raise ValueError("until must be later than from")
        return self


class EdgeUpdates(Closed):
    edges: list[EdgeUpdate] = Field(max_length=MOST_EDGES)


class EdgeReceipt(BaseModel):
    accepted: int


class LearnedTimes(BaseModel):
    """An ETA's error is the time of a drop-off less its ETA when its vehicle last got a ride."""

    learning: bool = False
    time_factor: float = Field(default=1, description="Expected travel times over the usual ones, averaged over areas.")
    driving_hours: float = Field(default=0, description="That the learned times rest on. Old driving counts for less.")
    dropoffs: int = Field(default=0, description="The recent ones whose errors are known.")
    eta_error_median_seconds: float = 0
    eta_error_95_seconds: float = Field(default=0, description="95% of those drop-offs were no later than this.")
    safety_margin_seconds: float = 0
