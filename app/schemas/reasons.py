"""Why a ride is not served, or needs the operator, as codes and as sentences."""

import json
from collections.abc import Mapping

from structride.store.records import Shortfall
from structride.units import TICKS_PER_SECOND

REASONS = {
    "no_vehicle_near": "No vehicle was near enough to arrive in time.",
    "fleet_busy": "Vehicles are short, and those that could come were kept for rides that need less driving.",
    "vehicles_committed": "Every vehicle near enough would have broken a promise to another rider.",
    "no_seats": "The vehicles that could have made the trip in time had no room for it.",
    "not_considered": "Its pickup deadline passed before a batch could consider it.",
    "vehicles_failed": "The vehicle that it was given did not come, and no other could.",
    "cancelled_by_rider": "The request was cancelled.",
    "rider_absent": "The vehicle waited at the pickup, and nobody came.",
    "vehicle_broke_down": "The vehicle broke down during the ride.",
    "not_dispatchable": "The dispatcher could not read the request. The operator has its error.",
    "no_shift": "No vehicle is on shift for that ride, or it falls in a break.",
    "party_too_large": "No vehicle is large enough for the party.",
    "no_wheelchair_place": "No vehicle on shift has enough wheelchair places.",
    "impossible_times": "Even a direct ride would not keep its times.",
    "fully_booked": "Every vehicle on shift would have to break a promise to another rider.",
    "other_direction_refused": "The ride in the other direction on that date was refused.",
}
ALERTS = {
    "no_vehicle": "No vehicle can serve the ride within its times.",
    "running_late": "Its vehicle is expected after the ride's deadline.",
    "vehicle_broke_down": "Its vehicle has broken down with the party aboard.",
    "off_map": "The map has changed, and no longer has a road near the ride's origin or destination.",
}
LIMITS = {
    "max_wait_seconds": "The limit was the ride's own max_wait_seconds.",
    "max_wait": "The limit was the service's longest wait (--max-wait).",
    "deadline": "The limit was its drop-off deadline (--deadline-factor and --deadline-slack).",
}


def shortfall_of(record: Mapping[str, str]) -> Shortfall | None:
    """Return why its first batch left a request waiting, for as long as that is the whole story."""
    if "shortfall" not in record or "vehicle" in record or record["status"] not in ("pending", "expired"):
        return None
    shortfall = Shortfall(*json.loads(record["shortfall"]))
    if shortfall.possible_at and shortfall.possible_at < int(record.get("ended_at", 0)):
        return shortfall._replace(possible_at=None)
    return shortfall


def explain(reason: str | None, shortfall: Shortfall | None) -> str | None:
    """Give the numbers too, if they are about this reason."""
    sentence = REASONS.get(reason or "")
    if not shortfall or shortfall.obstacle != reason or shortfall.nearest is None:
        return sentence
    nearest, allowed = -(-shortfall.nearest // TICKS_PER_SECOND), shortfall.allowed // TICKS_PER_SECOND
    if reason == "no_vehicle_near" and nearest > allowed:
        return (
            f"The nearest vehicle is {nearest:,} s away, and this ride allowed {allowed:,} s. {LIMITS[shortfall.limit]}"
        )
    if reason == "vehicles_committed":
        return f"{sentence} The nearest is {nearest:,} s away, and this ride allowed {allowed:,} s."
    return sentence
