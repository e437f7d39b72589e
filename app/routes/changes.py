"""Changing a booking and pinning it. The worker decides each, all or nothing."""

import asyncio
import json
from typing import Any, cast

from fastapi import APIRouter
from pydantic import ValidationError

from structride.app.problems import documented, invalid, unknown
from structride.app.regions import Id, OfRequest
from structride.app.routes.requests import get_request
from structride.app.rules.ends import ENDS
from structride.app.rules.offers import offer_at
from structride.app.rules.series import require_room_for_return
from structride.app.schemas.common import Place, to_time
from structride.app.schemas.requests import PARTY, NewRequest, Pin, RequestChange, RideRequest
from structride.app.service import Service
from structride.app.verdicts import CONFLICT, require_done
from structride.store.finding import stored_rider
from structride.store.records import Booking, Verdict, asked_of, wanted_time
from structride.units import TICKS_PER_SECOND
from structride.workers.weekly import HORIZON

NAMES = "origin_name", "destination_name"
TRIES, PAUSE_SECONDS = 20, 0.1  # while another change to the same request is being decided

router = APIRouter(tags=["requests"], responses=documented(404, 422, 503) | CONFLICT)


@router.patch("/requests/{id}", responses=documented(400))
async def change_request(id: Id, body: RequestChange, service: OfRequest) -> RideRequest:
    """Give a request new times, places or party before its pickup. A 409 leaves it as it was."""
    if body.model_fields_set != {"rider"}:
        await _change_ride(id, body, service)
    if "rider" in body.model_fields_set:
        await service.store.change_rider(id, stored_rider(**dict(body.rider)) if body.rider else None)
    return await get_request(id, service)


async def _change_ride(id: str, body: RequestChange, service: Service) -> None:
    for _ in range(TRIES):
        if (record := await service.store.request(id)) is None:
            raise unknown("request", id)
        if record["status"] not in ("pending", "assigned"):
            verdict = Verdict(code=f"request_{record['status']}")
        elif booking := _changed(
            before := json.loads(record["booking"]), body, int((await service.store.clock())[0]), service
        ):
            if wanted_time(booking) != wanted_time(before):
                await require_room_for_return(booking, "arrive_by" if body.arrive_by else "pickup_at", service)
            verdict = await service.plan.propose("change", request_id=id, terms=booking, based_on=record["booking"])
        else:  # it is so already, as after a retry
            verdict = Verdict(code="done")
        if verdict["code"] != "overtaken":
            break
        await asyncio.sleep(PAUSE_SECONDS)
    verdict["conflicts"] = []  # a rider is told nothing of other riders
    require_done(verdict, request_id=id, pinned_to=record.get("pinned", "") if record else "")


@router.put("/requests/{id}/vehicle", responses=documented(400))
async def pin_request(id: Id, body: Pin, service: OfRequest) -> RideRequest:
    """Have this vehicle serve the ride, and no other. A 409 lists the confirmed rides that are in the way."""
    return await _pin(id, body.vehicle_id, service)


@router.delete("/requests/{id}/vehicle")
async def unpin_request(id: Id, service: OfRequest) -> RideRequest:
    """Let any vehicle serve the ride again."""
    return await _pin(id, "", service)


async def _pin(request_id: str, vehicle_id: str, service: Service) -> RideRequest:
    for _ in range(TRIES):
        verdict = await service.plan.propose("pin", request_id=request_id, vehicle_id=vehicle_id)
        if verdict["code"] != "overtaken":
            break
        await asyncio.sleep(PAUSE_SECONDS)
    require_done(verdict, request_id=request_id, vehicle_id=vehicle_id)
    return await get_request(request_id, service)


def _changed(old: Booking, change: RequestChange, now: int, service: Service) -> Booking | None:
    """Return None if it changes nothing."""
    before, given = _as_asked(old), change.model_dump(exclude_unset=True, exclude={"rider"})
    moved = [end for end in ENDS if end in given and getattr(change, end) != getattr(before, end)]
    given = {f"{end}_name": None for end in moved} | given
    other_time = {"pickup_at": None, "arrive_by": None} if given.keys() & {"pickup_at", "arrive_by"} else {}
    try:
        ride = NewRequest.model_validate(before.model_dump() | other_time | given)
    except ValidationError as error:
        raise invalid(error.errors()) from None
    if ride == before:
        return None
    wanted, furthest = wanted_time(old), HORIZON
    if (ride.pickup_at, ride.arrive_by) == (before.pickup_at, before.arrive_by):  # its window opens as it did
        furthest, now = 1000 * HORIZON, min(old["requested_at"], old["earliest"]) if wanted else old["earliest"]
    elif wanted and "series" in old:  # a date that is too far ahead to have been decided may move too
        furthest = max(HORIZON, wanted - now + HORIZON // 10)
    new = offer_at(now, ride, service, furthest=furthest).made_at(now)
    kept: Any = dict.fromkeys(NAMES) | new | {"id": old["id"], "requested_at": old["requested_at"]}
    kept |= {walk: old.get(walk) for end in ENDS if end not in moved and (walk := f"{end}_walk") in old}
    return cast(Booking, old | kept)


def _as_asked(booking: Booking) -> NewRequest:
    asked: Any = asked_of(booking)
    fields: dict[str, Any] = {name: value for name, value in booking.items() if name in (*PARTY, *NAMES)}
    fields |= {name: to_time(asked[name]) for name in ("pickup_at", "arrive_by") if name in asked}
    spans = {name: asked[name] for name in ("boarding", "max_wait", "max_detour") if name in asked}
    fields |= {f"{name}_seconds": span / TICKS_PER_SECOND for name, span in spans.items()}
    return NewRequest(origin=Place.of(booking["origin"]), destination=Place.of(booking["destination"]), **fields)
