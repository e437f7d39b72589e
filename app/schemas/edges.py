"""An operator's updates of edge times."""

from typing import Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from structride.app.schemas.common import LONGEST_ID, Closed

MOST_EDGES = 100_000


class EdgeUpdate(Closed):
    """With neither `seconds` nor `closed`, the edge goes back to its usual time."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    source: str = Field(max_length=LONGEST_ID, description="A node's id in the network file.")
    target: str = Field(max_length=LONGEST_ID)
    seconds: float | None = Field(default=None, ge=0.1, le=3600, strict=True, allow_inf_nan=False)
    closed: bool = Field(default=False, strict=True)

    @model_validator(mode="after")
    def _one_or_the_other(self) -> Self:
        if self.closed and self.seconds is not None:
            raise ValueError("A closed edge has no seconds")
        return self


class EdgeUpdates(Closed):
    edges: list[EdgeUpdate] = Field(max_length=MOST_EDGES)


class EdgeReceipt(BaseModel):
    accepted: int
