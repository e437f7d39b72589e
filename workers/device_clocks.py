"""Works out when a ping was really recorded, if the clock of the device that sent it is wrong."""

import numpy as np

from structride.kernels.arrays import Ints
from structride.units import ticks

SLOW = ticks(60)  # pings that come up to this late are taken at their word
STEADY = ticks(15)


class DeviceClocks:
    """Pings that were held up come in a rush, each less late than the last. Those of a slow clock stay equally late."""

    def __init__(self) -> None:
        self._late: dict[int, tuple[int, int, int]] = {}  # the first of a steady run and its lag, and the clock's error

    def correct(self, vehicles: Ints, recorded: Ints, received: Ints) -> Ints:
        """Take pings in order of arrival."""
        times: Ints = np.minimum(recorded, received)
        suspects = [*self._late, *vehicles[received - recorded > SLOW].tolist()]
        for row in np.flatnonzero(np.isin(vehicles, suspects)).tolist() if suspects else ():
            times[row] = self._correct(int(vehicles[row]), int(recorded[row]), int(received[row]))
        return times

    def _correct(self, vehicle: int, recorded: int, received: int) -> int:
        lag = received - recorded
        if lag <= SLOW:
            self._late.pop(vehicle, None)
            return min(recorded, received)
        since, first_lag, error = self._late.get(vehicle, (recorded, lag, 0))
        if (drift := abs(lag - first_lag)) > STEADY:
            since, first_lag = recorded, lag
        elif recorded - since > 2 * drift:
            error = min(lag, first_lag)
        self._late[vehicle] = since, first_lag, error
        return max(0, min(recorded + error, received))
