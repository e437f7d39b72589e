"""Measures how far drop-offs fall from their plans, and finds the safety margin that this calls for."""

from collections import deque
from collections.abc import Iterable

import numpy as np

from structride.dispatch.settings import Settings
from structride.dispatch.state.engine_state import EngineState
from structride.dispatch.state.stops import DROPOFF
from structride.units import ticks

KEPT, FEWEST = 400, 10  # drop-offs
WIDEST_MARGIN = ticks(900)
OWN_SHARE = 2  # no vehicle counts for more than this many times the median vehicle's drop-offs


class EtaErrors:
    """A drop-off's error is its time less the one planned when its vehicle last got a ride.

    That is when its deadline was last checked, so it is the error that a margin must cover.
    """

    def __init__(self, settings: Settings) -> None:
        self._least, self._on_time = ticks(settings.safety_margin), settings.on_time
        self._planned: dict[int, int] = {}  # by request
        self._recent: deque[tuple[int, int]] = deque(maxlen=KEPT)  # vehicle and error
        self.margin, self.measured = self._least, 0
        self._weighed = 0

    def __len__(self) -> int:
        return len(self._recent)

    def note_plans(self, state: EngineState, vehicles: Iterable[int]) -> None:
        """Call it after each batch, with the vehicles that got a ride."""
        for vehicle in set(vehicles):
            stops = state.stops(vehicle)[["request", "action", "arrival"]].tolist()
            self._planned.update((request, arrival) for request, action, arrival in stops if action == DROPOFF)
        if self._on_time and self._weighed != self.measured:
            needed = self.quantiles(self._on_time)[0] if len(self) >= FEWEST else 0
            self.margin, self._weighed = max(self._least, min(needed, WIDEST_MARGIN)), self.measured

    def note_dropoff(self, request: int, vehicle: int, time: int) -> None:
        if (planned := self._planned.pop(request, None)) is not None:
            self._recent.append((vehicle, time - planned))
            self.measured += 1

    def forget(self, request: int) -> None:
        self._planned.pop(request, None)

    def quantiles(self, *shares: float) -> list[int]:
        """Return the errors that these shares of the recent drop-offs stayed within, or 0 if there were none."""
        if not self._recent:
            return [0] * len(shares)
        vehicles, errors = np.array(self._recent).T
        _, vehicle, counts = np.unique(vehicles, return_inverse=True, return_counts=True)
        order = np.argsort(errors)
        weights = np.minimum(OWN_SHARE * np.median(counts) / counts, 1)[vehicle[order]].cumsum()
        found: list[int] = errors[order[np.searchsorted(weights[:-1], np.multiply(shares, weights[-1]))]].tolist()
        return found

    def stored(self) -> list[tuple[int, int]]:
        return list(self._recent)

    def recall(self, stored: Iterable[tuple[int, int]]) -> None:
        """Vehicles have other numbers by now, so the stored ones are made negative."""
        self._recent = deque(((min(vehicle, ~vehicle), error) for vehicle, error in stored), maxlen=KEPT)
        self.measured += 1
