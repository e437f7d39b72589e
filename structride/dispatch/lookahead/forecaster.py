"""Keeps the forecast current, and turns it into prices and repositioning plans."""

from typing import Any

import numpy as np

from structride.dispatch.algorithm import Batch
from structride.dispatch.lookahead.demand_history import DemandHistory
from structride.dispatch.lookahead.forecast import (
    MEMORY,
    age,
    dump_forecast,
    empty_forecast,
    load_forecast,
    mean_allowance,
    mean_trip,
    observe,
    observe_samples,
)
from structride.dispatch.lookahead.repositioning import plan_moves, times_to_demand
from structride.dispatch.lookahead.zone_times import zone_times_of
from structride.dispatch.search.pricing import DRIVING_ONLY, Prices
from structride.dispatch.settings import Settings
from structride.roads.city import City
from structride.units import NEVER, ticks

UPDATE_EVERY = 0.05  # mean trips
REDRAW_EVERY = 10  # updates, for the times to demand
DISCOUNT = 0.7
HALF_SLACK = 0.5  # mean allowances
ENDING_IN_PLENTY = 0.4  # of the time to demand, which counts in full in a shortage
HURDLE_IN_SHORTAGE = 1.25
LEAST_GAIN = 0.07  # mean trips, for which a rider changes vehicle


class Forecaster:
    def __init__(self, city: City, settings: Settings) -> None:
        self._network, self._settings, self._zone_times = city.network, settings, zone_times_of(city)
        self._forecast = empty_forecast(city.roads.zones.bits, len(self._zone_times.time))
        self._to_demand = np.zeros(len(self._zone_times.time))
        self.prices, self.least_gain = DRIVING_ONLY, 0
        self._updated_at = self._due = self._quiet_from = NEVER
        self._updates, self._unsaved = 0, False
        self.demand_history: DemandHistory | None = None

    def follow(self, batch: Batch) -> None:
        """Learn from a batch that has been matched."""
        now = batch.now
        if remembered := observe(batch.state.held, self._forecast):
            self._quiet_from = now + remembered
            if self._due == NEVER:
                self._updated_at, self._due = now - ticks(self._settings.batch_seconds), now
        if now >= self.next_due():
            elapsed, totals = max(now - self._updated_at, 1), self._forecast.totals[0]
            age(self._forecast, batch.state.fleet.vehicles, elapsed, elapsed + self._consult(now, elapsed))
            self._updated_at, self._due = now, now + max(int(UPDATE_EVERY * mean_trip(totals)), 1)
            self._reprice(redraw=self._updates < REDRAW_EVERY or self._updates % REDRAW_EVERY == 0)
            self._updates, self._unsaved = self._updates + 1, True

    def plan(self, batch: Batch) -> None:
        if batch.now == self._updated_at:
            penalty = float(self._settings.penalty)
            plan_moves(batch.state.held, self._forecast, self._zone_times, batch.now, penalty)

    def next_due(self) -> int:
        """Updates pause once requests have stopped, so that a quiet night costs nothing."""
        return self._due if self._due < self._quiet_from else NEVER

    def learned(self) -> dict[str, Any] | None:
        if not self._unsaved:
            return None
        self._unsaved = False
        clocks = {"updated_at": self._updated_at, "due": self._due, "quiet_from": self._quiet_from}
        return {**clocks, **dump_forecast(self._forecast, self._network)}

    def recall(self, learned: dict[str, Any]) -> None:
        load_forecast(self._forecast, self._network, learned)
        self._updated_at, self._due, self._quiet_from = learned["updated_at"], learned["due"], learned["quiet_from"]
        self._reprice(redraw=True)

    def _consult(self, now: int, elapsed: int) -> int:
        """Count what earlier days had as far ahead as the forecast looks back, and return the ticks that it covers."""
        if self.demand_history is None:
            return 0
        memory = int(MEMORY * mean_trip(self._forecast.totals[0]))
        span = min(elapsed, memory) if self._updates else memory
        observe_samples(self._forecast, self.demand_history.before(now + memory, span))
        return span

    def _reprice(self, *, redraw: bool) -> None:
        totals, uses = self._forecast.totals[0], self._settings.uses
        if redraw and uses("endings"):
            self._to_demand = times_to_demand(self._forecast, self._zone_times)
        shortage = float(totals["shortage"])
        self.least_gain = int(LEAST_GAIN * mean_trip(totals))
        self.prices = Prices(
            discount=DISCOUNT * uses("slack"),
            half_slack=HALF_SLACK * mean_allowance(totals),
            ending=self._to_demand * (ENDING_IN_PLENTY + (1 - ENDING_IN_PLENTY) * shortage),
            ending_bits=self._forecast.bits,
            hurdle=HURDLE_IN_SHORTAGE * shortage * uses("admission"),
        )
