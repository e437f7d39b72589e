"""What the planner is given: bookings and shifts. Times are ticks."""

from typing import NamedTuple

import numpy as np

from structride.dispatch.state.pool import REQUEST
from structride.dispatch.state.stops import ACTIONS, DROPOFF, NO_LIMIT, PICKUP, STOP
from structride.kernels.arrays import Records, record
from structride.units import NEVER

START, BREAK, END = 2, 3, 4
ROUTE_ACTIONS = (*ACTIONS, "start", "break", "end")
NO_REQUEST, WHOLE_SHIFT = -1, -2  # in place of a request: at a break, and at the start and the end

BOOKING = record(**dict.fromkeys((*(REQUEST.names or ()), "dropoff_earliest"), np.int64))


class Break(NamedTuple):
    """It begins between `earliest` and `latest`, wherever the vehicle is, with nobody aboard."""

    earliest: int
    latest: int
    duration: int


class Shift(NamedTuple):
    start: int
    end: int  # by when the vehicle is back
    depot: int  # a node
    breaks: tuple[Break, ...] = ()
    longest: int = NEVER  # from leaving the depot to coming back


def as_bookings(requests: Records) -> Records:
    """Take REQUEST or BOOKING records."""
    bookings = np.zeros(len(requests), BOOKING)
    for name in requests.dtype.names or ():
        bookings[name] = requests[name]
    return bookings


def as_requests(bookings: Records) -> Records:
    requests = np.empty(len(bookings), REQUEST)
    for name in REQUEST.names or ():
        requests[name] = bookings[name]
    return requests


def rides_of(bookings: Records, margin: int = 0) -> Records:
    """Return each booking's two stops. Plans keep a margin before its deadlines, up to a quarter of its window."""
    rides = np.zeros((len(bookings), 2), STOP)
    rides["request"], rides["dwell"] = bookings["number"][:, None], bookings["dwell"][:, None]
    rides["ride_limit"], rides["action"] = bookings["ride_limit"][:, None], (PICKUP, DROPOFF)
    rides["change"] = bookings["load"][:, None] * (1, -1)
    rides["node"] = np.column_stack((bookings["origin"], bookings["destination"]))
    earliest = bookings["earliest"]
    rides["earliest"] = np.column_stack((earliest, np.maximum(earliest, bookings["dropoff_earliest"])))
    promised = np.column_stack((bookings["pickup_deadline"], bookings["dropoff_deadline"]))
    rides["spare"] = np.clip((promised - rides["earliest"]).min(axis=1, keepdims=True) // 4, 0, margin)
    rides["deadline"] = promised - rides["spare"]
    return rides


def break_stops(breaks: tuple[Break, ...], node: int) -> Records:
    stops = np.zeros(len(breaks), STOP)
    stops["request"], stops["action"], stops["node"], stops["ride_limit"] = NO_REQUEST, BREAK, node, NO_LIMIT
    if breaks:
        stops["earliest"], stops["deadline"], stops["dwell"] = np.array(sorted(breaks)).T
    return stops
