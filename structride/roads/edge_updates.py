"""An operator's changes to the times of edges."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from structride.kernels.arrays import Ints
from structride.roads.network import CLOSED, Network
from structride.units import NEVER


class Update(NamedTuple):
    source: str  # a node's id
    target: str
    time: int  # ticks, or CLOSED
    begins: int = -NEVER
    ends: int = NEVER

    @property
    def is_dated(self) -> bool:
        return (self.begins, self.ends) != (-NEVER, NEVER)

    def touches(self, start: int, end: int) -> bool:
        return self.begins < end and start < self.ends


def with_updates(times: Ints, network: Network, updates: Iterable[Update]) -> Ints:
    """Copy edge times with the updates put in. Of several for one edge, a dated one holds, and then the slowest."""
    times = times.copy()
    for update in sorted(updates, key=lambda each: (each.is_dated, each.time)):
        edges = network.edges_between(update.source, update.target)
        times[edges] = np.minimum(update.time + network.surcharge[edges], CLOSED)
    return times
