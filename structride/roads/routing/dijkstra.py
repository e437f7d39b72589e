"""Dijkstra's search."""

import numpy as np

from structride.kernels.arrays import Ints
from structride.kernels.compiling import kernel
from structride.kernels.heap import entry, item_of, pop, priority_of, push
from structride.roads.network import Graph

UNREACHED = (1 << 30) - 1  # twice this still fits in 32 bits


@kernel
def search(graph: Graph, source: int, time: Ints) -> None:
    """Fill in each node's time from the source."""
    heap = np.empty(len(graph.head) + len(time), np.int64)
    time.fill(UNREACHED)
    time[source], heap[0], size = 0, entry(0, source), 1
    while size:
        nearest = pop(heap, size)
        size -= 1
        node, reached = item_of(nearest), priority_of(nearest)
        if reached > time[node]:
            continue
        for edge in range(graph.first_out[node], graph.first_out[node + 1]):
            head, arrival = graph.head[edge], reached + graph.travel_time[edge]
            if arrival < time[head]:
                time[head] = arrival
                push(heap, size, entry(arrival, head))
                size += 1
