"""Spreads compiling over processes, and logs how far it has come.

Numba compiles on one core. So each part that is not in the cache goes to one of several child processes, which leave
their machine code there. A child takes the next part that none has begun, by creating a file for it in a shared folder.
"""

import contextlib
import gc
import logging
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from numba.core import event

from structride.runtime.processes import Child

Parts = Mapping[str, Callable[[], object]]  # each calls some kernels. They are pickled, and begun in order

MOST_PROCESSES = 4  # more would only wait for the longest part
LOOK_EVERY_SECONDS, REPORTS_BETWEEN_LINES = 0.5, 20
ALLOCATIONS_BETWEEN_COLLECTIONS = 100_000  # the compiler makes millions of objects, and keeps most of them

log = logging.getLogger(__name__)


class _NotCached(BaseException):
    """Passes through any handler of ordinary errors."""


class Progress:
    """Says nothing unless something has to be compiled."""

    def __init__(self, announcement: str) -> None:
        self._announcement, self._line = announcement, ""
        self._reports = self._said_at = 0

    def report(self, line: str = "") -> None:
        """Call this about twice a second. It logs a line that is new, and now and then one that is not."""
        self._reports += 1
        if self._reports == 1:
            log.info("%s", self._announcement)
        if (line and line != self._line) or self._reports >= self._said_at + REPORTS_BETWEEN_LINES:
            self._line, self._said_at = line, self._reports
            log.info("%s", line or "Still compiling.")

    def end(self) -> None:
        if self._reports:
            log.info("Finished compiling.")


def load_parts(parts: Parts, progress: Progress, *, processes: int) -> None:
    """Have every part's kernels ready in this process. Up to so many children compile those that are not cached."""
    missing = {name: part for name, part in parts.items() if not is_cached(part)}
    if missing and processes:
        progress.report()
        with contextlib.suppress(OSError):
            _compile_in_children(missing, progress, min(processes, MOST_PROCESSES, len(missing)))
    with compiling_here(progress):  # what a child has failed at is compiled here, or raises its error here
        for part in missing.values():
            part()


def compiling_here(progress: Progress) -> contextlib.AbstractContextManager[None]:
    return _before_compiling(progress.report)


@contextlib.contextmanager
def _before_compiling(act: Callable[[], None]) -> Iterator[None]:
    """Act whenever this thread is about to compile one of our functions."""
    thread = threading.current_thread()

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, started: Any) -> None:
            module = started.data["dispatcher"].py_func.__module__ or ""
            if threading.current_thread() is thread and module.startswith("structride."):
                act()

        def on_end(self, ended: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def is_cached(part: Callable[[], object]) -> bool:
    """Run a part for as long as its kernels are in the cache."""

    def give_up() -> None:
        raise _NotCached

    try:
        with _before_compiling(give_up):
            part()
    except _NotCached:
        return False
    return True


def _compile_in_children(parts: Parts, progress: Progress, processes: int) -> None:
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="structride-compiling-")))
        (folder / "parts").write_bytes(pickle.dumps(list(parts.values())))
        command, children = [sys.executable, "-P", "-m", __name__, str(folder)], []
        env = {**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        nowhere = stack.enter_context(open(os.devnull, "wb"))
        for _ in range(processes):
            children.append(Child("The compiler", command, env=env, output=nowhere))
            stack.callback(children[-1].stop)
        for child in children:
            while child.process.poll() is None:
                begun, done = ({int(file.stem) for file in folder.glob(kind)} for kind in ("*.begun", "*.done"))
                if names := ", ".join(name for number, name in enumerate(parts) if number in begun - done):
                    progress.report(f"Compiled {len(done)} of {len(parts)} parts. Working on: {names}.")
                with contextlib.suppress(subprocess.TimeoutExpired):
                    child.process.wait(LOOK_EVERY_SECONDS)


def _take_parts(folder: Path) -> None:
    gc.set_threshold(ALLOCATIONS_BETWEEN_COLLECTIONS)
    for number, part in enumerate(pickle.loads((folder / "parts").read_bytes())):
        try:
            (folder / f"{number}.begun").touch(exist_ok=False)
        except FileExistsError:
            continue
        part()
        (folder / f"{number}.done").touch()


if __name__ == "__main__":
    _take_parts(Path(sys.argv[1]))
    os._exit(0)  # the parent is waiting, and freeing the compiler's objects takes a second
