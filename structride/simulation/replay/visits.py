"""The log of where a replay's vehicles have been."""

from typing import NamedTuple

import numpy as np

from structride.dispatch.state.schedules import Schedules
from structride.dispatch.state.stops import ACTIONS
from structride.kernels.arrays import Ints, Records, enlarged, record
from structride.kernels.compiling import inner

VISIT_ACTIONS = (*ACTIONS, "stranded", "start", "via", "end", "break")
STRANDED, START, VIA, END, BREAK = 2, 3, 4, 5, 6
NO_REQUEST = -1

VISIT = record(time=np.int64, vehicle=np.int32, node=np.int32, request=np.int32, action=np.int32)


class Log(NamedTuple):
    visits: Records
    used: Ints  # one number

    def with_room(self, fleet: Schedules, more: int = 0) -> "Log":
        """Leave room for all that one batch can log: every planned stop, and a few vias a vehicle."""
        needed = int(self.used[0]) + fleet.stops.size + 3 * len(fleet.stops) + more
        return self if needed <= len(self.visits) else Log(enlarged(self.visits, 2 * needed), self.used)


def start_log(vehicles: Records) -> Log:
    starts = np.zeros(len(vehicles), VISIT)
    starts["time"], starts["node"] = vehicles["ready"], vehicles["node"]
    starts["vehicle"], starts["request"], starts["action"] = np.arange(len(vehicles)), NO_REQUEST, START
    return Log(starts, np.array([len(starts)]))


@inner
def log_visit(log: Log, vehicle: int, time: int, node: int, request: int, action: int) -> None:
    visit = log.visits[log.used[0]]
    visit.vehicle, visit.time, visit.node, visit.request, visit.action = vehicle, time, node, request, action
    log.used[0] += 1
