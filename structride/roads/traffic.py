"""Edge times other than the network's own: by hour of day, and an operator's updates."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from structride.kernels.arrays import Ints
from structride.roads.network import Network, edge_ticks
from structride.roads.roadmap import LONGEST_EDGE_SECONDS
from structride.tables import read_table
from structride.units import ticks

# A closed edge takes this long. Every node can still be reached, and no promise can be kept through it.
CLOSED = ticks(6 * 3600)
HOURS = [f"h{hour:02}" for hour in range(24)]


def read_hourly_times(path: Path, network: Network) -> Ints:
    """Return ticks by [hour, edge]. Where the file has 0 or nothing, the network's own time stands."""
    table = read_table(path, {"source": [], "target": [], **{hour: [] for hour in HOURS}})
    ends = list(zip(table.ids("source"), table.ids("target"), strict=True))
    found = [network.edges_between(*pair) for pair in ends]
    known = [
        bool(edges) or a == b or not network.left_out.isdisjoint((a, b))
        for (a, b), edges in zip(ends, found, strict=True)
    ]
    sources = [a in network.node_named or a in network.left_out for a, _ in ends]
    table.require(np.array(sources), "source", "is not a node of the network")
    table.require(np.array(known), "target", "is not the end of an edge from that source")
    rows, edges = np.array([(row, edge) for row, each in enumerate(found) for edge in each], int).reshape(-1, 2).T
    times = np.tile(network.graph.travel_time, (len(HOURS), 1))
    for hour, column in enumerate(HOURS):
        seconds = np.nan_to_num(table.numbers(column, 0, LONGEST_EDGE_SECONDS, gaps=True))[rows]
        times[hour, edges[seconds > 0]] = edge_ticks(seconds[seconds > 0])
    return times


def with_updates(times: Ints, network: Network, updates: Iterable[tuple[str, str, int]]) -> Ints:
    """Copy edge times with each (source id, target id, ticks) put in."""
    times = times.copy()
    for source, target, time in updates:
        times[network.edges_between(source, target)] = time
    return times
