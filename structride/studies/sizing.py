"""Finds the smallest fleet that reaches a service rate."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from structride.dispatch.settings import require_between
from structride.errors import StructRideError
from structride.inputs.fleets import MOST_VEHICLES, count_vehicles
from structride.reports.page import counted
from structride.simulation.scenario import Scenario
from structride.studies.findings import Findings
from structride.studies.plan import Plan
from structride.studies.runner import StudyRunner
from structride.units import TICKS_PER_SECOND, ticks

HOUR = ticks(3600)
# Where no limit is given, a search stops at this many times its first guess, but not below the least.
LIMIT_FACTOR, LEAST_LIMIT = 8, 1000


class Sizing(NamedTuple):
    vehicles: int | None
    verdict: str
    plan: Plan  # of all the fleets that were tried
    findings: Findings


def size_fleet(plan: Plan, runner: StudyRunner, rate: float, *, step: int = 1, most: int | None = None) -> Sizing:
    """`plan` has one algorithm. A fleet reaches the rate if its mean over the seeds does."""
    require_between("step", step, 1, MOST_VEHICLES)
    require_between("max_vehicles", 1 if most is None else most, 1, MOST_VEHICLES)
    guess, rates = _first_guess(runner.load(plan.base)), dict[int, float]()
    most = most or min(max(LIMIT_FACTOR * guess, LEAST_LIMIT), MOST_VEHICLES)
    if plan.base.fleet:
        most = min(most, count_vehicles(plan.base.fleet, plan.base.reading))

    def reaches(vehicles: int) -> bool:
        findings = replace(plan, vary={"vehicles": [vehicles]}).run(runner)
        if runner.failures or not (served := findings.spread(next(iter(findings.runs)), "service_rate")):
            raise StructRideError(runner.why_failed())
        rates[vehicles] = served.mean
        return served.mean >= rate

    found = smallest_fleet(reaches, guess, most, step)
    verdict = f"{counted(found or most, 'vehicle')} would serve {rates[found or most]:.2%}"
    if found:
        verdict = f"{verdict}: the smallest fleet found to reach {100 * rate:g}%"
    else:
        verdict = f"No fleet tried reaches {100 * rate:g}%: {verdict}"
    tried = replace(plan, base=plan.base.with_flags({"vehicles": found or most}), vary={"vehicles": list(rates)})
    return Sizing(found, verdict, tried, tried.run(runner))


def smallest_fleet(reaches: Callable[[int], bool], guess: int, most: int, step: int) -> int | None:
    """Return a fleet that reaches the rate while one smaller by at most `step` does not, or None if `most` does not.

    It doubles and then bisects, so it takes for granted that more vehicles serve more.
    """
    too_few, enough = 0, min(-(-guess // step) * step, most)
    while not reaches(enough):
        if enough == most:
            return None
        too_few, enough = enough, min(2 * enough, most)
    while enough - too_few > step:
        middle = too_few + max((enough - too_few) // step // 2, 1) * step
        too_few, enough = (too_few, middle) if reaches(middle) else (middle, enough)
    return enough


def _first_guess(scenario: Scenario) -> int:
    """Count the vehicles that the busiest hour would keep driving, if nobody shared."""
    time, direct = scenario.trips.ride_time[scenario.usable] * TICKS_PER_SECOND, scenario.direct[scenario.usable]
    hour = np.unique((time - time.min()) // HOUR, return_inverse=True)[1]
    return int(np.bincount(hour, direct).max() / min(HOUR, np.ptp(time) + direct.mean() + 1)) + 1
