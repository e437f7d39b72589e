"""Riders' routes over HTTP."""

from fastapi import APIRouter, Request, Response

from structride.app.acceptance import IdempotencyKey, Prefer, accept, await_decisions
from structride.app.problems import Refusal, documented, unknown
from structride.app.regions import AllRegions, Id, OfRequest
from structride.app.rules.offers import make_offer
from structride.app.schemas.requests import NewRequest, Quote, RideRequest
from structride.app.security.links import with_rider_link
from structride.store.records import Offer

router = APIRouter(tags=["requests"], responses=documented(422, 503))


@router.post("/requests", status_code=202, responses=documented(400, 409))
async def create_request(
    body: NewRequest,
    regions: AllRegions,
    call: Request,
    response: Response,
    idempotency_key: IdempotencyKey = None,
    prefer: Prefer = None,
) -> RideRequest:
    """Ask for a ride. A 202 means that it is stored. The same `Idempotency-Key` gives the same request."""
    service = regions.at(body.origin, "origin")

    async def offers() -> list[Offer]:
        return [await make_offer(body, service)]

    records = await await_decisions(await accept(body, offers(), idempotency_key, service), prefer, response, service)
    request = await with_rider_link(records[0], service, call)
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
    """Get likely times without booking. For a ride ahead, it counts the shifts and bookings of that time."""
    service = regions.at(body.origin, "origin")
    return Quote.of(await service.quote(await make_offer(body, service)))
