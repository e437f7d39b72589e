"""The service in one region, as one API process runs it."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import date
from functools import cached_property
from typing import Any

from structride.app.problems import Refusal, bad_field, unknown
from structride.app.rules.area import ServiceArea
from structride.app.rules.service_rules import Operation
from structride.app.schemas.common import Place, to_time
from structride.app.security.limits import Limits
from structride.app.verdicts import compiling
from structride.dispatch.settings import Settings
from structride.dispatch.state.stops import ACTIONS
from structride.roads.city import City
from structride.roads.network import OUTSIDE, SNAP_LIMIT_METERS
from structride.roads.resnapping import standing_node
from structride.store.api_store import ApiStore
from structride.store.async_connection import AsyncConnection
from structride.store.connection import Unavailable
from structride.store.finding import Finder
from structride.store.lists import Lists
from structride.store.plan_store import PlanStore
from structride.store.records import Offer, StoredPing
from structride.store.schedule_feed import ScheduleFeed
from structride.store.watcher import Watcher
from structride.units import NEVER, ticks
from structride.workers.traffic import CHECK_EVERY_SECONDS, Traffic

GATHER_PINGS_SECONDS = 0.05
EARLY_PICKUP_SECONDS = 300  # a pickup reported longer than this before its time is questioned
RIDES_EVERY_SECONDS = 0.5  # positions change with every batch, so there are no events to wait for
GRANTS_EVERY_SECONDS = 2

log = logging.getLogger(__name__)


class Service:
    def __init__(self, traffic: Traffic, settings: Settings, operation: Operation, limits: Limits, url: str) -> None:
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

    @property
    def city(self) -> City:
        return self._traffic.city

    @cached_property
    def outline(self) -> ServiceArea:
        return self.operation.area or ServiceArea.around(self.city.network)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with self.connection, asyncio.TaskGroup() as group:
            loops = self.feed.run(), self.rides.run(), self.grants.run(), self._store_pings(), self._check_traffic()
            tasks = [group.create_task(loop) for loop in loops]
            with self._traffic.following():
                yield
            for task in tasks:
                task.cancel()

    def travel_time(self, origin: int, destination: int, at: int | None) -> int:
        return self._traffic.travel_time(origin, destination, at)

    async def today(self) -> date:
        return to_time((await self.store.clock())[0]).astimezone(self.operation.timezone).date()

    def node_at(self, place: Place, field: str) -> int:
        node = self.city.network.snap_one(place.lat, place.lon)
        if node == OUTSIDE:
            raise self._outside(place, field)
        return node

    def road_node_at(self, place: Place, field: str) -> int:
        """A vehicle may be on a road where no rider may board."""
        node = standing_node(self.city.network, place.lat, place.lon)
        if node == OUTSIDE:
            raise self._outside(place, field)
        return node

    def check_ping(self, ping: Place) -> None:
        if not self.city.network.covers(ping.lat, ping.lon):
            raise self._outside(ping, "lat, lon")

    def _outside(self, place: Place, field: str) -> Refusal:
        network = self.city.network
        swapped = network.covers(place.lon, place.lat)
        return bad_field(
            field,
            "outside_network",
            f"{place.lat}, {place.lon} is outside the road network: no node is within {SNAP_LIMIT_METERS} m. "
            + ("Latitude and longitude look swapped." if swapped else f"The network covers {network.extent()}."),
        )

    async def report_stop(
        self, vehicle_id: str, stop_id: str, *, no_show: bool = False, early: bool = False, made_at: int | None = None
    ) -> None:
        request_id, _, action = stop_id.rpartition(".")
        grace, outcome = self.settings.no_show_grace, "unknown_stop"
        if no_show and action == "dropoff":
            raise Refusal(409, "not_a_pickup", "Only a pickup can be a no-show.")
        if action in ACTIONS:
            action = "no_show" if no_show else action
            after = ticks(grace) if no_show else -NEVER if early else -ticks(EARLY_PICKUP_SECONDS)
            outcome = await self.store.complete_stop(vehicle_id, request_id, action, after=after, made_at=made_at)
        if outcome == "unknown_vehicle":
            raise unknown("vehicle", vehicle_id)
        if outcome == "unknown_stop":
            raise Refusal(404, outcome, f'Vehicle "{vehicle_id}" has no stop "{stop_id}".')
        if outcome == "pickup_first":
            raise Refusal(409, outcome, f"The drop-off cannot come before its pickup, {request_id}.pickup.")
        if outcome == "too_early" and not no_show:
            detail = f"This pickup is not due for over {EARLY_PICKUP_SECONDS // 60} minutes."
            raise Refusal(409, outcome, f"{detail} If the riders really have boarded, report it again as early.")
        if outcome == "too_early":
            raise Refusal(409, outcome, f"A rider has {grace:g} s from the wanted pickup time to come.")
        if outcome != "done":
            status = outcome.removeprefix("request_")
            raise Refusal(409, outcome, f"The stop is off this vehicle's schedule: its request is {status}.")

    async def report_progress(self, kind: str, vehicle_id: str, stop_id: str) -> None:
        request_id, _, action = stop_id.rpartition(".")
        if kind == "boarding" and action == "dropoff":
            raise Refusal(409, "not_a_pickup", "Only a pickup has boarding.")
        outcome = await self.store.note_progress(kind, vehicle_id, request_id, action)
        if outcome == "unknown_vehicle":
            raise unknown("vehicle", vehicle_id)
        if outcome != "done":
            raise Refusal(404, outcome, f'Vehicle "{vehicle_id}" has no stop "{stop_id}" still to make.')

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

    async def _store_pings(self) -> None:
        while await self._has_pings.wait():
            self._has_pings.clear()
            pings, self._pings = self._pings, []
            try:
                await self.store.add_pings(pings)
            except Unavailable as error:
                log.debug("Dropped %d pings: %s", len(pings), error)
            await asyncio.sleep(GATHER_PINGS_SECONDS)
