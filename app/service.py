"""The service in one region, as one API process runs it."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from datetime import date
from functools import cached_property
from typing import Any

from structride.app.problems import Refusal
from structride.app.rules.area import ServiceArea
from structride.app.rules.region_rules import RegionRules
from structride.app.rules.service_rules import Operation
from structride.app.schemas.common import to_time
from structride.app.security.limits import Limits
from structride.app.verdicts import compiling
from structride.dispatch.settings import Settings
from structride.roads.city import City
from structride.store.api_store import ApiStore
from structride.store.async_connection import AsyncConnection
from structride.store.connection import Unavailable
from structride.store.finding import Finder
from structride.store.lists import Lists
from structride.store.plan_store import PlanStore
from structride.store.records import Offer, StoredPing
from structride.store.schedule_feed import ScheduleFeed
from structride.store.watcher import Watcher
from structride.workers.traffic import CHECK_EVERY_SECONDS, Traffic

GATHER_PINGS_SECONDS = 0.25  # of service time, since every write waits for the disk
LEAST_GATHER_SECONDS = 0.05  # of real time
RIDES_EVERY_SECONDS = 0.5  # positions change with every batch, so there are no events to wait for
GRANTS_EVERY_SECONDS, NOTE_API_EVERY_SECONDS = 2, 1

log = logging.getLogger(__name__)


class Service(RegionRules):
    def __init__(
        self, traffic: Traffic, settings: Settings, operation: Operation, limits: Limits, url: str, clock_speed: float
    ) -> None:
        self._traffic, self.settings, self.operation, self.limits = traffic, settings, operation, limits
        self.region, self.connection = traffic.keys.region, AsyncConnection(url, traffic.keys)
        self.store, self.feed, self.lists = (
            ApiStore(self.connection),
            ScheduleFeed(self.connection),
            Lists(self.connection),
        )
        self.plan = PlanStore(self.connection)
        self.rides = Watcher(self.store.read_watched, every=RIDES_EVERY_SECONDS)
        self.grants = Watcher(self.store.grants, every=GRANTS_EVERY_SECONDS)
        self.finder = Finder(self.connection)
        self._pings: list[StoredPing] = []
        self._has_pings = asyncio.Event()
        self._gather = max(GATHER_PINGS_SECONDS / max(clock_speed, 1), LEAST_GATHER_SECONDS)

    @property
    def city(self) -> City:
        return self._traffic.city

    @cached_property
    def outline(self) -> ServiceArea:
        return self.operation.area or ServiceArea.around(self.city.network)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with self.connection, asyncio.TaskGroup() as group:
            feed = self.feed.run(when_cut_off=self.rides.wake_all)  # a rider's socket closes if it cannot read
            loops = feed, self.rides.run(), self.grants.run(), self._store_pings(), self._check_traffic()
            tasks = [group.create_task(loop) for loop in (*loops, self._note_api())]
            with self._traffic.following():
                yield
            for task in tasks:
                task.cancel()

    def travel_time(self, origin: int, destination: int, at: int | None) -> int:
        return self._traffic.travel_time(origin, destination, at)

    def new_request_id(self) -> str:
        return self.store.new_request_id()

    async def today(self) -> date:
        return to_time((await self.store.clock())[0]).astimezone(self.operation.timezone).date()

    async def report_stop(
        self, vehicle_id: str, stop_id: str, *, no_show: bool = False, early: bool = False, made_at: int | None = None
    ) -> None:
        outcome = "unknown_stop"
        if report := self.stop_report(stop_id, no_show=no_show, early=early):
            request_id, action, after = report
            outcome = await self.store.complete_stop(vehicle_id, request_id, action, after=after, made_at=made_at)
        self.require_reported(outcome, vehicle_id, stop_id, no_show=no_show)

    async def report_progress(self, kind: str, vehicle_id: str, stop_id: str) -> None:
        outcome = await self.store.note_progress(kind, vehicle_id, *self.progress_report(kind, stop_id))
        self.require_noted(outcome, vehicle_id, stop_id)

    async def quote(self, offer: Offer) -> dict[str, Any]:
        offer.booking.pop("rider", None)
        if answer := await self.store.quote(offer):
            if "compiling" in answer:
                raise compiling()
            return answer
        raise Refusal(503, "no_worker", "No worker answered in time.")

    def add_ping_soon(self, ping: StoredPing) -> None:
        """Gather the sockets' pings into one write. None is acknowledged, and the next replaces a lost one."""
        self._pings.append(ping)
        self._has_pings.set()

    async def _check_traffic(self) -> None:
        while True:
            self._traffic.check()
            await asyncio.sleep(CHECK_EVERY_SECONDS)

    async def _note_api(self) -> None:
        """While no API process does this, the worker does not hold their silence against vehicles."""
        while True:
            with suppress(Unavailable):
                await self.store.note_api()
            await asyncio.sleep(NOTE_API_EVERY_SECONDS)

    async def _store_pings(self) -> None:
        while await self._has_pings.wait():
            self._has_pings.clear()
            pings, self._pings = self._pings, []
            try:
                await self.store.add_pings(pings)
            except Unavailable as error:
                log.debug("Dropped %d pings: %s", len(pings), error)
            await asyncio.sleep(self._gather)
