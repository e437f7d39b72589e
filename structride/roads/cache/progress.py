"""Shows how far a preparation has come: as a bar in a terminal, and elsewhere as lines of the log."""

import contextlib
import logging
import sys
from collections.abc import Iterator

from structride.roads.city import Progress

LINES_PER_STAGE = 4

log = logging.getLogger(__name__)


@contextlib.contextmanager
def showing_progress() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield _in_the_log()
        return
    from rich import console, progress

    columns = progress.TextColumn("{task.description}"), progress.BarColumn(), progress.TimeElapsedColumn()
    with progress.Progress(*columns, console=console.Console(stderr=True), transient=True) as bars:
        tasks: dict[str, progress.TaskID] = {}

        def show(stage: str, done: float) -> None:
            if stage not in tasks:
                for task in tasks.values():
                    bars.update(task, total=1, completed=1)
                tasks[stage] = bars.add_task(stage, total=None)
            if done:
                bars.update(tasks[stage], total=1, completed=done)

        yield show


def _in_the_log() -> Progress:
    said = set()

    def show(stage: str, done: float) -> None:
        step = int(done * LINES_PER_STAGE)
        if (stage, step) not in said and step < LINES_PER_STAGE:
            said.add((stage, step))
            log.info("%s%s", stage, f": {done:.0%}" if step else "…")

    return show
