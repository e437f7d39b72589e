"""Tokens for one vehicle or one request."""

from datetime import datetime

from pydantic import BaseModel, Field

from structride.app.schemas.common import Closed
from structride.dispatch.settings import DAY


class NewToken(Closed):
    lifetime_seconds: int = Field(default=DAY, ge=1, le=366 * DAY, strict=True, description="In real time.")


class NewVehicleToken(NewToken):
    may_resize: bool = Field(default=True, strict=True, description="If false, it cannot change the vehicle's size.")


class Token(BaseModel):
    token: str = Field(description="Send it as `Authorization: Bearer`, or as the subprotocol `bearer.TOKEN`.")
    link: str = Field(description="The driver's or the rider's page, signed in with it. See `--public-url`.")
    expires_at: datetime = Field(description="In real time.")
