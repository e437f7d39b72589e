"""All that a batch's kernels work on, in one argument."""

from typing import NamedTuple

from structride.dispatch.state.pool import Pool
from structride.dispatch.state.schedules import Schedules
from structride.dispatch.state.shareability import ShareabilityGraph
from structride.kernels.compiling import kernel
from structride.kernels.holding import Held
from structride.roads.city import Roads


class World(NamedTuple):
    pool: Pool
    graph: ShareabilityGraph
    fleet: Schedules
    roads: Roads


@kernel
def hold_world(world: World) -> Held[World]:
    return Held(world)
