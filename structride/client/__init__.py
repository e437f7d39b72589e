"""A typed client for the service, with and without asyncio. See docs/building/python.md.

It needs only httpx, pydantic and websockets.
"""

from structride.client.asynchronous import AsyncClient
from structride.client.desk_models import DayFigures, StreetMap, Trouble
from structride.client.errors import Problem, ServiceError, Unreachable
from structride.client.models import (
    Break,
    Clock,
    DayPlan,
    EdgeUpdate,
    LearnedTimes,
    NamedPlace,
    Ping,
    PingReceipt,
    Place,
    PlannedShift,
    PlannedStop,
    Quote,
    Region,
    Repeat,
    RequestUpdate,
    Resolution,
    Rider,
    RideRequest,
    Schedule,
    Series,
    Shift,
    Stop,
    Token,
    Vehicle,
)
from structride.client.synchronous import Client

__all__ = [
    "AsyncClient",
    "Break",
    "Client",
    "Clock",
    "DayFigures",
    "DayPlan",
    "EdgeUpdate",
    "LearnedTimes",
    "NamedPlace",
    "Ping",
    "PingReceipt",
    "Place",
    "PlannedShift",
    "PlannedStop",
    "Problem",
    "Quote",
    "Region",
    "Repeat",
    "RequestUpdate",
    "Resolution",
    "RideRequest",
    "Rider",
    "Schedule",
    "Series",
    "ServiceError",
    "Shift",
    "Stop",
    "StreetMap",
    "Token",
    "Trouble",
    "Unreachable",
    "Vehicle",
]
