"""Learns the fleet's pace as the worker runs, and keeps the dispatcher on the travel times in force."""

import json
from statistics import NormalDist

import numpy as np

from structride.dispatch.dispatcher import Dispatcher
from structride.dispatch.tracking.drive_timing import DriveTimer
from structride.dispatch.tracking.eta_errors import AGAINST_ETA
from structride.roads.learning.pace import Pace
from structride.store.layout import ACCURACY, ETA_ERRORS, PACE, PACE_TIME
from structride.store.records import Accuracy, encode
from structride.units import TICKS_PER_SECOND, ticks
from structride.workers.traffic import Traffic

# Every process builds new travel times from what is stored, so it is stored only when that is worth it.
SOONEST, LATEST, DRIFT = ticks(30), ticks(300), 0.03
USUALLY_ON_TIME = 0.95  # without --on-time


class LiveLearning:
    def __init__(self, dispatcher: Dispatcher, learned: dict[str, str]) -> None:
        self._dispatcher, self._timer, self._stored = dispatcher, DriveTimer(), learned.get(PACE)
        self._pace: Pace | None = None
        self._in_force = np.ones(1)  # the factors by area
        self._now = self._hour = self._pace_stored_at = self._errors_stored_at = self._measured = 0
        self._has_news = self._forgot = False
        self._told: Accuracy | None = None
        dispatcher.eta_errors.recall(json.loads(learned.get(ETA_ERRORS, "[]")))

    def follow(self, traffic: Traffic) -> None:
        """Take up the times that are now in force."""
        city, self._in_force, self._dispatcher.eta_errors.cushion, self._hour = traffic.in_force
        self._dispatcher.bookings.hourly = traffic.hourly
        if city is not self._dispatcher.city:
            self._dispatcher.set_travel_times(city)
            self._timer.times_changed()
        if self._pace is None and (pace := traffic.new_pace()):
            pace.recall(json.loads(self._stored) if self._stored else None)
            self._pace = pace

    def take_reports(self) -> None:
        """Call it after pings and finished stops, before the vehicles are moved on."""
        if pace := self._pace:
            samples = self._timer.samples(self._dispatcher.state.fleet, self._in_force, pace.bits, self._now)
            if len(samples):
                pace.add(self._hour, samples["area"], samples["taken"], samples["usual"])
                self._has_news = True

    def forget(self) -> None:
        self._dispatcher.eta_errors.recall([])
        self._timer, self._forgot, self._has_news, self._errors_stored_at = DriveTimer(), True, False, 0
        if self._pace:
            self._pace.recall(None)

    def to_store(self, now: int) -> dict[str, str | None]:
        """Return the fields of the checkpoint's `learned` that have changed."""
        self._now, errors = now, self._dispatcher.eta_errors
        fields: dict[str, str | None] = {PACE: None, PACE_TIME: None} if self._forgot else {}
        if self._pace and not self._forgot and self._is_due(self._pace, now):
            fields |= {PACE: encode(self._pace.stored()), PACE_TIME: str(now)}
            self._pace_stored_at, self._has_news = now, False
        if errors.measured != self._measured and now >= self._errors_stored_at + SOONEST:
            fields[ETA_ERRORS] = encode(errors.stored())
            self._errors_stored_at, self._measured = now, errors.measured
        if (accuracy := self._accuracy()) != self._told:
            fields[ACCURACY], self._told = encode(accuracy), accuracy
        self._forgot = False
        return fields

    def _is_due(self, pace: Pace, now: int) -> bool:
        pace.fade(now)
        pace.caution = NormalDist().inv_cdf(self._dispatcher.settings.on_time or USUALLY_ON_TIME)
        if now < self._pace_stored_at + SOONEST:
            return False
        drift = np.abs(np.log(pace.current(self._hour) / self._in_force)).mean()
        return bool(drift > DRIFT or (self._has_news and now >= self._pace_stored_at + LATEST))

    def _accuracy(self) -> Accuracy:
        errors = self._dispatcher.eta_errors
        median, late = (each / TICKS_PER_SECOND for each in errors.quantiles(AGAINST_ETA, 0.5, 0.95))
        return Accuracy(
            learning=self._pace is not None,
            time_factor=round(float(self._in_force.mean()) / errors.cushion, 3),
            driving_hours=round(self._pace.driving / ticks(3600), 2) if self._pace else 0,
            dropoffs=len(errors),
            eta_error_median_seconds=median,
            eta_error_95_seconds=late,
            safety_margin_seconds=errors.margin / TICKS_PER_SECOND,
        )
