"""Sends a scenario's trips and fleet through a running service."""

import asyncio
import functools
import math
import secrets
import time
from collections.abc import Awaitable, Callable, Iterable
from typing import Any, TypeVar

import aiohttp
import uvloop

from structride.dispatch.settings import Settings
from structride.errors import InputError, StructRideError
from structride.runtime.garbage import collect_garbage_gently, settle
from structride.runtime.processes import allow_many_sockets
from structride.simulation.disturbance_draws import DisturbanceDraws
from structride.simulation.disturbances import Disturbances
from structride.simulation.driver import Boarding, Driver, Message
from structride.simulation.loadtest.bookings import Bodies
from structride.simulation.loadtest.connection import RETRY_FOR, Connection
from structride.simulation.loadtest.observations import FINAL_STATUSES, Observations, seconds
from structride.simulation.loadtest.socket_driver import SocketDriver
from structride.simulation.scenario import Scenario
from structride.units import TICKS_PER_SECOND

AT_ONCE = 16  # calls, while setting up and checking
ASK_EVERY_SECONDS, MOST_ASKED = 0.5, 200  # so that checking does not become the load
# A request that has not ended this long after the last deadline, in service time and then in real time, is lost.
GRACE_SECONDS, REAL_GRACE_SECONDS = 600, 10

Item = TypeVar("Item")


class LoadTest:
    def __init__(
        self,
        scenario: Scenario,
        url: str,
        *,
        speed: float | None,
        settings: Settings | None = None,
        disturbances: Disturbances | None = None,
        connect_within: float = 5,
        api_key: str | None = None,
        ping_seconds: float | None = None,
        linger_seconds: float = math.inf,
        rider_of: Callable[[int], Message] | None = None,
    ) -> None:
        """After the last request it goes on until all have ended, or for `linger_seconds` of service time.

        `rider_of` gives the name, phone and note to send with a trip.
        """
        self._rider_of = rider_of
        self._api_key, self._ping_seconds, self._linger = api_key, ping_seconds, linger_seconds
        self.enough = False  # set it to send no more requests
        self._scenario, self._url, self._speed, self._settings = scenario, url, speed, settings or Settings()
        self._draws = DisturbanceDraws(scenario, disturbances or Disturbances(), self._settings.seed)
        self._region: str | None = None
        self._open: dict[str, tuple[float, float]] = {}  # request not known to have ended -> its two deadlines
        self._absent: set[str] = set()
        self._boardings: dict[str, Boarding] = {}
        self._bodies = Bodies(scenario, self._settings)
        self._cabs: dict[int, SocketDriver] = {}
        self._connect_within = connect_within
        self._run_id = secrets.token_hex(6)
        self.observations = Observations(len(scenario.arrival_order))

    def run(self) -> dict[str, Any]:
        allow_many_sockets()
        self._scenario.city.path(0, 1)  # loads the kernel before the clock starts
        try:
            return uvloop.run(self._run())
        except* StructRideError as errors:
            first: BaseException = errors
            while isinstance(first, BaseExceptionGroup):
                first = first.exceptions[0]
            raise first from None

    async def _run(self) -> dict[str, Any]:
        observations, fleet = self.observations, self._scenario.fleet
        async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0, keepalive_timeout=2)) as session:
            self._connection = connection = Connection(session, self._url, observations, api_key=self._api_key)
            observations.stage = "waiting for the service"
            await connection.await_ready(connect_within=self._connect_within)
            await connection.set_clock()
            if self._speed not in (None, connection.speed):
                raise InputError(
                    f"--speed is {self._speed:g}, but the service has --clock-speed {connection.speed:g}. Match them."
                )
            async with asyncio.TaskGroup() as group:
                observations.stage = "connecting vehicles"
                chores = collect_garbage_gently(lambda: len(self._cabs)), connection.send_messages()
                cabs = [group.create_task(chore) for chore in chores]
                await _for_each(range(len(fleet)), lambda number: self._start_cab(number, group, cabs))
                await connection.set_clock(self._region)
                phases = await connection.phase_seconds(self._region)
                settle()
                began = await self._declare_shifts()
                observations.stage = "sending requests"
                cabs.append(group.create_task(self._keep_asking()))
                await self._send_requests(began)
                observations.stage = "taking the last riders home"
                await self._await_the_end()
                observations.stage, took = "done", time.monotonic() - began
                for cab in cabs:
                    cab.cancel()
            since = await connection.phase_seconds(self._region)
        phases = {phase: round(max(total - phases.get(phase, 0), 0), 4) for phase, total in since.items() if phases}
        run = {
            "vehicles": len(fleet),
            "speed": connection.speed,
            "run_seconds": round(took, 1),
            "phase_seconds": phases,
        }
        return {**observations.summary(), "skipped": self._scenario.skipped_counts(), **run}

    async def _start_cab(self, number: int, group: asyncio.TaskGroup, cabs: list[asyncio.Task[None]]) -> None:
        city, fleet = self._scenario.city, self._scenario.fleet
        node, draws = int(fleet.node[number]), self._draws
        driver = Driver(
            city,
            node,
            dwell=self._settings.dwell,
            ping_phase=number / len(fleet),
            noise=draws.noise,
            absent=self._absent,
            boardings=self._boardings,
            seed=draws.seed,
            ping_seconds=self._ping_seconds,
        )
        self._cabs[number] = cab = SocketDriver(fleet.ids[number], driver, self._connection, self.observations)
        status, answer = await self._connection.call("PUT", cab.path, json=self._bodies.vehicle(number))
        if status >= 400:
            raise InputError(f'The service refused vehicle "{fleet.ids[number]}": {answer["detail"]}')
        self._region = answer["region"]
        await cab.sign_in()
        cabs.append(group.create_task(cab.run()))
        try:
            async with asyncio.timeout(RETRY_FOR):
                await cab.connected.wait()
        except TimeoutError:
            raise StructRideError(f"No schedule came over the websocket {cab.path}/schedule.") from None

    async def _declare_shifts(self) -> float:
        """Fix the real time at which the first request is due, and wait for it. The shifts count from that."""
        connection, bodies, scenario = self._connection, self._bodies, self._scenario

        async def declare(number: int, body: Message) -> None:
            status, answer = await connection.call("PUT", f"{self._cabs[number].path}/shifts", json=body, patient=True)
            if status >= 400:
                raise InputError(
                    f'The service refused the shifts of "{scenario.fleet.ids[number]}": {answer["detail"]}'
                )

        self.observations.stage, took = "declaring shifts", 0.0
        for _ in range(2):  # the first may wait for the worker to compile, and the second shows how long this takes
            asked = time.monotonic()
            await _for_each(bodies.shifts, lambda number: declare(number, {"shifts": []}))
            took = time.monotonic() - asked
        began = time.monotonic() + (lead := 3 * took * bool(bodies.shifts))
        first = scenario.time[scenario.arrival_order[0]] / TICKS_PER_SECOND
        bodies.offset = connection.now() + lead * connection.speed - first
        await _for_each(bodies.shifts, lambda number: declare(number, bodies.shifts_of(number)))
        await asyncio.sleep(max(began - time.monotonic(), 0))
        return began

    async def _send_requests(self, began: float) -> None:
        """Send each trip when it is due, whether or not earlier ones have been answered."""
        scenario = self._scenario
        first = int(scenario.time[scenario.arrival_order[0]])
        async with asyncio.TaskGroup() as group:
            for when, number, duty in self._draws.dropouts:
                group.create_task(self._after(when - first, functools.partial(self._cabs[number].drop_out, duty)))
            for trip in scenario.arrival_order.tolist():
                due = began + (int(scenario.time[trip]) - first) / TICKS_PER_SECOND / self._connection.speed
                if due > time.monotonic():
                    await asyncio.sleep(due - time.monotonic())
                if self.enough:
                    self.observations.requests = len(self.observations.send_lag_ms)
                    break
                group.create_task(self._send_request(trip, due))

    async def _after(self, ticks: int, step: Callable[[], Awaitable[object]]) -> None:
        await asyncio.sleep(ticks / TICKS_PER_SECOND / self._connection.speed)
        await step()

    async def _send_request(self, trip: int, due: float) -> None:
        observations = self.observations
        observations.send_lag_ms.append(max(0, 1000 * (time.monotonic() - due)))
        body, headers = self._bodies.request(trip), {"Idempotency-Key": f"{self._run_id}-{trip}"}
        rider = {"rider": self._rider_of(trip)} if self._rider_of else {}
        status, answer = await self._connection.call("POST", "/requests", json=body | rider, headers=headers)
        observations.post_ms.append(1000 * (time.monotonic() - due))
        if status == 202:
            observations.due[answer["id"]], observations.trips[answer["id"]] = due, trip
            if "pickup_at" in body or "arrive_by" in body:
                observations.booked.add(answer["id"])
            if body.keys() - {"origin", "destination", "riders"}:
                dwell = answer.get("boarding_seconds", self._settings.dwell)
                self._boardings[answer["id"]] = Boarding(seconds(answer["pickup_at"]), dwell)
            self._note(answer)
            if self._draws.absent[trip]:
                self._absent.add(answer["id"])
            if (delay := self._draws.cancels_after.get(trip)) is not None:
                await self._after(delay, lambda: self._connection.call("POST", f"/requests/{answer['id']}/cancel"))
        else:
            observations.refused += 1
            observations.errors[answer["code"]] += 1

    async def _keep_asking(self) -> None:
        """Ask after a booking until it is decided, and after each request once it should have ended."""
        while True:
            await asyncio.sleep(ASK_EVERY_SECONDS)
            observations, now = self.observations, self._connection.now()
            due = [
                request
                for request, (pickup, dropoff) in self._open.items()
                if observations.delivered(request)
                or (dropoff if request in observations.scheduled else pickup) < now
                or observations.is_undecided(request)
            ]
            await _for_each(due[:MOST_ASKED], self._ask_after)

    async def _await_the_end(self) -> None:
        connection = self._connection
        last = max((dropoff for _, dropoff in self._open.values()), default=0)
        give_up = min(last + GRACE_SECONDS + REAL_GRACE_SECONDS * connection.speed, connection.now() + self._linger)
        while self._open and connection.now() < give_up:
            await asyncio.sleep(ASK_EVERY_SECONDS)
        await _for_each(list(self._open), self._ask_after)

    async def _ask_after(self, request: str) -> None:
        status, answer = await self._connection.call("GET", f"/requests/{request}")
        if status == 200:
            self._note(answer)
        elif self._open.pop(request, None):
            self.observations.errors[answer["code"]] += 1

    def _note(self, answer: Message) -> None:
        if answer["id"] in self.observations.answers and answer["id"] not in self._open:
            return  # an answer that was overtaken by the last
        self.observations.answers[answer["id"]] = answer
        self._open.pop(answer["id"], None)  # if it is still open, it goes to the back of those to ask after
        if answer["status"] not in FINAL_STATUSES:
            self._open[answer["id"]] = seconds(answer["pickup_deadline"]), seconds(answer["dropoff_deadline"])


async def _for_each(items: Iterable[Item], step: Callable[[Item], Awaitable[None]]) -> None:
    queue = iter(items)

    async def work() -> None:
        for item in queue:
            await step(item)

    async with asyncio.TaskGroup() as group:
        for _ in range(AT_ONCE):
            group.create_task(work())
