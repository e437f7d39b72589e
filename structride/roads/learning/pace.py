"""How much longer than its usual times the fleet takes, by area and hour, and just now."""

import base64
import math
import zlib
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from structride.kernels.arrays import Floats, Ints
from structride.roads.network import CLOSED, Network
from structride.units import ticks

HOURS, MOST_AREAS = 24, 64
LASTING_HALF_LIFE, RECENT_HALF_LIFE = ticks(14 * 86_400), ticks(600)
# With this much driving, an estimate is halfway from the wider one to what was measured.
CITY_PRIOR, RECENT_PRIOR, HOUR_OR_AREA_PRIOR, HOUR_AND_AREA_PRIOR = ticks(180), ticks(1200), ticks(3600), ticks(3600)
FASTER_PRIOR = ticks(7200)
FASTEST, SLOWEST = 0.5, 5  # factors
SPREAD_SAMPLES, FEWEST_SAMPLES, STRETCHES_A_RIDE, WIDEST_CUSHION = 500, 4, 3, 1.5
LASTING, RECENT = range(2)
TAKEN, USUAL = range(2)


class Pace:
    """It keeps sums of driving time that fade with age. An area is a run of 2^bits node numbers."""

    def __init__(self, network: Network, usual: Ints | None = None) -> None:
        """`usual` are ticks by [hour, edge], where those are not the network's own."""
        self._network = network
        self.bits = ((len(network) - 1) // MOST_AREAS).bit_length()
        area = np.arange(len(network)) >> self.bits
        self._middles = np.column_stack([np.bincount(area, x) / np.bincount(area) for x in (network.lat, network.lon)])
        self._sums = np.zeros((2, 2, HOURS, len(self._middles)))  # [LASTING or RECENT, TAKEN or USUAL, hour, area]
        self._time = 0
        self.caution = 0.0  # planned times lie this many standard deviations of a ride above the mean
        self._spread, self._samples, self._last = 0.0, 0, np.nan
        steady = (network.closed_hours == 0) & (network.surcharge == 0)
        meters = np.linalg.norm(network.points[network.graph.head] - network.points[network.graph.tail], axis=1)
        times = network.open_time[None] if usual is None else usual
        self._ticks_a_meter = np.ones(HOURS) * (times @ steady.astype(float) + 1) / (meters @ steady + 1)

    @property
    def driving(self) -> float:
        """The ticks of driving that it rests on."""
        return float(self._sums[LASTING, TAKEN].sum())

    def fade(self, now: int) -> None:
        if now > self._time:
            self._sums *= (
                0.5 ** ((now - self._time) / np.array([LASTING_HALF_LIFE, RECENT_HALF_LIFE]))[:, None, None, None]
            )
            self._time = now

    def add(self, hour: int, areas: Ints, taken: Floats, usual: Floats) -> None:
        for kind, amounts in ((TAKEN, taken), (USUAL, usual)):
            self._sums[:, kind, hour] += np.bincount(areas, amounts, len(self._middles))
        # Steps from one stretch to the next show their spread, whatever the traffic does meanwhile.
        logs = np.r_[self._last, np.log(taken / usual / self.lasting()[hour, areas])]
        steps, self._last = np.abs(np.diff(logs[np.isfinite(logs)])), logs[-1]
        self._samples = min(self._samples + len(steps), SPREAD_SAMPLES)
        pull = steps * np.sqrt(np.pi) / 2 - self._spread
        self._spread += pull.sum() / max(self._samples, len(steps), FEWEST_SAMPLES)

    @property
    def cushion(self) -> float:
        """The factor by which plans lean to the slow side. It is 1 for a fleet that never varies."""
        return min(1 + self.caution * self._spread / math.sqrt(STRETCHES_A_RIDE), WIDEST_CUSHION)

    def lasting(self) -> Floats:
        """Return the factors by [hour, area] that hold on any day."""
        taken, usual = self._sums[LASTING]
        factors: Floats = np.ones_like(taken)
        levels = (None, CITY_PRIOR), (1, HOUR_OR_AREA_PRIOR), (0, HOUR_OR_AREA_PRIOR), ((), HOUR_AND_AREA_PRIOR)
        for axis, prior in levels:
            factors *= (taken.sum(axis, keepdims=True) + prior) / ((usual * factors).sum(axis, keepdims=True) + prior)
        return factors.clip(FASTEST, SLOWEST)

    def current(self, hour: int) -> Floats:
        """Return the factors by area to plan with at the present moment, which lies in that hour."""
        return self._cautious(self.expected(hour))

    def expected(self, hour: int) -> Floats:
        """Return those factors without any caution."""
        (taken, usual), lasting = self._sums[RECENT], self.lasting()
        today = (taken.sum() + RECENT_PRIOR) / ((usual * lasting).sum() + RECENT_PRIOR)
        factors: Floats = (today * lasting[hour]).clip(FASTEST, SLOWEST)
        return factors

    def later(self) -> Floats:
        """Return the factors by [hour, area] to plan later hours with."""
        return self._cautious(self.lasting())

    def _cautious(self, factors: Floats) -> Floats:
        """A promise that is too short costs more than one that is too long, so speeding up needs more evidence."""
        planned: Floats = self.cushion * factors
        planned[planned < 1] **= self.driving / (self.driving + FASTER_PRIOR)
        return planned

    def applied(self, times: Ints, factors: Floats) -> Ints:
        """Scale ticks by [edge] with factors by [area], or both with the hour in front. Closed roads stay closed."""
        network = self._network
        driving = np.round((times - network.surcharge) * factors[..., network.graph.tail >> self.bits])
        return np.where(times < CLOSED, (driving + network.surcharge).clip(max=CLOSED - 1), times).astype(np.int32)

    def stored(self) -> dict[str, Any]:
        sums = base64.b64encode(zlib.compress(self._sums.astype("<f4").tobytes())).decode()
        places, scale = self._middles.round(5).tolist(), self._ticks_a_meter.tolist()
        spread = self.caution, self._spread, self._samples
        return {"time": self._time, "spread": spread, "areas": places, "ticks_a_meter": scale, "sums": sums}

    def recall(self, stored: dict[str, Any] | None) -> None:
        """Take up what was stored, even on another map or with other usual times. None forgets all."""
        self._sums[:], self._time = 0, stored["time"] if stored else 0
        self.caution, self._spread, self._samples = stored["spread"] if stored else (0, 0, 0)
        if stored:
            sums = np.frombuffer(zlib.decompress(base64.b64decode(stored["sums"])), "<f4").reshape(2, 2, HOURS, -1)
            own, theirs = (self._network.meters(*np.transpose(each)) for each in (self._middles, stored["areas"]))
            np.add.at(self._sums.T, KDTree(own).query(theirs)[1], sums.T)
            self._sums[:, USUAL] *= (self._ticks_a_meter / stored["ticks_a_meter"])[:, None]
