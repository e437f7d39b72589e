"""What passes over a vehicle's socket, besides its schedule."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field, TypeAdapter

from structride.app.schemas.common import ID_PATTERN, LONGEST_ID, Problem
from structride.app.schemas.vehicles import Ping, Schedule

EARLY = "The riders really have boarded, long before the pickup was due."


class PingMessage(Ping):
    """Where the vehicle is. It is answered only if it is refused."""

    type: Literal["ping"]


class StopMessage(BaseModel):
    """The vehicle has made a stop, nobody came to a pickup, or boarding has begun. It is safe to send again."""

    type: Literal["complete", "no_show", "boarding"]
    stop_id: str = Field(max_length=LONGEST_ID, pattern=ID_PATTERN)
    early: bool = Field(default=False, description=EARLY)


class Ack(BaseModel):
    """A report of a stop is stored."""

    type: Literal["ack"]
    stop_id: str


class ErrorMessage(Problem):
    """A message was refused. The socket stays open unless its subject is unknown, or a limit is past."""

    type: Literal["error"]
    stop_id: str | None = Field(description="Set if the message reported a stop.")


ToVehicle = Schedule | Ack | ErrorMessage
FromVehicle = PingMessage | StopMessage
FROM_VEHICLE: TypeAdapter[FromVehicle] = TypeAdapter(Annotated[FromVehicle, Field(discriminator="type")])
