"""A Redis or Valkey server of our own, on a unix socket, with its data in a folder."""

import errno
import fcntl
import os
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO
from urllib.parse import quote

from structride.errors import StoreError
from structride.runtime.processes import Child
from structride.store.connection import Unavailable, connect
from structride.store.layout import DEFAULT_REGION, Keys
from structride.store.server_programs import program_for

SOCKET, LONGEST_SOCKET_PATH = "redis.sock", 100
LOCK_WITHIN_SECONDS = 5
LEAST_ROOM = 1 << 20  # bytes
START_WITHIN_SECONDS = 300  # a long append-only file takes a while to load


@contextmanager
def embedded_server(folder: Path, regions: Sequence[str] = (DEFAULT_REGION,)) -> Iterator[tuple[str, Child]]:
    """Run a server until the block ends. Yield its URL and its process."""
    folder = folder.resolve()
    with ExitStack() as stack:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            lock = stack.enter_context((folder / "lock").open("wb"))
            log = stack.enter_context((folder / "redis.log").open("ab"))
        except OSError as error:
            raise StoreError(f"Cannot keep data in {folder}: {error.strerror}. Pass another --data-dir.") from error
        _take_lock(lock, folder)
        program, socket = program_for(folder), folder / SOCKET
        if len(bytes(socket)) > LONGEST_SOCKET_PATH:
            socket = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="structride-")), SOCKET)
            with suppress(OSError):  # the link is for `running_server`
                (folder / SOCKET).unlink(missing_ok=True)
                (folder / SOCKET).symlink_to(socket)
                stack.callback((folder / SOCKET).unlink, missing_ok=True)
        _adopt_snapshot(folder)
        options = {
            "port": "0",
            "unixsocket": str(socket),
            "unixsocketperm": "600",
            "dir": str(folder),
            "save": "",
            "appendonly": "yes",
            "appendfsync": "always",
            "maxmemory-policy": "noeviction",
        }
        command = [program.path, *(word for name, value in options.items() for word in (f"--{name}", value))]
        # The server shares the lock, so the folder stays taken until it has gone, even if we go first.
        server = Child("Redis", command, output=log, pass_fds=[lock.fileno()], obstacle=lambda: _write_fault(folder))
        stack.callback(server.stop)
        url = _url(socket)
        _await_start(url, server, folder, regions)
        yield url, server


def running_server(folder: Path) -> str | None:
    """Return the URL of the server that a service runs on this folder, if one does."""
    url = _url((folder / SOCKET).resolve())
    with suppress(Unavailable), connect(url, Keys()) as client:
        client.ping()
        return url
    return None


def _url(socket: Path) -> str:
    return f"unix://{quote(str(socket))}"


def _take_lock(lock: IO[bytes], folder: Path) -> None:
    """Wait a moment, since the server of a service that was just killed may still be closing its files."""
    deadline = time.monotonic() + LOCK_WITHIN_SECONDS
    while True:
        try:
            return fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() > deadline:
                raise StoreError(f"Another service is using {folder}. Stop it, or pass another --data-dir.") from None
            time.sleep(0.05)


def _adopt_snapshot(folder: Path) -> None:
    """Restore a backup. The server would ignore it, but does read one as the start of an append-only file."""
    if (folder / "dump.rdb").exists() and not (folder / "appendonlydir").exists():
        (folder / "dump.rdb").rename(folder / "appendonly.aof")


def _await_start(url: str, server: Child, folder: Path, regions: Sequence[str]) -> None:
    deadline = time.monotonic() + START_WITHIN_SECONDS
    with connect(url, Keys()) as client:
        while server.process.poll() is None and time.monotonic() < deadline:
            try:
                client.delete(*(Keys(region).lease for region in regions))  # their holders went with the last server
                return
            except Unavailable:
                time.sleep(0.05)
    cause = _write_fault(folder) or f"See {folder / 'redis.log'}."
    raise StoreError(f"The embedded Redis server did not start. {cause}")


def _write_fault(folder: Path) -> str | None:
    """Try a write, since on a full disk the server's own log cannot say what is wrong."""
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(os.urandom(LEAST_ROOM))
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        state = "is full" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "cannot be written"
        return f"The disk that holds {folder} {state}: {error.strerror}."
    return None
