"""Edge times by hour of day."""

from pathlib import Path

import numpy as np
import polars as pl

from structride.kernels.arrays import Ints
from structride.roads.network import CLOSED as CLOSED
from structride.roads.network import Network, edge_ticks
from structride.roads.roadmap import LONGEST_EDGE_SECONDS
from structride.tables import read_table
from structride.tables.writing import escaped
from structride.units import TICKS_PER_SECOND

HOURS = [f"h{hour:02}" for hour in range(24)]


def usual_hourly_times(network: Network) -> Ints | None:
    """Return the network's own ticks by [hour, edge], or None if no road of it closes by the time of day."""
    return with_closures(np.tile(network.open_time, (len(HOURS), 1)), network) if network.closed_hours.any() else None


def read_hourly_times(path: Path, network: Network) -> Ints:
    """Return ticks by [hour, edge]. Where the file has 0 or nothing, the network's own time stands."""
    table = read_table(path, {"source": [], "target": [], **{hour: [] for hour in HOURS}})
    ends = list(zip(table.ids("source"), table.ids("target"), strict=True))
    found = [network.edges_between(*pair) for pair in ends]
    known = [
        bool(edges) or a == b or not network.left_out.isdisjoint((a, b)) or (a, b) in network.unusable_edges
        for (a, b), edges in zip(ends, found, strict=True)
    ]
    sources = [a in network.node_named or a in network.left_out for a, _ in ends]
    table.require(np.array(sources), "source", "is not a node of the network")
    table.require(np.array(known), "target", "is not the end of an edge from that source")
    rows, edges = np.array([(row, edge) for row, each in enumerate(found) for edge in each], int).reshape(-1, 2).T
    times = np.tile(network.open_time, (len(HOURS), 1))
    for hour, column in enumerate(HOURS):
        seconds = np.nan_to_num(table.numbers(column, 0, LONGEST_EDGE_SECONDS, gaps=True))[rows]
        times[hour, edges[seconds > 0]] = edge_ticks(seconds[seconds > 0]) + network.surcharge[edges[seconds > 0]]
    return with_closures(times, network)


def hourly_times_csv(ticks: Ints, network: Network) -> str:
    """Write ticks by [hour, edge] as `read_hourly_times` reads them. Of parallel edges, the fastest is written."""
    graph, ids = network.graph, np.array(network.file_ids)
    seconds = (ticks - network.surcharge).clip(1) / TICKS_PER_SECOND
    frame = pl.DataFrame(
        {"source": ids[graph.tail], "target": ids[graph.head], **dict(zip(HOURS, seconds, strict=True))}
    )
    frame = frame.filter(pl.col("source") != pl.col("target")).group_by("source", "target", maintain_order=True).min()
    frame, quoting = escaped(frame)
    return frame.write_csv(float_precision=1, quote_style=quoting)


def with_closures(times: Ints, network: Network) -> Ints:
    """Close the roads that the map closes at some hours, in place."""
    for hour, row in enumerate(times):
        row[network.closed_hours >> hour & 1 > 0] = CLOSED
    return times
