"""Reads a MATSim network."""

import re
from pathlib import Path

from structride.roads.readers.links import Link, Point, assemble, counted
from structride.roads.readers.markup import elements
from structride.roads.readers.sources import Kind
from structride.roads.roadmap import RoadMap

MODES = {"car", "taxi", "drt"}


def read_matsim(path: Path, *, crs: str | None) -> RoadMap:
    nodes: dict[str, Point] = {}
    links: list[Link] = []
    declared, other_modes, closed = None, 0, 0
    for element in elements(path, Kind.MATSIM, {"attribute", "node", "link"}):
        if element.name == "attribute":
            if element.values.get("name") == "coordinateReferenceSystem":
                declared = element.text
        elif element.name == "node":
            nodes[element.new_id(nodes)] = element.number("x"), element.number("y")
        elif MODES.isdisjoint(re.split(r"[\s,]+", element.values.get("modes", "car").lower())):
            other_modes += 1
        else:
            ends, meters = (element.value("from"), element.value("to")), element.number("length", 0)
            if element.value("freespeed") == "Infinity":
                links.append(Link(*ends, meters=meters, seconds=0))
            elif speed := element.number("freespeed", 0):
                links.append(Link(*ends, meters=meters, speed=speed))
            else:
                closed += 1
    used = {end for link in links for end in (link.tail, link.head)}
    notes = counted(
        {"Links left out as not for cars": other_modes, "Links left out for a free speed of 0": closed},
    )
    return assemble(
        path, {name: nodes[name] for name in nodes if name in used}, links, notes, declared, crs, timed_by_limits=True
    )
