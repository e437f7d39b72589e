"""Return trips and standing trips. Each of their rides is a request of its own."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import AwareDatetime

from structride.app.acceptance import IdempotencyKey, Prefer, accept, await_decisions
from structride.app.problems import documented, unknown
from structride.app.regions import AllRegions, Id, OfRequest
from structride.app.rules.series import series_offers
from structride.app.schemas.requests import RideRequest
from structride.app.schemas.series import NewSeries, Series
from structride.app.security.links import with_rider_link

router = APIRouter(tags=["requests"], responses=documented(422, 503))


@router.post("/series", status_code=202, responses=documented(400, 409))
async def create_series(
    body: NewSeries,
    regions: AllRegions,
    call: Request,
    response: Response,
    idempotency_key: IdempotencyKey = None,
    prefer: Prefer = None,
) -> Series:
    """Book a return trip, a standing trip, or both. Each date is confirmed or refused by itself."""
    service = regions.at(body.origin, "origin")
    records = await accept(body, series_offers(body, service), idempotency_key, service)
    records = await await_decisions(records, prefer, response, service)
    requests = [await with_rider_link(record, service, call) for record in records]
    response.headers["Location"] = f"/series/{requests[0].series_id}"
    return Series(id=requests[0].series_id or "", requests=requests)


@router.get("/series/{id}", responses=documented(404))
async def get_series(id: Id, service: OfRequest) -> Series:
    if not (records := await service.store.series(id)):
        raise unknown("series", id)
    return Series(id=id, requests=list(map(RideRequest.of, records)))


@router.post("/series/{id}/cancel", status_code=202, responses=documented(404))
async def cancel_series(
    id: Id,
    service: OfRequest,
    since: Annotated[AwareDatetime | None, Query(description="Only rides with a `pickup_at` from this on.")] = None,
    until: Annotated[AwareDatetime | None, Query(description="Only those with one before this.")] = None,
) -> Series:
    """Cancel, in one step, those of its rides that are still waiting. It is safe to send again."""
    chosen = [
        ride.id
        for ride in (await get_series(id, service)).requests
        if ride.status in ("pending", "assigned")
        and (since is None or since <= ride.pickup_at)
        and (until is None or ride.pickup_at < until)
    ]
    if chosen:
        await service.store.cancel(*chosen)
    return await get_series(id, service)
