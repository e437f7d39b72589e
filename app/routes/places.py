"""The search for places by name."""

from typing import Annotated

from fastapi import APIRouter, Query

from structride.app.problems import bad_field, documented
from structride.app.regions import AllRegions, RegionName
from structride.app.schemas.places import NamedPlace, PlaceList

router = APIRouter(tags=["network"], responses=documented(404, 422))


@router.get("/places")
def find_places(
    regions: AllRegions,
    q: Annotated[str | None, Query(max_length=500, description="A name or an address, or the start of one.")] = None,
    lat: Annotated[float | None, Query(ge=-90, le=90, allow_inf_nan=False)] = None,
    lon: Annotated[float | None, Query(ge=-180, le=180, allow_inf_nan=False)] = None,
    limit: Annotated[int, Query(ge=1, le=50)] = 10,
    region: RegionName = None,
) -> PlaceList:
    """Search the stops and the map's streets, addresses and landmarks. `lat` and `lon` put nearer ones first.

    With `lat` and `lon` but no `q`, name that spot.
    """
    near = None if lat is None or lon is None else (lat, lon)
    if near is None and (lat, lon) != (None, None):
        raise bad_field("lat" if lat is None else "lon", "invalid_input", "Give both lat and lon.")
    known = [(each.operation.places, each.region) for each in regions.named(region) if each.operation.places]
    if q is not None:
        found = [(match, name) for places, name in known for match in places.matches(q, limit, near=near)]
        found.sort(key=lambda pair: -pair[0].score)
        return PlaceList(places=[NamedPlace.of(match.place, name) for match, name in found[:limit]])
    if near is None:
        raise bad_field("q", "invalid_input", "Give q, or lat and lon.")
    return PlaceList(places=[NamedPlace.of(spot, name) for places, name in known if (spot := places.name_at(*near))])
