"""A directed, strongly connected road network in flat arrays."""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from structride.errors import InputError
from structride.kernels.arrays import Floats, Ints, runs
from structride.roads.kerbs import Kerbs, index_kerbs, nearest_kerbs
from structride.roads.legal.connections import in_largest_part
from structride.roads.legal.splitting import NONE, Split, split_nodes
from structride.roads.roadmap import RoadMap, Rule, Shapes
from structride.units import TICKS_PER_SECOND, ticks

METERS_PER_DEGREE = 111_195
SNAP_LIMIT_METERS = 500
CELL_DEGREES = SNAP_LIMIT_METERS / 1.5 / METERS_PER_DEGREE  # a square whose diagonal is within the limit
OUTSIDE = -1  # the node of a place that is not on the network
# A closed edge takes this long. Every node can still be reached, and no promise can be kept through it.
CLOSED = ticks(6 * 3600)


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

    A node at which the way on depends on the way there has copies, named like `17^1`. `notes` say what was left out
    or assumed, a sentence each.
    """

    def __init__(self, roads: RoadMap, *, speed_factor: float = 1) -> None:
        split = split_nodes(roads)
        lat, lon, spot_turns = roads.lat[split.node], roads.lon[split.node], split.edge == NONE
        surcharge = edge_ticks(split.surcharge)
        travel_time = edge_ticks(np.where(spot_turns, 0, roads.seconds[split.edge]) / speed_factor) + surcharge
        self._squeeze = float(np.cos(np.radians(roads.lat.mean())))
        kept = np.flatnonzero(in_largest_part(len(lat), split.tail, split.head))
        if len(kept) < 2:
            raise InputError("No two nodes can reach each other. Edges are directed: list a two-way street both ways.")
        kept = kept[_map_order(self.meters(lat[kept], lon[kept]))]
        renumbered = np.full(len(lat), OUTSIDE)
        renumbered[kept] = np.arange(len(kept))
        tail, head = renumbered[split.tail], renumbered[split.head]
        edges = np.lexsort((travel_time, head, tail))
        edges = edges[((tail != OUTSIDE) & (head != OUTSIDE) & (tail != head))[edges]]
        rows, spot_turns = split.edge[edges], spot_turns[edges]

        self.lat, self.lon = lat[kept], lon[kept]
        self.points = self.meters(self.lat, self.lon)
        self.timed_by_limits = roads.timed_by_limits
        self.surcharge = surcharge[edges].astype(np.int32)  # [edge]: the ticks of its time that are not driving
        self.open_time = travel_time[edges].astype(np.int32)  # [edge]: its ticks while it is open
        self.closed_hours = np.zeros(len(edges), np.int32)  # [edge]: a bit for each hour of the day
        if roads.closed_hours is not None:
            self.closed_hours[~spot_turns] = roads.closed_hours[rows[~spot_turns]]
        # Where the time of day is not known, a road that is ever closed is always closed.
        self.graph = _graph(len(kept), tail[edges], head[edges], np.where(self.closed_hours, CLOSED, self.open_time))
        self.shapes = _shapes_of(roads.shapes, rows)
        self._name_nodes(roads, split, kept)
        self._tree = KDTree(self.points)
        self._kerbs = None if roads.rules is None else self._index_kerbs(roads.rules, rows)
        self._note_losses(roads, split, rows)
        if roads.rules is None and not roads.banned_turns:
            self.fingerprint = _fingerprint(roads.ids, roads.lat, roads.lon, roads.tail, roads.head)
        else:
            self.fingerprint = _fingerprint(self.ids, self.lat, self.lon, self.graph.tail, self.graph.head)

    def _name_nodes(self, roads: RoadMap, split: Split, kept: Ints) -> None:
        """Of a node's copies, the file's id goes to the first that a ride may use: the node itself, if it is kept."""
        self.ids = [roads.ids[node] for node in split.node[kept].tolist()]
        self.original = np.arange(len(kept), dtype=np.int32)  # [node]: the one that has the file's id
        self._copies: dict[int, list[int]] = {}
        self._stoppable = split.stoppable[kept]
        order = np.lexsort((kept, ~self._stoppable, split.node[kept]))
        for place in np.flatnonzero(np.diff(split.node[kept][order]) == 0).tolist():
            first, copy = int(self.original[order[place]]), int(order[place + 1])
            copies = self._copies.setdefault(first, [first])
            self.ids[copy], self.original[copy] = f"{self.ids[first]}^{len(copies)}", first
            copies.append(copy)
        self.node_named = {name: node for node, name in enumerate(self.ids)}

    def _note_losses(self, roads: RoadMap, split: Split, rows: Ints) -> None:
        self.left_out = set(roads.ids) - self.node_named.keys()
        lost = np.setdiff1d(np.flatnonzero(roads.tail != roads.head), rows)
        ends = ((roads.ids[a], roads.ids[b]) for a, b in zip(roads.tail[lost], roads.head[lost], strict=True))
        self.unusable_edges = {pair for pair in ends if self.left_out.isdisjoint(pair)}  # which no legal route takes
        self.notes = [*roads.notes, *split.notes]
        if copies := sum(map(len, self._copies.values())) - len(self._copies):
            self.notes.append(f"Made {copies:,} copies of {len(self._copies):,} nodes, to keep routes legal.")
        if self.left_out:
            self.notes.append(
                f"Left out {len(self.left_out):,} of {len(roads.ids):,} nodes, which cannot be both reached and left "
                f"from the rest, and with them {len(lost):,} of {len(roads.tail):,} edges."
            )

    def _index_kerbs(self, rules: Ints, rows: Ints) -> Kerbs | None:
        """A stop on a one-way street counts as at the node before it, since any way to the stop leads through that."""
        edges = np.unique(rows, return_index=True)[1]
        edges = edges[rows[edges] != NONE]
        graph, nodes, always = self.graph, len(self), self.closed_hours == 0
        tail, head = (self.original[end[edges]].astype(np.int64) for end in (graph.tail, graph.head))
        allowed = rules[rows[edges]] & Rule.NO_STOPPING == 0
        reachable = np.zeros(nodes, bool)
        reachable[self.original[in_largest_part(nodes, graph.tail[always], graph.head[always])]] = True
        reluctant = ~(always[edges] & reachable[tail] & reachable[head])
        two_way = np.isin(head * nodes + tail, tail * nodes + head)
        ends = np.column_stack((tail, np.where(two_way | (np.bincount(head)[head] == 1), head, tail)))
        if not len(chosen := np.flatnonzero(allowed)):
            return None
        owner, places = self.corners(edges[chosen])
        corners, starts = self.meters(*places.T), np.flatnonzero(np.diff(owner) == 0)
        owner = chosen[owner[starts]]
        pieces = np.stack((corners[starts], corners[starts + 1]), axis=1)
        once = np.sort(np.unique(pieces.sum(axis=1).view(complex), return_index=True)[1])  # not both directions
        return index_kerbs(pieces[once], ends[owner[once]], reluctant[owner[once]])

    def __len__(self) -> int:
        return len(self.ids)

    def meters(self, lat: ArrayLike, lon: ArrayLike) -> Floats:
        """Project places to metres east and north, one row a place."""
        points: Floats = np.column_stack((np.multiply(lon, self._squeeze), lat)) * METERS_PER_DEGREE
        return points

    @property
    def has_streets(self) -> bool:
        """Tell whether the edges are real streets with rules, and not only links between nodes."""
        return self._kerbs is not None

    @cached_property
    def file_ids(self) -> list[str]:
        """Each node's id in the network file, which its copies share."""
        return [self.ids[node] for node in self.original.tolist()]

    @cached_property
    def stop_nodes(self) -> Ints:
        """The nodes at which a vehicle may stand at any hour."""
        kerbs = self._kerbs
        return (
            np.arange(len(self)) if kerbs is None else np.unique(kerbs.nodes[kerbs.reluctant == kerbs.reluctant.min()])
        )

    def copies(self, node: int) -> list[int]:
        """List the nodes at a node's place that a ride may start or end at, the one with the file's id first."""
        first = int(self.original[node])
        return [copy for copy in self._copies.get(first, [first]) if copy == first or self._stoppable[copy]]

    def snap(self, lat: ArrayLike, lon: ArrayLike) -> Ints:
        """Return the node of each place's stop, or OUTSIDE where none is within the limit or the place is NaN."""
        return self.meeting_points(lat, lon)[0]

    def snap_one(self, lat: float, lon: float) -> int:
        return self.nearest_node(lat, lon) if self._kerbs is None else int(self.snap([lat], [lon])[0])

    def meeting_points(self, lat: ArrayLike, lon: ArrayLike) -> tuple[Ints, Floats]:
        """Return what `snap` does, and rows of the (lat, lon) at which the vehicle stops."""
        points = np.nan_to_num(self.meters(lat, lon), nan=1e12)
        if self._kerbs is None:
            gap, node = self._tree.query(points, distance_upper_bound=SNAP_LIMIT_METERS)
            node = np.where(np.isfinite(gap), node, OUTSIDE)
            return node, np.column_stack((self.lat[node], self.lon[node]))
        node, spots = nearest_kerbs(self._kerbs, self.points, points.clip(-1e9, 1e9), float(SNAP_LIMIT_METERS))
        return node, (spots[:, ::-1] / (METERS_PER_DEGREE, METERS_PER_DEGREE * self._squeeze)).round(7)

    def nearest_node(self, lat: float, lon: float, *, limit: float = SNAP_LIMIT_METERS) -> int:
        """Return the nearest on any road, even one where no vehicle may stop, or OUTSIDE."""
        point = lon * self._squeeze * METERS_PER_DEGREE, lat * METERS_PER_DEGREE
        gap, node = self._tree.query(point, distance_upper_bound=limit)
        return int(self.original[node]) if gap <= limit else OUTSIDE

    def covers(self, lat: float, lon: float) -> bool:
        """Tell whether a place is near a road. Most pings share a cell with a node, and need no search."""
        return self._cell(lat, lon) in self._cells or self.nearest_node(lat, lon) != OUTSIDE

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
        """Find the edges from one of the file's nodes to another, and between their copies."""
        first, last, graph = self.node_named.get(source), self.node_named.get(target), self.graph
        if first is None or first == last:
            return []
        edges = (edge for tail in self._copies.get(first, [first]) for edge in range(*graph.first_out[tail : tail + 2]))
        return [edge for edge in edges if self.original[graph.head[edge]] == last]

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
    bends = np.where(edges == NONE, 0, np.diff(shapes.first)[edges])
    owner, number = runs(bends)
    return Shapes(np.r_[0, np.cumsum(bends)], shapes.places[shapes.first[edges][owner] + number])


def _fingerprint(ids: Sequence[str], lat: Floats, lon: Floats, tail: Ints, head: Ints) -> str:
    """Identify the map whatever its row order. Travel times are left out: stored plans stay valid under new ones."""
    nodes = sorted(f"{name} {y:.6f} {x:.6f}" for name, y, x in zip(ids, lat.tolist(), lon.tolist(), strict=True))
    edges = sorted({f"{ids[a]} {ids[b]}" for a, b in zip(tail.tolist(), head.tolist(), strict=True)})
    return hashlib.sha256("\n".join(nodes + edges).encode()).hexdigest()[:16]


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
