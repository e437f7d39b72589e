"""Starts again the processes of `serve` that die, with longer pauses for one that keeps dying."""

import logging
import time

from structride.errors import StructRideError
from structride.runtime.processes import Child

EXIT_REFUSED = 2  # a child that ends so has said why, and would end so again
FIRST_PAUSE, LONGEST_PAUSE, STEADY_AFTER = 1, 30, 60  # seconds

log = logging.getLogger(__name__)


class Supervisor:
    def __init__(self, child: Child) -> None:
        self._child = child
        self._pause, self._started = 0.0, time.monotonic()
        self._start_at: float | None = None  # while the child is dead
        self._obstacle: str | None = None

    def look(self, now: float) -> None:
        child = self._child
        if self._start_at is None:
            if (status := child.process.poll()) is None:
                return
            if status == EXIT_REFUSED:
                raise StructRideError(f"{child.name} refused to start.")
            child.stop()
            pause = 0 if now - self._started > STEADY_AFTER else self._pause
            self._start_at, self._pause = now + pause, min(max(2 * pause, FIRST_PAUSE), LONGEST_PAUSE)
            log.warning(
                "%s ended with status %d. Starting it again%s.", child.name, status, f" in {pause:g} s" * (pause > 0)
            )
        said, self._obstacle = self._obstacle, child.obstacle()
        if self._obstacle and not said:
            log.error("%s cannot run. %s It starts again once that is put right.", child.name, self._obstacle)
        if not self._obstacle and now >= self._start_at:
            child.start()
            self._started, self._start_at = now, None
