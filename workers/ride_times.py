"""Works out a ride's windows from what its rider asked for, at the travel times of that hour."""

from collections.abc import Callable
from functools import partial

from structride.dispatch.settings import Settings
from structride.dispatch.state.stops import NO_LIMIT
from structride.dispatch.windows import Windows, boarding_time, ride_windows
from structride.roads.traffic import CLOSED
from structride.store.records import Booking, Offer


def timed_offer(booking: Booking, now: int, settings: Settings, direct_at: Callable[[int], int]) -> Offer:
    """`direct_at` gives the ticks of the direct drive if it starts at a time. The booking's own times are replaced."""
    asked = dict[str, int](booking["asked"])  # type: ignore[arg-type]
    dwell = asked.pop("boarding", boarding_time(settings, booking["wheelchairs"]))
    windows_for: Callable[..., Windows] = partial(
        ride_windows, settings, now=now, dwell=dwell, parcel=booking["riders"] == 0, **asked
    )
    windows = windows_for(direct=(direct := direct_at(max(now, asked.get("pickup_at", asked.get("arrive_by", 0))))))
    # A window may reach into a slower hour, and the ride must be possible wherever in it the pickup falls.
    if direct < (slowest := max(direct_at(max(now, time) + dwell) for time in windows[:2])) < CLOSED:
        windows = windows_for(direct=slowest)
    earliest, pickup_deadline, dropoff_deadline, limit = windows
    booking = {**booking, "dwell": dwell, "earliest": earliest, "ride_limit": None if limit == NO_LIMIT else limit}
    return Offer(booking, pickup_deadline - earliest, dropoff_deadline - earliest)
