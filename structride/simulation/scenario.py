"""Trips and a fleet placed on a city: what a replay and a load test both run."""

import numpy as np

from structride.dispatch.settings import DAY
from structride.inputs.fleets import Fleet
from structride.inputs.trips import Trips
from structride.inputs.trips.ends import place
from structride.roads.city import City
from structride.units import TICKS_PER_SECOND, ticks

GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)  # as a share of 2^64: multiplying by it scatters numbers, one to one


class Scenario:
    """Arrays have one entry a trip, in file order. Times are ticks."""

    def __init__(self, city: City, trips: Trips, fleet: Fleet, *, start_seconds: float) -> None:
        self.city, self.trips, self.fleet = city, trips, fleet
        self.start = ticks(start_seconds)
        self.time = np.round(trips.time * TICKS_PER_SECOND).astype(np.int64)
        self.origin, self.destination, self.usable, self.skipped = place(trips, city.network)
        copied = np.bincount(city.network.original, minlength=len(city.network)) > 1
        for trip in np.flatnonzero(self.usable & (copied[self.origin] | copied[self.destination])).tolist():
            self.origin[trip], self.destination[trip] = city.best_ends(self.origin[trip], self.destination[trip])
        self.direct = np.zeros(len(trips), np.int64)
        self.direct[self.usable] = city.travel_times(self.origin[self.usable], self.destination[self.usable])
        # Trips made at one moment arrive in an order that follows neither the file nor the map.
        scrambled = (self.origin * len(city.network) + self.destination).astype(np.uint64) * GOLDEN_RATIO
        by_time = np.lexsort((trips.riders, scrambled, self.time))
        self.arrival_order = by_time[self.usable[by_time]]  # the usable trips

    @property
    def has_bookings(self) -> bool:
        """Whether some trip says when it is wanted, or some vehicle has a shift."""
        return bool(self.fleet.shifts or self.fleet.off_duty) or bool(self.trips.booked.any())

    def files_summary(self) -> dict[str, object]:
        """Say how the files were read."""
        fleet = self.fleet.columns and self.fleet.columns.summary()
        return {"trip_file": self.trips.source.summary(), "fleet_file": fleet}

    def skipped_counts(self) -> dict[str, int]:
        return self.trips.source.counts(self.skipped)

    def with_short_pauses(self, longest_seconds: float) -> "Scenario":
        """Cut idle stretches short, for a run that cannot skip them."""
        trips = self.trips.with_short_pauses(longest_seconds, self.arrival_order)
        return Scenario(self.city, trips, self.fleet, start_seconds=self.start / TICKS_PER_SECOND)

    def hour_of_day(self, time: int) -> int:
        return self.time_of_day(time) // ticks(3600)

    def time_of_day(self, time: int) -> int:
        return ticks(self.trips.source.clock_seconds(time / TICKS_PER_SECOND)) % ticks(DAY)
