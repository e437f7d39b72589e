"""Reads a network in the General Modeling Network Specification: node.csv, link.csv and their companions."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from structride.errors import InputError
from structride.kernels.arrays import Floats
from structride.roads.readers.cars import CLASS_SPEEDS, rules
from structride.roads.readers.coordinates import Survey, locate
from structride.roads.readers.folder import node_rows
from structride.roads.readers.geometry import meters_between
from structride.roads.readers.links import Link, Point, assemble, counted, fitted, line_points, unlisted_turns
from structride.roads.readers.speeds import KMH, MPH
from structride.roads.roadmap import RoadMap
from structride.tables import NoRows, Table, read_table
from structride.tables.table import NO

METERS = {"metres": 1.0, "feet": 0.3048, "kilometres": 1000.0, "miles": 1000 * MPH}
SPEEDS = {"km/h": (KMH, r"k.*h.*"), "mph": (MPH * KMH, r"mph|mi.*h.*"), "m/s": (1.0, r"m/s|mps|met.*sec.*")}
CARS = {"all", "auto", "car", "cars", "sov", "hov", "hov2", "hov3+", "mv", "motor_vehicle", "drive"}
NOT_ROADS = r"(?i)walk|foot|pedestrian|bike|cycle|path|steps|rail|ferry|centroid"
CLASSES = {"freeway": "motorway", "ramp": "motorway_link", "arterial": "primary", "collector": "tertiary"}
LINK_COLUMNS = {
    **{name: [] for name in ("link_id", "directed", "dir_flag", "length", "geometry", "geometry_id", "allowed_uses")},
    **{"free_speed": [], "facility_type": ["link_type_name"]},
}


def read_gmns(files: Mapping[str, Path], *, crs: str | None, access: Sequence[str]) -> RoadMap:
    """`files` go by their plain names, such as node.csv."""
    places = read_table(files["node.csv"], {"node_id": [], "x_coord": [], "y_coord": []})
    table = read_table(files["link.csv"], {"from_node_id": [], "to_node_id": []}, LINK_COLUMNS)
    config = _read_config(files.get("config.csv"))
    declared = f"EPSG:{config['crs']}" if config.get("crs", "").isdigit() else config.get("crs")
    ids, points = places.ids("node_id", unique=True), np.column_stack([places.numbers(f"{a}_coord") for a in "xy"])
    tail, head = node_rows(table, "from_node_id", ids, "node.csv"), node_rows(table, "to_node_id", ids, "node.csv")
    to_places, _ = locate(Survey(places.path, points, tail, head, np.full(len(table), np.nan)), declared, crs)
    meters, length_unit = _lengths(table, meters_between(to_places(points[tail]), to_places(points[head])))
    speeds, speed_unit = _speeds(table, config.get("speed"), length_unit)
    names = ids.to_list()
    nodes: dict[str, Point] = dict(zip(names, map(tuple, points.tolist()), strict=True))

    uses, counts = _uses(files.get("use_group.csv"), access), Counter[str]()
    links, rows_of = list[Link](), {name: list[int]() for name in _cells(table, "link_id")}
    cells = _cells(table, "link_id"), _cells(table, "allowed_uses"), _cells(table, "facility_type")
    for row, (name, allowed, facility, via, two_way) in enumerate(
        zip(*cells, _shapes(table, files), _two_way(table), strict=True)
    ):
        if uses.isdisjoint(_listed(allowed)) if allowed else re.search(NOT_ROADS, facility or ""):
            counts["Links left out as not for cars"] += 1
            continue
        highway = CLASSES.get((facility or "").lower(), (facility or "").lower())
        if not (speed := speeds[row]) > 0:
            counts["Links with no free_speed, taken at a speed for their class of road"] += 1
            speed = CLASS_SPEEDS.get(highway, CLASS_SPEEDS["road"]) * KMH
        found = rules({"highway": highway}, speed / KMH) if facility else None
        link = fitted(Link(names[tail[row]], names[head[row]], meters[row], speed=speed, via=via, rules=found), nodes)
        for each in [link, link._replace(tail=link.head, head=link.tail, via=link.via[::-1])][: 1 + two_way]:
            rows_of[name].append(len(links))
            links.append(each)
    banned = (
        unlisted_turns(links, _movements(files["movement.csv"], links, rows_of, uses, counts))
        if "movement.csv" in files
        else []
    )
    used = {end for link in links for end in (link.tail, link.head)}
    notes = [
        f"Lengths are read as {length_unit}, and speeds as {speed_unit}.",
        *counted({**counts, "Turns banned for want of a movement": len(banned)}),
    ]
    nodes = {name: point for name, point in nodes.items() if name in used}
    return assemble(table.path, nodes, links, notes, declared, crs, banned_turns=banned, timed_by_limits=True)


def _cells(table: Table, column: str) -> list[str | None]:
    return table.ids(column, gaps=True).to_list() if column in table else [None] * len(table)


def _listed(uses: str) -> list[str]:
    return re.split(r"\s*[,;|]\s*", uses.lower())


def _optional_table(path: Path | None, required: Sequence[str], optional: Sequence[str] = ()) -> Table | None:
    """Tools write the header of a table for which they have no rows."""
    try:
        return read_table(path, dict.fromkeys(required, ()), dict.fromkeys(optional, ())) if path else None
    except NoRows:
        return None


def _read_config(path: Path | None) -> dict[str, str]:
    table = _optional_table(path, [], ["crs", "speed"])
    return {name: value for name in table.headings if (value := _cells(table, name)[0])} if table else {}


def _lengths(table: Table, chords: Floats) -> tuple[Floats, str]:
    """Published files often have another unit than their config.csv names, so the map itself tells."""
    lengths = table.numbers("length", 0, gaps=True) if "length" in table else np.full(len(table), np.nan)
    known = (lengths > 0) & (chords > 0)
    if not known.any():
        return np.full(len(table), np.nan), "those on the map"
    ratio = float(np.median(chords[known] / lengths[known]))
    unit = min(METERS, key=lambda name: abs(math.log(1.05 * ratio / METERS[name])))
    if not 0.3 < ratio / METERS[unit] < 1.5:
        raise InputError(f"{table.path}: the lengths fit the nodes' places in no unit. Is the coordinate system right?")
    return lengths * METERS[unit], unit


def _speeds(table: Table, named: str | None, length_unit: str) -> tuple[Floats, str]:
    unit: str | None = "mph" if length_unit in ("feet", "miles") else "km/h"
    if named:
        unit = next((name for name, (_, written) in SPEEDS.items() if re.fullmatch(written, named.lower())), None)
    if unit is None:
        raise InputError(f'{table.path.with_name("config.csv")}: the speed "{named}" is not kph, mph or m/s.')
    speeds = table.numbers("free_speed", 0, 1000, gaps=True) if "free_speed" in table else np.full(len(table), np.nan)
    return speeds * SPEEDS[unit][0], unit


def _two_way(table: Table) -> list[bool]:
    """Before there was `directed`, a `dir_flag` of 0 said so."""
    pairs = zip(_cells(table, "directed"), _cells(table, "dir_flag"), strict=True)
    return [directed.lower() in (*NO, "0") if directed else flag == "0" for directed, flag in pairs]


def _shapes(table: Table, files: Mapping[str, Path]) -> list[tuple[Point, ...]]:
    own = _lines(table) if "geometry" in table else [()] * len(table)
    shared = _optional_table(files.get("geometry.csv"), ["geometry_id", "geometry"]) if "geometry_id" in table else None
    lines = dict(zip(_cells(shared, "geometry_id"), _lines(shared), strict=True)) if shared else {}
    return [line or lines.get(name, ()) for line, name in zip(own, _cells(table, "geometry_id"), strict=True)]


def _lines(table: Table) -> list[tuple[Point, ...]]:
    text = table.text("geometry", gaps=True)
    lines = [line_points(each or "") for each in text]
    table.require(np.array(list(map(bool, lines))) | text.is_null().to_numpy(), "geometry", "is not a LINESTRING")
    return lines


def _uses(groups_file: Path | None, access: Sequence[str]) -> set[str]:
    """Return the uses that the fleet has, and the groups that hold one of them."""
    uses = CARS | set(access)
    if table := _optional_table(groups_file, ["use_group", "uses"]):
        groups = {
            (name or "").lower(): _listed(held or "")
            for name, held in zip(_cells(table, "use_group"), _cells(table, "uses"), strict=True)
        }
        while more := {name for name, held in groups.items() if uses.intersection(held)} - uses:
            uses |= more
    return uses


def _movements(
    path: Path, links: list[Link], rows_of: Mapping[str | None, list[int]], uses: set[str], counts: Counter[str]
) -> dict[int, set[int]]:
    """Map each link that has movements at its end to those that may follow it."""
    turns, columns = defaultdict[int, set[int]](set), ["node_id", "ib_link_id", "ob_link_id"]
    if table := _optional_table(path, columns, ["allowed_uses"]):
        for node, inbound, outbound, allowed in zip(
            *(_cells(table, each) for each in [*columns, "allowed_uses"]), strict=True
        ):
            if inbound not in rows_of or outbound not in rows_of:
                counts["Movements passed over, since link.csv lacks one of their links"] += 1
                continue
            is_open = not allowed or not uses.isdisjoint(_listed(allowed))
            for first in (row for row in rows_of[inbound] if links[row].head == node):
                turns[first] |= {row for row in rows_of[outbound] if links[row].tail == node and is_open}
    return turns
