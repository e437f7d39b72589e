"""A road network as a reader hands it over."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from structride.kernels.arrays import Floats, Ints

LONGEST_EDGE_SECONDS = 86_400


class Shapes(NamedTuple):
    """Between its two nodes, edge e passes through the places from first[e] up to first[e + 1], in driving order."""

    first: Ints
    places: Floats  # rows of (lat, lon)


@dataclass(frozen=True)
class RoadMap:
    """Edges are directed, and their ends are rows of the nodes. It need not be connected."""

    ids: Sequence[str]
    lat: Floats
    lon: Floats
    tail: Ints
    head: Ints
    seconds: Floats
    shapes: Shapes | None = None  # None where every edge is straight
    notes: Sequence[str] = ()  # what the reader left out or assumed, a sentence each
