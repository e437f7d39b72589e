"""How much longer a road takes than its length at the speed limit, when there is little traffic."""

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise

from structride.roads.readers.cars import Tags
from structride.roads.readers.geometry import METERS_PER_DEGREE
from structride.roads.readers.links import Point

SIGNAL_SECONDS, STOP_SIGN_SECONDS, CALMING_SECONDS = 10, 4, 2
GIVE_WAY_SECONDS, EQUAL_ROADS_SECONDS = 4, 2
ONE_JUNCTION_METERS = 30  # signals this near each other change together
RANKS = {"motorway": 6, "trunk": 5, "primary": 4, "secondary": 3, "tertiary": 2}
RANKS |= {"unclassified": 1, "residential": 1, "road": 1, "busway": 1}
CRUISING = (0.85, 0.85, 0.9, 0.9, 0.9, 0.95, 0.95)  # the share of the limit that is driven, by rank

Control = tuple[int, str]  # the seconds lost at a node, and "forward" or "backward" if that is in one direction only


def rank(highway: str) -> int:
    return RANKS.get(highway.removesuffix("_link"), 0)


def control(tags: Tags) -> Control | None:
    seconds = {"traffic_signals": SIGNAL_SECONDS, "stop": STOP_SIGN_SECONDS}.get(tags.get("highway", ""), 0)
    if tags.get("traffic_signals") in ("emergency", "blinker", "ramp_meter"):
        seconds = 0
    if not seconds and tags.get("traffic_calming", "no") not in ("no", "island"):
        return CALMING_SECONDS, ""
    direction = tags.get("traffic_signals:direction") or tags.get("direction", "")
    return (seconds, direction if direction in ("forward", "backward") else "") if seconds else None


def at_controls(
    nodes: Sequence[int], direction: str, controls: Mapping[int, Control], places: Mapping[int, Point], two_way: bool
) -> float:
    """Return the seconds lost at signals, signs and humps on a link, whose nodes are in driving order."""
    if controls.keys().isdisjoint(nodes[1:]):
        return 0
    along = [0, *accumulate(_meters(places[a], places[b]) for a, b in pairwise(nodes))]
    lost, last_signal = 0, -math.inf
    for place, (node, meters) in enumerate(zip(nodes, along, strict=True)):
        seconds, facing = controls.get(node, (0, ""))
        leaving = two_way and not facing and meters < min(ONE_JUNCTION_METERS, along[-1] / 2)  # it is for the other way
        applies = place > 0 and facing in ("", direction) and (seconds == CALMING_SECONDS or not leaving)
        if seconds == SIGNAL_SECONDS and (applies or place == 0):
            applies, last_signal = applies and meters - last_signal > ONE_JUNCTION_METERS, meters
        lost += seconds * applies
    return lost


def at_junction(own: int, arms: Sequence[int]) -> float:
    """Return the seconds lost by a road of one rank where roads of these ranks meet, itself among them."""
    if len(arms) < 3 or own >= RANKS["trunk"]:
        return 0
    if max(arms) > own:
        return GIVE_WAY_SECONDS
    return EQUAL_ROADS_SECONDS if arms.count(own) > 2 else 0


def _meters(one: Point, other: Point) -> float:
    return math.hypot((one[0] - other[0]) * math.cos(math.radians(one[1])), one[1] - other[1]) * METERS_PER_DEGREE
