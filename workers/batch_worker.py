"""The one writer: every Δ it reads the streams, dispatches and commits."""

import contextlib
import logging
import threading
import time
from collections import deque

from structride.dispatch.settings import Settings
from structride.dispatch.warmup import BOOKING_PARTS, warm_up_in_background
from structride.inputs.trips import read_history
from structride.store.connection import Unavailable, connect, open_region
from structride.store.records import Offer
from structride.store.worker_store import Superseded, WorkerStore
from structride.units import TICKS_PER_SECOND, ticks
from structride.workers.live_plan import needs_planner
from structride.workers.live_state import LiveState
from structride.workers.new_map import move_to_map
from structride.workers.retention import Retention
from structride.workers.traffic import Traffic

# Real seconds.
RETRY_SECONDS = 0.1
RENEW_SECONDS = 0.25
QUOTE_EVERY_SECONDS = 0.04
IMPROVING_STEP_SECONDS = 0.01  # allowed for the last step before a look at the quotes
FASTEST_WITHOUT_PLANNER = 10  # with a faster clock, bookings would fall due while it is still being compiled
QUOTES_AT_ONCE = 200
SHORTEST_LEASE, LONGEST_LEASE = 0.75, 4
LONGEST_STRETCH = 60
SWEEP_EVERY_SECONDS = 1
DECIDE_FOR_SECONDS = 0.1  # at a stretch, so that a rush of bookings holds up neither batches nor the lease

log = logging.getLogger(__name__)


class BatchWorker:
    def __init__(
        self,
        traffic: Traffic,
        settings: Settings,
        retention: Retention,
        url: str,
        *,
        clock_speed: float,
        can_refine: threading.Event,
    ) -> None:
        self._traffic, self._settings, self._speed = traffic, settings, clock_speed
        self._client, self._keys = connect(url, traffic.keys), traffic.keys
        self._retention = ticks(retention.of_requests(settings.profile)), ticks(retention.vehicle_retention_seconds)
        self._sweep_at = 0.0
        period = settings.batch_seconds / clock_speed
        self._lease = lease = min(max(1.5 * period, SHORTEST_LEASE), LONGEST_LEASE)
        self._store = WorkerStore(self._client, self._keys, lease_seconds=lease, ready_seconds=2 * period + lease)
        self._said = ""
        self._can_refine, self._can_plan = can_refine, warm_up_in_background(traffic.city, BOOKING_PARTS)
        self._quotes: deque[Offer] = deque()
        self._demand_history = read_history(traffic.city, settings, traffic.time_of_day)

    def run(self, stop: threading.Event) -> None:
        """Work until told to stop. After any failure or refusal, start over from what is stored."""
        with self._client, self._traffic.following():
            while not stop.is_set():
                self._traffic.check()
                try:
                    self._serve_one_epoch(stop)
                except Superseded:
                    self._say(logging.WARNING, "The store has moved on without this worker.")
                except Unavailable as error:
                    self._say(logging.WARNING, f"Waiting for Redis: {error}")
                stop.wait(RETRY_SECONDS)
            with contextlib.suppress(Unavailable):
                self._store.give_up_lease()

    def _serve_one_epoch(self, stop: threading.Event) -> None:
        worker_store, step = self._store, ticks(self._settings.batch_seconds)
        open_region(self._client, self._keys, network=self._traffic.city.network, clock_speed=self._speed)
        began = time.perf_counter()
        checkpoint = worker_store.take_lease()
        if checkpoint is None:
            if self._can_plan.is_set() and self._can_refine.is_set():
                self._say(logging.INFO, "Another worker holds the lease. Standing by.")
            return
        if not self._can_plan.is_set() and (self._speed > FASTEST_WITHOUT_PLANNER or needs_planner(checkpoint)):
            worker_store.give_up_lease()
            while not (self._can_plan.wait(RETRY_SECONDS) or stop.is_set()):
                pass
            return
        move_to_map(worker_store, checkpoint, self._traffic.city.network)
        state = LiveState(
            self._traffic.city, self._settings, checkpoint, int(worker_store.renew_lease()), self._traffic
        )
        state.learning.follow(self._traffic)
        if self._demand_history:
            state.dispatcher.algorithm.expect(self._demand_history)
        self._say(
            logging.INFO,
            f"Dispatching with {self._settings.algorithm} in epoch {worker_store.epoch}, from "
            f"{len(checkpoint.plans):,} stored vehicles and {len(checkpoint.bookings):,} open requests.",
        )
        self._outlast(began, at_least=worker_store.lease_seconds)
        due, stopwatch = 0, state.stopwatch
        while not stop.is_set():
            began = time.perf_counter()
            stopwatch.lap("idle")
            now = worker_store.renew_lease()
            if worker_store.take_outage():
                state.dispatcher.end_outage(int(now))
            state.can_plan, state.dispatcher.algorithm.refines = self._can_plan.is_set(), self._can_refine.is_set()
            pings = worker_store.read_pings()  # first, so that each one's vehicle is among the commands read
            state.apply(worker_store.read_commands(), pings, int(now))
            stopwatch.lap("input")
            stop_deciding = time.perf_counter() + DECIDE_FOR_SECONDS
            while (more := state.decide_next()) and time.perf_counter() < stop_deciding:
                pass
            stopwatch.lap("bookings")
            if now >= due:
                self._traffic.check()
                state.learning.follow(self._traffic)
                batch = state.dispatch(int(now))
                batch.seconds = time.perf_counter() - began
                stopwatch.lap("checkpoint")
                batch.phases = {phase: seconds for phase, seconds in stopwatch.seconds.items() if phase != "idle"}
                stopwatch.restart()
                self._outlast(began)
                worker_store.commit(batch)
                stopwatch.lap("commit")
                due = (int(now) // step + 1) * step
            elif state.has_answers:
                self._outlast(began)
                worker_store.commit(state.answers(int(now)))
                stopwatch.lap("commit")
            if began > self._sweep_at:
                self._sweep(time.perf_counter())
                stopwatch.lap("retention")
            wake = began + min((due - now) / TICKS_PER_SECOND / self._speed, RENEW_SECONDS)
            self._pass_time(state, int(now), 0 if more else wake, stop)

    def _pass_time(self, state: LiveState, now: int, until: float, stop: threading.Event) -> None:
        """Answer quotes and improve the plan, until that time or until a command needs its answer."""
        while not self._answer_quotes(state, now) and (left := until - time.perf_counter()) > 0:
            look_at = time.perf_counter() + min(left, QUOTE_EVERY_SECONDS)
            state.stopwatch.lap("idle")
            while time.perf_counter() < look_at - IMPROVING_STEP_SECONDS and state.dispatcher.bookings.improve(now):
                pass
            state.stopwatch.lap("improving")
            if stop.wait(max(look_at - time.perf_counter(), 0)):
                return

    def _outlast(self, began: float, at_least: float = 0) -> None:
        """Keep the lease longer than the work takes, or two workers would take it from each other for ever."""
        self._store.lease_seconds = max(self._lease, at_least, min(2 * (time.perf_counter() - began), LONGEST_STRETCH))

    def _sweep(self, now: float) -> None:
        """A little at a time, since Redis answers nobody else meanwhile."""
        while self._store.sweep(*self._retention):
            if time.perf_counter() > now + RENEW_SECONDS:
                return
        self._sweep_at = now + SWEEP_EVERY_SECONDS

    def _answer_quotes(self, state: LiveState, now: int) -> bool:
        """Tell whether there is more to answer. A quote ahead may take long, so the rest wait their turn."""
        urgent, offers = self._store.take_questions(max(QUOTES_AT_ONCE - len(self._quotes), 0))
        if not urgent:  # or else they must count that command
            self._quotes += offers
        answers, until = {}, time.perf_counter() + DECIDE_FOR_SECONDS
        while self._quotes and time.perf_counter() < until:
            offer = self._quotes.popleft()
            answers[offer.booking["id"]] = state.quote(offer, now)
        if answers:
            self._store.answer_quotes(answers)
        if urgent:
            self._quotes += offers
        return urgent or bool(self._quotes)

    def _say(self, level: int, message: str) -> None:
        """Log a change of state once, however often it is met."""
        if message != self._said:
            log.log(level, "%s", message, extra={"region": self._keys.region})
        self._said = message
