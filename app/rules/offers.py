"""Checks a ride against the service's area, hours and roads, and works out what to promise."""

from datetime import timedelta

from structride.app.problems import bad_field
from structride.app.rules.ends import meeting_points, settle_ends
from structride.app.schemas.common import Place, to_ticks, to_time
from structride.app.schemas.requests import NewRequest
from structride.app.service import Service
from structride.dispatch.state.stops import NO_LIMIT
from structride.dispatch.windows import NOT_GIVEN, boarding_time, ride_windows
from structride.roads.traffic import CLOSED
from structride.store.records import Booking, Offer
from structride.units import ticks

CLOCK_ALLOWANCE = timedelta(seconds=60)  # a wanted pickup this far in the past means now
FURTHEST_AHEAD = timedelta(days=90)


async def make_offer(ride: NewRequest, service: Service, *, anywhere: bool = False) -> Offer:
    """With `anywhere`, the destination may lie outside the service area."""
    city, settings = service.city, service.settings
    ride, ends = settle_ends(ride, service.operation.places, None if anywhere else service.operation.stop_to_stop)
    origin = _node(ride.origin, "origin", service)
    destination = service.node_at(ride.destination, "") if anywhere else _node(ride.destination, "destination", service)
    if origin == destination:
        raise bad_field("destination", "same_place", "It is at the same node of the road network as the origin.")
    await _check_time(ride, service)
    origin, destination = city.best_ends(origin, destination)
    direct = service.travel_time(origin, destination, to_ticks(ride.pickup_at) if ride.pickup_at else None)
    if direct >= CLOSED:
        raise bad_field("destination", "road_closed", "Every road there from the origin is closed.")
    dwell = boarding_time(settings, ride.wheelchairs)
    windows = ride_windows(
        settings,
        now=0,  # the store moves the windows of a ride that is wanted at once up to its own clock
        direct=direct,
        dwell=dwell,
        pickup_at=to_ticks(ride.pickup_at) if ride.pickup_at else NOT_GIVEN,
        max_wait=_ticks_if_given(ride.max_wait_seconds),
        max_detour=_ticks_if_given(ride.max_detour_seconds),
        parcel=ride.riders == 0,
    )
    booking = Booking(
        id=service.store.new_request_id(),
        origin=[ride.origin.lat, ride.origin.lon],
        destination=[ride.destination.lat, ride.destination.lon],
        origin_node=city.network.ids[origin],
        destination_node=city.network.ids[destination],
        riders=ride.riders,
        wheelchairs=ride.wheelchairs,
        luggage=ride.luggage,
        parcels=ride.parcels,
        private=ride.private,
        dwell=dwell,
        ride_limit=None if windows.ride_limit == NO_LIMIT else windows.ride_limit,
        earliest=windows.earliest,
    )
    booking.update(ends | meeting_points(ride, (origin, destination), city.network, ends))  # type: ignore[typeddict-item]
    return Offer(booking, windows.pickup_deadline - windows.earliest, windows.dropoff_deadline - windows.earliest)


def _node(place: Place, field: str, service: Service) -> int:
    area = service.operation.area
    if area and not area.contains(place.lat, place.lon):
        raise bad_field(field, "outside_service_area", f"{place.lat}, {place.lon} is outside the service area.")
    return service.node_at(place, field)


async def _check_time(ride: NewRequest, service: Service) -> None:
    hours = service.operation.hours
    if not (hours or ride.pickup_at):
        return
    now = to_time((await service.store.clock())[0])
    wanted = ride.pickup_at or now
    if not now - CLOCK_ALLOWANCE <= wanted <= now + FURTHEST_AHEAD:
        raise bad_field(
            "pickup_at", "invalid_input", f"It must be within {FURTHEST_AHEAD.days} days after {now:%FT%TZ}."
        )
    if hours and not hours.is_open(max(wanted, now)):
        detail = f"The pickup is outside the service hours: {hours.text} ({hours.timezone})."
        raise bad_field("pickup_at", "outside_service_hours", detail)


def _ticks_if_given(seconds: float | None) -> int:
    return NOT_GIVEN if seconds is None else ticks(seconds)
