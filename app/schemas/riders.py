"""Who rides."""

from typing import Annotated

from pydantic import Field

from structride.app.schemas.common import Closed

ONE_LINE = r"^[^\x00-\x1f\x7f]*$"
PlaceName = Annotated[str, Field(min_length=1, max_length=200, pattern=ONE_LINE)]


class Rider(Closed):
    """Personal data. Only the operator, that rider and the driver who has the ride are shown it."""

    name: str | None = Field(default=None, max_length=200, pattern=ONE_LINE, examples=["Ada Müller"])
    phone: str | None = Field(default=None, max_length=50, pattern=ONE_LINE, examples=["+49 6201 12345"])
    note: str | None = Field(
        default=None, max_length=1000, pattern=r"^[^\x00-\x08\x0b\x0c\x0e-\x1f\x7f]*$", description="For the driver."
    )

    @classmethod
    def stored(cls, text: str | None) -> "Rider | None":
        return cls.model_validate_json(text) if text else None
