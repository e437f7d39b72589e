"""Polls many stored values in a few calls, for all the sockets of an API process, and wakes those whose own changed."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Iterator, Sequence

from structride.store.connection import Unavailable

AT_ONCE = 200


class Watcher:
    def __init__(self, read: Callable[[Sequence[str]], Awaitable[Sequence[str | None]]], *, every: float) -> None:
        self._read, self._every = read, every
        self._watchers: dict[asyncio.Event, tuple[str, str | None]] = {}  # its name, and the value last seen

    @contextlib.contextmanager
    def watch(self, name: str, value: str | None = None) -> Iterator[asyncio.Event]:
        """The event is set whenever the value is found to be other than it was, and by `wake_all`."""
        changed = asyncio.Event()
        self._watchers[changed] = name, value
        try:
            yield changed
        finally:
            del self._watchers[changed]

    def wake_all(self) -> None:
        for changed in self._watchers:
            changed.set()

    async def run(self) -> None:
        """Spread the calls over the period, so that they hold up no others."""
        while True:
            watchers = list(self._watchers)
            starts = range(0, max(len(watchers), 1), AT_ONCE)
            for start in starts:
                with contextlib.suppress(Unavailable):
                    await self._look([each for each in watchers[start : start + AT_ONCE] if each in self._watchers])
                await asyncio.sleep(self._every / len(starts))

    async def _look(self, watchers: list[asyncio.Event]) -> None:
        names = [self._watchers[each][0] for each in watchers]
        for changed, name, value in zip(watchers, names, await self._read(names) if names else [], strict=True):
            if changed in self._watchers and self._watchers[changed][1] != value:
                self._watchers[changed] = name, value
                changed.set()
