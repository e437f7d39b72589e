"""Acts on what supervision finds: gives a rider whom a vehicle fails to another, or back to the pool."""

from collections.abc import Callable

import numpy as np

from structride.dispatch.algorithm import Algorithm
from structride.dispatch.bookings.bookings import Bookings
from structride.dispatch.settings import Settings
from structride.dispatch.state.engine_state import EngineState
from structride.dispatch.state.stops import NOBODY, PICKUP
from structride.dispatch.tracking import supervision
from structride.dispatch.tracking.supervision import Finding
from structride.dispatch.unserved import Unserved
from structride.kernels.arrays import Records
from structride.units import ticks

WATCHED_FOR = ticks(30)  # to tell an overdue vehicle that stands from one that is on its way


class Handovers:
    """`cancel` ends a ride. `release` takes one, the time, the vehicle to bar, and how late its window must close."""

    def __init__(
        self,
        state: EngineState,
        settings: Settings,
        bookings: Bookings,
        unserved: Unserved,
        cancel: Callable[[int], None],
        release: Callable[[Records, int, int, int], None],
    ) -> None:
        self._state, self._bookings, self._unserved = state, bookings, unserved
        self._cancel, self._release, self._timeouts = cancel, release, supervision.timeouts(settings)
        self._overdue: dict[int, tuple[int, int, bool]] = {}  # request -> when it was looked at, its ETA, standing
        self._step = ticks(settings.batch_seconds)

    def count_from(self, time: int) -> None:
        self._timeouts = self._timeouts._replace(count_from=time)

    def supervise(self, now: int, algorithm: Algorithm) -> None:
        state = self._state
        findings, silenced = supervision.inspect(state.fleet, now, self._timeouts)
        state.changes.silenced = silenced.tolist()
        takers = supervision.hand_over(state.fleet, findings, now, algorithm.prices, state.scratch, state.roads.times)
        lost = set()
        for (number, request, finding), taker in zip(findings.tolist(), takers.tolist(), strict=True):
            if taker != NOBODY:
                state.changes.moved.append((request, taker))
            elif finding == Finding.NO_SHOW:
                self._cancel(request)
                state.changes.no_shows.append(request)
            elif finding == Finding.BOOKING_ABANDONED:
                lost.add(number)
            elif finding == Finding.ABANDONED:
                self._release(state.ride_of(number, request), now, NOBODY, 0)
            elif finding == Finding.OVERDUE:
                self._replace_if_sooner(number, request, now)
        for number in sorted(lost):
            self._bookings.lose(number, now)
        if self._overdue:
            self._overdue = {key: seen for key, seen in self._overdue.items() if now - seen[0] < self._timeouts.release}

    def _replace_if_sooner(self, number: int, request: int, now: int) -> None:
        """Late is better than never. A vehicle that stands is expected to stand for as long again as it is overdue."""
        ride = self._state.ride_of(number, request)
        eta, promised = int(ride["arrival"][PICKUP]), int(ride["deadline"][PICKUP] + ride["spare"][PICKUP])
        since, earlier_eta, stands = self._overdue.setdefault(request, (now, eta, False))
        if now - since >= WATCHED_FOR:
            stands = 2 * (eta - earlier_eta) >= now - since
            self._overdue[request] = now, eta, stands
        soonest = self._unserved.diagnose(np.array(ride), now, excluded=number)[0].possible_at + 2 * self._step
        if soonest < eta + stands * (now - promised):
            self._release(ride, now, number, soonest)
