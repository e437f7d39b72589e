"""Checks a ride against the service's area, hours and roads, and works out what to promise."""

from collections.abc import Callable
from functools import partial
from typing import Any

from structride.app.problems import bad_field
from structride.app.rules.ends import meeting_points, settle_ends
from structride.app.rules.region_rules import RegionRules
from structride.app.schemas.common import Place, to_ticks, to_time
from structride.app.schemas.requests import NewRequest
from structride.app.service import Service
from structride.dispatch.settings import DAY
from structride.roads.traffic import CLOSED
from structride.store.records import Asked, Booking, Offer, wanted_time
from structride.units import ticks
from structride.workers.ride_times import timed_offer
from structride.workers.weekly import HORIZON

CLOCK_ALLOWANCE = ticks(60)  # a wanted pickup this far in the past means now


async def make_offer(ride: NewRequest, service: Service, *, anywhere: bool = False) -> Offer:
    """With `anywhere`, the destination may lie outside the service area."""
    needs_clock = service.operation.hours or ride.pickup_at or ride.arrive_by
    # The store moves the windows of a ride that is wanted at once up to its own clock.
    return offer_at(int((await service.store.clock())[0]) if needs_clock else 0, ride, service, anywhere=anywhere)


def offer_at(
    now: int, ride: NewRequest, service: RegionRules, *, anywhere: bool = False, furthest: int = HORIZON
) -> Offer:
    city, asked = service.city, _asked(ride)
    ride, ends = settle_ends(ride, service.operation.places, None if anywhere else service.operation.stop_to_stop)
    origin = _node(ride.origin, "origin", service)
    destination = service.node_at(ride.destination, "") if anywhere else _node(ride.destination, "destination", service)
    if origin == destination:
        raise bad_field("destination", "same_place", "It is at the same node of the road network as the origin.")
    origin, destination = city.best_ends(origin, destination)
    booking = Booking(
        id=service.new_request_id(),
        origin=[ride.origin.lat, ride.origin.lon],
        destination=[ride.destination.lat, ride.destination.lon],
        origin_node=city.network.ids[origin],
        destination_node=city.network.ids[destination],
        riders=ride.riders,
        wheelchairs=ride.wheelchairs,
        luggage=ride.luggage,
        parcels=ride.parcels,
        private=ride.private,
        dwell=0,
        ride_limit=None,
        earliest=0,
        asked=asked,
    )
    booking.update(ends | meeting_points(ride, (origin, destination), city.network, ends))  # type: ignore[typeddict-item]
    field, wanted = "arrive_by" if ride.arrive_by else "pickup_at", wanted_time(booking)
    if wanted is not None and wanted < now - CLOCK_ALLOWANCE:
        raise bad_field(field, "invalid_input", f"It is in the past. The time now is {to_time(now):%FT%TZ}.")
    if wanted is not None and wanted > now + furthest:
        detail = f"It must be within {furthest // ticks(DAY)} days after {to_time(now):%FT%TZ}."
        raise bad_field(field, "invalid_input", detail)
    if (direct := service.travel_time(origin, destination, wanted)) >= CLOSED:
        raise bad_field("destination", "road_closed", "Every road there from the origin is closed.")
    direct_at = partial(service.travel_time, origin, destination) if wanted else lambda _: direct

    def offer_from(time: int) -> Offer:
        return timed_offer(booking, time, service.settings, direct_at)

    offer = offer_from(now)
    if offer.until_pickup < 0 and ride.arrive_by:
        soonest = to_time(offer.booking["earliest"] + offer.until_dropoff - offer.until_pickup)
        raise bad_field(field, "impossible_times", f"Even a direct ride would not arrive before {soonest:%FT%TZ}.")
    return _within_hours(offer, offer_from, field, service)


def _asked(ride: NewRequest) -> Asked:
    times = {"pickup_at": ride.pickup_at, "arrive_by": ride.arrive_by}
    spans = {
        "boarding": ride.boarding_seconds,
        "max_wait": ride.max_wait_seconds,
        "max_detour": ride.max_detour_seconds,
    }
    given: Any = {name: to_ticks(time) for name, time in times.items() if time}
    asked: Asked = given | {name: ticks(seconds) for name, seconds in spans.items() if seconds is not None}
    return asked


def _node(place: Place, field: str, service: RegionRules) -> int:
    area = service.operation.area
    if area and not area.contains(place.lat, place.lon):
        raise bad_field(field, "outside_service_area", f"{place.lat}, {place.lon} is outside the service area.")
    return service.node_at(place, field)


def _within_hours(offer: Offer, offer_from: Callable[[int], Offer], field: str, service: RegionRules) -> Offer:
    """A ride that is to arrive soon after the service opens has a shorter pickup window."""
    if not (hours := service.operation.hours):
        return offer
    pickup = offer.booking["earliest"]
    span = hours.open_around(to_time(pickup))
    if not span and field == "arrive_by" and (span := hours.open_around(to_time(pickup + offer.until_pickup))):
        offer = offer_from(pickup := to_ticks(span[0]))
    if not span:
        detail = f"The pickup is outside the service hours: {hours.text} ({hours.timezone})."
        raise bad_field(field, "outside_service_hours", detail)
    if wanted := wanted_time(offer.booking):
        offer.booking["movable"] = [to_ticks(span[0]) + wanted - pickup, to_ticks(span[1]) + wanted - pickup - 1]
    return offer
