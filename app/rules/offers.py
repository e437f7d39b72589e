"""Checks a ride against the service's area, hours and roads, and works out what to promise."""

from datetime import timedelta

from structride.app.problems import bad_field
from structride.app.schemas.common import Place, to_ticks, to_time
from structride.app.schemas.requests import NewRequest
from structride.app.service import Service
from structride.dispatch.settings import Settings
from structride.roads.traffic import CLOSED
from structride.store.records import Booking, Offer
from structride.units import ticks

CLOCK_ALLOWANCE = timedelta(seconds=60)  # a wanted pickup this far in the past means now
FURTHEST_AHEAD = timedelta(days=90)


async def make_offer(ride: NewRequest, service: Service, *, anywhere: bool = False) -> Offer:
    """With `anywhere`, the destination may lie outside the service area."""
    city, settings = service.city, service.settings
    origin = _node(ride.origin, "origin", service)
    destination = service.node_at(ride.destination, "") if anywhere else _node(ride.destination, "destination", service)
    if origin == destination:
        raise bad_field("destination", "same_place", "It is at the same node of the road network as the origin.")
    await _check_time(ride, service)
    direct = city.travel_time(origin, destination)
    if direct >= CLOSED:
        raise bad_field("destination", "road_closed", "Every road there from the origin is closed.")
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
        dwell=ticks(settings.dwell),
        ride_limit=None if ride.max_detour_seconds is None else direct + ticks(ride.max_detour_seconds),
        earliest=to_ticks(ride.pickup_at) if ride.pickup_at else 0,
    )
    return Offer(booking, *_allowances(ride, booking, direct, settings))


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


def _allowances(ride: NewRequest, booking: Booking, direct: int, settings: Settings) -> tuple[int, int]:
    """A rider's own limits replace the operator's, whether tighter or looser."""
    until_pickup, until_dropoff = map(int, settings.allowances(direct, parcel=ride.riders == 0))
    if ride.max_wait_seconds is not None:
        until_pickup = ticks(ride.max_wait_seconds)
        until_dropoff = max(until_dropoff, until_pickup + booking["dwell"] + direct)
    if booking["ride_limit"] is not None:
        until_dropoff = until_pickup + booking["dwell"] + booking["ride_limit"]
    return until_pickup, until_dropoff
