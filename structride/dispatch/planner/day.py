"""Plans bookings that are all known: as many rides as possible, and then the least driving."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from structride.dispatch.planner.loading import timetable
from structride.dispatch.planner.placing import Edits, make_edits
from structride.dispatch.planner.plan import MISSING, Plan
from structride.dispatch.planner.search import Tuning, search
from structride.dispatch.planner.tails import swap_tails
from structride.dispatch.planner.whole_day import ROOM, Day, empty_plan
from structride.kernels.arrays import Flags, Ints, Records
from structride.roads.routing.travel_times import counting_afresh

STEPS_A_ROUND, SWAPS_A_ROUND = 200, 2000  # for each group
FEWEST_ROUTES, MOST_ROUTES = 4, 32  # in a group, which is searched by itself for a round
# These are in the mean driving of a ride.
FIRST_TEMPERATURE, LAST_TEMPERATURE = 0.4, 0.04
FIRST_WORTH, LAST_WORTH = 4.0, 20.0
TUNING = Tuning(1.0, 1.0)

Group = tuple[Ints, Ints]  # routes, and missing rides


class Standing(NamedTuple):
    served: int
    driving: int  # ticks
    steps: int


def plan_day(day: Day, progress: Callable[[Standing], float], *, threads: int = 1, seed: int = 0) -> list[Records]:
    """Return a timetable for each shift.

    `progress` is told of the best plan after each round, and returns the share of the budget that is used. At 1 the
    search ends. All is compiled before its first call.
    """
    if not day.shifts:
        return []
    plan, nodes = empty_plan(day)
    possible = day.bookings["pickup_deadline"] >= day.bookings["earliest"]
    plan = best = _insert_missing(plan, possible)
    swap_tails(plan, make_edits(plan, 0), np.arange(len(plan.routes)), 0, 1.0)  # this and the next only compile
    timetable(plan, 0)
    (served, driving), steps = _score(best), 0
    scale, random = max(driving / max(served, 1), 1), np.random.default_rng(seed)
    threads = max(min(threads, len(day.shifts) // FEWEST_ROUTES), 1)
    count = threads * -(-len(day.shifts) // (threads * MOST_ROUTES))
    plan, edits = plan.copy(), list[Edits]()
    with ThreadPoolExecutor(threads) as pool:
        while (share := progress(Standing(served, driving, steps))) < 1:
            plan = plan.with_room(ROOM)
            if not edits or edits[0].saved_stops.shape[1] != plan.stops.shape[1]:
                edits = [make_edits(plan, int(random.integers(2**32))) for _ in range(threads)]
            temperature = scale * FIRST_TEMPERATURE * (LAST_TEMPERATURE / FIRST_TEMPERATURE) ** share
            plan.state["worth"] = scale * FIRST_WORTH * (LAST_WORTH / FIRST_WORTH) ** share
            tuning = TUNING._replace(temperature=temperature, final_temperature=temperature)
            groups = _deal(plan, possible, count, random)
            jobs = [pool.submit(_work, plan, edits[each], groups[each::threads], tuning) for each in range(1, threads)]
            _work(plan, edits[0], groups[::threads], tuning)
            for job in jobs:
                job.result()
            (now_served, now_driving), steps = _score(plan), steps + count * STEPS_A_ROUND
            if (now_served, -now_driving) > (served, -driving):
                best, served, driving = plan.copy(), now_served, now_driving
    best = _insert_missing(best, possible)
    timetables = [timetable(best, number) for number in range(len(day.shifts))]
    for stops in timetables:
        stops["node"] = nodes[stops["node"]]
    return timetables


def _insert_missing(plan: Plan, possible: Flags) -> Plan:
    """Insert the missing rides that fit, in the order of their deadlines."""
    missing = np.flatnonzero(possible & (plan.state["route"] == MISSING))
    order, edits = missing[np.argsort(plan.rides["deadline"][missing].min(axis=1), kind="stable")], make_edits(plan, 0)
    for first in range(0, len(order) + 1, ROOM // 2):
        if plan is not (plan := plan.with_room(ROOM)):
            edits = make_edits(plan, 0)
        search(plan, edits, np.arange(len(plan.routes)), order[first : first + ROOM // 2], 0, TUNING)
    return plan


def _deal(plan: Plan, possible: Flags, count: int, random: np.random.Generator) -> list[Group]:
    """Deal the routes and the missing rides into groups by chance, but keep those of one day together."""
    opens, closes = (
        plan.stops["earliest"][:, 0],
        plan.stops["deadline"][np.arange(len(plan.routes)), plan.routes["length"] - 1],
    )
    moments = random.uniform(opens, closes)
    routes = np.array_split(moments.argsort(), count)
    missing = random.permutation(np.flatnonzero(possible & (plan.state["route"] == MISSING)))
    wanted = plan.rides["deadline"][missing].min(axis=1) + np.median(closes - opens) * random.uniform(
        -0.5, 0.5, len(missing)
    )
    group = moments[[each[0] for each in routes[1:]]].searchsorted(wanted)
    return [(each, missing[group == number]) for number, each in enumerate(routes)]


def _work(plan: Plan, edits: Edits, groups: list[Group], tuning: Tuning) -> None:
    """Do one thread's part of a round. It counts its look-ups apart, since a shared counter would slow all threads."""
    current, usual = counting_afresh(plan.times.current), counting_afresh(plan.times.usual)
    plan = plan._replace(times=plan.times._replace(current=current, usual=usual))
    for routes, missing in groups:
        swap_tails(plan, edits, routes, SWAPS_A_ROUND, tuning.temperature)
        search(plan, edits, routes, missing, STEPS_A_ROUND, tuning)


def _score(plan: Plan) -> tuple[int, int]:
    return int(np.count_nonzero(plan.state["route"] != MISSING)), int(plan.routes["driving"].sum())
