"""The requests that wait for a vehicle. Each has a slot, which is also its node in the shareability graph."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from structride.dispatch.state.stops import DROPOFF, PICKUP, STOP
from structride.kernels.arrays import Ints, Record, Records, enlarged, record
from structride.kernels.compiling import inner, kernel
from structride.roads.routing.travel_times import TravelTimes, time_from
from structride.units import ticks

# A short ride needs all its slack to find a vehicle, and has little road on which to become late.
SLACK_KEPT = ticks(120)

REQUEST = record(
    number=np.int64,  # the caller's name for it
    origin=np.int64,
    destination=np.int64,
    load=np.int64,
    earliest=np.int64,
    pickup_deadline=np.int64,
    dropoff_deadline=np.int64,
    dwell=np.int64,
    ride_limit=np.int64,
)


class Obstacle(IntEnum):
    """Why a request has no vehicle. The nearest miss counts, which is the highest."""

    NO_VEHICLE_NEAR = 0
    VEHICLES_COMMITTED = 1
    NO_SEATS = 2
    FLEET_BUSY = 3
    NOT_CONSIDERED = 4
    VEHICLES_FAILED = 5
    # The rest are why a booking ahead is refused.
    FULLY_BOOKED = 6
    NO_SHIFT = 7
    PARTY_TOO_LARGE = 8
    NO_WHEELCHAIR_PLACE = 9
    IMPOSSIBLE_TIMES = 10


WAITING = record(
    new=np.bool_,  # not yet through a batch
    hopeless=np.bool_,  # the last search found no vehicle for it
    leaving=np.bool_,  # assigned, expired or cancelled; its slot is about to be freed
    obstacle=np.int8,
    vehicle=np.int32,  # that it has been assigned to in this batch
    barred=np.int32,  # the vehicle that failed to come for it, or NOBODY
)


class Pool(NamedTuple):
    rides: Records  # [slot]: the pickup and the drop-off
    state: Records  # [slot]
    order: Ints  # every slot: those in use by arrival, then the free ones
    size: Ints  # one number: the slots in use

    def with_slots(self, slots: int) -> "Pool":
        order = np.concatenate((self.order, np.arange(len(self.order), slots)))
        return Pool(enlarged(self.rides, slots, 2), enlarged(self.state, slots), order, self.size)


def empty_pool() -> Pool:
    return Pool(np.zeros((0, 2), STOP), np.zeros(0, WAITING), np.zeros(0, np.int64), np.zeros(1, np.int64))


@kernel
def waiting(pool: Pool) -> Ints:
    """Return the slots in use, oldest first."""
    return pool.order[: pool.size[0]]


@inner
def describe_ride(ride: Records, request: Record, margin: int, times: TravelTimes) -> None:
    """Plan the drop-off a safety margin before its promise, within half of the slack beyond SLACK_KEPT."""
    direct = time_from(times, request.origin, request.destination)
    last_pickup = request.dropoff_deadline - direct - request.dwell
    margin = max(0, min(margin, (last_pickup - request.earliest - SLACK_KEPT) // 2))
    pickup, dropoff = ride[PICKUP], ride[DROPOFF]
    pickup.action, pickup.node, pickup.change = PICKUP, request.origin, request.load
    dropoff.action, dropoff.node, dropoff.change = DROPOFF, request.destination, -request.load
    pickup.deadline = min(request.pickup_deadline, last_pickup - margin) if margin else request.pickup_deadline
    dropoff.deadline = request.dropoff_deadline - margin
    pickup.spare, dropoff.spare = request.pickup_deadline - pickup.deadline, margin
    pickup.ride_limit = dropoff.ride_limit = request.ride_limit
    pickup.moves = dropoff.moves = 0
    pickup.booked = dropoff.booked = pickup.pinned = dropoff.pinned = False
    pickup.request = dropoff.request = request.number
    pickup.earliest = dropoff.earliest = request.earliest
    pickup.dwell = dropoff.dwell = request.dwell
    pickup.leg, dropoff.leg = 0, direct


def request_of(ride: Records, delay: int) -> Records:
    """Return the request that a pickup and a drop-off came from, with its window moved later."""
    pickup, dropoff = ride
    window = np.array([pickup["earliest"], *(ride["deadline"] + ride["spare"])]) + delay
    party = pickup["request"], pickup["node"], dropoff["node"], pickup["change"]
    return np.array([(*party, *window, pickup["dwell"], pickup["ride_limit"])], REQUEST)


@inner
def free_leaving_slots(pool: Pool) -> None:
    kept = 0
    for place in range(pool.size[0]):
        slot = pool.order[place]
        if not pool.state[slot].leaving:
            pool.order[place], pool.order[kept] = pool.order[kept], slot
            kept += 1
    pool.size[0] = kept
