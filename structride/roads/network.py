"""A directed, strongly connected road network in flat arrays."""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from structride.errors import InputError
from structride.kernels.arrays import Floats, Ints, runs
from structride.roads.roadmap import RoadMap, Shapes
from structride.units import TICKS_PER_SECOND

METERS_PER_DEGREE = 111_195
SNAP_LIMIT_METERS = 500
CELL_DEGREES = SNAP_LIMIT_METERS / 1.5 / METERS_PER_DEGREE  # a square whose diagonal is within the limit
OUTSIDE = -1  # the node of a place that is not on the network


class Graph(NamedTuple):
    """The edges that leave node n are those from first_out[n] up to first_out[n + 1]."""

    first_out: Ints
    tail: Ints
    head: Ints
    travel_time: Ints  # ticks

    def reversed(self) -> "Graph":
        """Return the graph with every edge turned round."""
        order = np.argsort(self.head, kind="stable")
        return _graph(len(self.first_out) - 1, self.head[order], self.tail[order], self.travel_time[order])


class Network:
    """Nodes are renumbered so that neighbours on the map are neighbours in memory. `ids` keeps their names.

    `notes` say what was left out or assumed, a sentence each.
    """

    def __init__(self, roads: RoadMap) -> None:
        ids, lat, lon, tail, head = roads.ids, roads.lat, roads.lon, roads.tail, roads.head
        travel_time = edge_ticks(roads.seconds)
        self.fingerprint = _fingerprint(ids, lat, lon, tail, head)
        self._squeeze = float(np.cos(np.radians(lat.mean())))
        kept = _largest_connected_part(len(ids), tail, head)
        kept = kept[_map_order(self.meters(lat[kept], lon[kept]))]
        renumbered = np.full(len(ids), OUTSIDE)
        renumbered[kept] = np.arange(len(kept))
        tail, head = renumbered[tail], renumbered[head]
        edges = np.lexsort((travel_time, head, tail))
        edges = edges[((tail != OUTSIDE) & (head != OUTSIDE) & (tail != head))[edges]]

        self.ids = [ids[node] for node in kept]
        self.node_named = {name: node for node, name in enumerate(self.ids)}
        self.left_out = set(ids) - set(self.ids)
        self.lat, self.lon = lat[kept], lon[kept]
        self.points = self.meters(self.lat, self.lon)
        self.graph = _graph(len(kept), tail[edges], head[edges], travel_time[edges])
        self.shapes = _shapes_of(roads.shapes, edges)
        self._tree = KDTree(self.points)
        self.notes = list(roads.notes)
        if self.left_out:
            lost = np.count_nonzero((tail == OUTSIDE) | (head == OUTSIDE))
            self.notes.append(
                f"Left out {len(self.left_out):,} of {len(ids):,} nodes, which cannot be both reached and left from "
                f"the rest, and with them {lost:,} of {len(tail):,} edges."
            )

    def __len__(self) -> int:
        return len(self.ids)

    def meters(self, lat: ArrayLike, lon: ArrayLike) -> Floats:
        """Project places to metres east and north, one row a place."""
        points: Floats = np.column_stack((np.multiply(lon, self._squeeze), lat)) * METERS_PER_DEGREE
        return points

    def snap(self, lat: ArrayLike, lon: ArrayLike) -> Ints:
        """Return each place's nearest node, or OUTSIDE where none is within the limit or the place is NaN."""
        points = np.nan_to_num(self.meters(lat, lon), nan=1e12)
        gap, node = self._tree.query(points, distance_upper_bound=SNAP_LIMIT_METERS)
        return np.where(np.isfinite(gap), node, OUTSIDE)

    def snap_one(self, lat: float, lon: float) -> int:
        point = lon * self._squeeze * METERS_PER_DEGREE, lat * METERS_PER_DEGREE
        gap, node = self._tree.query(point, distance_upper_bound=SNAP_LIMIT_METERS)
        return int(node) if gap <= SNAP_LIMIT_METERS else OUTSIDE

    def covers(self, lat: float, lon: float) -> bool:
        """Tell whether a place snaps. Most pings share a cell with a node, and need no search."""
        return self._cell(lat, lon) in self._cells or self.snap_one(lat, lon) != OUTSIDE

    def _cell(self, lat: float, lon: float) -> tuple[float, float]:
        return lat // CELL_DEGREES, lon * self._squeeze // CELL_DEGREES

    @cached_property
    def _cells(self) -> set[tuple[float, float]]:
        return set(map(self._cell, self.lat.tolist(), self.lon.tolist()))

    def place(self, node: int) -> tuple[float, float]:
        return float(self.lat[node]), float(self.lon[node])

    def corners(self, edges: Ints) -> tuple[Ints, Floats]:
        """List each edge's tail, bends and head. Return each one's index in `edges`, and rows of (lat, lon)."""
        first = self.shapes.first[edges]
        bends = self.shapes.first[edges + 1] - first
        owner, number = runs(bends + 2)
        node = np.where(number == 0, self.graph.tail[edges][owner], self.graph.head[edges][owner])
        places = np.column_stack((self.lat[node], self.lon[node]))
        between = (number > 0) & (number <= bends[owner])
        places[between] = self.shapes.places[(first[owner] + number - 1)[between]]
        return owner, places

    def line(self, edges: Ints) -> list[tuple[float, float]]:
        """Return the places that a path goes through after its first node."""
        owner, places = self.corners(edges)
        return [(lat, lon) for lat, lon in places[1:][np.diff(owner) == 0].tolist()]

    def edges_between(self, source: str, target: str) -> list[int]:
        """Find the edges from one node id to another."""
        if source not in self.node_named:
            return []
        tail, graph = self.node_named[source], self.graph
        return [edge for edge in range(*graph.first_out[tail : tail + 2]) if self.ids[graph.head[edge]] == target]

    def extent(self) -> str:
        return (
            f"latitude {self.lat.min():.4f} to {self.lat.max():.4f}, "
            f"longitude {self.lon.min():.4f} to {self.lon.max():.4f}"
        )


def edge_ticks(seconds: Floats) -> Ints:
    """Round up, which keeps plans drivable. The allowance stops 0.3 s from becoming four ticks."""
    return np.ceil(seconds * TICKS_PER_SECOND - 1e-6).astype(np.int64)


def _graph(nodes: int, tail: Ints, head: Ints, travel_time: Ints) -> Graph:
    first_out = np.searchsorted(tail, np.arange(nodes + 1))
    return Graph(*(array.astype(np.int32) for array in (first_out, tail, head, travel_time)))


def _shapes_of(shapes: Shapes | None, edges: Ints) -> Shapes:
    if shapes is None:
        return Shapes(np.zeros(len(edges) + 1, np.int64), np.empty((0, 2)))
    bends = np.diff(shapes.first)[edges]
    owner, number = runs(bends)
    return Shapes(np.r_[0, np.cumsum(bends)], shapes.places[shapes.first[edges][owner] + number])


def _fingerprint(ids: Sequence[str], lat: Floats, lon: Floats, tail: Ints, head: Ints) -> str:
    """Identify the map whatever its row order. Travel times are left out: stored plans stay valid under new ones."""
    nodes = sorted(f"{name} {y:.6f} {x:.6f}" for name, y, x in zip(ids, lat.tolist(), lon.tolist(), strict=True))
    edges = sorted({f"{ids[a]} {ids[b]}" for a, b in zip(tail.tolist(), head.tolist(), strict=True)})
    return hashlib.sha256("\n".join(nodes + edges).encode()).hexdigest()[:16]


def _largest_connected_part(nodes: int, tail: Ints, head: Ints) -> Ints:
    links = csr_array((np.ones(len(tail)), (tail, head)), shape=(nodes, nodes))
    _, part = connected_components(links, connection="strong")
    kept = np.flatnonzero(part == np.bincount(part).argmax())
    if len(kept) < 2:
        raise InputError("No two nodes can reach each other. Edges are directed: list a two-way street both ways.")
    return kept


def _map_order(points: Floats) -> Ints:
    """Order points as the leaves of a k-d tree, so that every aligned run of 2^k is one patch of the map."""
    order = np.lexsort(points.T)
    size = 1 << (len(points) - 1).bit_length()
    while size > 8:
        for start in range(0, len(points), size):
            patch = order[start : start + size]
            longer_side = np.ptp(points[patch], axis=0).argmax()
            patch[:] = patch[np.argsort(points[patch, longer_side], kind="stable")]
        size //= 2
    return order
