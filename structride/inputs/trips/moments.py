"""Reads all the times of a trip: when the rider calls, and when the ride is wanted."""

from collections.abc import Callable, Iterable

import numpy as np

from structride.errors import InputError
from structride.inputs.trip_options import TripOptions
from structride.inputs.trips import clocks
from structride.inputs.trips.records import RIDE_TIMES, ride_time
from structride.inputs.trips.times import DAY, MINUTE, Stamps, Times
from structride.kernels.arrays import Floats
from structride.tables import Table
from structride.tables.columns import plain

CALL = "request_time"
AT_ONCE = 15 * MINUTE  # a pickup written down as this little before its call is wanted at once
# Pairs of times of which the first cannot be the later.
IN_ORDER = [
    *((CALL, name) for name in ("pickup_at", "arrive_by", "pickup_latest", "dropoff_latest")),
    *((first, last) for first in ("pickup_at", "pickup_earliest") for last in ("pickup_latest", "dropoff_latest")),
    *(("pickup_earliest", "arrive_by"), ("dropoff_earliest", "arrive_by"), ("dropoff_earliest", "dropoff_latest")),
]
FOR_HIRE = "requestdatetime", "pickupdatetime"  # in TLC's files, the second is when the car came


class Moments:
    def __init__(self, scan: Callable[[], Iterable[Table]], options: TripOptions) -> None:
        self._options = options
        self._times = {name: Times(name, scan, options.date_format) for name in (CALL, *RIDE_TIMES)}

    @property
    def dated(self) -> bool:
        return all(times.dated is not False for times in self._times.values())

    def read(self, table: Table) -> dict[str, Stamps]:
        """Return the call's time, and those of `RIDE_TIMES` that the file has."""
        names = [CALL, *(name for name in RIDE_TIMES if table.headings.get(name) not in (None, table.headings[CALL]))]
        for_hire = tuple(plain(table.headings.get(name, "")) for name in (CALL, "pickup_at")) == FOR_HIRE
        stamps = {CALL: self._read(table, CALL)}
        lacking = np.isnan(stamps[CALL].clock)
        if for_hire and not lacking.any():
            names.remove("pickup_at")
        stamps |= {name: self._read(table, name) for name in names[1:]}
        self._refuse_mixed_kinds(table)
        self._carry_past_midnight(stamps)
        if lacking.any():  # the rider calls as the ride is due
            stamps[CALL] = _first_known([stamps[name] for name in names])
        if for_hire:
            stamps.pop("pickup_at", None)
        elif "pickup_at" in stamps:
            ahead = _between(stamps[CALL], pickup := stamps["pickup_at"])
            at_once = (ahead <= 0) & (ahead >= -AT_ONCE)
            stamps["pickup_at"] = Stamps(np.where(at_once, np.nan, pickup.clock), pickup.offset)
        return stamps

    def refuse_contradictions(self, table: Table, stamps: dict[str, Stamps]) -> None:
        if "pickup_at" in stamps and "arrive_by" in stamps:
            one = np.isnan(stamps["pickup_at"].clock) | np.isnan(stamps["arrive_by"].clock)
            complaint = f"is given beside {table.headings['pickup_at']}. Give one of them, or use dropoff_latest"
            table.require(one, "arrive_by", complaint)
        for first, last in IN_ORDER:
            if first in stamps and last in stamps:
                table.require(~(_between(stamps[first], stamps[last]) < 0), last, f"is before {table.headings[first]}")

    def _read(self, table: Table, name: str) -> Stamps:
        stamps, zone = self._times[name].read(table), self._options.local_zone()
        if self._options.day and not self.dated:
            raise InputError(f"--day needs dates, and {table.path} has none. Choose with --from and --until.")
        return clocks.in_zone(stamps, zone) if zone and self.dated else stamps

    def _refuse_mixed_kinds(self, table: Table) -> None:
        kinds = {times.dated: table.headings[name] for name, times in self._times.items() if times.dated is not None}
        if len(kinds) > 1:
            raise InputError(f"{table.path}: {kinds[True]} has dates and {kinds[False]} has none. Write them one way.")

    def _carry_past_midnight(self, stamps: dict[str, Stamps]) -> None:
        """A window from 23:50 to 00:20 ends on the next day."""
        wanted = {name: each.clock for name, each in stamps.items() if name in ("pickup_at", "pickup_earliest")}
        for name in stamps.keys() - {CALL, *wanted} if wanted else ():
            if self._times[name].time_of_day:
                clock, offset = stamps[name]
                opens = ride_time(np.full(len(clock), np.nan), wanted)
                stamps[name] = Stamps(clock + DAY * (clock < opens - 0.75 * DAY), offset)


def _between(first: Stamps, last: Stamps) -> Floats:
    return last.clock - first.clock - np.nan_to_num(last.offset - first.offset)


def _first_known(columns: list[Stamps]) -> Stamps:
    known = columns[-1]
    for stamps in reversed(columns):
        known = Stamps(*(np.where(np.isnan(stamps.clock), old, new) for old, new in zip(known, stamps, strict=True)))
    return known
