"""Groups of edges that are likely to be slow together: an area, a direction, a street."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack
from scipy.sparse.csgraph import connected_components

from structride.kernels.arrays import Floats, Ints, runs
from structride.roads.network import Network

SECTORS = 8  # of the compass
STRAIGHT_ON = np.radians(25)


class EdgeGroups(NamedTuple):
    """Matrices by [edge, group]. An entry is how much such a group's log time is expected to differ from the rest's."""

    all_day: csr_array
    by_hour: csr_array


def edge_groups(network: Network) -> EdgeGroups:
    graph = network.graph
    start, end = network.points[graph.tail], network.points[graph.head]
    middle, heading = (start + end) / 2, np.arctan2(*(end - start).T)
    meters = np.linalg.norm(end - start, axis=1).clip(5)
    street, city = _streets(network, heading), np.zeros(len(heading), np.int64)

    def areas(side: float, spread: float, *, within: Ints = city, by_direction: bool = False) -> list[csr_array]:
        """Three grids that lie askew, so that no border is sharp."""
        found = []
        for shift in (0, 1 / 3, 2 / 3):
            sector = (heading / (2 * np.pi) * SECTORS + shift) // 1 % SECTORS if by_direction else city
            found.append(_members(spread / np.sqrt(3), within, sector, *(middle / side + shift).T // 1))
        return found

    traits = np.log(np.column_stack((meters, meters / network.open_time.clip(1))))  # length and speed
    all_day = [_members(2, city), csr_array(0.3 * (traits - np.average(traits, axis=0, weights=meters)))]
    all_day += [*areas(4000, 0.2), *areas(1500, 0.15), *areas(500, 0.15)]
    all_day += [*areas(np.inf, 0.2, by_direction=True), *areas(1500, 0.15, by_direction=True)]
    all_day += [_members(0.15, street), *areas(1000, 0.15, within=street), _members(0.2, np.arange(len(city)))]
    by_hour = [_members(0.3, city), *areas(4000, 0.1), *areas(1500, 0.1), *areas(500, 0.1)]
    by_hour += [*areas(4000, 0.1, by_direction=True), _members(0.1, street)]
    return EdgeGroups(hstack(all_day, format="csr"), hstack(by_hour, format="csr"))


def _members(spread: float, *keys: Ints | Floats) -> csr_array:
    """Edges with the same keys form a group."""
    group = np.zeros(edges := len(keys[0]), np.int64)
    for key in keys:
        group = np.unique(group * edges + np.unique(key, return_inverse=True)[1], return_inverse=True)[1]
    return csr_array((np.full(edges, spread, float), (np.arange(edges), group)))


def _streets(network: Network, heading: Floats) -> Ints:
    """Number the chains in which each edge goes straight on from the one before, and no other does so better."""
    graph, edges = network.graph, len(heading)
    before, number = runs(np.diff(graph.first_out)[graph.head])
    after = graph.first_out[graph.head[before]] + number
    turn = np.abs((heading[after] - heading[before] + np.pi) % (2 * np.pi) - np.pi)
    pairs = np.flatnonzero(turn < STRAIGHT_ON)
    for end in (before, after):
        pairs = pairs[np.argsort(turn[pairs], kind="stable")]
        pairs = pairs[np.unique(end[pairs], return_index=True)[1]]
    links = csr_array((np.ones(len(pairs)), (before[pairs], after[pairs])), shape=(edges, edges))
    street: Ints = connected_components(links, directed=False)[1]
    return street
