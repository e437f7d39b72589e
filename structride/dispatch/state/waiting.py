"""Puts off pickups, so that a vehicle which must wait does so before its riders board and not after.

These steps take stops whose `leg`, `arrival`, `latest` and `load` are worked out. No stop is moved past its `latest`.
"""

from structride.dispatch.state.stops import ABSENT, NO_LIMIT, PICKUP
from structride.kernels.arrays import Records
from structride.kernels.compiling import inner
from structride.units import NEVER


@inner
def keep_ride_limits(stops: Records, length: int) -> bool:
    """Board each party late enough for its limit on the ride (Cordeau and Laporte, 2003). Tell whether all hold."""
    kept, position = True, 0
    while position < length:
        stop = stops[position]
        start = boarding_of(stops, position) if stop.ride_limit != NO_LIMIT and stop.action != PICKUP else ABSENT
        if start != ABSENT:
            excess = stop.arrival - stops[start].arrival - stops[start].dwell - stop.ride_limit
            if excess > 0:
                delay = _put_off(stops, start, position, excess)
                kept &= delay == excess
                if delay > 0:
                    position = start  # those who boarded before may now ride too long
        position += 1
    return kept


@inner
def wait_empty(stops: Records, length: int) -> None:
    """Move the waiting of each stretch with riders aboard to before its first pickup. It ends no later for that."""
    start = ABSENT
    for position in range(length):
        stop = stops[position]
        if stop.action == PICKUP and stop.load == stop.change:
            start = position
        elif stop.load == 0 and start != ABSENT:
            _put_off(stops, start, position, NEVER)
            start = ABSENT


@inner
def boarding_of(stops: Records, position: int) -> int:
    """Return the position of the earlier stop of the same request, or ABSENT if its party is aboard."""
    start = position - 1
    while start >= 0 and stops[start].request != stops[position].request:
        start -= 1
    return start


@inner
def _put_off(stops: Records, start: int, end: int, wanted: int) -> int:
    """Delay a stop by as much as is wanted, or as the waiting up to the stop at `end` absorbs. Return the delay."""
    waiting = stops[end].arrival - stops[start].arrival
    for position in range(start, end):
        waiting -= stops[position].dwell + stops[position + 1].leg
    delay: int = max(0, min(wanted, waiting, stops[start].latest - stops[start].arrival))
    stops[start].arrival += delay
    for position in range(start + 1, end):
        before, stop = stops[position - 1], stops[position]
        stop.arrival = max(stop.arrival, before.arrival + before.dwell + stop.leg)
    return delay
