"""What keeps a vehicle from being silent besides a new position."""

import numpy as np

from structride.dispatch.state.schedules import Schedules
from structride.kernels.arrays import Ints
from structride.units import ticks

ALLOWANCE = ticks(300)  # for traffic, besides half of the drive


def trust(fleet: Schedules, number: int, now: int, arrival: int) -> None:
    """Count a vehicle's silence only from when it must have reached its stop.

    Its driver has said that they are on the way, and a phone sends no pings while it navigates.
    """
    vehicle, drive = fleet.vehicles[number], max(arrival - now, 0)
    vehicle["busy_since"] = max(vehicle["busy_since"], now + drive * 3 // 2 + ALLOWANCE)
    vehicle["freed"] |= vehicle["silent"]
    vehicle["silent"] = False


def hear_from(fleet: Schedules, numbers: Ints, times: Ints) -> None:
    """Note when pings arrived, whenever they say that they were recorded."""
    vehicles = fleet.vehicles
    vehicles["heard"][numbers] = np.maximum(vehicles["heard"][numbers], times)
    vehicles["freed"][numbers] |= vehicles["silent"][numbers]
    vehicles["silent"][numbers] = False
