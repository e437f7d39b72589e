"""Keeps a process's travel times current. New tables are built beside the old, so nothing waits for them."""

import contextlib
import logging
import threading
from collections.abc import Iterator
from datetime import datetime, tzinfo
from typing import Any

import numpy as np

from structride.kernels.arrays import Ints
from structride.roads.city import City
from structride.roads.edge_updates import with_updates
from structride.store.connection import Unavailable, connect
from structride.store.layout import Keys, script
from structride.store.records import decode_edge_updates
from structride.units import TICKS_PER_SECOND, ticks

CHECK_EVERY_SECONDS = 0.5

log = logging.getLogger(__name__)


class Traffic:
    """`city` is replaced whole, so read it once for each piece of work."""

    def __init__(self, city: City, url: str, keys: Keys, *, hourly: Ints | None, timezone: tzinfo) -> None:
        self._usual, self._hourly, self._timezone = city, hourly, timezone
        self.keys = keys
        self._client: Any = connect(url, keys)
        self._clock = self._client.register_script(script("clock"))
        self._inputs: tuple[int, dict[str, str]] | None = None
        self._failure: Exception | None = None
        self.city = city
        self._update()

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

    def time_of_day(self, time: int) -> int:
        """Turn service time into ticks since local midnight."""
        local = datetime.fromtimestamp(time / TICKS_PER_SECOND, self._timezone)
        return ticks(3600 * local.hour + 60 * local.minute + local.second) + time % TICKS_PER_SECOND

    def _follow(self, stop: threading.Event) -> None:
        with self._client:
            try:
                while not stop.wait(CHECK_EVERY_SECONDS):
                    self._update()
            except Exception as error:
                self._failure = error

    def _update(self) -> None:
        times = self._new_edge_times()
        if times is not None and not np.array_equal(times, self.city.roads.graph.travel_time):
            self.city = self._usual.with_edge_times(times)
            log.info("New travel times are in force.")

    def _new_edge_times(self) -> Ints | None:
        """Return None if the hour and the updates are as before, or cannot be read."""
        try:
            now, updates = float(self._clock(self.keys.declared)[0]), self._client.hgetall(self.keys.edge_times)
        except Unavailable:
            return None
        hour = datetime.fromtimestamp(now / TICKS_PER_SECOND, self._timezone).hour
        if self._inputs == (hour, updates):
            return None
        self._inputs = hour, updates
        network = self._usual.network
        usual = network.graph.travel_time if self._hourly is None else self._hourly[hour]
        return with_updates(usual, network, decode_edge_updates(updates))
