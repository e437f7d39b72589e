"""Earlier days' requests, which tell the forecast what this time of day is about to bring."""

from collections.abc import Callable

import numpy as np

from structride.dispatch.lookahead.forecast import SAMPLE
from structride.dispatch.settings import DAY, Settings
from structride.kernels.arrays import Ints, Records
from structride.roads.city import City
from structride.units import ticks

WHOLE_DAY = ticks(DAY)


class DemandHistory:
    def __init__(
        self,
        city: City,
        settings: Settings,
        times: Ints,
        ends: tuple[Ints, Ints],
        days: int,
        clock: Callable[[int], int],
    ) -> None:
        """`times` are ticks since midnight, and `clock` turns the engine's time into that."""
        order = np.argsort(times, kind="stable")
        self._times, self._clock, self._samples = times[order], clock, np.zeros(len(times), SAMPLE)
        direct = city.travel_times(ends[0][order], ends[1][order])
        self._samples["origin"], self._samples["direct"] = ends[0][order], direct
        self._samples["allowance"], self._samples["weight"] = settings.allowances(direct)[0], 1 / days

    def before(self, time: int, span: int) -> Records:
        """Return the requests that an average day has in the span that ends at this time."""
        end = self._clock(time) % WHOLE_DAY
        start = end - min(span, WHOLE_DAY)
        yesterday, first, last = self._times.searchsorted([start + WHOLE_DAY, start, end])
        return np.concatenate((self._samples[yesterday:], self._samples[first:last]))
