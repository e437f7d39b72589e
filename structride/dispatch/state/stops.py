"""A planned stop, in a driver's schedule or in the route of a whole shift."""

import numpy as np

from structride.kernels.arrays import Record, record
from structride.kernels.compiling import inner

PICKUP, DROPOFF = 0, 1
ACTIONS = ("pickup", "dropoff")
NOWHERE = NOBODY = ABSENT = -1  # no node, no vehicle, no position
NO_LIMIT = 1 << 30

STOP = record(
    request=np.int64,
    earliest=np.int64,
    deadline=np.int64,  # that plans keep to
    change=np.int64,  # in the vehicle's load
    node=np.int32,
    dwell=np.int32,
    spare=np.int32,  # from the deadline to the one that was promised
    ride_limit=np.int32,  # from the end of boarding to the drop-off, or NO_LIMIT
    action=np.int8,
    moves=np.int8,  # times that its party has been handed to another vehicle
    booked=np.bool_,  # only the planner may move its party
    pinned=np.bool_,  # to this vehicle
    # The rest follow from the schedule that the stop is in.
    leg=np.int32,  # from the end of the stop before: the halt there, and the drive
    arrival=np.int64,  # when boarding or leaving begins
    latest=np.int64,  # the last arrival that suits this stop and all after it: arrival + the paper's buffer time
    load=np.int64,  # on leaving
)


@inner
def promise(stop: Record) -> int:
    return int(stop.deadline + stop.spare)


@inner
def halt(owner: Record, node: int, next_node: int) -> int:
    """A vehicle or a route pays its halt once for stops in a row at one place, as it goes on to another."""
    return int(owner.halt * (node != next_node))
