"""Reads a SUMO network, with the connections that say which turns can be made."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

from structride.errors import InputError
from structride.roads.readers.cars import rules
from structride.roads.readers.links import Link, Point, assemble, counted, fitted, unlisted_turns
from structride.roads.readers.markup import Element, elements
from structride.roads.readers.osm.delays import SIGNAL_SECONDS
from structride.roads.readers.sources import Kind
from structride.roads.readers.speeds import KMH
from structride.roads.roadmap import RoadMap, Rule

Lane = tuple[str, str]  # its edge's id, and its index


def read_sumo(path: Path, *, crs: str | None, access: Sequence[str]) -> RoadMap:
    net = _Net({"passenger", *access})
    for element in elements(path, Kind.SUMO, {"location", "edge", "junction", "connection"}):
        getattr(net, f"add_{element.name}")(element)
    if net.projection is None and not crs:
        raise InputError(
            f"{path} is a SUMO network with no geo-projection, so its metres have no place on Earth. "
            "Pass --crs with the system that they are in, such as EPSG:32633."
        )
    used = {end for link in net.links.values() for end in (link.tail, link.head)}
    nodes = {name: point for name, point in net.junctions.items() if name in used}
    row = {name: number for number, name in enumerate(net.links)}
    links = [fitted(net.finished(name), nodes) for name in net.links]
    turns = {row[name]: {row[following] for following in net.turns[name]} for name in net.links}
    banned = unlisted_turns(links, turns) if net.has_connections else []
    notes = counted({**net.counts, "Turns banned for want of a connection": len(banned)})
    return assemble(path, nodes, links, notes, net.projection, crs, banned_turns=banned, timed_by_limits=True)


class _Net:
    """SUMO writes the location first, and the edges before their connections."""

    def __init__(self, classes: set[str]) -> None:
        self._classes, self._offset = classes | {"all"}, (0.0, 0.0)
        self._open_lanes: set[Lane] = set()
        self._inner_seconds: dict[str, float] = {}  # of each lane within a junction, by its id
        self._onward: dict[str, str] = {}  # such a lane -> the next, where a turn has a place to wait
        self._crossings: dict[str, list[str]] = defaultdict(list)  # an edge -> the inner lanes that leave it
        self._signalled: set[str] = set()
        self.projection: str | None = None
        self.junctions: dict[str, Point] = {}
        self.links: dict[str, Link] = {}
        self.turns: dict[str, set[str]] = defaultdict(set)
        self.has_connections = False
        self.counts: Counter[str] = Counter()

    def add_location(self, location: Element) -> None:
        self._offset = next(iter(self._points(location, "netOffset")), (0, 0))
        if len(projection := location.values.get("projParameter", "")) > 1:  # "!" is none
            self.projection = projection

    def add_junction(self, junction: Element) -> None:
        if junction.values.get("type") != "internal":
            point = junction.number("x") - self._offset[0], junction.number("y") - self._offset[1]
            self.junctions[junction.new_id(self.junctions)] = point

    def add_edge(self, edge: Element) -> None:
        lanes = [child for child in edge.children if child.name == "lane"]
        if (function := edge.values.get("function", "normal")) == "internal":
            self._inner_seconds |= {lane.value("id"): _seconds(lane) for lane in lanes if lane.number("speed", 0)}
        if function != "normal":
            return
        name = edge.new_id(self.links)
        usable = {n: lane for n, lane in enumerate(lanes) if self._is_open(lane) and lane.number("speed", 0)}
        if not usable:
            self.counts["Edges left out as not for cars"] += 1
            return
        self._open_lanes |= {(name, lane.values.get("index", str(n))) for n, lane in usable.items()}
        fastest = min(usable.values(), key=_seconds)
        highway = edge.values.get("type", "").partition("|")[0].removeprefix("highway.")
        self.links[name] = Link(
            edge.value("from"),
            edge.value("to"),
            seconds=_seconds(fastest),
            via=self._points(edge, "shape"),
            rules=rules({"highway": highway}, fastest.number("speed") / KMH) & Rule.NO_STOPPING,
        )

    def add_connection(self, connection: Element) -> None:
        self.has_connections = True
        source, target = ((connection.value(end), connection.value(f"{end}Lane")) for end in ("from", "to"))
        via = connection.values.get("via")
        if via and source[0].startswith(":"):
            self._onward["_".join(source)] = via
        elif source in self._open_lanes and target in self._open_lanes and self._is_open(connection):
            self.turns[source[0]].add(target[0])
            if via and connection.values.get("dir", "s").lower() != "t":
                self._crossings[source[0]].append(via)
            if "tl" in connection.values:
                self._signalled.add(source[0])

    def finished(self, name: str) -> Link:
        """Add the junction at an edge's end: the mean time to cross it, and its signals."""
        link, inner = self.links[name], self._inner_seconds
        crossing = [inner.get(via, 0) + inner.get(self._onward.get(via, ""), 0) for via in self._crossings[name]]
        turns_round = any(self.links[each].head == link.tail for each in self.turns[name])
        return link._replace(
            delay=fmean(crossing or [0]) + SIGNAL_SECONDS * (name in self._signalled),
            rules=(link.rules or Rule.NONE) | (Rule.NONE if turns_round else Rule.NO_TURNING_ROUND),
        )

    def _is_open(self, element: Element) -> bool:
        if allowed := element.values.get("allow", "").split():
            return not self._classes.isdisjoint(allowed)
        closed = set(element.values.get("disallow", "").split())
        return "all" not in closed and not self._classes <= closed | {"all"}

    def _points(self, element: Element, key: str) -> tuple[Point, ...]:
        try:
            pairs = (each.split(",") for each in element.values.get(key, "").split())
            points = tuple((float(x) - self._offset[0], float(y) - self._offset[1]) for x, y, *_ in pairs)
        except ValueError:
            points = ((math.nan, math.nan),)
        if not math.isfinite(sum(map(sum, points))):
            raise element.fault(f"the {key} is not a list of points")
        return points


def _seconds(lane: Element) -> float:
    return lane.number("length", 0) / lane.number("speed", 0)
