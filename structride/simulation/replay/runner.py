"""Drives the dispatcher from a trip file, as fast as it can."""

from bisect import bisect_right
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from structride.dispatch.algorithm import Algorithm
from structride.dispatch.dispatcher import Dispatcher
from structride.dispatch.planner.terms import BOOKING, as_requests
from structride.dispatch.settings import DEFAULTS, Settings
from structride.dispatch.state.changes import Changes
from structride.dispatch.state.pool import Obstacle
from structride.dispatch.state.schedules import Duty
from structride.dispatch.state.stops import DROPOFF, PICKUP
from structride.dispatch.warmup import BOOKING_PARTS, warm_up
from structride.dispatch.windows import NOT_GIVEN
from structride.errors import InputError
from structride.inputs.trips import read_history
from structride.kernels.arrays import Ints, Records
from structride.roads.city import City
from structride.roads.hourly import HourlyTimes
from structride.roads.traffic import usual_hourly_times
from structride.runtime.stopwatch import Stopwatch
from structride.simulation.bookings import bookings_of, capacities, direct_times, shifts_by_vehicle
from structride.simulation.disturbance_draws import DisturbanceDraws
from structride.simulation.disturbances import Disturbances
from structride.simulation.replay.exact_fleet import ExactFleet
from structride.simulation.replay.noisy_fleet import NoisyFleet
from structride.simulation.replay.shift_visits import with_shifts
from structride.simulation.replay.thread_trials import thread_trials
from structride.simulation.scenario import Scenario
from structride.units import NEVER, ticks

HOUR = ticks(3600)
IMPROVING_STEPS = 2  # in one batch
UNDISTURBED = Disturbances()

# How a request can end other than at its drop-off, as (status, reason). The first are the obstacles, in order.
ENDINGS = (
    *(("expired", obstacle.name.lower()) for obstacle in Obstacle),
    ("cancelled", "cancelled_by_rider"),
    ("cancelled", "vehicle_broke_down"),
    ("no_show", "rider_absent"),
)
CANCELLED, BROKE_DOWN, NO_SHOW = range(len(Obstacle), len(ENDINGS))
NO_ENDING = -1


@dataclass(frozen=True)
class Run:
    """Arrays marked [trip] have an entry for each of the scenario's."""

    scenario: Scenario
    settings: Settings
    disturbances: Disturbances
    visits: Records  # by vehicle, then time
    ending: Ints  # [trip]: an index into ENDINGS, or NO_ENDING
    direct: Ints  # [trip]: at the time of the request
    deadline: Ints  # [trip]: of the drop-off, as it was first promised
    phase_seconds: dict[str, float]
    work: dict[str, int]
    # Both or neither. They are given if `scenario.has_bookings`.
    bookings: Records | None = None  # [trip]: with the `earliest` and `pickup_deadline` that were first promised
    confirmed_at: Ints | None = None  # [trip]: or NOT_GIVEN


def replay(
    scenario: Scenario,
    settings: Settings,
    progress: Callable[[int], None] = lambda requests: None,
    *,
    disturbances: Disturbances = UNDISTURBED,
    hourly_times: Ints | None = None,
    prepare: Callable[[Algorithm], None] = lambda algorithm: None,
    spare_core: bool = False,
) -> Run:
    """Run a batch every Δ. `progress` is told how many requests have been made, and `prepare` gets the algorithm.

    With a `spare_core`, it may use more processor time to finish sooner.
    """
    if disturbances.no_show_rate and not settings.no_show_grace:
        raise InputError("With --no-show-grace 0 a vehicle would wait for ever at a no-show. Give it some seconds.")
    warm_up_replay(scenario.city, settings, bookings=scenario.has_bookings)
    if hourly_times is None:
        hourly_times = usual_hourly_times(scenario.city.network)
    return _Replay(scenario, settings, disturbances, hourly_times).run(progress, prepare, spare_core)


def warm_up_replay(like: City | None = None, settings: Settings = DEFAULTS, *, bookings: bool = False) -> None:
    warm_up(like, settings, {**(BOOKING_PARTS if bookings else {}), "driving": _drive})


def _drive(city: City) -> None:
    dispatcher = Dispatcher(city, DEFAULTS)
    dispatcher.add_vehicle(0, 1, 0)
    ExactFleet(dispatcher).finish(0)


class _Replay:
    def __init__(self, scenario: Scenario, settings: Settings, disturbances: Disturbances, hourly: Ints | None) -> None:
        self._scenario, self._settings, self._disturbances, self._hourly = scenario, settings, disturbances, hourly
        self._stopwatch, noisy = Stopwatch(), bool(disturbances) or hourly is not None
        self._dispatcher = dispatcher = Dispatcher(scenario.city, settings, supervised=noisy, lap=self._stopwatch.lap)
        for node, capacity in zip(scenario.fleet.node.tolist(), capacities(scenario.fleet), strict=True):
            dispatcher.add_vehicle(node, capacity, scenario.start)
        if hourly is not None and scenario.has_bookings:
            dispatcher.bookings.hourly = HourlyTimes(scenario.city, hourly, scenario.time_of_day)
        self._shifts, self._breaks = shifts_by_vehicle(scenario.fleet), list[tuple[int, int]]()
        for vehicle, shifts in self._shifts.items():
            dispatcher.bookings.set_shifts(vehicle, shifts, scenario.start)
        if demand_history := read_history(scenario.city, settings, scenario.time_of_day):
            dispatcher.algorithm.expect(demand_history)
        draws = DisturbanceDraws(scenario, disturbances, settings.seed)
        self._fleet = NoisyFleet(dispatcher, draws) if noisy else ExactFleet(dispatcher, len(scenario.trips))
        self._fleet.drive_until(scenario.start)  # loads its kernels before the stopwatch starts
        self._dropouts = deque(draws.dropouts)
        self._cancellations = deque(sorted((int(scenario.time[t]) + d, t) for t, d in draws.cancels_after.items()))
        self._expired, self._ended = list[Ints](), list[tuple[int, int]]()  # rows and pairs of (trip, ending)
        self._direct, self._deadline = scenario.direct.copy(), np.zeros_like(scenario.direct)
        self._bookings = np.zeros(len(scenario.trips), BOOKING) if scenario.has_bookings else None
        self._confirmed_at = None if self._bookings is None else np.full(len(scenario.trips), NOT_GIVEN)
        self._requests = self._promise(scenario.arrival_order)
        self._made_at = scenario.time[scenario.arrival_order].data  # whose items are plain numbers
        self._made = self._reassigned = 0
        self._hour = -1

    def run(self, progress: Callable[[int], None], prepare: Callable[[Algorithm], None], spare_core: bool) -> Run:
        dispatcher, fleet, stopwatch = self._dispatcher, self._fleet, self._stopwatch
        step, now = ticks(self._settings.batch_seconds), self._scenario.start
        prepare(dispatcher.algorithm)
        stopwatch.restart()
        for stays_awake in thread_trials(lambda: self._made) if spare_core else repeat(False):
            dispatcher.algorithm.stays_awake = stays_awake
            if not (dispatcher.state.pool.size[0] or fleet.needs_every_batch()):  # there is nothing to decide yet
                due = min(dispatcher.bookings.next_due(), self._next_event())
                if due == NEVER:
                    break
                now += max(0, -((now - min(due, dispatcher.algorithm.next_due())) // step)) * step
            fleet.drive_until(now)
            self._tell(now)
            stopwatch.lap("simulation")
            self._note(dispatcher.dispatch(now), now)
            progress(self._made)
            now += step
        fleet.finish(now)
        ending = self._endings()
        stopwatch.lap("simulation")

        visits = fleet.log.visits[: fleet.log.used[0]]
        visits = visits[np.argsort(visits["vehicle"], kind="stable")]
        if self._shifts and self._bookings is not None:
            visits = with_shifts(visits, self._shifts, self._breaks, self._bookings["dwell"], self._scenario.city)
        return Run(
            self._scenario,
            self._settings,
            self._disturbances,
            visits,
            ending,
            self._direct,
            self._deadline,
            dict(stopwatch.seconds),
            {"reassigned": self._reassigned, **dispatcher.work()},
            self._bookings,
            self._confirmed_at,
        )

    def _next_event(self) -> int:
        """A cancellation or a dropout matters by itself only while rides are booked ahead."""
        due = self._made_at[self._made] if self._made < len(self._requests) else NEVER
        if self._dispatcher.bookings.routes.holding:
            due = min([due, *(queue[0][0] for queue in (self._cancellations, self._dropouts) if queue)])
        return int(due)

    def _tell(self, now: int) -> None:
        """Tell the dispatcher all that has happened up to now."""
        if self._hourly is not None and self._hour != now // HOUR:
            self._hour = now // HOUR
            edge_times = self._hourly[self._scenario.hour_of_day(now)]
            self._dispatcher.set_travel_times(self._scenario.city.with_edge_times(edge_times))
            self._requests[self._made :] = self._promise(self._scenario.arrival_order[self._made :])
            self._stopwatch.lap("travel_times")
        before, self._made = self._made, bisect_right(self._made_at, now, self._made)
        if self._bookings is None:
            self._dispatcher.add_requests(self._requests[before : self._made])
        else:
            self._hear(self._bookings[self._scenario.arrival_order[before : self._made]], now)
        while self._cancellations and self._cancellations[0][0] <= now:
            self._cancel(self._cancellations.popleft()[1])
        while self._dropouts and self._dropouts[0][0] <= now:
            self._drop_out(*self._dropouts.popleft()[1:], now)

    def _hear(self, rows: Records, now: int) -> None:
        """Answer each booking before hearing the next, and spend a fixed amount of work on improving the plan."""
        bookings = self._dispatcher.bookings
        ahead = np.maximum(rows["earliest"], rows["dropoff_earliest"]) > self._scenario.time[rows["number"]]
        for index in np.flatnonzero(ahead).tolist():
            if (obstacle := bookings.book(rows[index : index + 1], now).obstacle) is not None:
                self._ended.append((int(rows["number"][index]), obstacle))
        self._dispatcher.add_requests(as_requests(rows[~ahead]))
        for _ in range(IMPROVING_STEPS):
            bookings.improve(now)
        self._stopwatch.lap("bookings")

    def _note(self, changes: Changes, now: int) -> None:
        if self._confirmed_at is not None:
            self._confirmed_at[changes.confirmed] = now
            self._breaks += changes.breaks
        self._fleet.follow(changes.vehicles)
        self._reassigned += len(changes.moved) + len(changes.released)
        if len(changes.expired):
            self._expired.append(changes.expired)
        for trip in changes.no_shows:
            self._ended.append((trip, NO_SHOW))

    def _cancel(self, trip: int) -> None:
        if self._dispatcher.is_waiting(trip):
            self._dispatcher.cancel(trip)
            self._ended.append((trip, CANCELLED))

    def _drop_out(self, vehicle: int, duty: Duty, now: int) -> None:
        """After a breakdown the operator cancels the rides of those aboard."""
        self._dispatcher.set_duty(vehicle, duty)
        stops = self._dispatcher.stops(vehicle)
        if duty == Duty.BROKEN_DOWN and isinstance(self._fleet, NoisyFleet):
            for trip in np.setdiff1d(*(stops["request"][stops["action"] == a] for a in (DROPOFF, PICKUP))).tolist():
                self._fleet.strand(vehicle, trip, now)
                self._dispatcher.cancel(trip)
                self._ended.append((trip, BROKE_DOWN))

    def _endings(self) -> Ints:
        trips, endings = np.concatenate([*self._expired, np.array(self._ended, np.int64).reshape(-1, 2)]).T
        for trip in np.flatnonzero(np.bincount(trips) > 1).tolist():
            raise RuntimeError(f"Request {trip} ended twice: {[ENDINGS[each] for each in endings[trips == trip]]}.")
        ending = np.full(len(self._scenario.trips), NO_ENDING)
        ending[trips] = endings
        return ending

    def _promise(self, trips: Ints) -> Records:
        """Work out the trips' deadlines by the travel times now in force."""
        scenario, dispatcher = self._scenario, self._dispatcher
        self._direct[trips] = direct_times(scenario, trips, dispatcher.bookings.hourly, dispatcher.city)
        rows = bookings_of(scenario, self._settings, trips, self._direct[trips])
        self._deadline[trips] = rows["dropoff_deadline"]
        if self._bookings is not None:
            self._bookings[trips] = rows
        return as_requests(rows)
