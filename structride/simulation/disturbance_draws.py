"""Draws, from the seed, who cancels, who does not show and which vehicles drop out, for either kind of run."""

from typing import NamedTuple

import numpy as np

from structride.dispatch.state.schedules import Duty
from structride.simulation.disturbances import Disturbances
from structride.simulation.scenario import Scenario
from structride.units import ticks

CANCEL_WITHIN = ticks(60)  # of asking. It fails if the rider is aboard by then.
HEADING_DEGREES_PER_METER = 0.5  # of GPS noise


class Noise(NamedTuple):
    """Standard deviations. A leg's time is multiplied by exp(pace × N(0, 1) − pace² / 2), whose mean is 1."""

    pace: float
    meters: float  # east, and north
    degrees: float


NO_NOISE = Noise(0.0, 0.0, 0.0)


class DisturbanceDraws:
    def __init__(self, scenario: Scenario, disturbances: Disturbances, seed: int) -> None:
        random, trips, vehicles = np.random.default_rng([seed, 1]), len(scenario.trips), len(scenario.fleet)
        self.seed = seed
        gps = disturbances.gps_noise
        pace = float(np.sqrt(np.log1p(disturbances.travel_noise**2)))
        self.noise = Noise(pace, gps / 2**0.5, gps * HEADING_DEGREES_PER_METER)

        lot, delay = random.random(trips), random.integers(CANCEL_WITHIN + 1, size=trips)
        self.absent = lot >= 1 - disturbances.no_show_rate  # [trip]
        cancelling = np.flatnonzero((lot < disturbances.cancel_rate) & scenario.usable).tolist()
        self.cancels_after = {trip: int(delay[trip]) for trip in cancelling}

        lot = random.random(vehicles)
        times = random.integers(scenario.start, max(scenario.time.max(), scenario.start) + 1, size=vehicles)
        # (time, vehicle, duty), in time order. Half go offline, and half break down.
        self.dropouts = sorted(
            (int(times[v]), v, Duty.OFFLINE if lot[v] < disturbances.dropout_rate / 2 else Duty.BROKEN_DOWN)
            for v in np.flatnonzero(lot < disturbances.dropout_rate).tolist()
        )
