"""Travel times from hub labels: each node keeps its time to and from each of its hubs.

The hubs that two nodes share are the start of both their lists, in the same order. So a label names no hub, and a
look-up adds two runs of numbers and takes the least, with no search and no scratch space.
"""

from typing import NamedTuple

import numpy as np

from structride.kernels.arrays import Ints, Records, record
from structride.kernels.compiling import inner, kernel
from structride.roads.network import Graph
from structride.roads.routing.dijkstra import UNREACHED
from structride.roads.routing.first_edge import find_knots
from structride.roads.routing.hierarchy import Hierarchy
from structride.roads.routing.label_simd import LANES, STRIDE, blocks_of, highest_bit, least_sum
from structride.units import NEVER

HEADING = record(block=np.uint32, rank=np.uint32)  # where a node's labels start, and its rank in the hierarchy


class Labels(NamedTuple):
    """A label's time need not be the least: it is so wherever that hub is the highest node on a fastest path."""

    outward: Ints  # ticks from each node to its hubs
    inward: Ints  # ticks to each node from its hubs; the same array if every road is as fast both ways
    headings: Records  # [node]
    shallowest: Ints  # [k, rank]: the least depth among the 2^k ranks after it
    knots: Records  # [node]
    lookups: Ints  # one counter

    def between_zones(self, bits: int, hierarchy: Hierarchy) -> Ints:
        """Return the least time by [target, source] between runs of 2^bits nodes."""
        zone = hierarchy.node >> bits
        zones = int(zone.max()) + 1
        least = np.full((zones, zones), UNREACHED, np.int32)
        start = self.headings["block"][hierarchy.node].astype(np.int64) * LANES
        to_hub, from_hub, met = np.full((3, zones), UNREACHED, np.int32)
        _join_zones(self.outward, self.inward, start, hierarchy.depth, zone, to_hub, from_hub, met, least)
        return least


def build_labels(graph: Graph, hierarchy: Hierarchy) -> Labels:
    depth, rank = hierarchy.depth, np.argsort(hierarchy.node)
    blocks = depth[rank] // LANES + 1
    headings = np.empty(len(rank), HEADING)
    headings["block"], headings["rank"] = np.cumsum(blocks) - blocks, rank
    start = headings["block"][hierarchy.node].astype(np.int64) * LANES

    outward, inward = (blocks_of(UNREACHED, int(blocks.sum())) for _ in range(2))
    outward[start + depth] = inward[start + depth] = 0
    tail, head = rank[graph.tail], rank[graph.head]
    for times, node, hub in ((outward, tail, head), (inward, head, tail)):
        np.minimum.at(times, (start[node] + depth[hub])[hub < node], graph.travel_time[hub < node])
    _add_shortcuts(outward, inward, start, hierarchy)
    two_way = np.array_equal(outward, inward)
    for times in (outward,) if two_way else (outward, inward):
        _extend_upward(times, start, hierarchy)
    inward = outward if two_way else inward
    return Labels(outward, inward, headings, _shallowest(depth), find_knots(graph), np.zeros(1, np.int64))


@inner
def label_time(labels: Labels, target: int, source: int) -> int:
    if source == target:
        return 0
    leaving, arriving = labels.headings[np.uint64(source)], labels.headings[np.uint64(target)]
    low, high = np.int64(min(leaving.rank, arriving.rank)), np.int64(max(leaving.rank, arriving.rank))
    # A depth-first walk from one to the other rises to just under their lowest common ancestor.
    span = highest_bit(high - low)
    row = np.uint64(span)
    shared = min(labels.shallowest[row, np.uint64(low)], labels.shallowest[row, np.uint64(high - (1 << span))])
    out, back, left, time = leaving.block * LANES, arriving.block * LANES, np.int64(shared), NEVER
    while True:
        time = min(time, least_sum(labels.outward, out, labels.inward, back, left))
        if left <= STRIDE * LANES:
            return time
        out, back, left = out + STRIDE * LANES, back + STRIDE * LANES, left - STRIDE * LANES


def _shallowest(depth: Ints) -> Ints:
    rows = np.zeros(((len(depth) - 1).bit_length(), len(depth)), np.uint16)
    rows[0, :-1] = depth[1:]
    for row in range(1, len(rows)):
        half = 1 << (row - 1)
        rows[row, :-half] = np.minimum(rows[row - 1, :-half], rows[row - 1, half:])
    return rows


@kernel
def _add_shortcuts(outward: Ints, inward: Ints, start: Ints, hierarchy: Hierarchy) -> None:
    """From the leaves up, give each two nodes above a node the time between them by way of it."""
    _, depth, first_above, above = hierarchy
    for rank in range(len(start) - 1, -1, -1):
        here = start[rank]
        for arc in range(first_above[rank], first_above[rank + 1]):
            lower = above[arc]
            there, up, down = start[lower], outward[here + depth[lower]], inward[here + depth[lower]]
            for higher in range(first_above[rank], arc):
                hub = depth[above[higher]]
                outward[there + hub] = min(outward[there + hub], down + outward[here + hub])
                inward[there + hub] = min(inward[there + hub], up + inward[here + hub])


@kernel
def _extend_upward(times: Ints, start: Ints, hierarchy: Hierarchy) -> None:
    """From the root down, let each node reach the hubs of the nodes above it."""
    _, depth, first_above, above = hierarchy
    for rank in range(len(start)):
        own = times[start[rank] :]
        for arc in range(first_above[rank], first_above[rank + 1]):
            theirs, step = times[start[above[arc]] :], own[depth[above[arc]]]
            for hub in range(depth[above[arc]]):
                own[hub] = min(own[hub], np.int32(step + theirs[hub]))


@kernel
def _join_zones(
    outward: Ints,
    inward: Ints,
    start: Ints,
    depth: Ints,
    zone: Ints,
    to_hub: Ints,
    from_hub: Ints,
    met: Ints,
    least: Ints,
) -> None:
    """Through each hub, join every two zones that hold some of its descendants."""
    for hub in range(len(start)):
        rank, count = hub, 0
        while rank == hub or (rank < len(start) and depth[rank] > depth[hub]):
            own, place = zone[rank], start[rank] + depth[hub]
            leaves, arrives = outward[place], inward[place]
            if min(to_hub[own], from_hub[own]) == UNREACHED and min(leaves, arrives) < UNREACHED:
                met[count] = own
                count += 1
            to_hub[own], from_hub[own] = min(to_hub[own], leaves), min(from_hub[own], arrives)
            rank += 1
        for target in met[:count]:
            for source in met[:count]:
                least[target, source] = min(least[target, source], to_hub[source] + from_hub[target])
        for own in met[:count]:
            to_hub[own] = from_hub[own] = UNREACHED
