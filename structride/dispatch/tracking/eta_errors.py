"""Gives ETAs, measures how far drop-offs fall from them, and finds the safety margin that this calls for."""

from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np

from structride.dispatch.settings import Settings
from structride.dispatch.state.engine_state import EngineState
from structride.dispatch.state.stops import DROPOFF
from structride.kernels.arrays import Records
from structride.units import ticks

AGAINST_PLAN, AGAINST_ETA = 1, 2
KEPT, FEWEST = 400, 10  # drop-offs
CUSHION_TOLD = 0.2  # the share that ETAs keep, for the detours that later riders add
WIDEST_MARGIN = ticks(900)
OWN_SHARE = 2  # no vehicle counts for more than this many times the median vehicle's drop-offs


class EtaErrors:
    """A drop-off's error counts from when its vehicle last got a ride.

    That is when its deadline was last checked, so it is the error that a margin must cover.
    """

    def __init__(self, settings: Settings) -> None:
        self.cushion = 1.0  # the travel times that plans use, over those that are expected
        self._least, self._on_time = ticks(settings.safety_margin), settings.on_time
        self._due: dict[int, tuple[int, int]] = {}  # request -> its drop-off's planned time and ETA
        self._recent: deque[Sequence[int]] = deque(maxlen=KEPT)  # vehicle, and the errors against those two
        self.margin, self.measured = self._least, 0
        self._weighed = 0

    def __len__(self) -> int:
        return len(self._recent)

    def etas(self, stops: Records) -> list[int]:
        """Return when a vehicle's stops are expected, which is as planned but for the cushion."""
        if self.cushion == 1:
            return list(stops["arrival"].tolist())
        etas, gained = [], 0
        for leg, arrival, earliest in stops[["leg", "arrival", "earliest"]].tolist():
            gained = min(gained + self._gain(leg), arrival - earliest)
            etas.append(arrival - gained)
        return etas

    def quoted(self, request: Records, now: int, pickup: int, dropoff: int) -> tuple[int, int]:
        """Return the ETAs for the planned times of the one request given."""
        sooner = max(min(self._gain(pickup - now), pickup - int(request["earliest"][0])), 0)
        return pickup - sooner, dropoff - sooner - self._gain(dropoff - pickup - int(request["dwell"][0]))

    def _gain(self, planned: int) -> int:
        """Return by how much a drive is expected to beat its planned ticks."""
        return round((1 - CUSHION_TOLD) * planned * (1 - 1 / self.cushion))

    def note_plans(self, state: EngineState, vehicles: Iterable[int]) -> None:
        """Call it after each batch, with the vehicles that got a ride."""
        for stops in map(state.stops, set(vehicles)):
            rows = zip(stops[["request", "action", "arrival"]].tolist(), self.etas(stops), strict=True)
            self._due.update((request, (time, eta)) for (request, action, time), eta in rows if action == DROPOFF)
        if self._on_time and self._weighed != self.measured:
            needed = self.quantiles(AGAINST_PLAN, self._on_time)[0] if len(self) >= FEWEST else 0
            self.margin, self._weighed = max(self._least, min(needed, WIDEST_MARGIN)), self.measured

    def note_dropoff(self, request: int, vehicle: int, time: int) -> None:
        if due := self._due.pop(request, None):
            self._recent.append((vehicle, time - due[0], time - due[1]))
            self.measured += 1

    def forget(self, request: int) -> None:
        self._due.pop(request, None)

    def quantiles(self, against: int, *shares: float) -> list[int]:
        """Return the errors that these shares of the recent drop-offs stayed within, or 0 if there were none."""
        if not self._recent:
            return [0] * len(shares)
        vehicles, errors = np.array(self._recent).T[[0, against]]
        _, vehicle, counts = np.unique(vehicles, return_inverse=True, return_counts=True)
        order = np.argsort(errors)
        weights = np.minimum(OWN_SHARE * np.median(counts) / counts, 1)[vehicle[order]].cumsum()
        found: list[int] = errors[order[np.searchsorted(weights[:-1], np.multiply(shares, weights[-1]))]].tolist()
        return found

    def stored(self) -> list[Sequence[int]]:
        return list(self._recent)

    def recall(self, stored: Iterable[Sequence[int]]) -> None:
        """Vehicles have other numbers by now, so the stored ones are made negative."""
        self._recent = deque(((min(vehicle, ~vehicle), *errors) for vehicle, *errors in stored), maxlen=KEPT)
        self.measured += 1
