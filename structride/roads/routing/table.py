"""Travel times and fastest paths from a full table."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from structride.errors import InputError
from structride.kernels.arrays import Ints, Records
from structride.kernels.compiling import inner, kernel
from structride.roads.network import Graph
from structride.roads.routing.dijkstra import search
from structride.roads.routing.first_edge import choose_edge, find_knots

MAX_NODES = 16_000
BYTES_PER_PAIR = 10
ROWS_AT_ONCE = 256
LONG = 0xFFFF  # stands for a time that 16 bits cannot hold: 109 minutes or more


class Table(NamedTuple):
    """Searches wait on memory more than on anything else, so the times that they read are 16 bits wide."""

    outward: Ints  # [source, target], ticks or LONG
    inward: Ints  # [target, source], the same
    wide: Ints  # [target, source], ticks. It is empty if no time is LONG
    turn: Ints  # [target, source]: which of the source's edges starts the fastest path
    lookups: Ints  # one counter

    def between_zones(self, bits: int) -> Ints:
        """Return the least time by [target, source] between runs of 2^bits nodes."""
        starts, times = np.arange(0, len(self.inward), 1 << bits), self.wide if len(self.wide) else self.inward
        least: Ints = np.minimum.reduceat(np.minimum.reduceat(times, starts, axis=1), starts)
        return least.astype(np.int32)


def build_table(graph: Graph, progress: Callable[[float], None]) -> Table:
    nodes = len(graph.first_out) - 1
    if nodes > MAX_NODES:
        raise InputError(
            f"The network has {nodes:,} nodes, and a table of its travel times would take "
            f"{nodes**2 * BYTES_PER_PAIR / 1e9:.0f} GB. The limit is {MAX_NODES:,} nodes: use hub labels."
        )
    backward, knots = graph.reversed(), find_knots(graph)
    inward, turn = np.empty((nodes, nodes), np.int32), np.zeros((nodes, nodes), np.uint16)
    for first in range(0, nodes, ROWS_AT_ONCE):
        progress(first / nodes)
        _fill_rows(graph, backward, knots, first, min(first + ROWS_AT_ONCE, nodes), inward, turn)
    narrow = np.minimum(inward, LONG, out=np.empty_like(turn), casting="unsafe")
    if narrow.max() < LONG:
        inward = np.empty((0, 0), np.int32)
    return Table(np.ascontiguousarray(narrow.T), narrow, inward, turn, np.zeros(1, np.int64))


@kernel
def _fill_rows(graph: Graph, backward: Graph, knots: Records, first: int, last: int, inward: Ints, turn: Ints) -> None:
    for target in range(first, last):
        search(backward, target, inward[target])
        for source in range(len(inward)):
            if source != target:
                edge = choose_edge(_entry, inward, knots, graph, target, source)
                turn[target, source] = edge - graph.first_out[source]


@inner
def _entry(inward: Ints, target: int, source: int) -> int:
    time: int = inward[target, source]
    return time
