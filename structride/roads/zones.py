"""The spatial filter: patches of the map, with a lower bound on the travel time between any two.

A bound from straight-line distance is loose, since one fast edge sets the speed for the whole city.
"""

from typing import NamedTuple

import numpy as np

from structride.kernels.arrays import Ints
from structride.kernels.compiling import inner

SMALLEST_ZONE_BITS = 4
MOST_ZONES = 1024


class Zones(NamedTuple):
    """A zone is a run of 2^bits node numbers, which the network has made one patch of the map."""

    bits: int
    least_time: Ints  # [target zone, source zone], ticks
    least_time_from: Ints  # the same by [source zone, target zone]


def zone_bits(nodes: int) -> int:
    return max(SMALLEST_ZONE_BITS, ((nodes - 1) // MOST_ZONES).bit_length())


def build_zones(bits: int, least_time: Ints) -> Zones:
    return Zones(bits, least_time, np.ascontiguousarray(least_time.T))


@inner
def zone_of(zones: Zones, node: int) -> int:
    return node >> zones.bits
