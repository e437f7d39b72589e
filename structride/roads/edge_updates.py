"""An operator's changes to the times of edges."""

from collections.abc import Iterable

import numpy as np

from structride.kernels.arrays import Ints
from structride.roads.network import CLOSED, Network


def with_updates(times: Ints, network: Network, updates: Iterable[tuple[str, str, int]]) -> Ints:
    """Copy edge times with each (source id, target id, ticks) put in."""
    times = times.copy()
    for source, target, time in updates:
        edges = network.edges_between(source, target)
        times[edges] = np.minimum(time + network.surcharge[edges], CLOSED)
    return times
