"""Reads a street graph that OSMnx saved as GraphML."""

import math
import re
from collections import Counter
from pathlib import Path
from statistics import harmonic_mean

from structride.roads.readers.cars import CLASS_SPEEDS, RESERVED, is_for_destinations, is_open, rules
from structride.roads.readers.links import Link, Point, assemble, counted, fitted, line_points
from structride.roads.readers.markup import Element, elements
from structride.roads.readers.sources import Kind
from structride.roads.readers.speeds import KMH, speed_limit
from structride.roads.roadmap import RoadMap, Rule

NO_VALUE = {"", "nan", "none"}
NOT_FOR_CARS = RESERVED | {
    *("footway", "path", "cycleway", "steps", "bridleway", "corridor", "elevator", "escalator", "platform"),
    *("construction", "proposed", "planned", "abandoned", "raceway", "bus_guideway"),
}
LEFT_OUT = "Edges left out as not for cars"
AT_LIMIT = "Edges with no travel time, taken at their speed limit"
AT_DEFAULT = "Edges with no travel time or speed limit, taken at a speed for their class of road"


def read_graphml(path: Path, *, crs: str | None) -> RoadMap:
    names: dict[str, str] = {}  # of the keys
    defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
    nodes: dict[str, Point] = {}
    links: list[Link] = []
    counts: Counter[str] = Counter()
    declared = None
    for element in elements(path, Kind.GRAPHML, {"key", "data", "node", "edge"}):
        if element.name == "key":
            name = names[element.value("id")] = element.values.get("attr.name", element.value("id"))
            for owner, values in defaults.items():
                if element.values.get("for", "all") in (owner, "all"):
                    values.update((name, child.text) for child in element.children if child.name == "default")
        elif element.name == "data":
            if names.get(element.value("key")) == "crs":
                declared = element.text
        else:
            data = {names.get(child.value("key"), ""): child.text for child in element.children if child.name == "data"}
            # To OSM a maxspeed of "none" is a value; Python's "None" is not.
            known = {key: text for key, text in data.items() if text == "none" or text.lower() not in NO_VALUE}
            element.values = defaults[element.name] | known | element.values
            if element.name == "node":
                x, y = ("lon", "lat") if "x" not in element.values and "lon" in element.values else ("x", "y")
                nodes[element.new_id(nodes)] = element.number(x), element.number(y)
            else:
                links += _links(element, counts)
    links, by_limits = [fitted(link, nodes) for link in links], counts[AT_LIMIT] + counts[AT_DEFAULT] > len(links) / 2
    return assemble(path, nodes, links, counted(counts), declared, crs, timed_by_limits=by_limits)


def _links(edge: Element, counts: Counter[str]) -> list[Link]:
    classes = _listed(edge, "highway")
    if NOT_FOR_CARS.intersection(classes) or not all(map(is_open, _listed(edge, "access"))):
        counts[LEFT_OUT] += 1
        return []
    meters = edge.number("length", 0) if "length" in edge.values else math.nan
    link = Link(edge.value("source"), edge.value("target"), meters=meters, via=_geometry(edge))
    if classes:
        link = link._replace(rules=_rules(edge, classes))
    if "travel_time" in edge.values:
        link = link._replace(seconds=edge.number("travel_time", 0))
    elif "speed_kph" in edge.values:
        link = link._replace(speed=edge.number("speed_kph", 0.1) * KMH)
    else:
        limits = [limit for text in _listed(edge, "maxspeed") if (limit := speed_limit(text))]
        counts[AT_LIMIT if limits else AT_DEFAULT] += 1
        speeds = limits or [CLASS_SPEEDS.get(name, CLASS_SPEEDS["road"]) for name in classes or ["road"]]
        link = link._replace(speed=harmonic_mean(speeds) * KMH)

    undirected = edge.parent and edge.parent.values.get("edgedefault") == "undirected"
    if edge.values.get("directed", "false" if undirected else "true") == "true":
        return [link]
    back = link._replace(tail=link.head, head=link.tail, via=link.via[::-1])
    if edge.values.get("oneway", "").lower() not in ("true", "yes", "1"):
        return [link, back]
    # An undirected graph may list the ends either way round, so OSMnx notes where the street started.
    return [back if edge.values.get("from") == link.head else link]


def _rules(edge: Element, classes: list[str]) -> Rule:
    """What holds on any of an edge's ways holds on all of it."""
    limit = max((speed_limit(text) or 0 for text in _listed(edge, "maxspeed")), default=0)
    tunnel = next((text for text in _listed(edge, "tunnel") if text != "no"), "no")
    found = Rule.DESTINATION_ONLY if any(map(is_for_destinations, _listed(edge, "access"))) else Rule.NONE
    for name in classes:
        found |= rules({"highway": name, "tunnel": tunnel}, limit)
    return found


def _listed(edge: Element, key: str) -> list[str]:
    """An edge made of several ways has a Python list of their values."""
    text = edge.values.get(key, "")
    return re.findall(r"[^\[\]'\",\s][^\[\]'\",]*", text) if text.startswith("[") else [text] if text else []


def _geometry(edge: Element) -> tuple[Point, ...]:
    if "geometry" not in edge.values:
        return ()
    if not (points := line_points(edge.values["geometry"])):
        raise edge.fault("the geometry is not a LINESTRING of numbers")
    return points
