"""Takes from a file the ways, nodes and relations that matter to a fleet."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import osmium

from structride.roads.readers import cars
from structride.roads.readers.geometry import refuse_more_points
from structride.roads.readers.links import Point
from structride.roads.readers.osm import delays
from structride.roads.readers.osm.conditions import conditions
from structride.roads.readers.osm.restrictions import Restriction, read_restriction
from structride.roads.readers.speeds import KMH
from structride.roads.roadmap import Rule

CLOSED = "Ways left out as closed to cars, reversible or off the street"
AT_LIMIT = "Ways timed by their speed limit"
AT_DEFAULT = "Ways with no speed limit, timed by a speed for their class of road"
FOR_THE_FLEET = "Ways used as taxi or bus roads"
DESTINATION = "Ways that carry no through traffic"
TIMED = "Ways closed at some hours (at all hours where no time zone is known)"
NOT_READ = "Ways with a condition that could not be obeyed, such as a season, the weather or a changing direction"
IDLE_KEYS = re.compile(r".*name|.*ref$|tiger|wiki|note|destination|parking|cycleway|sidewalk|turn|lit|surface|width")


class Direction(NamedTuple):
    limit: float  # metres a second
    rules: Rule
    closed_hours: int


class Way(NamedTuple):
    nodes: list[int]
    rank: int
    directions: dict[str, Direction]  # those that are open


class Extract(NamedTuple):
    ways: dict[int, Way]  # by id, since extracts that were merged may hold a way twice
    places: dict[int, Point]
    barriers: set[int]
    controls: dict[int, delays.Control]
    restrictions: list[Restriction | None]
    counts: Counter[str]


def read_extract(path: Path, file: osmium.io.File, access: Sequence[str]) -> Extract:
    """Nodes and ways each get a pass, because Overpass may list the ways first."""
    vehicles, found = cars.vehicle_classes(access), Extract({}, {}, set(), {}, [], Counter())
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    for node in _objects(
        file, osmium.osm.NODE, locations, osmium.filter.KeyFilter("barrier", "highway", "traffic_calming")
    ):
        tags = node.tags
        if "barrier" in tags and cars.blocks(dict(tags), vehicles):
            found.barriers.add(node.id)
        if control := delays.control(tags):
            found.controls[node.id] = control

    roads = osmium.filter.TagFilter(*(("highway", name) for name in cars.CLASS_SPEEDS))
    for way in _objects(file, osmium.osm.WAY, roads, locations):
        if way.id in found.ways:
            continue
        rank, directions, facts = _meaning(tuple((tag.k, tag.v) for tag in way.tags if _matters(tag.k)), vehicles)
        for fact in facts:
            found.counts[fact] += 1
        if directions:
            nodes = list(way.nodes)
            found.ways[way.id] = Way([node.ref for node in nodes], rank, directions)
            found.places.update((node.ref, (node.lon, node.lat)) for node in nodes if node.location.valid())
            refuse_more_points(path, len(found.places))

    # Editors give new nodes negative ids, which osmium's index does not hold.
    if drafts := {node for way in found.ways.values() for node in way.nodes if node < 0}:
        new = (node for node in _objects(file, osmium.osm.NODE) if node.id in drafts and node.location.valid())
        found.places.update((node.id, (node.lon, node.lat)) for node in new)

    relations = _objects(file, osmium.osm.RELATION, osmium.filter.KeyFilter("type"))
    turns = (each for each in relations if each.tags["type"].partition(":")[0] == "restriction")
    found.restrictions.extend({each.id: read_restriction(each, vehicles) for each in turns}.values())
    return found


@lru_cache(maxsize=4096)
def _matters(key: str) -> bool:
    return not IDLE_KEYS.match(key)


@lru_cache(maxsize=4096)
def _meaning(pairs: tuple[tuple[str, str], ...], vehicles: Sequence[str]) -> tuple[int, dict[str, Direction], set[str]]:
    """Return a way's rank, its open directions, and what it is counted among. Most ways are tagged like many others."""
    tags = dict(pairs)
    highway, directions, facts = tags["highway"], {}, set()
    conditional = any(key.endswith(":conditional") for key in tags)
    for direction, access in cars.directions(tags, vehicles).items():
        limit = cars.tagged_limit(tags, direction)
        facts.add(AT_LIMIT if limit else AT_DEFAULT)
        limit = limit or cars.CLASS_SPEEDS[highway]
        destination, hours, unread = _conditions(tags, vehicles, direction) if conditional else (False, 0, False)
        rules = cars.rules(tags, limit)
        if destination or cars.is_for_destinations(access):
            rules |= Rule.DESTINATION_ONLY
            facts.add(DESTINATION)
        facts.update([TIMED] * bool(hours), [NOT_READ] * unread)
        directions[direction] = Direction(limit * KMH, rules, hours)
    if not directions and highway not in cars.RESERVED:
        facts.add(CLOSED)
    if vehicles != cars.VEHICLES and directions.keys() - cars.directions(tags, cars.VEHICLES).keys():
        facts.add(FOR_THE_FLEET)
    return delays.rank(highway), directions, facts


def _conditions(tags: cars.Tags, vehicles: Sequence[str], direction: str) -> tuple[bool, int, bool]:
    """Return whether a way is ever only for destinations, the hours in which it is closed, and if more is said."""
    destination, hours, unread = False, 0, "oneway:conditional" in tags
    for key in (name for each in (*vehicles, "access") for name in (f"{each}:{direction}", each)):
        for value, when in conditions(tags.get(f"{key}:conditional", "")):
            destination |= cars.is_for_destinations(value)
            if not cars.is_open(value):
                hours, unread = hours | (when or 0), unread or when is None
        if key in tags:  # it overrides the less specific keys, with their conditions
            break
    return destination, hours, unread


def _objects(file: osmium.io.File, entity: Any, *handlers: Any) -> Iterator[Any]:
    processor: Any = osmium.FileProcessor(file, entity)
    for handler in handlers:
        processor.with_filter(handler)
    return (item for item in processor if item.visible)
