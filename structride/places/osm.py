"""Reads the streets, addresses, landmarks and towns of an OpenStreetMap extract."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import osmium

from structride.roads.readers.compression import damaged, unpacked
from structride.roads.readers.sources import Kind

OTHER_NAMES = "alt_name", "short_name", "official_name", "loc_name", "old_name", "name:en"
TOWN_METERS = {"city": 6000, "town": 2500, "village": 1000, "hamlet": 300}  # about how far each reaches
DISTRICTS = {"borough", "suburb", "quarter", "neighbourhood"}
LANDMARK_KEYS = {
    *("amenity", "shop", "tourism", "leisure", "office", "healthcare", "historic", "craft", "building", "aeroway"),
    *("public_transport", "landuse", "place", "club"),
}
STATIONS = {"bus_stop", "station", "halt", "tram_stop", "services", "rest_area", "platform"}
NO_STREETS = {"platform", "proposed", "construction", "elevator", "corridor", "services", "rest_area", "bus_stop"}
MOST_LETTERS = 200  # of a name

LatLon = tuple[float, float]


class Spot(NamedTuple):
    """Something that the map has at one point."""

    at: LatLon
    names: tuple[str, ...]
    tags: dict[str, str]  # those of its address, and `place`


class Way(NamedTuple):
    names: tuple[str, ...]
    line: list[LatLon]
    town: str


@dataclass
class MapNames:
    streets: list[Way] = field(default_factory=list)
    addresses: list[Spot] = field(default_factory=list)
    landmarks: list[Spot] = field(default_factory=list)
    towns: list[Spot] = field(default_factory=list)
    districts: list[Spot] = field(default_factory=list)

    def add(self, tags: dict[str, str], at: LatLon) -> None:
        kept = {key: text[:MOST_LETTERS] for key, text in tags.items() if key.startswith("addr:") or key == "place"}
        spot = Spot(at, _names(tags), kept)
        if "addr:housenumber" in tags:
            self.addresses.append(spot)
        if not spot.names:
            return
        if tags.get("place") in TOWN_METERS:
            self.towns.append(spot)
        elif tags.get("place") in DISTRICTS:
            self.districts.append(spot)
        elif LANDMARK_KEYS & tags.keys() or {tags.get("highway"), tags.get("railway")} & STATIONS or kept:
            self.landmarks.append(spot)


def read_names(path: Path, kind: Kind) -> MapNames:
    with unpacked(path, kind.largest_bytes) as plain:
        try:
            return _extract(osmium.io.File(plain.absolute(), kind.value))
        except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
            raise damaged(path, error) from error


def _extract(file: osmium.io.File) -> MapNames:
    """Nodes, ways and relations each get a pass, since a file may list them in any order."""
    found, named = MapNames(), osmium.filter.KeyFilter("name", "addr:housenumber")
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    for node in _objects(file, osmium.osm.NODE, locations, named):
        if node.location.valid():
            found.add(dict(node.tags), (node.lat, node.lon))
    for way in _objects(file, osmium.osm.WAY, named, locations):
        tags = dict(way.tags)
        if not (line := _line(way)):
            continue
        if "highway" in tags and tags["highway"] not in NO_STREETS and (names := _names(tags)):
            found.streets.append(Way(names, line, tags.get("addr:city", "")[:MOST_LETTERS]))
        else:
            found.add(tags, _middle(line))
    areas = {}  # by one way of their outline
    for relation in _objects(file, osmium.osm.RELATION, named, osmium.filter.TagFilter(("type", "multipolygon"))):
        if outer := [
            each.ref for each in relation.members if each.type == "w" and each.role != "inner" and each.ref > 0
        ]:
            areas[outer[0]] = dict(relation.tags)
    if areas:
        for way in _objects(file, osmium.osm.WAY, osmium.filter.IdFilter(areas), locations):
            if line := _line(way):
                found.add(areas[way.id], _middle(line))
    return found


def _objects(file: osmium.io.File, entity: Any, *handlers: Any) -> Iterator[Any]:
    processor: Any = osmium.FileProcessor(file, entity)
    for handler in handlers:
        processor.with_filter(handler)
    return (item for item in processor if item.visible)


def _names(tags: dict[str, str]) -> tuple[str, ...]:
    if not tags.get("name", "").strip():
        return ()
    others = (part for key in OTHER_NAMES if key in tags for part in re.split(";", tags[key])[:5])
    return tuple(dict.fromkeys(name.strip()[:MOST_LETTERS] for name in (tags["name"], *others) if name.strip()))


def _line(way: Any) -> list[LatLon]:
    return [(node.lat, node.lon) for node in way.nodes if node.location.valid()]


def _middle(line: list[LatLon]) -> LatLon:
    lat, lon = zip(*line, strict=True)
    return (min(lat) + max(lat)) / 2, (min(lon) + max(lon)) / 2
