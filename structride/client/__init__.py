"""A typed client for the service, with and without asyncio. See docs/building/python.md.

It needs only httpx, pydantic and websockets.
"""

from structride.client.asynchronous import AsyncClient
from structride.client.desk_models import DayFigures, StreetMap, Trouble
from structride.client.errors import Problem, ServiceError, Unreachable
from structride.client.models import (
    Clock,
    EdgeUpdate,
    LearnedTimes,
    NamedPlace,
    Ping,
    PingReceipt,
    Place,
    Quote,
    Region,
    RequestUpdate,
    Rider,
    RideRequest,
    Schedule,
    Stop,
    Token,
    Vehicle,
)
from structride.client.synchronous import Client

__all__ = [
    "AsyncClient",
    "Client",
    "Clock",
    "DayFigures",
    "EdgeUpdate",
    "LearnedTimes",
    "NamedPlace",
    "Ping",
    "PingReceipt",
    "Place",
    "Problem",
    "Quote",
    "Region",
    "RequestUpdate",
    "RideRequest",
    "Rider",
    "Schedule",
    "ServiceError",
    "Stop",
    "StreetMap",
    "Token",
    "Trouble",
    "Unreachable",
    "Vehicle",
]
