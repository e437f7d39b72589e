"""A rider's websocket: one request's status, ETAs and vehicle position."""

import asyncio

from fastapi import APIRouter, WebSocket

from structride.app.problems import unavailable, unknown
from structride.app.regions import OfRequest
from structride.app.schemas.common import Place
from structride.app.schemas.requests import RequestMessage
from structride.app.security.limits import Rate
from structride.app.service import Service
from structride.app.sockets import accept, close, send, start_pushing, too_many_messages, turn_away
from structride.store.connection import Unavailable

UNDER_WAY = ("assigned", "onboard")

router = APIRouter()


@router.websocket("/requests/{id}")
async def request_socket(socket: WebSocket, id: str, service: OfRequest) -> None:
    """Sends the request on connecting and when it changes, and closes once it has ended."""
    await accept(socket)
    with service.rides.watch(id) as changed:
        pushing = start_pushing(socket, lambda: _push(socket, id, changed, service))
        rate = Rate(service.limits.token_rate)
        try:
            while (await socket.receive())["type"] == "websocket.receive":
                if not rate.allows(id):
                    return await turn_away(socket, too_many_messages(rate))
        finally:
            pushing.cancel()


async def _push(socket: WebSocket, request_id: str, changed: asyncio.Event, service: Service) -> None:
    sent = None
    try:
        while record := await service.store.request(request_id):
            position = await service.store.position(record["vehicle"]) if record["status"] in UNDER_WAY else None
            message = RequestMessage.of(record, type="request", vehicle_location=position and Place.of(position.place))
            if message != sent:
                await send(socket, sent := message)
            if message.status not in ("pending", *UNDER_WAY):
                return await close(socket)
            await changed.wait()
            changed.clear()
        await turn_away(socket, unknown("request", request_id))
    except Unavailable as error:
        await turn_away(socket, unavailable(error))
