"""Kills a worker while it moves the stored data to a new map. A relay on loopback picks the moment."""

import contextlib
import hashlib
import select
import socket
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from benchmarks.rig import Part, Rig
from structride.store.layout import Keys, script

CHANGE = hashlib.sha1(script("change_map").encode(), usedforsecurity=False).hexdigest().encode()
# How many of the worker's calls reach Redis, from the one that changes the map. The last are past its first commit.
CALLS = (0, 0.5, *range(1, 14))
WITHIN_SECONDS = 240


class MapChanges:
    """The two maps have the same roads, but each id names another node. The API processes keep the first."""

    def __init__(self, rig: Rig, city: Path, flags: Sequence[str]) -> None:
        self._rig, self._flags, self._maps = rig, flags, (city, _renumbered(city))
        self._done = 0

    def strike(self) -> str:
        """Replace the workers by two on the other map, after a third has died trying. Tell how far that one got."""
        rig, (server,) = self._rig, self._rig.servers
        calls = CALLS[self._done % len(CALLS)]
        self._done += 1
        flags = *self._flags, f"--network={self._maps[self._done % 2]}"
        for worker in rig.workers[-2:]:
            worker.stop()
        old, _ = self._stored()
        with socket.create_server(("127.0.0.1", 0)) as listener:
            url = rig.redis_url.replace(f":{server.port}", f":{listener.getsockname()[1]}")
            _relay(listener, server.port, rig.start_worker(*flags, f"--redis={url}"), calls)
        network, has_committed = self._stored()
        for _ in range(2):
            rig.start_worker(*flags)
        if network == old:
            return "before the map was stored"
        return "after the first commit" if has_committed else "between the map and the first commit"

    def _stored(self) -> tuple[str, bool]:
        meta = self._rig.ask(self._rig.servers[0], "HGETALL", Keys().meta)
        return meta["network"], meta["committed_epoch"] == meta["epoch"]


def _renumbered(city: Path) -> Path:
    (other := city.with_name("renumbered")).mkdir()
    nodes, edges = (pl.read_csv(city / name) for name in ("nodes.csv", "edges.csv"))
    for name, table, columns in (("nodes.csv", nodes, ["id"]), ("edges.csv", edges, ["source", "target"])):
        table.with_columns(-pl.col(columns) + len(nodes) - 1).write_csv(other / name)
    return other


def _relay(listener: socket.socket, port: int, worker: Part, calls: float) -> None:
    """Pass bytes both ways until that many calls have gone, and kill the worker before it hears the last answer."""
    others: dict[socket.socket, socket.socket] = {}
    callers, changing = set(), None
    with contextlib.ExitStack() as stack:
        stack.callback(worker.kill)
        while ready := select.select([listener, *others], [], [], WITHIN_SECONDS)[0]:
            if (line := ready[0]) is listener:
                caller = stack.enter_context(listener.accept()[0])
                server = stack.enter_context(socket.create_connection(("127.0.0.1", port)))
                others |= {caller: server, server: caller}
                callers.add(caller)
            elif not (data := line.recv(1 << 20)):
                del others[others.pop(line)]
            else:
                changing = line if line in callers and CHANGE in data else changing
                if line is changing and (calls := calls - 1) <= 0:
                    others[line].sendall(data[: round((calls + 1) * len(data))])
                    return worker.kill()
                others[line].sendall(data)
    raise TimeoutError("The worker did not change the map.")
