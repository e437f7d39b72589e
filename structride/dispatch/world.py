"""All that a batch's kernels work on, in one argument."""

from typing import NamedTuple

from structride.compiling import kernel
from structride.dispatch.pool import Pool
from structride.dispatch.schedules import Schedules
from structride.dispatch.shareability import ShareabilityGraph
from structride.holding import Held
from structride.roads.city import Roads


class World(NamedTuple):
    pool: Pool
    graph: ShareabilityGraph
    fleet: Schedules
    roads: Roads


@kernel
def hold_world(world: World) -> Held[World]:
    return Held(world)
