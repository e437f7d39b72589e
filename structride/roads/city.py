"""A network together with everything derived from it."""

import copy
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from structride.errors import InputError
from structride.kernels.arrays import Floats, Ints
from structride.kernels.compiling import kernel
from structride.roads.network import Graph, Network
from structride.roads.routing.dijkstra import UNREACHED
from structride.roads.routing.hierarchy import Hierarchy, build_hierarchy
from structride.roads.routing.labels import build_labels
from structride.roads.routing.table import build_table
from structride.roads.routing.travel_times import TravelTimes, next_edge, time_from
from structride.roads.streets import index_streets
from structride.roads.zones import Zones, build_zones, zone_bits
from structride.units import ticks

LARGEST_TABLE = 5_000  # nodes; a larger network gets hub labels

Progress = Callable[[str, float], None]  # is told the stage, and what share of it is done


class Roads(NamedTuple):
    """What kernels know of a city."""

    graph: Graph
    points: Floats  # [node]: metres east and north
    times: TravelTimes
    zones: Zones


class City:
    def __init__(self, network: Network, *, labels: bool | None = None, progress: Progress = lambda *_: None) -> None:
        """`labels` chooses between hub labels and the table, which is otherwise done by size."""
        self.network = network
        self.hierarchy: Hierarchy | None = None
        if len(network) > LARGEST_TABLE if labels is None else labels:
            self.hierarchy = build_hierarchy(network.graph, network.points, partial(progress, "Choosing hubs"))
        self.roads = self._measure(network.graph, partial(progress, "Measuring travel times"))
        progress("Indexing the streets", 0)
        self.streets = index_streets(network)

    def with_edge_times(self, edge_times: Ints) -> "City":
        """Return the same network with other times, in ticks."""
        city = copy.copy(self)
        city.roads = self._measure(self.network.graph._replace(travel_time=edge_times.astype(np.int32)), lambda _: None)
        return city

    def _measure(self, graph: Graph, progress: Callable[[float], None]) -> Roads:
        progress(0)
        bits = zone_bits(len(self.network))
        times: TravelTimes
        if self.hierarchy is None:
            times = build_table(graph, progress)
            least_time = times.between_zones(bits)
        else:
            times = build_labels(graph, self.hierarchy)
            least_time = times.between_zones(bits, self.hierarchy)
        _require_room(times, len(self.network))
        return Roads(graph, self.network.points, times, build_zones(bits, least_time))

    def travel_times(self, sources: Ints, targets: Ints) -> Ints:
        """Return the ticks from each source to the target beside it."""
        return _travel_times(self.roads.times, sources.astype(np.int64), targets.astype(np.int64))

    def travel_time(self, source: int, target: int) -> int:
        return int(self.travel_times(np.array([source]), np.array([target]))[0])

    def best_ends(self, origin: int, destination: int) -> tuple[int, int]:
        """Of the copies of a ride's two nodes, return those between which it is shortest."""
        origins, destinations = self.network.copies(origin), self.network.copies(destination)
        if len(origins) == len(destinations) == 1:
            return origins[0], destinations[0]
        sources, targets = np.repeat(origins, len(destinations)), np.tile(destinations, len(origins))
        best = self.travel_times(sources, targets).argmin()
        return int(sources[best]), int(targets[best])

    def path(self, source: int, target: int) -> Ints:
        """Return the edges of the fastest path."""
        return _path(self.roads.times, self.roads.graph, source, target)


def _require_room(times: TravelTimes, nodes: int) -> None:
    """No trip takes longer than the way by node 0. A time that overflowed would leave a path with no end."""
    every, zero = np.arange(nodes), np.zeros(nodes, np.int64)
    if _travel_times(times, every, zero).max() + _travel_times(times, zero, every).max() >= UNREACHED:
        days = UNREACHED // ticks(86_400) // 2
        raise InputError(f"Some trips in this network take over {days} days. Are its edge times in seconds?")


@kernel
def _travel_times(times: TravelTimes, sources: Ints, targets: Ints) -> Ints:
    found = np.empty(len(sources), np.int64)
    for pair in range(len(sources)):
        found[pair] = time_from(times, sources[pair], targets[pair])
    return found


@kernel
def _path(times: TravelTimes, graph: Graph, source: int, target: int) -> Ints:
    edges = np.empty(len(graph.first_out), np.int32)
    count = 0
    while source != target:
        edges[count] = next_edge(times, graph, target, source)
        source = graph.head[edges[count]]
        count += 1
    return edges[:count].copy()
