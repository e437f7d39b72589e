"""Keeps a process's travel times current. New tables are built beside the old, so nothing waits for them."""

import contextlib
import json
import logging
import threading
from collections.abc import Iterator
from datetime import datetime, tzinfo
from typing import Any, NamedTuple

import numpy as np

from structride.kernels.arrays import Floats, Ints
from structride.roads.city import City
from structride.roads.edge_updates import Update, with_updates
from structride.roads.hourly import HOUR, HourlyTimes
from structride.roads.learning.pace import HOURS, Pace
from structride.store.connection import Unavailable, connect
from structride.store.edge_updates import decode_edge_updates
from structride.store.layout import PACE, PACE_TIME, Keys, script
from structride.units import NEVER, TICKS_PER_SECOND, ticks

CHECK_EVERY_SECONDS = 0.5

log = logging.getLogger(__name__)


class InForce(NamedTuple):
    city: City
    factors: Floats  # the learned ones that its times have, by area
    cushion: float  # those over the ones that are expected
    hour: int


def local_time_of_day(time: int, timezone: tzinfo) -> int:
    """Turn service time into ticks since local midnight."""
    local = datetime.fromtimestamp(time / TICKS_PER_SECOND, timezone)
    return ticks(3600 * local.hour + 60 * local.minute + local.second) + time % TICKS_PER_SECOND


class Traffic:
    """`city`, `in_force` and `hourly` are replaced whole, so read them once for each piece of work."""

    def __init__(
        self, city: City, url: str, keys: Keys, *, hourly: Ints | None, timezone: tzinfo, learns: bool = False
    ) -> None:
        self._usual, self._by_hour, self._timezone, self._learns = city, hourly, timezone, learns
        self.keys = keys
        self._client: Any = connect(url, keys)
        self._clock = self._client.register_script(script("clock"))
        self._pace = self.new_pace()
        self._pace_time: str | None = None
        self._stored_updates: dict[str, str] = {}
        self._updates: list[Update] = []
        self.valid_until = -NEVER  # when the hour or a dated update next changes
        self._failure: Exception | None = None
        self.in_force = InForce(city, self._pace.current(0) if self._pace else np.ones(1), 1, 0)
        # None while all later hours are like the present one.
        self.hourly = None if hourly is None else HourlyTimes(city, hourly, self.time_of_day)
        self._update()

    @property
    def city(self) -> City:
        return self.in_force.city

    def new_pace(self) -> Pace | None:
        """Return one that knows nothing yet, or None if the service does not learn."""
        return Pace(self._usual.network, self._by_hour) if self._learns else None

    @contextlib.contextmanager
    def following(self) -> Iterator[None]:
        stop = threading.Event()
        threading.Thread(target=self._follow, args=[stop], daemon=True).start()
        try:
            yield
        finally:
            stop.set()

    def check(self) -> None:
        """Raise if the times are no longer being kept current."""
        if self._failure:
            raise RuntimeError("The thread that follows traffic has died.") from self._failure

    def travel_time(self, origin: int, destination: int, at: int | None) -> int:
        """Return the ticks of a drive that begins at that time, or now. It is at least CLOSED if no way is open."""
        hourly = self.hourly
        if hourly is None or at is None or at < self.valid_until:
            return self.city.travel_time(origin, destination)
        return hourly.travel_time(origin, destination, at)

    def time_of_day(self, time: int) -> int:
        return local_time_of_day(time, self._timezone)

    def _follow(self, stop: threading.Event) -> None:
        with self._client:
            try:
                while not stop.wait(CHECK_EVERY_SECONDS):
                    self._update()
            except Exception as error:
                self._failure = error

    def _update(self) -> None:
        try:
            now = int(float(self._clock(self.keys.declared)[0]))
            news = [self._read_updates(), self._read_pace()]
        except Unavailable:
            self.valid_until = -NEVER  # what was read before the failure is still to be applied
            return
        if any(news) or now >= self.valid_until:
            hour, gone = divmod(self.time_of_day(now), HOUR)
            updates = [each for each in self._updates if each.ends > now]
            changes = (at for each in updates for at in (each.begins, each.ends) if at > now)
            self.valid_until = min([now - gone + HOUR, *changes])
            self._put_in_force(hour, [each for each in updates if each.begins <= now])
            self._look_ahead(now, updates)

    def _read_updates(self) -> bool:
        """Tell whether they have changed."""
        if (stored := self._client.hgetall(self.keys.edge_times)) == self._stored_updates:
            return False
        self._stored_updates, self._updates = stored, decode_edge_updates(stored)
        return True

    def _read_pace(self) -> bool:
        if not self._pace or self._client.hget(self.keys.learned, PACE_TIME) == self._pace_time:
            return False
        self._pace_time, stored = self._client.hmget(self.keys.learned, PACE_TIME, PACE)
        self._pace.recall(json.loads(stored or "null"))
        return True

    def _put_in_force(self, hour: int, updates: list[Update]) -> None:
        network, (city, factors, cushion, _) = self._usual.network, self.in_force
        times = network.graph.travel_time if self._by_hour is None else self._by_hour[hour]
        if self._pace:
            times = self._pace.applied(times, factors := self._pace.current(hour))
            cushion = float(factors.mean() / self._pace.expected(hour).mean())
        if not np.array_equal(times := with_updates(times, network, updates), city.roads.graph.travel_time):
            city = self._usual.with_edge_times(times)
            log.info("New travel times are in force.")
        self.in_force = InForce(city, factors, cushion, hour)

    def _look_ahead(self, now: int, updates: list[Update]) -> None:
        pace = self._pace if self._pace_time else None
        if self._by_hour is None and not pace and not any(each.is_dated for each in updates):
            self.hourly = None
            return
        all_day = np.broadcast_to(times := self._usual.roads.graph.travel_time, (HOURS, len(times)))
        hourly = self.hourly or HourlyTimes(self._usual, all_day, self.time_of_day)
        self.hourly = hourly.changed(now, updates, (pace.later(), pace.bits) if pace else None)
