"""Turns a return trip or a standing trip into its single rides."""

import asyncio
import json
from datetime import datetime
from itertools import permutations
from zoneinfo import ZoneInfo

from structride.app.problems import Refusal, bad_field
from structride.app.rules.offers import offer_at
from structride.app.rules.shifts import YEAR
from structride.app.schemas.common import to_ticks, to_time
from structride.app.schemas.series import NewSeries
from structride.app.service import Service
from structride.store.records import Booking, Offer
from structride.workers.weekly import days_later, repeats


async def series_offers(series: NewSeries, service: Service) -> list[Offer]:
    """Return them in order of time."""
    now = int((await service.store.clock())[0])
    field = "arrive_by" if series.arrive_by else "pickup_at"
    if not (wanted := series.pickup_at or series.arrive_by):
        raise bad_field(field, "invalid_input", "A series needs pickup_at or arrive_by, for its first date.")
    if not (series.repeat or series.return_trip):
        raise bad_field("repeat", "invalid_input", "A series needs repeat, return_trip or both.")
    if not now - YEAR <= to_ticks(wanted) <= now + YEAR:
        raise bad_field(field, "invalid_input", f"It must be within 366 days after {to_time(now):%FT%TZ}.")
    name, offers = service.store.new_request_id(), []
    dates, zone = _dates(series, wanted, now, service)
    for days in dates:
        await asyncio.sleep(0)  # other calls get their turns
        try:
            offers += _one_date(series, days, zone, now, service)
        except Refusal as refusal:
            refusal.problem.detail += f" This is the trip of {_later(wanted, days, zone).astimezone(zone):%F}."
            raise
    for offer in offers:
        offer.booking["series"] = name
    return offers


def _dates(series: NewSeries, wanted: datetime, now: int, service: Service) -> tuple[list[int], ZoneInfo]:
    """Return how many days after the first each is."""
    if not series.repeat:
        return [0], ZoneInfo("UTC")
    repeat, first = series.repeat.stored(wanted, service.operation.timezone, "repeat"), to_ticks(wanted)
    zone = ZoneInfo(repeat["timezone"])
    last = to_time(now + YEAR).astimezone(zone).date()
    if not series.repeat.until or series.repeat.until >= last:
        raise bad_field("repeat.until", "invalid_input", f"A standing trip needs a last date, before {last}.")
    if not (dates := list(repeats(first, repeat, first, now + YEAR))):
        raise bad_field("repeat.days", "invalid_input", "No date from the first to the last is on one of these days.")
    return dates, zone


def _one_date(series: NewSeries, days: int, zone: ZoneInfo, now: int, service: Service) -> list[Offer]:
    def offer(pickup_at: datetime | None, arrive_by: datetime | None, **places: object) -> Offer:
        times = {"pickup_at": pickup_at, "arrive_by": arrive_by}
        ride = series.model_copy(update={name: at and _later(at, days, zone) for name, at in times.items()} | places)
        return offer_at(now, ride, service, furthest=YEAR)

    out = offer(series.pickup_at, series.arrive_by)
    if not (trip := series.return_trip):
        return [out]
    field = f"return_trip.{'arrive_by' if trip.arrive_by else 'pickup_at'}"
    try:
        back = offer(
            trip.pickup_at,
            trip.arrive_by,
            origin=series.destination,
            destination=series.origin,
            origin_name=series.destination_name,
            destination_name=series.origin_name,
        )
    except Refusal as refusal:
        raise bad_field(field, refusal.problem.code, refusal.problem.errors[0].detail) from None
    _require_in_turn(field, out.booking["earliest"] + out.until_dropoff, back.booking["earliest"])
    back.booking["return_of"] = out.booking["id"]
    if trip.both_or_neither:
        out.booking["only_with"], back.booking["only_with"] = back.booking["id"], out.booking["id"]
    return [out, back]


async def require_room_for_return(changed: Booking, field: str, service: Service) -> None:
    """A ride of a return trip may not be moved past its other direction, while that is still waiting."""
    for record in await service.store.series(changed["series"]) if "series" in changed else ():
        if record["status"] in ("pending", "assigned"):
            for out, back in permutations((changed, json.loads(record["booking"]))):
                if back.get("return_of") == out["id"]:
                    _require_in_turn(field, out["dropoff_deadline"], back["earliest"])


def _require_in_turn(field: str, arrival: int, pickup: int) -> None:
    if pickup < arrival:
        raise bad_field(
            field,
            "impossible_times",
            f"The ride back, from {to_time(pickup):%FT%TZ}, must be after the outward ride's drop-off deadline, "
            f"{to_time(arrival):%FT%TZ}.",
        )


def _later(time: datetime, days: int, zone: ZoneInfo) -> datetime:
    return to_time(days_later(to_ticks(time), days, zone))
