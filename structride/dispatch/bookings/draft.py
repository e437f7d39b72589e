"""A copy of some routes, on which rides are placed and moved. Nothing changes until the draft is adopted."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from structride.dispatch.bookings.routes import Route, Routes
from structride.dispatch.planner.loading import load_plan, timetable
from structride.dispatch.planner.placing import Edits, make_edits
from structride.dispatch.planner.plan import MISSING, Plan, missing_rides
from structride.dispatch.planner.search import Tuning, search
from structride.dispatch.settings import DAY
from structride.dispatch.state.stops import DROPOFF, NOBODY, PICKUP, STOP
from structride.kernels.arrays import Ints, Records, joined
from structride.units import NEVER, ticks

NO_RIDES, NONE_LEFT_OUT = np.empty((0, 2), STOP), -3
ROOM = 12  # stops that each route can gain in one search
STEPS_A_RIDE = 40  # more would only repeat what has been tried
INDISPENSABLE = 1 << 44  # the worth of a ride that no saving may push out
# These are in the mean driving of a ride.
WORTH, GROWTH = 3.0, 0.05
FITTING_TEMPERATURE, FIRST_TEMPERATURE, LAST_TEMPERATURE = 0.15, 0.1, 0.005


class Draft:
    """`rides` are pairs of stops to be placed. A `strict` route gives up the rides that no longer fit on it."""

    def __init__(
        self,
        routes: Routes,
        chosen: Iterable[Route],
        now: int,
        rides: Records = NO_RIDES,
        *,
        without: int = NONE_LEFT_OUT,
        strict: Collection[Route] = (),
        seed: int = 0,
    ) -> None:
        self.routes = list(dict.fromkeys(chosen))
        self.now, self._seed = now, seed
        self._edits: Edits | None = None
        outlines, far = routes.outlines(self.routes, now), joined([route.far for route in self.routes])
        outlines["strict"] = [route in strict for route in self.routes] if strict else False
        last = max(int(far["deadline"].max(initial=now)), int(rides["deadline"].max(initial=now)))
        times = routes.times(max(int(outlines["opens"].min()), now), min(last, NEVER >> 1) + ticks(DAY), now)
        self.plan = load_plan(outlines, far, routes.state.fleet, without, len(rides), ROOM, times)
        self.added = range(len(self.plan.state) - len(rides), len(self.plan.state))
        if len(rides):
            rows = slice(self.added.start, None)
            self.plan.rides[rows], self.plan.state[rows] = rides, missing_rides(rides["request"][:, PICKUP])
            self.plan.rides["request"][rows], self.plan.state["required"] = np.array(self.added)[:, None], True
        self.everywhere = np.arange(len(self.routes))

    @property
    def missing(self) -> list[int]:
        rows: list[int] = np.flatnonzero(self.plan.state["route"] == MISSING).tolist()
        return rows

    def request(self, row: int) -> int:
        return int(self.plan.state["request"][row])

    def ride(self, row: int) -> Records:
        ride: Records = self.plan.rides[row].copy()
        ride["request"] = self.request(row)
        return ride

    def times_of(self, row: int) -> tuple[int, int]:
        stops = timetable(self.plan, int(self.plan.state["route"][row]))
        pickup, dropoff = stops["arrival"][
            (stops["request"] == self.request(row)) & (stops["action"] <= DROPOFF)
        ].tolist()
        return pickup, dropoff

    def would_fit(self, row: int) -> bool:
        """Tell whether plain insertion finds a place."""
        return not len(self._search(self.plan.copy(), [row], 0, Tuning(1.0, 1.0)))

    def fit(self, row: int, steps: int = 0, among: Ints | None = None, most_added: int = NEVER) -> bool:
        """Place a ride, moving others if need be but leaving none out. If it cannot be done, nothing is moved.

        Others are moved only if no more than `most_added` is then added to the driving.
        """
        self.plan = self.plan.with_room(ROOM)
        if not len(self._search(self.plan, [row], 0, Tuning(1.0, 1.0), among)):
            return True
        if not steps:
            return False
        trial, scale = self.plan.copy(), self.mean_driving()
        heat, missing = FITTING_TEMPERATURE * scale, np.array([row])
        tuning = Tuning(heat, heat, max(int(GROWTH * scale), 1), focus=0.8)
        # At first no more rides may be left out, whatever the driving. Then one may push out several.
        for worth in (INDISPENSABLE, WORTH * scale):
            trial.state["worth"] = worth
            if not len(missing := self._search(trial, missing.tolist(), steps // 2, tuning, among)):
                trial.state["worth"] = self.plan.state["worth"] = 0
                pays = trial.cost() - self.plan.cost() <= most_added
                self.plan = trial if pays else self.plan
                return pays
        return False

    def displace(self, rows: Sequence[int], worths: Ints, steps: int) -> None:
        """Place missing rides at the expense of those that are worth less. `worths` has one for every ride."""
        self.plan = self.plan.with_room(ROOM)
        self.plan.state["worth"], heat = worths, FITTING_TEMPERATURE * self.mean_driving()
        self._search(self.plan, rows, steps, Tuning(heat, heat / 10, focus=0.8))

    def improve(self, steps: int, among: Ints | None = None) -> bool:
        """Look for a plan with the same rides and less driving. Tell whether one was found."""
        self.plan = self.plan.with_room(ROOM)
        trial, scale = self.plan.copy(), self.mean_driving()
        trial.state["worth"] = INDISPENSABLE
        self._search(trial, [], steps, Tuning(FIRST_TEMPERATURE * scale, LAST_TEMPERATURE * scale), among)
        better = trial.cost() < self.plan.cost()
        self.plan = trial if better else self.plan
        return better

    def keep_next_stops(self, until: int = NEVER, *, first: bool = False) -> None:
        """Leave each driver the next rider, if due by then. With `first`, nothing may go before that stop either."""
        plan = self.plan
        heads = plan.stops[:, 1]
        rows = np.flatnonzero((heads["request"] >= 0) & (heads["arrival"] <= until))
        rows = rows[plan.state["told"][heads["request"][rows]] != NOBODY]
        plan.state["fixed"][heads["request"][rows]] = True
        if first:
            plan.routes["locked"][rows] = np.maximum(plan.routes["locked"][rows], 1)

    def keep_schedules(self, lengths: Ints) -> None:
        """Leave alone all that drivers have been told. `lengths` are those of the vehicles' schedules."""
        self.plan.state["fixed"] |= self.plan.state["told"] != NOBODY
        self.plan.routes["locked"] = [route.under_way * lengths[route.vehicle] for route in self.routes]

    def mean_driving(self) -> float:
        return max(int(self.plan.routes["driving"].sum()) / max(len(self.plan.state), 1), ticks(30))

    def _search(self, plan: Plan, rows: Sequence[int], steps: int, tuning: Tuning, among: Ints | None = None) -> Ints:
        if self._edits is None or self._edits.saved_stops.shape[1] != plan.stops.shape[1]:
            self._edits = make_edits(plan, self._seed)
        among = self.everywhere if among is None else among
        steps = min(steps, STEPS_A_RIDE * (len(rows) + int(plan.routes["length"][among].sum()) // 2 - len(among)))
        return search(plan, self._edits, among, np.array(rows, np.int64), steps, tuning)


def steps_for(routes: int, work: int) -> int:
    """A step takes time in proportion to the routes that it looks at, beyond a few."""
    return max(work // max(routes, 16), 50)


def stretched(ride: Records, delay: int) -> Records:
    """Let a ride be planned that much later than it was promised. The promise stays as it was."""
    later: Records = ride.copy()
    later["deadline"] += ride["spare"] + delay
    later["spare"] = -delay
    return later


def span_of(ride: Records) -> tuple[int, int]:
    return int(ride["earliest"][PICKUP]), int(ride["deadline"][DROPOFF])
