"""Reads a network from nodes.csv and edges.csv, in our columns or in FleetPy's."""

from pathlib import Path

import numpy as np
import polars as pl

from structride.errors import InputError
from structride.files.kinds import as_ascii
from structride.kernels.arrays import Floats, Ints
from structride.roads.readers.compression import first_bytes
from structride.roads.readers.coordinates import Survey, locate
from structride.roads.readers.links import Link, assemble, counted
from structride.roads.roadmap import LONGEST_EDGE_SECONDS, RoadMap
from structride.tables import Spellings, Table, read_table

NODE_COLUMNS = {
    "id": ["node_id", "node_index"],
    "lat": ["latitude", "y", "pos_y"],
    "lon": ["longitude", "lng", "x", "pos_x"],
}
OUR_EDGES: Spellings = {"source": [], "target": [], "seconds": []}
FLEETPY_EDGES = {"source": ["from_node"], "target": ["to_node"], "seconds": ["travel_time"]}


def read_folder(nodes_file: Path, edges_file: Path, crs_file: Path | None = None, *, crs: str | None) -> RoadMap:
    nodes = read_table(nodes_file, NODE_COLUMNS, {"is_stop_only": []})
    fleetpy = nodes.headings["lon"].lower().startswith("pos")
    edges = read_table(edges_file, FLEETPY_EDGES if fleetpy else OUR_EDGES, {"meters": ["distance"] if fleetpy else []})
    declared = as_ascii(first_bytes(crs_file)).strip() if crs_file else None
    ids = nodes.ids("id", unique=True)
    tail, head = (node_rows(edges, end, ids, "nodes.csv") for end in ("source", "target"))
    seconds, meters = edges.numbers("seconds", 0, LONGEST_EDGE_SECONDS), _lengths(edges)
    points = _points(nodes)
    names = ids.to_list()
    if not fleetpy:
        to_places, notes = locate(Survey(nodes_file, points, tail, head, meters), declared, crs)
        lat, lon = to_places(points).T.copy()
        return RoadMap(names, lat, lon, tail, head, seconds, notes=notes)

    rows = zip(tail.tolist(), head.tolist(), meters.tolist(), seconds.tolist(), strict=True)
    links = [Link(names[source], names[target], length, time) for source, target, length, time in rows]
    notes = counted({"Stop-only nodes, which routes here may also pass through": _stops(nodes)})
    return assemble(nodes_file, dict(zip(names, map(tuple, points.tolist()), strict=True)), links, notes, declared, crs)


def node_rows(edges: Table, column: str, ids: pl.Series, nodes_file: str) -> Ints:
    rows = edges.ids(column).replace_strict(ids, pl.Series(np.arange(len(ids))), default=-1).to_numpy()
    edges.require(rows >= 0, column, f"is not an id in {nodes_file}")
    return rows


def _points(nodes: Table) -> Floats:
    """Where most rows are in degrees, name the line of one that is not. `locate` judges the file as a whole."""
    if any(nodes.cells[axis].str.contains(r"^-?([2-9]\d\d|\d{4})").sum() > len(nodes) / 2 for axis in ("lon", "lat")):
        return np.column_stack((nodes.numbers("lon"), nodes.numbers("lat")))
    x, y = nodes.numbers("lon", -180, 180), nodes.numbers("lat", -180, 180)
    if np.median(np.abs(y)) <= 90:
        nodes.require(np.abs(y) <= 90, "lat", "is not between -90 and 90")
    return np.column_stack((x, y))


def _lengths(edges: Table) -> Floats:
    """Lengths serve only to check the coordinates, so the file is good without them."""
    try:
        return edges.numbers("meters", gaps=True) if "meters" in edges else np.full(len(edges), np.nan)
    except InputError:
        return np.full(len(edges), np.nan)


def _stops(nodes: Table) -> int:
    if "is_stop_only" not in nodes:
        return 0
    return int(nodes.cells["is_stop_only"].str.to_lowercase().is_in(["true", "1", "1.0"]).sum())
