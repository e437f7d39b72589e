"""Cuts a run's visits into what each vehicle does in each shift."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from structride.dispatch.state.stops import DROPOFF, PICKUP
from structride.kernels.arrays import Records
from structride.reports.clock import moment
from structride.reports.page import counted, duration
from structride.simulation.bookings import shifts_by_vehicle
from structride.simulation.replay.runner import Run
from structride.simulation.replay.visits import BREAK, START
from structride.units import TICKS_PER_SECOND


class Outing(NamedTuple):
    """What a vehicle does from a `start` row to the next. Times are ticks."""

    vehicle: int
    visits: Records
    stays: list[int]  # [visit]: how long it lasts
    shift: tuple[int, int]  # or for a vehicle with none, its first and last visit


def outings(run: Run) -> Iterator[Outing]:
    """Leave out those with no stop."""
    assert run.bookings is not None
    shifts = shifts_by_vehicle(run.scenario.fleet)
    firsts = (run.visits["action"] == START) | (np.diff(run.visits["vehicle"], prepend=-1) != 0)
    for visits in np.split(run.visits, np.flatnonzero(firsts)):
        stops = visits["action"] <= DROPOFF
        if not stops.any():
            continue
        vehicle, span = int(visits["vehicle"][0]), (int(visits["time"][0]), int(visits["time"][-1]))
        stays = np.where(stops, run.bookings["dwell"][visits["request"]], 0)
        for shift in shifts.get(vehicle, ()):
            if shift.start <= visits["time"][stops][0] < shift.end:
                span = shift.start, shift.end
                for row in np.flatnonzero(visits["action"] == BREAK) if shift.breaks else ():
                    due = [each for each in shift.breaks if each.earliest <= visits["time"][row]]
                    stays[row] = max(due or shift.breaks).duration
        yield Outing(vehicle, visits, stays.tolist(), span)


def first_stop(outing: Outing) -> int:
    return int(outing.visits["time"][outing.visits["action"] <= DROPOFF][0])


def rides_in(outing: Outing) -> str:
    return counted(int(np.count_nonzero(outing.visits["action"] == PICKUP)), "ride")


def hours_of(run: Run, outing: Outing) -> str:
    first, last = outing.visits["time"][[0, -1]].tolist()
    return f"{clock_time(run, first)} to {clock_time(run, last)} ({duration((last - first) / TICKS_PER_SECOND)})"


def clock_time(run: Run, time: int) -> str:
    return moment(run.scenario.trips.source, time / TICKS_PER_SECOND)[1][:5]
