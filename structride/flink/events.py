"""The events that a stream may hold. Each is the body of one of the API's calls, with its type, time and subject."""

import json
import time
from collections.abc import Collection
from datetime import datetime
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from structride.app.problems import Refusal, bad_field, invalid, unknown
from structride.app.schemas.common import EPOCH, ID_PATTERN, LONGEST_ID, Closed, Time
from structride.app.schemas.messages import PingMessage, StopMessage
from structride.app.schemas.requests import NewRequest
from structride.app.schemas.shifts import Shifts
from structride.app.schemas.vehicles import DutyChange, PingList, VehicleDetails
from structride.store.records import encode
from structride.units import TICKS_PER_SECOND

MILLISECONDS_A_TICK = 1000 // TICKS_PER_SECOND

Id = Annotated[str, Field(max_length=LONGEST_ID, pattern=ID_PATTERN)]


class Head(BaseModel):
    time: Time
    region: str | None = None


class OfVehicle(Head):
    vehicle_id: Id


class Request(Head, NewRequest):
    type: Literal["request"]
    id: Id


class Cancellation(Head, Closed):
    type: Literal["cancel"]
    request_id: Id


class Registration(OfVehicle, VehicleDetails):
    type: Literal["vehicle"]


class Status(OfVehicle, DutyChange):
    type: Literal["status"]


class NewShifts(OfVehicle, Shifts):
    type: Literal["shifts"]
    force: bool = False


class Removal(OfVehicle, Closed):
    type: Literal["remove"]


class OnePing(OfVehicle, PingMessage):
    pass


class Pings(Head, PingList):
    type: Literal["pings"]


class StopReport(OfVehicle, StopMessage):
    pass


Body = Request | Cancellation | Registration | Status | NewShifts | Removal | OnePing | Pings | StopReport
BODY: TypeAdapter[Body] = TypeAdapter(Annotated[Body, Field(discriminator="type")])


class Address(NamedTuple):
    region: str
    milliseconds: int  # since 1970


def as_text(event: object) -> str:
    """An event is JSON, or what JSON reads into."""
    if isinstance(event, bytes | bytearray):
        return event.decode(errors="replace")
    try:
        return event if isinstance(event, str) else json.dumps(event, default=_plain)
    except (TypeError, ValueError, RecursionError):
        return f"<{type(event).__name__}>"


def read_address(text: str, regions: Collection[str], ahead_seconds: float | None) -> Address:
    """A time far ahead is refused, since it would close every window up to then."""
    try:
        head = Head.model_validate_json(text)
    except ValidationError as error:
        raise invalid(error.errors()) from None
    if head.region is None and len(regions) > 1:
        raise bad_field("region", "invalid_input", f"Name one of: {', '.join(regions)}.")
    if head.region is not None and head.region not in regions:
        raise unknown("region", head.region)
    seconds = (head.time - EPOCH).total_seconds()
    if ahead_seconds is not None and seconds > time.time() + ahead_seconds:
        raise bad_field("time", "in_the_future", f"It is over {ahead_seconds:g} s ahead of this machine's clock.")
    return Address(head.region or next(iter(regions)), round(seconds * 1000))


def read_body(text: str) -> Body:
    try:
        return BODY.validate_json(text)
    except ValidationError as error:
        raise invalid(error.errors(), skip=1) from None


def refused(refusal: Refusal, text: str, region: str | None) -> str:
    return encode(refusal.problem.model_dump(mode="json") | {"type": "error", "region": region, "event": text})


def _plain(value: Any) -> str:
    return value.isoformat() if isinstance(value, datetime) else str(value)
