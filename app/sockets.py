"""What both kinds of websocket share."""

import asyncio
import contextlib
import logging
from collections.abc import Awaitable, Callable

from fastapi import WebSocket, WebSocketDisconnect
from pydantic import BaseModel

from structride.app.problems import Refusal
from structride.app.schemas.messages import ErrorMessage
from structride.app.security.limits import Rate

SUBPROTOCOL, BEARER = "structride", "bearer."
CLOSE_CODES = {401: 4401, 404: 4404, 429: 4429, 503: 1013}
INTERNAL_ERROR = 1011
CLOSED = WebSocketDisconnect, RuntimeError

log = logging.getLogger(__name__)


async def accept(socket: WebSocket) -> None:
    """A browser hangs up unless one of the subprotocols that it offered is chosen."""
    offered = socket.scope["subprotocols"]
    bearer = next((name for name in offered if name.startswith(BEARER)), None)
    await socket.accept(SUBPROTOCOL if SUBPROTOCOL in offered else bearer)


def start_pushing(socket: WebSocket, push: Callable[[], Awaitable[None]]) -> asyncio.Task[None]:
    """If the task dies, the socket closes. Left open, it would pass off its last message as current."""

    async def guarded() -> None:
        try:
            await push()
        except Exception:
            log.exception("Could not push to a socket.")
            await close(socket, INTERNAL_ERROR)

    return asyncio.create_task(guarded())


def too_many_messages(rate: Rate) -> Refusal:
    return Refusal(429, "too_many_messages", f"The limit is {rate.per_second:,g} messages a second.")


async def send(socket: WebSocket, message: BaseModel) -> None:
    """Do nothing on a closed socket, so that what the client sent before it left is still read."""
    with contextlib.suppress(*CLOSED):
        await socket.send_text(message.model_dump_json())


async def close(socket: WebSocket, code: int = 1000) -> None:
    with contextlib.suppress(*CLOSED):
        await socket.close(code)


async def turn_away(socket: WebSocket, refusal: Refusal) -> None:
    await send(socket, error_message(refusal))
    await close(socket, CLOSE_CODES[refusal.problem.status])


def error_message(refusal: Refusal, stop_id: str | None = None) -> ErrorMessage:
    return ErrorMessage(**refusal.problem.model_dump(exclude={"type"}), type="error", stop_id=stop_id)
