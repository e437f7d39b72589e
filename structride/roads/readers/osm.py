"""Reads the roads for cars from an OpenStreetMap extract."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import osmium

from structride.errors import InputError
from structride.roads.readers import cars
from structride.roads.readers.compression import damaged, require_whole_pbf, require_whole_xml, unpacked
from structride.roads.readers.coordinates import DEGREES
from structride.roads.readers.geometry import refuse_more_points
from structride.roads.readers.links import Link, Point, assemble, counted
from structride.roads.readers.sources import Kind
from structride.roads.readers.speeds import KMH
from structride.roads.roadmap import RoadMap

SHORT_OF_BARRIER = 0.05  # of the last stretch, so that a place snaps to its own side


class Way(NamedTuple):
    nodes: list[int]
    speeds: dict[str, float]  # km/h, for each direction that is open
    guessed: bool


class Extract(NamedTuple):
    ways: list[Way]
    places: dict[int, Point]
    barriers: set[int]
    closed: int  # how many roads a car may not use


def read_osm(path: Path, kind: Kind, *, crs: str | None) -> RoadMap:
    with unpacked(path, kind.largest_bytes) as plain:
        if kind is Kind.OSM_PBF:
            require_whole_pbf(path, plain)
        else:
            require_whole_xml(path, plain, kind.value)
        try:
            # osmium would download a relative path that looks like a URL.
            ways, places, barriers, closed = _extract(path, osmium.io.File(plain.absolute(), kind.value))
        except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
            raise damaged(path, error) from error
    if ways and not places:
        raise InputError(f"{path} has roads but none of their nodes. Export it with the nodes.")

    runs = [(way, run) for way in ways for run in _runs(way.nodes, places)]
    uses = Counter(node for _, run in runs for node in run)
    nodes: dict[str, Point] = {}

    def end(node: int, neighbour: int) -> str:
        name, (x, y) = str(node), places[node]
        if node in barriers:  # each road that meets it gets a dead end of its own
            name, (to_x, to_y) = f"{node}@{neighbour}", places[neighbour]
            x, y = x + (to_x - x) * SHORT_OF_BARRIER, y + (to_y - y) * SHORT_OF_BARRIER
        nodes[name] = x, y
        return name

    links = []
    for way, run in runs:
        cuts = [n for n, node in enumerate(run) if n in (0, len(run) - 1) or uses[node] > 1 or node in barriers]
        for start, stop in pairwise(cuts):
            ends, between = (end(run[start], run[start + 1]), end(run[stop], run[stop - 1])), run[start + 1 : stop]
            via, names = tuple(places[node] for node in between), tuple(between)
            for direction, speed in way.speeds.items():
                step = 1 if direction == "forward" else -1
                tail, head = ends[::step]
                links.append(Link(tail, head, speed=speed * KMH, via=via[::step], via_ids=names[::step]))
    counts = {
        "Ways left out as closed to cars, reversible or off the street": closed,
        "Ways cut short where the file lacks their nodes": sum(not places.keys() >= set(way.nodes) for way in ways),
        "Barriers that close a road": len(barriers & uses.keys()),
        "Ways taken at their speed limit": sum(not way.guessed for way in ways),
        "Ways with no speed limit, taken at a speed for their class of road": sum(way.guessed for way in ways),
    }
    return assemble(path, nodes, links, counted(counts), DEGREES, crs)


def _extract(path: Path, file: osmium.io.File) -> Extract:
    """Nodes and ways each get a pass, because Overpass may list the ways first."""
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    tagged = _objects(file, osmium.osm.NODE, locations, osmium.filter.KeyFilter("barrier"))
    barriers = {node.id for node in tagged if cars.blocks(dict(node.tags))}

    ways: dict[int, Way] = {}  # extracts that were merged may hold a way twice
    places: dict[int, Point] = {}
    roads = osmium.filter.TagFilter(*(("highway", name) for name in cars.CLASS_SPEEDS))
    closed = 0
    for way in _objects(file, osmium.osm.WAY, roads, locations):
        tags = dict(way.tags)
        limits = {direction: cars.tagged_limit(tags, direction) for direction in cars.directions(tags)}
        if not limits:
            closed += tags["highway"] not in cars.RESERVED
            continue
        speeds = {direction: limit or cars.CLASS_SPEEDS[tags["highway"]] for direction, limit in limits.items()}
        nodes = list(way.nodes)
        ways[way.id] = Way([node.ref for node in nodes], speeds, not all(limits.values()))
        places.update((node.ref, (node.lon, node.lat)) for node in nodes if node.location.valid())
        refuse_more_points(path, len(places))

    # Editors give new nodes negative ids, which osmium's index does not hold.
    if drafts := {node for way in ways.values() for node in way.nodes if node < 0}:
        found = (node for node in _objects(file, osmium.osm.NODE) if node.id in drafts and node.location.valid())
        places.update((node.id, (node.lon, node.lat)) for node in found)
    return Extract(list(ways.values()), places, barriers, closed)


def _objects(file: osmium.io.File, entity: Any, *handlers: Any) -> Iterator[Any]:
    processor: Any = osmium.FileProcessor(file, entity)
    for handler in handlers:
        processor.with_filter(handler)
    return (item for item in processor if item.visible)


def _runs(nodes: list[int], places: dict[int, Point]) -> list[list[int]]:
    """Split a way where the file lacks a node: joining the rest would invent a road."""
    without_repeats = (node for node, _ in groupby(nodes))
    runs = (list(run) for known, run in groupby(without_repeats, places.__contains__) if known)
    return [run for run in runs if len(run) > 1]
