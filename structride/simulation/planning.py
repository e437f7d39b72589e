"""Plans a scenario with all its bookings known, and gives the result the form of a replay's."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from structride.dispatch.planner import terms
from structride.dispatch.planner.day import Standing, plan_day
from structride.dispatch.planner.terms import Shift
from structride.dispatch.planner.whole_day import Day, obstacles
from structride.dispatch.search.threads import MOST_BY_DEFAULT, usable_cores
from structride.dispatch.settings import DAY, Settings, require_between
from structride.dispatch.state.pool import Obstacle
from structride.dispatch.state.stops import DROPOFF, PICKUP
from structride.dispatch.windows import NOT_GIVEN
from structride.errors import InputError
from structride.kernels.arrays import Ints, Records
from structride.roads.hourly import HourlyTimes
from structride.roads.traffic import usual_hourly_times
from structride.runtime import parallel_compiling
from structride.simulation.bookings import bookings_of, capacities, direct_times, shifts_by_vehicle
from structride.simulation.replay import visits
from structride.simulation.replay.runner import NO_ENDING, UNDISTURBED, Run
from structride.simulation.scenario import Scenario
from structride.units import TICKS_PER_SECOND, ticks

DEFAULT_SECONDS = 10
MOST_RIDES, MOST_SHIFTS = 50_000, 5_000
STEPS_A_PAIR = 500  # of rides. A small file is searched through long before its time is up
VISIT_ACTIONS = {
    PICKUP: PICKUP,
    DROPOFF: DROPOFF,
    terms.START: visits.START,
    terms.BREAK: visits.BREAK,
    terms.END: visits.END,
}

Progress = Callable[[float, int, float], None]  # is told the share of the budget used, the rides served and the driving


@dataclass(frozen=True)
class Budget:
    """The search ends at the first limit that it reaches. With only `steps`, a plan repeats exactly."""

    seconds: float | None = None
    steps: int | None = None
    clock: Callable[[], float] = time.perf_counter

    def __post_init__(self) -> None:
        require_between("seconds", self.seconds or 0, 0, DAY)
        require_between("steps", self.steps or 0, 0, 1e12)

    def share_used(self, seconds: float, steps: int, rides: int) -> float:
        most_seconds = DEFAULT_SECONDS if self.seconds is None and self.steps is None else self.seconds
        limits = (seconds, most_seconds), (steps, STEPS_A_PAIR * rides**2 if self.steps is None else self.steps)
        return max(used / most if most else 1 for used, most in limits if most is not None)


def plan(
    scenario: Scenario,
    settings: Settings,
    budget: Budget,
    progress: Progress = lambda share, served, seconds: None,
    *,
    hourly_times: Ints | None = None,
) -> Run:
    """The budget begins once all is compiled and there is a first plan."""
    trips, hourly = scenario.arrival_order, None
    if hourly_times is None:
        hourly_times = usual_hourly_times(scenario.city.network)
    if hourly_times is not None:
        hourly = HourlyTimes(scenario.city, hourly_times, scenario.time_of_day)
    direct, bookings = scenario.direct.copy(), np.zeros(len(scenario.trips), terms.BOOKING)
    direct[trips] = direct_times(scenario, trips, hourly)
    bookings[trips] = bookings_of(scenario, settings, trips, direct[trips])
    worked, places = _shifts(scenario, bookings[trips]), capacities(scenario.fleet)
    if len(trips) > MOST_RIDES or len(worked) > MOST_SHIFTS:
        raise InputError(
            f"A plan takes at most {MOST_RIDES:,} rides and {MOST_SHIFTS:,} shifts, not {len(trips):,} and "
            f"{len(worked):,}. Take a part with --day, --from and --until, or use `structride replay`."
        )
    shifts = [(places[vehicle], shift) for vehicle, shift in worked]
    day = Day(
        scenario.city, bookings[trips], shifts, hourly, ticks(settings.halt_seconds), ticks(settings.safety_margin)
    )
    began, phases, work = None, {"search": 0.0}, {"reassigned": 0, "search_steps": 0}

    def report(standing: Standing) -> float:
        nonlocal began
        if began is None:
            compiling.end()
            began = budget.clock()
        phases["search"], work["search_steps"] = budget.clock() - began, standing.steps
        share = min(budget.share_used(phases["search"], standing.steps, len(trips)), 1)
        progress(share, standing.served, standing.driving / TICKS_PER_SECOND)
        return share

    compiling = parallel_compiling.Progress("Compiling the planner. Later runs reuse the result.")
    threads = settings.threads or min(usable_cores(), MOST_BY_DEFAULT)
    with parallel_compiling.compiling_here(compiling):
        timetables = plan_day(day, report, threads=threads, seed=settings.seed)
    log = _visits([vehicle for vehicle, _ in worked], timetables)
    ending, confirmed_at = np.full((2, len(scenario.trips)), [[NO_ENDING], [NOT_GIVEN]])
    served = np.isin(trips, log["request"])
    ending[trips[~served]] = obstacles(day, np.flatnonzero(~served), places)
    if not (scenario.fleet.shifts or scenario.fleet.off_duty):
        ending[ending == Obstacle.NO_SHIFT] = Obstacle.NO_VEHICLE_NEAR
    confirmed_at[trips[served]] = scenario.time[trips[served]]
    deadline = bookings["dropoff_deadline"]
    return Run(scenario, settings, UNDISTURBED, log, ending, direct, deadline, phases, work, bookings, confirmed_at)


def _shifts(scenario: Scenario, bookings: Records) -> list[tuple[int, Shift]]:
    """A vehicle that declares no shifts works throughout, and comes back to where it began."""
    declared, end = shifts_by_vehicle(scenario.fleet), int(bookings["dropoff_deadline"].max()) + ticks(DAY)
    return [
        (vehicle, shift)
        for vehicle, node in enumerate(scenario.fleet.node.tolist())
        for shift in declared.get(vehicle, [Shift(scenario.start, end, node)])
    ]


def _visits(vehicles: list[int], timetables: list[Records]) -> Records:
    """A shift with no ride is not worked."""
    parts = [np.zeros(0, visits.VISIT)]
    for vehicle, stops in zip(vehicles, timetables, strict=True):
        if (stops["request"] >= 0).any():
            parts.append(rows := np.zeros(len(stops), visits.VISIT))
            rows["vehicle"], rows["time"], rows["node"] = vehicle, stops["arrival"], stops["node"]
            rows["request"] = np.maximum(stops["request"], visits.NO_REQUEST)
            rows["action"] = [VISIT_ACTIONS[action] for action in stops["action"].tolist()]
    return np.concatenate(parts)
