"""Puts a scenario's rides and shifts in the API's words, and cuts out the hours in which nothing drives."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from structride.dispatch.settings import DAY, Settings
from structride.dispatch.state.stops import NO_LIMIT
from structride.inputs.shifts import Break, Shift
from structride.kernels.arrays import Floats
from structride.simulation.bookings import bookings_of
from structride.simulation.driver import Message
from structride.simulation.scenario import Scenario
from structride.units import TICKS_PER_SECOND

# Seconds.
LONGEST_PAUSE = 600  # between requests that are wanted at once
CALL_EVERY = 5  # while no ride is under way
SPARE = 600  # before and after each ride, besides the longest drive from a depot or back
LONGEST_LIMIT = 4 * 3600  # that the API takes

AS_THEY_ARE = "wheelchairs", "luggage", "parcels", "private"
LIMITS = {"dwell_seconds": "boarding_seconds", **{name: name for name in ("max_wait_seconds", "max_detour_seconds")}}


def without_pauses(scenario: Scenario, settings: Settings) -> Scenario:
    """A load test cannot skip idle time, so cut it short. All that happens around a ride or a break keeps its pace."""
    if not scenario.has_bookings:
        return scenario.with_short_pauses(LONGEST_PAUSE)
    trips, fleet, order = scenario.trips, scenario.fleet, scenario.arrival_order
    rows, margin = bookings_of(scenario, settings, order, scenario.direct[order]), SPARE + _longest_approach(scenario)
    since, until = rows["earliest"] / TICKS_PER_SECOND - margin, rows["dropoff_deadline"] / TICKS_PER_SECOND + margin
    breaks = [(each.earliest, each.latest + each.seconds) for shift in fleet.shifts for each in shift.breaks]
    busy = np.concatenate((np.column_stack((since, np.maximum(since, until))), np.reshape(breaks, (-1, 2))))
    ends = [time for shift in fleet.shifts for time in (shift.start, shift.end)]
    moments = np.unique(np.concatenate((busy.ravel(), trips.time[order], ends)))
    begun, ended = (np.sort(each).searchsorted(moments[:-1], "right") for each in busy.T)
    gaps = np.diff(moments)
    saved = np.append(0, np.cumsum(np.where(begun > ended, 0, np.maximum(gaps - CALL_EVERY, 0))))
    saved -= np.interp(trips.time[order[0]], moments, saved)  # the first call stays where it is

    def moved(times: Any) -> Any:
        return times - np.interp(times, moments, saved)

    shifts = tuple(
        replace(
            shift,
            start=moved(shift.start),
            end=moved(shift.end),
            breaks=tuple(Break(moved(each.earliest), moved(each.latest), each.seconds) for each in shift.breaks),
        )
        for shift in fleet.shifts
    )
    trips = replace(trips, time=moved(trips.time), **{name: moved(each) for name, each in trips.ride_times.items()})
    return Scenario(
        scenario.city, trips, replace(fleet, shifts=shifts), start_seconds=scenario.start / TICKS_PER_SECOND
    )


def _longest_approach(scenario: Scenario) -> float:
    """No drive between a depot and a stop, either way, takes more seconds than the way by the first depot."""
    depots = np.unique([*scenario.fleet.node, *(shift.depot for shift in scenario.fleet.shifts)])
    stops = np.union1d(scenario.origin[scenario.usable], scenario.destination[scenario.usable])
    longest = 0
    for nodes in (depots, stops):
        ways = nodes, np.full(len(nodes), depots[0])
        longest += max(scenario.city.travel_times(*ends).max() for ends in (ways, ways[::-1]))
    return longest / TICKS_PER_SECOND


class Bodies:
    """`offset` is what to add to the scenario's seconds to get the service's. Set it before the first call."""

    def __init__(self, scenario: Scenario, settings: Settings) -> None:
        self._scenario, self._settings, self.offset = scenario, settings, 0.0
        self.shifts: dict[int, list[Shift]] = {vehicle: [] for vehicle in scenario.fleet.off_duty}
        for shift in scenario.fleet.shifts:
            self.shifts.setdefault(shift.vehicle, []).append(shift)

    def vehicle(self, number: int) -> Message:
        fleet = self._scenario.fleet
        places = {"capacity": fleet.capacity, "wheelchairs": fleet.wheelchairs, "luggage": fleet.luggage}
        counts = {name: int(each[number]) for name, each in places.items() if each is not None}
        return {**counts, "location": self._node(fleet.node[number])}

    def shifts_of(self, vehicle: int) -> Message:
        shifts = [
            {
                "starts_at": self._time(shift.start),
                "ends_at": self._time(shift.end),
                "depot": self._node(shift.depot),
                "breaks": [
                    {"earliest": self._time(earliest), "latest": self._time(latest), "seconds": seconds}
                    for earliest, latest, seconds in shift.breaks
                ],
                "max_seconds": shift.max_seconds and min(shift.max_seconds, DAY),
            }
            for shift in self.shifts[vehicle]
        ]
        return {"shifts": shifts}

    def request(self, trip: int) -> Message:
        trips = self._scenario.trips
        body: Message = {"origin": _place(trips.origin[trip]), "destination": _place(trips.destination[trip])}
        counts = {name: getattr(trips, name) for name in ("riders", *AS_THEY_ARE)}
        body |= {name: each[trip].item() for name, each in counts.items() if each is not None and each[trip]}
        body |= {LIMITS[name]: seconds for name, seconds in self._given(trip, LIMITS).items()}
        times: dict[str, float] = self._given(trip, (*trips.ride_times, "max_ride_seconds"))
        if times and times.keys() not in ({"pickup_at"}, {"arrive_by"}):
            times, limits = self._from_windows(trip)
            body |= limits
        return body | {name: self._time(time) for name, time in times.items() if time > trips.time[trip]}

    def _given(self, trip: int, names: Iterable[str]) -> dict[str, float]:
        columns: dict[str, Floats | None] = {name: getattr(self._scenario.trips, name) for name in names}
        return {name: float(each[trip]) for name, each in columns.items() if each is not None and each[trip] >= 0}

    def _from_windows(self, trip: int) -> tuple[dict[str, float], Message]:
        """The API takes no windows. Ask for a wait and a detour that lie within them."""
        direct = self._scenario.direct[[trip]]
        row = bookings_of(self._scenario, self._settings, np.array([trip]), direct)[0]
        shortest, wait = row["dwell"] + direct[0], row["pickup_deadline"] - row["earliest"]
        detour = row["dropoff_deadline"] - row["pickup_deadline"] - shortest
        if row["ride_limit"] != NO_LIMIT:
            detour = min(detour, row["ride_limit"] - direct[0])
        limits = np.clip(np.array([wait, detour]) / TICKS_PER_SECOND, 0, LONGEST_LIMIT).tolist()
        names = "max_wait_seconds", "max_detour_seconds"
        return {"pickup_at": row["earliest"] / TICKS_PER_SECOND}, dict(zip(names, limits, strict=True))

    def _time(self, seconds: float) -> str:
        return datetime.fromtimestamp(round(seconds + self.offset, 1), UTC).isoformat()

    def _node(self, node: int) -> dict[str, float]:
        return _place(self._scenario.city.network.place(int(node)))


def _place(pair: Iterable[float]) -> dict[str, float]:
    return dict(zip(("lat", "lon"), map(float, pair), strict=True))
