"""The search for places by name, and the names to draw on a map."""

from typing import Annotated

from fastapi import APIRouter, Query

from structride.app.console.roads import roads_within
from structride.app.problems import bad_field, documented
from structride.app.regions import AllRegions, NamedOrFirst, RegionName
from structride.app.schemas.common import Place
from structride.app.schemas.places import MapLabel, NamedPlace, PlaceList, StreetMap
from structride.places import records
from structride.places.labels import Box

Latitude = Annotated[float, Query(ge=-90, le=90, allow_inf_nan=False)]
Longitude = Annotated[float, Query(ge=-180, le=180, allow_inf_nan=False)]

router = APIRouter(tags=["network"], responses=documented(404, 422))


@router.get("/places")
def find_places(
    regions: AllRegions,
    q: Annotated[str | None, Query(max_length=500, description="A name or an address, or the start of one.")] = None,
    lat: Annotated[float | None, Query(ge=-90, le=90, allow_inf_nan=False)] = None,
    lon: Annotated[float | None, Query(ge=-180, le=180, allow_inf_nan=False)] = None,
    limit: Annotated[int, Query(ge=1, le=50)] = 10,
    resolve: Annotated[bool, Query(description="Give the one place that `q` means, or else its candidates.")] = False,
    region: RegionName = None,
) -> PlaceList:
    """Search the stops and the map's streets, addresses and landmarks. `lat` and `lon` put nearer ones first.

    With `lat` and `lon` but no `q`, name that spot.
    """
    near = None if lat is None or lon is None else (lat, lon)
    if near is None and (lat, lon) != (None, None):
        raise bad_field("lat" if lat is None else "lon", "invalid_input", "Give both lat and lon.")
    known = [(each.operation.places, each.region) for each in regions.named(region) if each.operation.places]
    if q is not None and resolve:
        results = [(places.resolve(q), name) for places, name in known]
        sure = [(each.place, each.exact, name) for each, name in results if each.place]
        if len(sure) == 1:
            place, exact, name = sure[0]
            return PlaceList(places=[NamedPlace.of(place, name)], match="exact" if exact else "partial")
        options = [
            (place, name) for each, name in results for place in ([each.place] if each.place else each.candidates)
        ]
        return PlaceList(places=[NamedPlace.of(*option) for option in options[:limit]])
    if q is not None:
        found = [(match, name) for places, name in known for match in places.matches(q, limit, near=near)]
        found.sort(key=lambda pair: -pair[0].score)
        return PlaceList(places=[NamedPlace.of(match.place, name) for match, name in found[:limit]])
    if near is None:
        raise bad_field("q", "invalid_input", "Give q, or lat and lon.")
    return PlaceList(places=[NamedPlace.of(spot, name) for places, name in known if (spot := places.name_at(*near))])


@router.get("/map")
def get_map(
    service: NamedOrFirst, south: Latitude, west: Longitude, north: Latitude, east: Longitude, roads: bool = True
) -> StreetMap:
    """Read the roads and the names within a box, to draw them. Any token may."""
    box, places = Box(south, west, north, east), service.operation.places
    if north - south < 1e-6 or east - west < 1e-6:
        raise bad_field("north" if north - south < 1e-6 else "east", "invalid_input", "The box is empty.")
    labels = [
        MapLabel(name=_short(place), location=Place(lat=place.lat, lon=place.lon), kind=place.kind, angle=angle)
        for place, angle in (places.labels.within(box) if places else ())
    ]
    return StreetMap(roads=roads_within(service.city.network, box) if roads else [], labels=labels)


def _short(place: records.NamedPlace) -> str:
    """On a map, a name needs no town or district."""
    return place.name if place.kind == "stop" else place.name.partition(",")[0].partition(" (")[0]
