"""Tails the events stream once for a whole API process, and hands each schedule to those who watch it."""

import asyncio
import json
import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain

from structride.store.async_connection import AsyncConnection
from structride.store.connection import Unavailable
from structride.store.layout import EVENTS_KEPT_SECONDS
from structride.store.records import StoredSchedule

PAGE = 5000
RETRY_SECONDS = 0.25
CUT_OFF_AFTER_SECONDS = 30  # longer than a restart or a failover, and over before a vehicle counts as silent
AT_ONCE = 16  # schedules sent before other calls get a turn: a batch's thousands would otherwise hold them all up
NOTHING: StoredSchedule = {"version": -1, "stops": []}

log = logging.getLogger(__name__)


class Watch:
    """Holds only the newest schedule, so a slow reader skips to it and versions only rise."""

    def __init__(self) -> None:
        self.newest = NOTHING
        self._fresh = asyncio.Event()
        self.why_ended = ""

    def offer(self, schedule: StoredSchedule) -> None:
        if schedule["version"] > self.newest["version"]:
            self.newest = schedule
            self._fresh.set()

    def end(self, why: str) -> None:
        self.why_ended = why
        self._fresh.set()

    async def next(self) -> StoredSchedule | None:
        """Return None if what was offered can no longer be trusted. The reader must then start afresh."""
        await self._fresh.wait()
        self._fresh.clear()
        return None if self.why_ended else self.newest


class ScheduleFeed:
    def __init__(self, connection: AsyncConnection) -> None:
        self._connection, self._keys = connection, connection.keys
        self._watches: defaultdict[str, set[Watch]] = defaultdict(set)

    @contextmanager
    def watch(self, vehicle_id: str) -> Iterator[Watch]:
        """Watch first and then offer the stored schedule, so that no version falls between the two."""
        watch = Watch()
        self._watches[vehicle_id].add(watch)
        try:
            yield watch
        finally:
            self._watches[vehicle_id].remove(watch)
            if not self._watches[vehicle_id]:
                del self._watches[vehicle_id]

    async def run(self, when_cut_off: Callable[[], None]) -> None:
        """Go on through an outage. A long one ends every watch, since the worker may be moving their riders."""
        lost_at = None
        while True:
            try:
                began = time.monotonic()
                cursor = await self._catch_up()
                lost_at = None
                await self._follow(cursor, began)
            except Unavailable as error:
                if lost_at is None:
                    lost_at = time.monotonic()
                    log.warning("Lost the events of region %s, and will keep trying: %s", self._keys.region, error)
                elif time.monotonic() - lost_at > CUT_OFF_AFTER_SECONDS:
                    for watch in chain.from_iterable(self._watches.values()):
                        watch.end(f"Redis has been out of reach for {CUT_OFF_AFTER_SECONDS} s.")
                    when_cut_off()
                await asyncio.sleep(RETRY_SECONDS)

    async def _catch_up(self) -> str:
        """Offer every watcher the stored schedule, and return where in the stream to go on from."""
        newest = await self._connection.client.xrevrange(self._keys.events, count=1)
        if vehicles := list(self._watches):
            held = [[(watch, watch.newest) for watch in self._watches[each]] for each in vehicles]
            texts = await self._connection.confirmed(lambda client: client.hmget(self._keys.schedules, vehicles))
            for watches, text in zip(held, texts, strict=True):
                stored = json.loads(text) if text else NOTHING
                for watch, offered in watches:
                    if offered["version"] >= stored["version"] and offered != stored:
                        watch.end("Redis has lost data.")
            await self._offer(zip(vehicles, texts, strict=True))
        return newest[0][0] if newest else "0-0"

    async def _follow(self, cursor: str, asked_before: float) -> None:
        """Return on falling so far behind, in entries or in time, that the stream may have dropped something."""
        streams = {self._keys.events: cursor}
        while True:
            asked = time.monotonic()
            found = await self._connection.confirmed(lambda client: client.xread(streams, count=PAGE, block=1000))
            entries = found[0][1] if found else []
            if len(entries) == PAGE or time.monotonic() - asked_before > EVENTS_KEPT_SECONDS / 2:
                return
            if entries:
                streams[self._keys.events] = entries[-1][0]
                await self._offer((fields["vehicle"], fields["schedule"]) for _, fields in entries)
            asked_before = asked

    async def _offer(self, schedules: Iterable[tuple[str, str | None]]) -> None:
        for number, (vehicle_id, text) in enumerate(schedules, 1):
            if text and vehicle_id in self._watches:
                schedule = json.loads(text)
                for watch in self._watches[vehicle_id]:
                    watch.offer(schedule)
            if number % AT_ONCE == 0:
                await asyncio.sleep(0)
