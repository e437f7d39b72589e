"""A road network as a reader hands it over."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntFlag
from typing import NamedTuple

from structride.kernels.arrays import Floats, Ints

LONGEST_EDGE_SECONDS = 86_400


class Shapes(NamedTuple):
    """Between its two nodes, edge e passes through the places from first[e] up to first[e + 1], in driving order."""

    first: Ints
    places: Floats  # rows of (lat, lon)


class Rule(IntFlag):
    """What holds on an edge."""

    NONE = 0
    NO_STOPPING = 1
    NO_TURNING_ROUND = 2  # at its end, unless no other road leaves there
    DESTINATION_ONLY = 4


@dataclass(frozen=True)
class RoadMap:
    """Edges are directed, and their ends are rows of the nodes. It need not be connected.

    With `rules`, the edges are taken for real streets: a rider meets the vehicle on the nearest one that allows it, and
    turning round takes time. Without, a place snaps to the nearest node.
    """

    ids: Sequence[str]
    lat: Floats
    lon: Floats
    tail: Ints
    head: Ints
    seconds: Floats
    shapes: Shapes | None = None  # None where every edge is straight
    notes: Sequence[str] = ()  # what the reader left out or assumed, a sentence each
    banned_turns: Sequence[Sequence[int]] = ()  # each is two or more edges, which may not be driven one after another
    rules: Ints | None = None  # [edge]: a Rule
    closed_hours: Ints | None = None  # [edge]: bit h is set if it is closed during hour h of the day
    timed_by_limits: bool = False  # its times follow from speed limits, and were not measured
