"""Times the vehicles' drives to their stops against their plans, from pings and finished stops.

Between two reports, the plan's time to the next stop shrinks by what the plan allowed for that stretch.
"""

import numpy as np

from structride.dispatch.state.schedules import Duty, Schedules
from structride.dispatch.state.stops import NOWHERE
from structride.kernels.arrays import Flags, Floats, Record, Records, enlarged, record
from structride.kernels.compiling import inner, kernel
from structride.roads.network import CLOSED
from structride.units import NEVER, ticks

STRETCH = ticks(90)  # of planned driving makes one sample
LONGEST_STRETCH = ticks(180)  # a longer one, from rare reports, weighs no more than this
MOVED = ticks(5)  # a smaller change in the time left may be GPS noise
LONGEST_WAIT = ticks(100)  # at a signal. A vehicle that stands for longer is taking a break
WILD = 4  # a stretch this many times slower or faster than planned is dropped
CLIPPED = 3  # and none counts as more than this
# A vehicle whose last hour or so differs by this factor from the fleet's median is not believed.
DISBELIEVED, VEHICLE_HALF_LIFE, VEHICLE_PRIOR = 1.6, ticks(1800), ticks(120)
QUORUM = 3

TIMING = record(
    seen=np.int64,  # the last report that was looked at
    since=np.int64,  # when the vehicle had `left` to drive to `target`
    left=np.int64,
    target=np.int64,
    dwell=np.int64,
    factor=np.float64,  # of the travel times there and then
    driving=np.bool_,  # False until it has set off
    arrived=np.bool_,
    outdated=np.bool_,  # `left` is in travel times that have been replaced
    # The stretch so far.
    taken=np.float64,
    planned=np.float64,
    usual=np.float64,
)
SAMPLE = record(vehicle=np.int64, area=np.int64, taken=np.float64, usual=np.float64)


class DriveTimer:
    def __init__(self) -> None:
        self._timings = np.zeros(0, TIMING)
        self._totals, self._faded = np.zeros((0, 2)), 0  # [vehicle]: time taken, and usual time

    def times_changed(self) -> None:
        self._timings["outdated"] = True

    def samples(self, fleet: Schedules, factors: Floats, bits: int, now: int) -> Records:
        """Call it after reports, before the vehicles are moved on. `factors` are those in force, by area."""
        if (known := len(self._timings)) < (vehicles := len(fleet.vehicles)):
            self._timings, self._totals = enlarged(self._timings, vehicles), enlarged(self._totals, vehicles, 2)
            self._timings["target"][known:], self._timings["seen"][known:] = NOWHERE, fleet.vehicles["seen"][known:]
        samples = _time_drives(fleet, self._timings, factors, bits)
        return samples[self._believed(samples, factors, now)] if len(samples) else samples

    def _believed(self, samples: Records, factors: Floats, now: int) -> Flags:
        self._totals *= 0.5 ** (max(now - self._faded, 0) / VEHICLE_HALF_LIFE)
        self._faded, vehicles, pace = now, samples["vehicle"], factors.mean()
        self._totals[vehicles, 0] += samples["taken"]
        self._totals[vehicles, 1] += samples["usual"] * factors[samples["area"]] / pace
        taken, usual = self._totals.T
        paces, voters = (taken + VEHICLE_PRIOR) / (usual + VEHICLE_PRIOR / pace), usual > 0
        voters &= np.maximum(taken, usual) > STRETCH / 2
        typical = np.median(paces[voters] if voters.sum() >= QUORUM else np.append(paces[voters], pace))
        believed: Flags = (np.abs(np.log(paces[vehicles] / typical)) < np.log(DISBELIEVED)) | (len(paces) == 1)
        return believed


@kernel
def _time_drives(fleet: Schedules, timings: Records, factors: Floats, bits: int) -> Records:
    samples, count = np.empty(len(fleet.vehicles), SAMPLE), 0
    for number in range(len(fleet.vehicles)):
        vehicle, timing = fleet.vehicles[number], timings[number]
        if vehicle.seen == timing.seen:
            continue
        timing.seen = vehicle.seen
        _follow(vehicle, fleet.stops[number, 0], timing, factors[vehicle.node >> bits])
        stalled = timing.taken > WILD * max(timing.planned, STRETCH)
        if timing.planned >= STRETCH and timing.planned < WILD * timing.taken and not stalled:
            sample, weight = samples[count], min(LONGEST_STRETCH / timing.planned, 1)
            sample.vehicle, sample.area = number, vehicle.node >> bits
            sample.taken = weight * min(max(timing.taken, timing.planned / CLIPPED), timing.planned * CLIPPED)
            sample.usual = weight * timing.usual
            count += 1
        if timing.planned >= STRETCH or stalled:
            timing.taken = timing.planned = timing.usual = 0
    return samples[:count].copy()


@inner
def _follow(vehicle: Record, stop: Record, timing: Record, factor: float) -> None:
    """Add what has been driven since the last report that showed movement."""
    left, elapsed = vehicle.ready + stop.leg - vehicle.seen, vehicle.seen - timing.since
    in_a_hurry = vehicle.length > 0 and stop.arrival > stop.earliest and left < CLOSED
    in_a_hurry &= vehicle.duty != Duty.BROKEN_DOWN.value
    if in_a_hurry and stop.node == timing.target:
        if vehicle.at_stop_since != NEVER:
            timing.arrived = True
            return
        if abs(timing.left - left) < MOVED and not timing.outdated:
            if not timing.driving or elapsed > LONGEST_WAIT:
                timing.since, timing.driving = vehicle.seen, False
            return
        if not (timing.outdated or (timing.arrived and elapsed > LONGEST_WAIT)):
            _add(timing, elapsed, timing.left - left)
            timing.driving = True
    elif vehicle.node == timing.target and vehicle.ready == vehicle.seen:  # it has finished that stop
        if not timing.arrived and timing.left > MOVED:
            _add(timing, elapsed - timing.dwell, timing.left)
        timing.driving = False
    else:
        timing.driving &= in_a_hurry and not timing.arrived
    timing.target = stop.node if in_a_hurry and vehicle.at_stop_since == NEVER else NOWHERE
    timing.since, timing.left, timing.dwell, timing.factor = vehicle.seen, left, stop.dwell, factor
    timing.arrived = timing.outdated = False


@inner
def _add(timing: Record, taken: int, planned: int) -> None:
    timing.taken += taken
    timing.planned += planned
    timing.usual += planned / timing.factor
