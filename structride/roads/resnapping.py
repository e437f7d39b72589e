"""Finds the node for a ride's or a vehicle's place. A stored node id may come from another map."""

import math
from collections.abc import Sequence

from structride.roads.network import OUTSIDE, Network

SAME_PLACE_DEGREES = 1e-5  # about a metre


def stop_node(network: Network, node_id: str, place: Sequence[float], meeting: Sequence[float] | None = None) -> int:
    """Keep the named node if it fits the booked place. Otherwise go by the meeting point, which the rider was told.

    A place outside the map gets the nearest node, however far that is.
    """
    if (named := network.node_named.get(node_id)) is not None:
        if math.dist(network.place(named), meeting or place) <= SAME_PLACE_DEGREES:
            return named
        if network.original[named] == network.snap_one(*place):
            return named
        if not meeting and network.original[named] == network.nearest_node(place[0], place[1]):  # an earlier release's
            return named
    lat, lon = meeting or place
    node = network.snap_one(lat, lon)
    return network.nearest_node(lat, lon, limit=math.inf) if node == OUTSIDE else node


def vehicle_node(network: Network, node_id: str, place: Sequence[float], *, within: float = math.inf) -> int:
    """Keep the named node if the map has it `within` so many metres of the place."""
    named, (lat, lon) = network.node_named.get(node_id), place
    if named is None or (within < math.inf and math.dist(network.points[named], network.meters(lat, lon)[0]) > within):
        return network.nearest_node(lat, lon, limit=math.inf)
    return named


def standing_node(network: Network, lat: float, lon: float) -> int:
    """Return the node of a vehicle that stands here, or OUTSIDE. At a kerb, it is the node of a stop made there."""
    node = network.nearest_node(lat, lon)
    if network.has_streets:
        (kerb,), (point,) = network.meeting_points([lat], [lon])
        here, stop = network.meters([lat, point[0]], [lon, point[1]])
        if kerb != OUTSIDE and (node == OUTSIDE or math.dist(here, stop) <= math.dist(here, network.points[node]) + 1):
            return int(kerb)
    return node
