"""Turns what a rider asks for into the times that are promised. The API, the replay and `plan` all use this."""

from typing import Any, NamedTuple

import numpy as np

from structride.dispatch.settings import Settings
from structride.dispatch.state.stops import NO_LIMIT
from structride.units import ticks

NOT_GIVEN = -1
SHORTEST_BOOKED_WINDOW = ticks(60)  # boarding time never shrinks the pickup window of a booking below this
EARLIEST_ARRIVAL = ticks(1800)  # before `arrive_by`, unless the pickup window itself is longer


class Windows(NamedTuple):
    """Ticks: plain numbers for one ride, and arrays for many."""

    earliest: Any
    pickup_deadline: Any  # before `earliest` if the ride cannot be made in time
    dropoff_deadline: Any
    ride_limit: Any  # from the end of boarding to the drop-off, or NO_LIMIT


def boarding_time(settings: Settings, wheelchairs: Any = 0) -> Any:
    """Return the ticks that each of a party's two stops takes, unless the rider says otherwise."""
    return ticks(settings.dwell) + ticks(settings.wheelchair_dwell) * wheelchairs


def ride_windows(
    settings: Settings,
    *,
    now: Any,
    direct: Any,
    dwell: Any,
    pickup_at: Any = NOT_GIVEN,
    arrive_by: Any = NOT_GIVEN,
    max_wait: Any = NOT_GIVEN,
    max_detour: Any = NOT_GIVEN,
    parcel: bool = False,
) -> Windows:
    """Each time is in ticks, as one number or an array. `now` is when the rider asks.

    A rider's own limits replace the operator's, whether tighter or looser. With both times, `arrive_by` only
    replaces the drop-off deadline.
    """
    direct = direct + ticks(settings.halt_seconds)
    shortest = dwell + direct
    until_pickup, until_dropoff = settings.allowances(direct, parcel=parcel)
    longest_ride = until_dropoff - until_pickup - ticks(settings.dwell)
    ride_limit = longest_ride if settings.full_wait and not parcel else NO_LIMIT
    until_dropoff = until_dropoff + np.maximum(dwell - ticks(settings.dwell), 0)  # slow boarding takes nothing away

    booked = (pickup_at > now) | (arrive_by != NOT_GIVEN)
    least = np.minimum(min(SHORTEST_BOOKED_WINDOW, ticks(settings.max_wait)), until_pickup + ticks(settings.dwell))
    until_pickup = np.where(booked, np.maximum(until_pickup, least), until_pickup)
    until_pickup = np.where(max_wait != NOT_GIVEN, max_wait, until_pickup)
    until_dropoff = np.maximum(until_dropoff, until_pickup + shortest)
    ride_limit = np.where(max_detour != NOT_GIVEN, direct + max_detour, ride_limit)
    until_dropoff = np.where(ride_limit != NO_LIMIT, until_pickup + dwell + ride_limit, until_dropoff)

    by_arrival = arrive_by != NOT_GIVEN
    lead = np.minimum(until_dropoff, shortest + np.maximum(EARLIEST_ARRIVAL, until_pickup))
    earliest = np.maximum(now, np.where(by_arrival & (pickup_at == NOT_GIVEN), arrive_by - lead, pickup_at))
    dropoff_deadline = np.where(by_arrival, arrive_by, earliest + until_dropoff)
    pickup_deadline = np.minimum(earliest + until_pickup, dropoff_deadline - shortest)
    times = np.broadcast_arrays(earliest, pickup_deadline, dropoff_deadline, ride_limit)
    return Windows(*(each.astype(np.int64) if each.ndim else int(each) for each in times))
