"""The operator's paged lists. A filter may leave a page short: only a null cursor marks the end."""

from itertools import dropwhile
from typing import Annotated

from fastapi import APIRouter, Query

from structride.app.problems import documented
from structride.app.regions import AllRegions, RegionName
from structride.app.schemas.common import LONGEST_ID, Day
from structride.app.schemas.requests import RequestPage, RideRequest, Status
from structride.app.schemas.vehicles import Vehicle, VehiclePage, VehicleStatus
from structride.app.service import Service
from structride.store.api_store import RequestRecord
from structride.store.finding import Found
from structride.store.layout import REGION_PATTERN

Limit = Annotated[int, Query(ge=1, le=500)]

router = APIRouter(responses=documented(404, 422, 503))


@router.get("/requests", tags=["requests"])
async def list_requests(
    regions: AllRegions,
    region: RegionName = None,
    status: Status | None = None,
    vehicle_id: Annotated[str | None, Query(max_length=LONGEST_ID)] = None,
    alert: Annotated[bool, Query(description="Only those with an alert.")] = False,
    q: Annotated[str | None, Query(max_length=200, description="A rider's name or phone, or an id, or a part.")] = None,
    day: Day = None,
    open: Annotated[bool, Query(description="Only those that have not ended.")] = False,
    idempotency_key: Annotated[str | None, Query(max_length=255, description="Only what was booked with it.")] = None,
    limit: Limit = 100,
    cursor: Annotated[str | None, Query(pattern=rf"^{REGION_PATTERN}:[0-9]{{1,17}}$")] = None,
) -> RequestPage:
    """List requests region by region, newest first.

    With `day` or `open`, they are in order of `pickup_at`. With `q`, open ones come first, and then the latest.
    """
    name = "alert" if alert else f"vehicle:{vehicle_id}" if vehicle_id else f"status:{status}" if status else "all"

    async def read(service: Service, after: int | None, count: int) -> Found:
        if idempotency_key is not None:
            booked = await service.store.booked_with(idempotency_key)
            return list(enumerate(booked))[0 if after is None else after + 1 :][:count]
        if q is not None:
            return await service.finder.search(q, after=after, count=count)
        if day or open:
            span = service.operation.day_span(day) if day else None
            return await service.finder.due(span, open_only=open, after=after, count=count)
        return [(int(each["number"]), each) for each in await service.lists.requests(name, before=after, count=count)]

    def fits(ride: RideRequest) -> bool:
        zone = regions.by_name[ride.region].operation.timezone
        return (
            status in (None, ride.status)
            and vehicle_id in (None, ride.vehicle_id)
            and day in (None, ride.pickup_at.astimezone(zone).date())
            and (not alert or ride.alert is not None)
            and (not open or ride.status in ("pending", "assigned", "onboard"))
        )

    start, _, number = (cursor or "").partition(":")
    found: list[tuple[str, RequestRecord]] = []
    for service in dropwhile(lambda service: cursor and service.region != start, regions.named(region)):
        if len(found) <= limit:
            records = await read(service, int(number) if service.region == start else None, limit + 1 - len(found))
            found += [(f"{service.region}:{place}", record) for place, record in records]
    return RequestPage(
        requests=list(filter(fits, (RideRequest.of(record) for _, record in found[:limit]))),
        next_cursor=found[limit - 1][0] if len(found) > limit else None,
    )


@router.get("/vehicles", tags=["vehicles"])
async def list_vehicles(
    regions: AllRegions,
    region: RegionName = None,
    status: VehicleStatus | None = None,
    idle: Annotated[bool | None, Query(description="Whether it has no stops.")] = None,
    limit: Limit = 100,
    cursor: Annotated[str | None, Query(max_length=LONGEST_ID)] = None,
) -> VehiclePage:
    """List vehicles in order of id."""

    async def first_of(service: Service, after: str | None) -> list[Vehicle]:
        (now, _), found = await service.store.clock(), list[Vehicle]()
        while len(found) <= limit and (page := await service.lists.vehicles(after=after, count=500)):
            vehicles, after = (Vehicle.of(known, service.region, now) for known in page), page[-1].id
            found += [each for each in vehicles if status in (None, each.status) and idle in (None, each.stops == 0)]
        return found

    found = [vehicle for service in regions.named(region) for vehicle in await first_of(service, cursor)]
    found.sort(key=lambda vehicle: vehicle.id)
    return VehiclePage(vehicles=found[:limit], next_cursor=found[limit - 1].id if len(found) > limit else None)
