"""Which nodes are hubs of which. It follows from the map alone, so it serves any edge times.

Nodes form a tree, the elimination tree of a nested dissection, and every path between two nodes passes through an
ancestor of both. A node's hubs are its ancestors, from the root down, and last itself.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from structride.errors import InputError
from structride.kernels.arrays import Floats, Ints
from structride.kernels.compiling import kernel
from structride.roads.network import Graph
from structride.roads.routing.dissection import dissect

MOST_HUBS = 2_000_000_000  # in all labels together, at 8 bytes each
NO_PARENT = -1


class Hierarchy(NamedTuple):
    """A node's rank is its place in a depth-first walk of the tree, so its descendants follow it."""

    node: Ints  # [rank]
    depth: Ints  # [rank]
    # The ancestors that rank r reaches through its descendants alone are those from first_above[r] up to
    # first_above[r + 1], highest first. These are the arcs of a customizable contraction hierarchy.
    first_above: Ints
    above: Ints


def build_hierarchy(graph: Graph, points: Floats, progress: Callable[[float], None]) -> Hierarchy:
    nodes = len(points)
    links = csr_array((np.ones(len(graph.head), np.bool_), (graph.tail, graph.head)), shape=(nodes, nodes))
    links = links + links.T

    def renumbered(order: Ints) -> tuple[Ints, Ints, Ints]:
        ordered = links[order][:, order]
        first_link, linked = ordered.indptr.astype(np.int32), ordered.indices.astype(np.int32)
        parent, top = np.full((2, nodes), NO_PARENT, np.int32)
        _find_parents(first_link, linked, parent, top)
        return first_link, linked, parent

    order = dissect(links, points, progress)
    rank, depth = _walk(renumbered(order)[2].tolist())
    if (hubs := int(depth.sum())) > MOST_HUBS:
        raise InputError(
            f"The hub labels of this network's {nodes:,} nodes would take {hubs * 8 / 1e9:.0f} GB, and the limit is "
            f"{MOST_HUBS * 8 / 1e9:.0f} GB. Crop it to the area that is served."
        )
    by_rank = np.argsort(rank)
    tree = renumbered(order[by_rank])
    counts = np.zeros(nodes, np.int64)
    _list_above(*tree, np.full(nodes, NO_PARENT), counts, np.empty(0, np.int32))
    first_above, above = np.r_[0, np.cumsum(counts)], np.empty(counts.sum(), np.int32)
    _list_above(*tree, np.full(nodes, NO_PARENT), first_above.copy(), above)
    return Hierarchy(order[by_rank], depth[by_rank], first_above, above)


def _walk(parent: list[int]) -> tuple[Ints, Ints]:
    """Return each node's rank and depth, in a tree whose parents come before their children."""
    size, rank, depth, taken = ([start] * len(parent) for start in (1, 0, 0, 1))
    for node in range(len(parent) - 1, 0, -1):
        size[parent[node]] += size[node]
    for node, over in enumerate(parent[1:], start=1):
        rank[node], depth[node] = rank[over] + taken[over], depth[over] + 1
        taken[over] += size[node]
    return np.array(rank), np.array(depth)


@kernel
def _find_parents(first_link: Ints, linked: Ints, parent: Ints, top: Ints) -> None:
    """From the last node to the first, put each over the trees that it touches. `top` shortens the climbs."""
    for node in range(len(parent) - 1, -1, -1):
        for link in range(first_link[node], first_link[node + 1]):
            below = linked[link]
            while below > node:
                higher, top[below] = top[below], node
                if higher == NO_PARENT:
                    parent[below] = node
                below = higher


@kernel
def _list_above(first_link: Ints, linked: Ints, parent: Ints, latest: Ints, place: Ints, above: Ints) -> None:
    """A node is above all on the way up from each lower neighbour. With no room in `above`, only count."""
    for node in range(len(parent)):
        for link in range(first_link[node], first_link[node + 1]):
            below = linked[link]
            while below > node and latest[below] != node:
                if len(above):
                    above[place[below]] = node
                place[below] += 1
                latest[below] = node
                below = parent[below]
