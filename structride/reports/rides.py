"""What became of each request, in one shape for a replay and a load test."""

from typing import NamedTuple

import numpy as np

from structride.dispatch.state.stops import DROPOFF, PICKUP
from structride.kernels.arrays import Flags, Floats, Ints
from structride.simulation.loadtest.observations import Observations, seconds
from structride.simulation.replay.results import wanted_at
from structride.simulation.replay.runner import Run
from structride.simulation.replay.visits import STRANDED
from structride.simulation.scenario import Scenario
from structride.units import TICKS_PER_SECOND


class Rides(NamedTuple):
    """One entry a usable request. Times are the trip file's seconds, and NaN where a thing did not happen."""

    made: Floats  # or for a booking, its earliest pickup
    boarded: Floats
    left: Floats  # the vehicle, at the drop-off or after a breakdown
    served: Flags
    direct: Floats
    origin: Ints
    riders: Ints
    vehicle: Ints

    def vehicle_seconds(self, edges: Floats, riders: int) -> Floats:
        """Sum, between each two edges, the time that vehicles had at least so many riders aboard."""
        rode = np.isfinite(self.boarded + self.left)
        time = np.concatenate((self.boarded[rode], self.left[rode]))
        order = np.lexsort((time, np.tile(self.vehicle[rode], 2)))
        full = np.concatenate((self.riders[rode], -self.riders[rode]))[order].cumsum() >= riders
        change, time = np.diff(full.astype(int), prepend=0), time[order]
        # A change counts for the rest of its own interval, and for all of each later one.
        interval, count = (edges.searchsorted(time, "right") - 1).clip(0, len(edges) - 2), len(edges) - 1
        net = np.bincount(interval, change, count)
        own = np.bincount(interval, change * (edges[interval + 1] - time), count)
        total: Floats = own + (net.cumsum() - net) * np.diff(edges)
        return total


def replayed_rides(run: Run) -> Rides:
    scenario = run.scenario
    times, vehicle = np.full((STRANDED + 1, len(scenario.trips)), np.nan), np.zeros(len(scenario.trips), np.int64)
    stops = run.visits[run.visits["action"] <= STRANDED]
    times[stops["action"], stops["request"]] = stops["time"] / TICKS_PER_SECOND
    vehicle[stops["request"]] = stops["vehicle"]
    left, served = np.fmin(times[DROPOFF], times[STRANDED]), np.isfinite(times[DROPOFF])
    return _usable(scenario, wanted_at(run), times[PICKUP], left, served, run.direct, vehicle)


def observed_rides(scenario: Scenario, observations: Observations) -> Rides:
    """A party that never reached its drop-off is not counted as aboard."""
    times, vehicle = np.full((2, len(scenario.trips)), np.nan), np.zeros(len(scenario.trips), np.int64)
    wanted, numbers = scenario.trips.ride_time.copy(), dict[str, int]()
    for request, answer in observations.answers.items():
        if answer["status"] == "completed" and observations.delivered(request):
            trip, asked = observations.trips[request], seconds(answer["requested_at"])
            wanted[trip] = scenario.time[trip] / TICKS_PER_SECOND + observations.wanted_at(request) - asked
            times[:, trip] = [observations.made_at(request, action) - asked for action in ("pickup", "dropoff")]
            vehicle[trip] = numbers.setdefault(answer["vehicle_id"], len(numbers))
    boarded, left = times.clip(0) + scenario.time / TICKS_PER_SECOND
    return _usable(scenario, wanted, boarded, left, np.isfinite(left), scenario.direct, vehicle)


def _usable(
    scenario: Scenario, made: Floats, boarded: Floats, left: Floats, served: Flags, direct: Ints, vehicle: Ints
) -> Rides:
    seconds = direct / TICKS_PER_SECOND
    every = Rides(made, boarded, left, served, seconds, scenario.origin, scenario.trips.riders, vehicle)
    return Rides._make(column[scenario.usable] for column in every)
