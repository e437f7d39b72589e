"""A vehicle's websocket: schedules out, pings and stop reports in."""

import contextlib
from functools import partial

from fastapi import APIRouter, WebSocket
from pydantic import ValidationError

from structride.app.ping_shortcut import shortcut
from structride.app.problems import Refusal, invalid, unavailable, unknown
from structride.app.regions import AllRegions
from structride.app.schedule_paths import render_schedule
from structride.app.schemas.messages import FROM_VEHICLE, Ack, ErrorMessage, PingMessage
from structride.app.schemas.vehicles import Schedule
from structride.app.security.limits import Rate
from structride.app.service import Service
from structride.app.sockets import accept, error_message, send, start_pushing, too_many_messages, turn_away
from structride.store.connection import Unavailable
from structride.store.schedule_feed import Watch

router = APIRouter()


@router.websocket("/vehicles/{id}/schedule")
async def schedule_socket(socket: WebSocket, id: str, regions: AllRegions, path: bool = False) -> None:
    """Sends the current schedule on connecting, then each higher version. A slow reader skips to the newest."""
    await accept(socket)
    try:
        service = await regions.of_vehicle(id)
        with service.feed.watch(id) as watch:
            if (schedule := await service.store.schedule(id)) is None:
                return await turn_away(socket, unknown("vehicle", id))
            watch.offer(schedule)
            await _converse(socket, id, watch, service, path=path)
    except Unavailable as error:
        await turn_away(socket, unavailable(error))


async def _converse(socket: WebSocket, vehicle_id: str, watch: Watch, service: Service, *, path: bool) -> None:
    async def push_next() -> None:
        stored = await watch.next()
        if stored is None:
            return await turn_away(socket, Refusal(503, "store_unavailable", f"{watch.why_ended} Connect again."))
        if stored.get("removed"):
            return await turn_away(socket, unknown("vehicle", vehicle_id))
        try:
            await send(socket, await render_schedule(vehicle_id, stored, service, path=path))
        except Unavailable:
            await send(socket, Schedule.of(vehicle_id, stored))

    async def push() -> None:
        while True:
            await push_next()

    await push_next()
    pushing, rate = start_pushing(socket, push), Rate(service.limits.token_rate)
    try:
        with shortcut(socket.scope, partial(_take_ping, vehicle_id, service, rate)):
            await _listen(socket, vehicle_id, watch, service, rate)
    finally:
        pushing.cancel()


def _take_ping(vehicle_id: str, service: Service, rate: Rate, text: bytes) -> bool:
    """Leave whatever needs an answer."""
    try:
        ping = PingMessage.model_validate_json(text)
        service.check_ping(ping)
    except (ValidationError, Refusal):
        return False
    if allowed := rate.allows(vehicle_id):
        service.add_ping_soon(ping.stored(vehicle_id))
    return allowed


async def _listen(socket: WebSocket, vehicle_id: str, watch: Watch, service: Service, rate: Rate) -> None:
    while (frame := await socket.receive())["type"] == "websocket.receive":
        if not rate.allows(vehicle_id):
            await turn_away(socket, too_many_messages(rate))
            return
        if answer := await _handle(frame.get("text") or frame.get("bytes") or "", vehicle_id, service):
            if isinstance(answer, Ack):
                await _skip_older_schedules(vehicle_id, watch, service)
            await send(socket, answer)


async def _skip_older_schedules(vehicle_id: str, watch: Watch, service: Service) -> None:
    """The feed may lag, and one that it has yet to bring could ask for the finished stop again."""
    with contextlib.suppress(Unavailable):
        if schedule := await service.store.schedule(vehicle_id):
            watch.offer(schedule)


async def _handle(text: str | bytes, vehicle_id: str, service: Service) -> Ack | ErrorMessage | None:
    stop_id = None
    try:
        message = FROM_VEHICLE.validate_json(text)
        if isinstance(message, PingMessage):
            service.check_ping(message)
            service.add_ping_soon(message.stored(vehicle_id))
            return None
        stop_id = message.stop_id
        if message.type == "boarding":
            await service.report_progress(message.type, vehicle_id, stop_id)
        else:
            await service.report_stop(vehicle_id, stop_id, no_show=message.type == "no_show", early=message.early)
        return Ack(type="ack", stop_id=stop_id)
    except ValidationError as error:
        return error_message(invalid(error.errors(), skip=1))
    except Refusal as refusal:
        return error_message(refusal, stop_id)
    except Unavailable as error:
        return error_message(unavailable(error), stop_id)
