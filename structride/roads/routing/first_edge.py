"""Chooses the first edge of a fastest path from travel times alone, so that both back ends break ties alike.

Of the edges that start a fastest path, the first is taken. That could go round for ever in a knot: a set of nodes that
all reach each other in no time. So a knot is left by its first such edge, and crossed along two trees.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from structride.kernels.arrays import Records, record
from structride.kernels.compiling import inner
from structride.roads.network import Graph
from structride.units import NEVER

# For each node: its knot's first node, the next (or END), its edge toward the first, and its edge from the first.
KNOT = record(root=np.int32, following=np.int32, up=np.int32, down=np.int32)
END = -1


def find_knots(graph: Graph) -> Records:
    """Nearly every node is a knot of its own."""
    nodes = len(graph.first_out) - 1
    free = np.flatnonzero(graph.travel_time == 0)
    tail, head = graph.tail[free], graph.head[free]
    _, knot = connected_components(csr_array((np.ones(len(free)), (tail, head)), (nodes, nodes)), connection="strong")
    roots = np.unique(knot, return_index=True)[1]
    knots = np.full(nodes, END, KNOT)
    knots["root"] = roots[knot]
    members = np.argsort(knot, kind="stable")
    knots["following"][members[:-1]] = np.where(np.diff(knot[members]) == 0, members[1:], END)
    free, tail, head = (array[knot[tail] == knot[head]] for array in (free, tail, head))
    for field, nearer, farther in (("down", tail, head), ("up", head, tail)) if len(free) else ():
        links = csr_array((np.ones(len(free)), (nearer, farther)), (nodes, nodes))
        steps = dijkstra(links, indices=roots, unweighted=True, min_only=True)
        onward = np.flatnonzero(steps[farther] == steps[nearer] + 1)
        reached, first = np.unique(farther[onward], return_index=True)
        knots[field][reached] = free[onward[first]]
    return knots


@inner
def choose_edge(
    measure: Callable[[Any, int, int], int], times: Any, knots: Records, graph: Graph, target: int, source: int
) -> int:
    """`measure(times, target, node)` is the time from a node to the target."""
    root = knots[source].root
    way_out = target
    if knots[target].root != root:
        best, least, member = 0, NEVER, root
        while member != END:
            for edge in range(graph.first_out[member], graph.first_out[member + 1]):
                if knots[graph.head[edge]].root != root:
                    time = graph.travel_time[edge] + measure(times, target, graph.head[edge])
                    if time < least:
                        best, least, way_out = edge, time, member
            member = knots[member].following
        if way_out == source:
            return best
    while way_out != root:
        down: int = knots[way_out].down
        way_out = graph.tail[down]
        if way_out == source:
            return down
    return int(knots[source].up)
