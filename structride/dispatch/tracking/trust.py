"""Trusts a driver who has said that they are on the way, since a phone sends no pings while it navigates."""

from structride.dispatch.state.schedules import Schedules
from structride.units import ticks

ALLOWANCE = ticks(300)  # for traffic, besides half of the drive


def trust(fleet: Schedules, number: int, now: int, arrival: int) -> None:
    """Count a vehicle's silence only from when it must have reached its stop."""
    vehicle, drive = fleet.vehicles[number], max(arrival - now, 0)
    vehicle["busy_since"] = max(vehicle["busy_since"], now + drive * 3 // 2 + ALLOWANCE)
    vehicle["freed"] |= vehicle["silent"]
    vehicle["silent"] = False
