"""Sorts one region's events into tumbling windows, and runs a batch as each ends."""

import functools
import heapq
import json
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

from structride.dispatch.settings import Settings
from structride.flink.state import RegionState
from structride.roads.cache.prepared import open_city
from structride.roads.city import City
from structride.store.records import encode
from structride.units import NEVER, ticks
from structride.workers.live_state import LiveState
from structride.workers.new_map import place_on_map

SCHEDULES, OUTCOMES, REFUSED, BATCHES = "schedules", "outcomes", "refused", "batches"

Output = tuple[str, str]  # one of those streams, and JSON


shared_city = functools.cache(open_city)  # regions on one network share it within a process


class Event(NamedTuple):
    window: int  # when it ends
    time: int
    number: int  # in order of arrival
    text: str


class Windows(ABC):
    """A window has the events after the one before, up to and including its own end. One of them ends at `origin`."""

    def __init__(self, city: City, settings: Settings, state: RegionState, *, real: bool, origin: int = 0) -> None:
        self.state, self._step, self._origin = state, ticks(settings.batch_seconds), origin
        self.closed = int(state["meta"].get("closed", -NEVER))  # the end of the last window that takes no more events
        self._events = sorted(Event(*json.loads(text)) for text in state["events"].values())  # a heap
        self._has_begun = state.memory is not None  # the first batch is that of the first event
        checkpoint, network, now = state.checkpoint(), city.network, max(self.closed, 0)
        if state["meta"].get("network", network.fingerprint) != network.fingerprint:
            state.put_all(place_on_map(checkpoint, network))
        state.put("meta", "network", network.fingerprint)
        self.live = LiveState(city, settings, checkpoint, now, memory=state.memory, real=real, console=False)

    def add(self, text: str, time: int, watermark: int) -> bool:
        """Keep an event for its window, or for the next if that has closed. Tell whether it is late."""
        own = self._window_of(time)
        window = max(own, self._window_of(max(self.closed, watermark) + 1))
        event = Event(window, time, self.state.count("events", 1), text)
        heapq.heappush(self._events, event)
        self.state.put("events", str(event.number), encode(event))
        self.state.count("late_events", window > own)
        return window > own

    @property
    def first_waiting(self) -> int:
        """The end of the first window that has an event, or NEVER."""
        return self._events[0].window if self._events else NEVER

    def next_batch(self, *, ending: bool = False) -> int:
        """Return when it is due, or NEVER. With `ending`, no more events will come."""
        due = min(self.first_waiting, self._next_due(ending) if self._has_begun else NEVER)
        return NEVER if due == NEVER else self._window_of(max(due, self.closed + 1))

    def run_until(self, watermark: int) -> Iterator[Output]:
        """Run the batches of the windows that have ended, and bring the state up to date. NEVER ends the input."""
        ran = False
        while (now := self.next_batch(ending=watermark == NEVER)) <= min(watermark, NEVER - 1):
            events = []
            while self.first_waiting <= now:
                events.append(event := heapq.heappop(self._events))
                self.state.put("events", str(event.number), None)
            self.closed, self._has_begun, ran = now, True, True
            yield from self._run_batch(events, now)
        if watermark < NEVER:
            self.closed = max(self.closed, self._window_of(watermark + 1) - self._step)
        self.state.put("meta", "closed", str(self.closed))
        if ran:
            self._save()

    def _window_of(self, time: int) -> int:
        return time + (self._origin - time) % self._step

    def _save(self) -> None:
        self.state.memory = self.live.memory()

    @abstractmethod
    def _next_due(self, ending: bool) -> int:
        """Return when a batch is needed even if no event comes: 0 for at once, or NEVER."""

    @abstractmethod
    def _run_batch(self, events: list[Event], now: int) -> Iterator[Output]: ...
