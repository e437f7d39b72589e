"""The folder of prepared networks: their names, who may prepare one, and when old ones go."""

import contextlib
import fcntl
import hashlib
import logging
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Generic, TypeVar

import numpy as np
import scipy

from structride.errors import InputError
from structride.kernels.compiling import cache_root
from structride.roads.cache.archive import FORMAT, DamagedError, read_city, write_city
from structride.runtime.source import source_digest

MOST_BYTES = 4_000_000_000
ABANDONED_AFTER_SECONDS = 3600
PREPARING_CODE = "roads/**/*.py", "tables/*.py", "kernels/*.py", "units.py"

Kept = TypeVar("Kept")

log = logging.getLogger(__name__)


class CacheEntry(Generic[Kept]):
    """Where the city made from some files is kept. Its name is a digest of all that the city depends on."""

    def __init__(self, files: Sequence[Path], *settings: object) -> None:
        self._files = files
        try:
            self._stamps = self._stamp()
            contents = [(file.name, _digest(file)) for file in files]
        except OSError as error:
            raise InputError(f"Cannot read {error.filename}: {error.strerror}.") from error
        self.source_bytes = sum(size for size, _ in self._stamps)
        causes = FORMAT, source_digest(*PREPARING_CODE), np.__version__, scipy.__version__, contents, settings
        self.path = cache_root() / "networks" / f"{hashlib.sha256(repr(causes).encode()).hexdigest()[:32]}.city"

    def fetch(self, *, shared: bool = True) -> Kept | None:
        try:
            city: Kept = read_city(self.path, shared=shared)
        except OSError:
            return None
        except DamagedError:
            log.warning("%s is damaged, so the network is prepared again.", self.path)
            _remove(self.path)
            return None
        with contextlib.suppress(OSError):
            os.utime(self.path)  # marks it as used
        return city

    def keep(self, city: Kept) -> None:
        if self._stamp() != self._stamps:
            raise OSError(0, "the network's files changed while they were read")
        self.path.parent.mkdir(parents=True, exist_ok=True)
        write_city(city, self.path)
        _make_room(self.path)

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Wait for any other process that is preparing the same. This only saves work: writing is safe without it."""
        lock = self.path.with_suffix(".lock")
        with contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError):
                lock.parent.mkdir(parents=True, exist_ok=True)
                file = stack.enter_context(lock.open("a"))
                stack.callback(_remove, lock)
                try:
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    log.info("Waiting for another process, which is preparing the same network.")
                    fcntl.flock(file, fcntl.LOCK_EX)
            yield

    def _stamp(self) -> list[tuple[int, int]]:
        return [(each.st_size, each.st_mtime_ns) for each in map(Path.stat, self._files)]


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _make_room(newest: Path) -> None:
    """Remove the least recently used cities past the limit, and what killed processes have left."""
    files = {}
    for path in newest.parent.iterdir():
        with contextlib.suppress(OSError):
            files[path] = path.stat()
    latest, used = max(each.st_mtime for each in files.values()), 0
    for path in sorted(files, key=lambda path: (path != newest, -files[path].st_mtime)):
        if path.suffix == ".city":
            used += files[path].st_size
            if used > MOST_BYTES and path != newest:
                _remove(path)
        elif path.suffix in (".partial", ".lock") and files[path].st_mtime < latest - ABANDONED_AFTER_SECONDS:
            _remove(path)


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()
