"""Reads the roads for a fleet from an OpenStreetMap extract."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import groupby, pairwise
from pathlib import Path

import osmium

from structride.errors import InputError
from structride.roads.readers.compression import damaged, require_whole_pbf, require_whole_xml, unpacked
from structride.roads.readers.coordinates import DEGREES
from structride.roads.readers.links import Link, Point, assemble, counted
from structride.roads.readers.osm import delays
from structride.roads.readers.osm.extract import Extract, read_extract
from structride.roads.readers.osm.restrictions import Stretch, Turns
from structride.roads.readers.sources import Kind
from structride.roads.roadmap import RoadMap

SHORT_OF_BARRIER = 0.05  # of the last stretch, so that a place snaps to its own side


def read_osm(path: Path, kind: Kind, *, crs: str | None, access: Sequence[str] = ()) -> RoadMap:
    with unpacked(path, kind.largest_bytes) as plain:
        if kind is Kind.OSM_PBF:
            require_whole_pbf(path, plain)
        else:
            require_whole_xml(path, plain, kind.value)
        try:
            # osmium would download a relative path that looks like a URL.
            extract = read_extract(path, osmium.io.File(plain.absolute(), kind.value), access)
        except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
            raise damaged(path, error) from error
    ways, places = extract.ways, extract.places
    if ways and not places:
        raise InputError(f"{path} has roads but none of their nodes. Export it with the nodes.")

    nodes, links, stretches = _links(extract)
    turns = Turns(stretches)
    for restriction in extract.restrictions:
        turns.obey(restriction)
    signals = (node for node, (seconds, _) in extract.controls.items() if seconds == delays.SIGNAL_SECONDS)
    counts = dict(sorted(extract.counts.items())) | {
        "Ways cut short where the file lacks their nodes": sum(
            not places.keys() >= set(way.nodes) for way in ways.values()
        ),
        "Barriers that close a road": len(extract.barriers & places.keys()),
        "Traffic signals": sum(node in places for node in signals),
    }
    notes, banned = counted(counts | dict(sorted(turns.counts.items()))), turns.banned
    del extract, ways, places, stretches, turns  # assembling needs their memory
    return assemble(path, nodes, links, notes, DEGREES, crs, banned_turns=banned, timed_by_limits=True)


def _links(extract: Extract) -> tuple[dict[str, Point], list[Link], list[Stretch]]:
    """Cut the ways at junctions and barriers."""
    ways, places, barriers, controls, *_ = extract
    runs = [(number, run) for number, way in ways.items() for run in _runs(way.nodes, places)]
    uses = Counter(node for _, run in runs for node in run)
    parts: list[tuple[int, list[int]]] = []
    arms: dict[int, list[int]] = defaultdict(list)  # the ranks of the roads that meet at a node
    for number, run in runs:
        cuts = [n for n, node in enumerate(run) if n in (0, len(run) - 1) or uses[node] > 1 or node in barriers]
        for start, stop in pairwise(cuts):
            parts.append((number, run[start : stop + 1]))
            arms[run[start]].append(ways[number].rank)
            arms[run[stop]].append(ways[number].rank)
    nodes: dict[str, Point] = {}

    def end(node: int, neighbour: int) -> str:
        name, (x, y) = str(node), places[node]
        if node in barriers:  # each road that meets it gets a dead end of its own
            name, (to_x, to_y) = f"{node}@{neighbour}", places[neighbour]
            x, y = x + (to_x - x) * SHORT_OF_BARRIER, y + (to_y - y) * SHORT_OF_BARRIER
        nodes[name] = x, y
        return name

    links, stretches = [], []
    for number, part in parts:
        way, ends, names = ways[number], (end(part[0], part[1]), end(part[-1], part[-2])), tuple(part[1:-1])
        via = tuple(places[node] for node in names)
        for direction, (limit, rules, hours) in way.directions.items():
            step = 1 if direction == "forward" else -1
            (tail, head), driven = ends[::step], part[::step]
            delay = delays.at_controls(driven, direction, controls, places, len(way.directions) > 1)
            delay = max(delay, delays.at_junction(way.rank, arms[driven[-1]]))
            links.append(
                Link(
                    tail,
                    head,
                    speed=limit * delays.CRUISING[way.rank],
                    via=via[::step],
                    via_ids=names[::step],
                    delay=delay,
                    rules=rules,
                    closed_hours=hours,
                )
            )
            stretches.append(Stretch(number, driven[0], driven[-1]))
    return nodes, links, stretches


def _runs(nodes: list[int], places: dict[int, Point]) -> list[list[int]]:
    """Split a way where the file lacks a node: joining the rest would invent a road."""
    without_repeats = (node for node, _ in groupby(nodes))
    runs = (list(run) for known, run in groupby(without_repeats, places.__contains__) if known)
    return [run for run in runs if len(run) > 1]
