"""The General On-Demand Feed Specification 1.0, by which trip planners list the service."""

import contextlib
import math
from datetime import timedelta
from itertools import product
from typing import Annotated, Any, Literal, get_args

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel

from structride.app.problems import Refusal, bad_field, documented
from structride.app.regions import AllRegions, NamedOrFirst
from structride.app.rules.hours import DAY, DAYS, Shift
from structride.app.rules.offers import make_offer
from structride.app.schemas.common import Place, to_time
from structride.app.schemas.requests import LONGEST_LIMIT, NewRequest
from structride.app.service import Service
from structride.units import TICKS_PER_SECOND

BRAND, VEHICLE_TYPE = "shared_ride", "vehicle"
COLOURS = {"brand_color": "16202E", "brand_text_color": "FFFFFF"}  # the schema requires both
STATIC_TTL = 3600
ALWAYS = (Shift(tuple(range(7)), 0, DAY),)

Name = Literal["gofs", "system_information", "service_brands", "vehicle_types", "zones", "operating_rules", "calendars"]
Lat, Lon = Query(ge=-90, le=90), Query(ge=-180, le=180)

router = APIRouter(prefix="/gofs", tags=["GOFS"], responses=documented(422, 503))


class Feed(BaseModel):
    last_updated: int
    ttl: int
    version: str
    data: dict[str, Any]


@router.get("/wait_time")
async def get_wait_time(
    regions: AllRegions,
    pickup_lat: Annotated[float, Lat],
    pickup_lon: Annotated[float, Lon],
    drop_off_lat: Annotated[float | None, Lat] = None,
    drop_off_lon: Annotated[float | None, Lon] = None,
    brand_id: str = BRAND,
) -> Feed:
    """Give one rider's wait in seconds. The list is empty where, or when, there is no ride to be had."""
    if (drop_off_lat is None) != (drop_off_lon is None):
        raise bad_field("drop_off_lat, drop_off_lon", "invalid_input", "Give both or neither.")
    origin = Place(lat=pickup_lat, lon=pickup_lon)
    destination = None if drop_off_lat is None or drop_off_lon is None else Place(lat=drop_off_lat, lon=drop_off_lon)
    service, wait = regions.first, None
    with contextlib.suppress(Refusal):
        service = regions.at(origin, "origin")
    if BRAND in brand_id.split(","):
        wait = await _wait(origin, destination, service)
    return await _feed({"wait_times": [] if wait is None else [{"brand_id": BRAND, "wait_time": wait}]}, 0, service)


@router.get("/{name}.json", responses=documented(404))
async def get_feed(name: Name, request: Request, service: NamedOrFirst) -> Feed:
    """Start at `gofs.json`, which links to the rest. Each region has its own set."""
    operation = service.operation
    polygons = service.outline.polygons()
    zones = {f"zone-{number}": polygon for number, polygon in enumerate(polygons, 1)}
    shifts = {f"hours-{n}": shift for n, shift in enumerate(operation.hours.shifts if operation.hours else ALWAYS, 1)}
    today = to_time((await service.store.clock())[0]).astimezone(operation.timezone)
    dates = {"start_date": f"{today - timedelta(1):%Y%m%d}", "end_date": f"{today + timedelta(365):%Y%m%d}"}
    query = f"?region={service.region}" if "region" in request.query_params else ""
    links = [{"name": feed, "url": f"{request.url_for('get_feed', name=feed)}{query}"} for feed in get_args(Name)[1:]]
    features = [
        {"type": "Feature", "zone_id": zone, "properties": {}, "geometry": shape} for zone, shape in zones.items()
    ]
    data: dict[str, dict[str, Any]] = {
        "gofs": {"en": {"feeds": [*links, {"name": "wait_time", "url": str(request.url_for("get_wait_time"))}]}},
        "system_information": {"language": "en", "timezone": str(operation.timezone), "name": operation.name},
        "service_brands": {name: [{"brand_id": BRAND, "brand_name": operation.name, **COLOURS}]},
        "vehicle_types": {name: [{"vehicle_type_id": VEHICLE_TYPE}]},
        "zones": {name: {"type": "FeatureCollection", "features": features}},
        "operating_rules": {name: [_rule(*ends, *shift) for ends in product(zones, zones) for shift in shifts.items()]},
        "calendars": {
            name: [{"calendar_id": n, "days": [DAYS[d] for d in s.days], **dates} for n, s in shifts.items()]
        },
    }
    return await _feed(data[name], STATIC_TTL, service)


def _rule(source: str, target: str, calendar: str, shift: Shift) -> dict[str, Any]:
    opens, closes = (f"{minutes // 60:02}:{minutes % 60:02}:00" for minutes in (shift.opens, shift.closes))
    return {
        "from_zone_id": source,
        "to_zone_id": target,
        "start_pickup_window": opens,
        "end_pickup_window": closes,
        "calendars": [calendar],
        "brand_id": BRAND,
        "vehicle_type_id": [VEHICLE_TYPE],
    }


async def _wait(origin: Place, destination: Place | None, service: Service) -> int | None:
    try:
        if destination:
            offer = await make_offer(NewRequest(origin=origin, destination=destination, riders=1), service)
        else:  # a ride to the next corner, with the longest wait that any ride gets
            network, node = service.city.network, service.node_at(origin, "origin")
            corner = Place.of(network.place(network.graph.head[network.graph.first_out[node]]))
            wait = min(service.settings.max_wait, LONGEST_LIMIT)
            ride = NewRequest(origin=origin, destination=corner, riders=1, max_wait_seconds=wait)
            offer = await make_offer(ride, service, anywhere=True)
    except Refusal:
        return None
    answer = await service.quote(offer)
    return None if answer["reason"] else max(0, math.ceil((answer["pickup_eta"] - answer["now"]) / TICKS_PER_SECOND))


async def _feed(data: dict[str, Any], ttl: int, service: Service) -> Feed:
    now, _ = await service.store.clock()
    return Feed(last_updated=int(now // TICKS_PER_SECOND), ttl=ttl, version="1.0", data=data)
