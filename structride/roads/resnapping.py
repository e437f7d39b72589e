"""Finds the node for a stored place, whose node id may come from another map."""

import math
from collections.abc import Sequence

from structride.roads.network import OUTSIDE, Network


def stop_node(network: Network, node_id: str, place: Sequence[float]) -> int:
    """Keep the named node if it fits the place. A place outside the map gets the nearest, however far that is."""
    lat, lon = place
    if (node := network.snap_one(lat, lon)) == OUTSIDE:
        return network.nearest_node(lat, lon, limit=math.inf)
    named = network.node_named.get(node_id, node)
    fits = network.original[named] == node or network.original[named] == network.nearest_node(lat, lon)
    return named if fits else node


def vehicle_node(network: Network, node_id: str, place: Sequence[float], *, within: float = math.inf) -> int:
    """Keep the named node if the map has it `within` so many metres of the place."""
    named, (lat, lon) = network.node_named.get(node_id), place
    if named is None or (within < math.inf and math.dist(network.points[named], network.meters(lat, lon)[0]) > within):
        return network.nearest_node(lat, lon, limit=math.inf)
    return named
