"""Plans bookings that are all known: as many rides as possible, and then the least driving."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from structride.dispatch.planner.loading import OUTLINE, load_plan, timetable
from structride.dispatch.planner.placing import Edits, make_edits
from structride.dispatch.planner.plan import MISSING, Plan, missing_rides
from structride.dispatch.planner.search import Tuning, search
from structride.dispatch.planner.terms import NO_REQUEST, WHOLE_SHIFT, Shift, break_stops, rides_of
from structride.dispatch.state.schedules import empty_schedules
from structride.kernels.arrays import Ints, Records, joined
from structride.roads.city import City
from structride.roads.hourly import HourlyTimes, steady
from structride.roads.routing.travel_times import counting_afresh

ROOM = 16  # stops that each route can gain in one round
STEPS_A_ROUND = 200
ROUTES_A_THREAD = 4
# These are in the mean driving of a ride.
FIRST_TEMPERATURE, LAST_TEMPERATURE = 0.3, 0.01
FIRST_WORTH, LAST_WORTH = 4.0, 20.0
TUNING = Tuning(1.0, 1.0)

Progress = Callable[[int, int], float]


def plan_day(
    city: City,
    bookings: Records,
    shifts: Sequence[tuple[int, Shift]],
    *,
    progress: Progress,
    hourly: HourlyTimes | None = None,
    halt: int = 0,
    threads: int = 1,
    seed: int = 0,
) -> list[Records]:
    """Return a timetable for each shift, which comes with its vehicle's capacity.

    `progress` is told the rides served and the ticks driven after each round, and returns the share of the budget
    that is used. At 1 the search ends.
    """
    if not shifts:
        return []
    plan = best = _first_plan(city, bookings, shifts, hourly, halt)
    served, driving = _score(best)
    scale, random = max(driving / max(served, 1), 1), np.random.default_rng(seed)
    threads = max(min(threads, len(shifts) // ROUTES_A_THREAD), 1)
    plan, edits = plan.copy(), list[Edits]()
    with ThreadPoolExecutor(threads) as pool:
        while (share := progress(served, driving)) < 1:
            plan = plan.with_room(ROOM)
            if not edits or edits[0].saved_stops.shape[1] != plan.stops.shape[1]:
                edits = [make_edits(plan, int(random.integers(2**32))) for _ in range(threads)]
            temperature = scale * FIRST_TEMPERATURE * (LAST_TEMPERATURE / FIRST_TEMPERATURE) ** share
            plan.state["worth"] = scale * FIRST_WORTH * (LAST_WORTH / FIRST_WORTH) ** share
            tuning = TUNING._replace(temperature=temperature, final_temperature=temperature)
            _run_round(plan, edits, tuning, random, pool)
            now_served, now_driving = _score(plan)
            if (now_served, -now_driving) > (served, -driving):
                best, served, driving = plan.copy(), now_served, now_driving
    return [timetable(best, number) for number in range(len(shifts))]


def _first_plan(
    city: City, bookings: Records, shifts: Sequence[tuple[int, Shift]], hourly: HourlyTimes | None, halt: int
) -> Plan:
    """Insert the rides in the order of their deadlines."""
    rows = [
        (number, capacity, halt, depot, start, end, longest, len(breaks), False, True, False)
        for number, (capacity, (start, end, depot, breaks, longest)) in enumerate(shifts)
    ]
    outlines, breaks = np.array(rows, OUTLINE), joined([break_stops(shift.breaks, shift.depot) for _, shift in shifts])
    span = int(outlines["opens"].min()), int(outlines["closes"].max())
    times = hourly.ahead(*span) if hourly else steady(counting_afresh(city.roads.times))
    plan = load_plan(outlines, breaks, empty_schedules(0, 0), WHOLE_SHIFT + NO_REQUEST, len(bookings), ROOM, times)
    plan.rides[:], plan.state[:] = rides_of(bookings), missing_rides(bookings["number"])
    plan.rides["request"] = np.arange(len(bookings))[:, None]
    order, edits = np.argsort(plan.rides["deadline"].min(axis=1), kind="stable"), make_edits(plan, 0)
    for first in range(0, len(order), ROOM // 2):
        if plan is not (plan := plan.with_room(ROOM)):
            edits = make_edits(plan, 0)
        search(plan, edits, np.arange(len(shifts)), order[first : first + ROOM // 2], 0, TUNING)
    return plan


def _run_round(
    plan: Plan, edits: list[Edits], tuning: Tuning, random: np.random.Generator, pool: ThreadPoolExecutor
) -> None:
    """Deal the routes and the missing rides out to the threads anew."""
    threads, left_out = len(edits), np.flatnonzero(plan.state["route"] == MISSING)
    routes, missing = (np.array_split(random.permutation(each), threads) for each in (len(plan.routes), left_out))

    def work(thread: int) -> Ints:
        times = plan.times._replace(
            current=counting_afresh(plan.times.current), usual=counting_afresh(plan.times.usual)
        )
        return search(plan._replace(times=times), edits[thread], routes[thread], missing[thread], STEPS_A_ROUND, tuning)

    jobs = [pool.submit(work, thread) for thread in range(1, threads)]
    work(0)
    for job in jobs:
        job.result()


def _score(plan: Plan) -> tuple[int, int]:
    return int(np.count_nonzero(plan.state["route"] != MISSING)), int(plan.routes["driving"].sum())
