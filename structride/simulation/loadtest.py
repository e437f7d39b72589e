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
from structride.garbage import collect_garbage_gently, settle
from structride.processes import allow_many_sockets
from structride.simulation.cab import Cab
from structride.simulation.disturbances import Disturbances
from structride.simulation.driver import Driver, Message
from structride.simulation.fates import Fates
from structride.simulation.link import RETRY_FOR, Link
from structride.simulation.scenario import Scenario
from structride.simulation.tally import FINAL_STATUSES, Tally, seconds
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
    ) -> None:
        """After the last request it goes on until all have ended, or for `linger_seconds` of service time."""
        self._api_key, self._ping_seconds, self._linger = api_key, ping_seconds, linger_seconds
        self.enough = False  # set it to send no more requests
        self._scenario, self._url, self._speed, self._settings = scenario, url, speed, settings or Settings()
        self._fates = Fates(scenario, disturbances or Disturbances(), self._settings.seed)
        self._region: str | None = None
        self._open: dict[str, tuple[float, float]] = {}  # request not known to have ended -> its two deadlines
        self._absent: set[str] = set()
        self._cabs: dict[int, Cab] = {}
        self._connect_within = connect_within
        self._run_id = secrets.token_hex(6)
        self.tally = Tally(len(scenario.arrival_order))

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
        tally, fleet = self.tally, self._scenario.fleet
        async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0, keepalive_timeout=2)) as session:
            self._link = link = Link(session, self._url, tally, api_key=self._api_key)
            tally.stage = "waiting for the service"
            await link.await_ready(connect_within=self._connect_within)
            await link.set_clock()
            if self._speed not in (None, link.speed):
                raise InputError(
                    f"--speed is {self._speed:g}, but the service runs at --clock-speed {link.speed:g}. Match them."
                )
            async with asyncio.TaskGroup() as group:
                tally.stage = "connecting vehicles"
                cabs = [group.create_task(collect_garbage_gently(lambda: len(self._cabs)))]
                await _for_each(range(len(fleet)), lambda number: self._start_cab(number, group, cabs))
                await link.set_clock(self._region)
                phases = await link.phase_seconds(self._region)
                settle()
                tally.stage, began = "sending requests", time.monotonic()
                cabs.append(group.create_task(self._keep_asking()))
                await self._send_requests()
                tally.stage = "taking the last riders home"
                await self._await_the_end()
                tally.stage, took = "done", time.monotonic() - began
                for cab in cabs:
                    cab.cancel()
            since = await link.phase_seconds(self._region)
        phases = {phase: round(max(total - phases.get(phase, 0), 0), 4) for phase, total in since.items() if phases}
        run = {"vehicles": len(fleet), "speed": link.speed, "run_seconds": round(took, 1), "phase_seconds": phases}
        return {**tally.summary(), "skipped": self._scenario.skipped_counts(), **run}

    async def _start_cab(self, number: int, group: asyncio.TaskGroup, cabs: list[asyncio.Task[None]]) -> None:
        city, fleet = self._scenario.city, self._scenario.fleet
        node, fates = int(fleet.node[number]), self._fates
        driver = Driver(
            city,
            node,
            dwell=self._settings.dwell,
            ping_phase=number / len(fleet),
            noise=fates.noise,
            absent=self._absent,
            seed=fates.seed,
            ping_seconds=self._ping_seconds,
        )
        self._cabs[number] = cab = Cab(fleet.ids[number], driver, self._link, self.tally)
        body = {"capacity": int(fleet.capacity[number]), "location": _place(city.network.place(node))}
        status, answer = await self._link.call("PUT", cab.path, json=body)
        if status >= 400:
            raise InputError(f'The service refused vehicle "{fleet.ids[number]}": {answer["detail"]}')
        self._region = answer["region"]
        await cab.sign_in()
        cabs.append(group.create_task(cab.run()))
        try:
            await asyncio.wait_for(cab.connected.wait(), RETRY_FOR)
        except TimeoutError:
            raise StructRideError(f"No schedule came over the websocket {cab.path}/schedule.") from None

    async def _send_requests(self) -> None:
        """Send each trip when it is due, whether or not earlier ones have been answered."""
        scenario, began = self._scenario, time.monotonic()
        first = int(scenario.time[scenario.arrival_order[0]])
        async with asyncio.TaskGroup() as group:
            for when, number, duty in self._fates.dropouts:
                group.create_task(self._after(when - first, functools.partial(self._cabs[number].drop_out, duty)))
            for trip in scenario.arrival_order.tolist():
                due = began + (int(scenario.time[trip]) - first) / TICKS_PER_SECOND / self._link.speed
                if due > time.monotonic():
                    await asyncio.sleep(due - time.monotonic())
                if self.enough:
                    self.tally.requests = len(self.tally.send_lag_ms)
                    break
                group.create_task(self._send_request(trip, due))

    async def _after(self, ticks: int, step: Callable[[], Awaitable[object]]) -> None:
        await asyncio.sleep(ticks / TICKS_PER_SECOND / self._link.speed)
        await step()

    async def _send_request(self, trip: int, due: float) -> None:
        trips, tally = self._scenario.trips, self.tally
        tally.send_lag_ms.append(max(0, 1000 * (time.monotonic() - due)))
        ends = {"origin": _place(trips.origin[trip]), "destination": _place(trips.destination[trip])}
        body, headers = {**ends, "riders": int(trips.riders[trip])}, {"Idempotency-Key": f"{self._run_id}-{trip}"}
        status, answer = await self._link.call("POST", "/requests", json=body, headers=headers)
        tally.post_ms.append(1000 * (time.monotonic() - due))
        if status == 202:
            tally.due[answer["id"]], tally.trips[answer["id"]] = due, trip
            self._note(answer)
            if self._fates.absent[trip]:
                self._absent.add(answer["id"])
            if (delay := self._fates.cancels_after.get(trip)) is not None:
                await self._after(delay, lambda: self._link.call("POST", f"/requests/{answer['id']}/cancel"))
        else:
            tally.refused += 1
            tally.errors[answer["code"]] += 1

    async def _keep_asking(self) -> None:
        """Ask after each request once it should have ended, before the service's retention deletes it."""
        while True:
            await asyncio.sleep(ASK_EVERY_SECONDS)
            tally, now = self.tally, self._link.now()
            due = [
                request
                for request, (pickup, dropoff) in self._open.items()
                if tally.delivered(request) or (dropoff if request in tally.scheduled else pickup) < now
            ]
            await _for_each(due[:MOST_ASKED], self._ask_after)

    async def _await_the_end(self) -> None:
        link = self._link
        last = max((dropoff for _, dropoff in self._open.values()), default=0)
        give_up = min(last + GRACE_SECONDS + REAL_GRACE_SECONDS * link.speed, link.now() + self._linger)
        while self._open and link.now() < give_up:
            await asyncio.sleep(ASK_EVERY_SECONDS)
        await _for_each(list(self._open), self._ask_after)

    async def _ask_after(self, request: str) -> None:
        status, answer = await self._link.call("GET", f"/requests/{request}")
        if status == 200:
            self._note(answer)
        elif self._open.pop(request, None):
            self.tally.errors[answer["code"]] += 1

    def _note(self, answer: Message) -> None:
        if answer["id"] in self.tally.answers and answer["id"] not in self._open:
            return  # an answer that was overtaken by the last
        self.tally.answers[answer["id"]] = answer
        self._open.pop(answer["id"], None)  # if it is still open, it goes to the back of those to ask after
        if answer["status"] not in FINAL_STATUSES:
            self._open[answer["id"]] = seconds(answer["pickup_deadline"]), seconds(answer["dropoff_deadline"])


def _place(pair: Iterable[float]) -> dict[str, float]:
    return dict(zip(("lat", "lon"), map(float, pair), strict=True))


async def _for_each(items: Iterable[Item], step: Callable[[Item], Awaitable[None]]) -> None:
    queue = iter(items)

    async def work() -> None:
        for item in queue:
            await step(item)

    async with asyncio.TaskGroup() as group:
        for _ in range(AT_ONCE):
            group.create_task(work())
