"""Which parts of a map are joined, and which edges leave a node."""

import heapq
import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from structride.kernels.arrays import Flags, Ints
from structride.roads.roadmap import RoadMap


def in_largest_part(nodes: int, tail: Ints, head: Ints) -> Flags:
    """Mark the largest set of nodes that can all reach each other."""
    links = csr_array((np.ones(len(tail)), (tail, head)), shape=(nodes, nodes))
    _, part = connected_components(links, connection="strong")
    marked: Flags = part == np.bincount(part).argmax()
    return marked


class Exits:
    """Some of a map's edges, by the node that they leave."""

    def __init__(self, roads: RoadMap, among: Flags) -> None:
        edges = np.flatnonzero(among)
        edges = edges[np.argsort(roads.tail[edges], kind="stable")]
        self._roads, self._edges = roads, edges
        self._first = np.searchsorted(roads.tail[edges], np.arange(len(roads.ids) + 1))
        self._listed: dict[int, list[tuple[int, int, float]]] = {}

    def __call__(self, node: int) -> list[tuple[int, int, float]]:
        """Return each one's row, head and seconds."""
        if node not in self._listed:
            edges = self._edges[self._first[node] : self._first[node + 1]]
            columns = edges.tolist(), self._roads.head[edges].tolist(), self._roads.seconds[edges].tolist()
            self._listed[node] = list(zip(*columns, strict=True))
        return self._listed[node]

    def seconds(self, source: int, target: int, *, at_most: float = math.inf, among: set[int] | None = None) -> float:
        """Return the time of the fastest path, on all these edges or `among` some, or else `at_most`."""
        heap, done = [(0.0, source)], set()
        while heap and heap[0][0] < at_most:
            reached, node = heapq.heappop(heap)
            if node == target:
                return reached
            if node not in done:
                done.add(node)
                for edge, head, seconds in self(node):
                    if among is None or edge in among:
                        heapq.heappush(heap, (reached + seconds, head))
        return at_most
