"""The shareability graph over the pool, and the shareability loss."""

from typing import NamedTuple

import numpy as np

from structride.dispatch.state.pool import Pool, free_leaving_slots, waiting
from structride.kernels.arrays import Ints, enlarged
from structride.kernels.bits import count_bits, lowest_bit
from structride.kernels.compiling import inner, kernel


class ShareabilityGraph(NamedTuple):
    neighbours: Ints  # [slot]: one bit a slot, in words of 64
    degree: Ints

    def with_slots(self, slots: int) -> "ShareabilityGraph":
        return ShareabilityGraph(enlarged(self.neighbours, slots, -(-slots // 64)), enlarged(self.degree, slots))


def empty_graph() -> ShareabilityGraph:
    return ShareabilityGraph(np.zeros((0, 0), np.int64), np.zeros(0, np.int64))


@inner
def are_neighbours(graph: ShareabilityGraph, slot: int, other: int) -> bool:
    return bool((graph.neighbours[slot, other >> 6] >> (other & 63)) & 1)


@kernel
def remove_leavers(graph: ShareabilityGraph, pool: Pool) -> None:
    """Take the requests marked as leaving out of the graph and the pool."""
    for slot in waiting(pool):
        if pool.state[slot].leaving:
            _isolate(graph, slot)
    free_leaving_slots(pool)


@inner
def _isolate(graph: ShareabilityGraph, slot: int) -> None:
    words = graph.neighbours[slot]
    for word in range(len(words)):
        while words[word]:
            other = 64 * word + lowest_bit(words[word])
            words[word] &= words[word] - 1
            graph.neighbours[other, slot >> 6] &= ~(1 << (slot & 63))
            graph.degree[other] -= 1
    graph.degree[slot] = 0


@inner
def shareability_loss(graph: ShareabilityGraph, group: Ints) -> int:
    """Count the edges lost by merging a clique into one node (the paper's Definition 6)."""
    if len(group) == 1:
        return int(graph.degree[group[0]])
    most = 0
    for member in group:
        most = max(most, _common_neighbours(graph, group, member) + graph.degree[member])
    return most - _common_neighbours(graph, group, -1) - 1


@inner
def _common_neighbours(graph: ShareabilityGraph, group: Ints, without: int) -> int:
    count = 0
    for word in range(graph.neighbours.shape[1]):
        common = -1
        for member in group:
            if member != without:
                common &= graph.neighbours[member, word]
        count += count_bits(common)
    return count
