"""Finds the vehicles that may be repositioned."""

import numpy as np

from structride.dispatch.state.schedules import Duty
from structride.dispatch.state.stops import NOWHERE
from structride.kernels.arrays import Ints, Records


def idle_vehicles(vehicles: Records) -> Ints:
    """Return those that are available and stand with nowhere to go."""
    available = (vehicles["duty"] == Duty.ONLINE) & ~vehicles["silent"]
    return np.flatnonzero(available & (vehicles["length"] == 0) & (vehicles["goal"] == NOWHERE))
