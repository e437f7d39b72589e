"""Puts the engine's account of a request that found no vehicle in the store's terms."""

from structride.dispatch.dispatcher import Dispatcher
from structride.dispatch.state.changes import Refusal
from structride.dispatch.state.pool import Obstacle
from structride.roads.traffic import CLOSED
from structride.store.records import Booking, Shortfall, asked_of
from structride.units import NEVER
from structride.workers.numbering import request_row


def reason_for(obstacle: int, dispatcher: Dispatcher) -> str:
    """Where no shifts are declared, a vehicle past its `shift_ends_at` is offline, and so is not near."""
    if obstacle == Obstacle.NO_SHIFT and not dispatcher.bookings.routes.declared:
        obstacle = Obstacle.NO_VEHICLE_NEAR
    return Obstacle(obstacle).name.lower()


def as_shortfall(refusal: Refusal, booking: Booking, dispatcher: Dispatcher) -> Shortfall:
    """The limit is told from the booking's own windows, since the API that made them may have other flags."""
    city = dispatcher.city
    direct = city.travel_time(*request_row(booking, city.network)[["origin", "destination"]][0].tolist())
    no_spare = booking["pickup_deadline"] + booking["dwell"] + direct >= booking["dropoff_deadline"]
    return Shortfall(
        obstacle=reason_for(refusal.obstacle, dispatcher),
        nearest=int(refusal.nearest) if refusal.nearest < CLOSED else None,
        allowed=int(refusal.allowed),
        limit="max_wait_seconds" if "max_wait" in asked_of(booking) else "deadline" if no_spare else "max_wait",
        possible_at=int(refusal.possible_at) if refusal.possible_at < NEVER else None,
    )
