"""Riders' routes over HTTP."""

import math
from typing import Annotated

from fastapi import APIRouter, Header, Request, Response

from structride.app.problems import Refusal, bad_field, documented, unknown
from structride.app.regions import AllRegions, Id, OfRequest
from structride.app.rules.offers import make_offer
from structride.app.schemas.requests import NewRequest, Quote, RideRequest
from structride.store.api_store import Backlogged, KeyReused

router = APIRouter(tags=["requests"], responses=documented(422, 503))


@router.post("/requests", status_code=202, responses=documented(400))
async def create_request(
    body: NewRequest,
    regions: AllRegions,
    call: Request,
    response: Response,
    idempotency_key: Annotated[str | None, Header(min_length=1, max_length=255)] = None,
) -> RideRequest:
    """Ask for a ride. A 202 means that it is stored. The same `Idempotency-Key` gives the same request."""
    service = regions.at(body.origin, "origin")
    try:
        offer, refusal = await make_offer(body, service), None
    except Refusal as error:
        offer, refusal = None, error  # unless this is a retry of a request accepted before, say, closing time
    try:
        text = body.model_dump_json(exclude_defaults=True)
        record = await service.store.accept(
            offer, idempotency_key=idempotency_key, body=text, most_backlog=service.limits.max_backlog
        )
    except Backlogged:
        busy = Refusal(503, "overloaded", "The dispatcher has more requests than it can clear. This is not stored.")
        busy.headers["Retry-After"] = str(math.ceil(service.settings.batch_seconds))
        raise busy from None
    except KeyReused:
        raise bad_field("Idempotency-Key", "idempotency_key_reused", "It was used with a different body.") from None
    if record is None:
        raise refusal or RuntimeError("An offer was not stored.")
    request = RideRequest.of(record)
    response.headers["Location"], call.scope["request_id"] = f"/requests/{request.id}", request.id
    return request


@router.get("/requests/{id}", responses=documented(404))
async def get_request(id: Id, service: OfRequest) -> RideRequest:
    """Read a request. A websocket at this path pushes each change, with the vehicle's position."""
    record = await service.store.request(id)
    if record is None:
        raise unknown("request", id)
    return RideRequest.of(record)


@router.post("/requests/{id}/cancel", status_code=202, responses=documented(404, 409))
async def cancel_request(id: Id, service: OfRequest) -> RideRequest:
    """Cancel before pickup, or end a ride whose vehicle has broken down. It is safe to send again."""
    record = await service.store.cancel(id)
    if record is None:
        raise unknown("request", id)
    if (status := record["status"]) != "cancelled":
        raise Refusal(409, f"request_{status}", f"The request cannot be cancelled: it is {status}.")
    return RideRequest.of(record)


@router.delete("/requests/{id}", status_code=204, responses=documented(404, 409))
async def erase_request(id: Id, service: OfRequest) -> None:
    """Erase a request that has ended, with its places, times and tokens. The totals in `/metrics` still count it."""
    outcome = await service.store.forget("request", id)
    if outcome == "unknown":
        raise unknown("request", id)
    if outcome != "done":
        raise Refusal(409, f"request_{outcome}", f"Only a request that has ended can be erased. This is {outcome}.")


@router.post("/quotes", responses=documented(400))
async def create_quote(body: NewRequest, regions: AllRegions) -> Quote:
    """Get likely times without booking."""
    service = regions.at(body.origin, "origin")
    return Quote.of(await service.quote(await make_offer(body, service)))
