"""Follows the primary of a region's slot in a Redis Cluster.

All of a region's keys share a slot, so it needs only plain connections to one server. Unlike a cluster client, these
never send a write twice, and can follow one with WAIT.
"""

import asyncio
import math
import threading
import time
from typing import Any

import redis
from redis.crc import key_slot
from redis.exceptions import ClusterDownError, MovedError, ReadOnlyError

Address = tuple[str, int]

ASK_WITHIN_SECONDS = 1
FRESH_SECONDS = 0.25
ELSEWHERE = MovedError, ClusterDownError, ReadOnlyError  # the last from a lone server that has become a replica


class Primary:
    def __init__(self, nodes: list[Address], key: str, kind: type[redis.Connection], options: dict[str, Any]) -> None:
        self.address, self._nodes, self._slot = nodes[0], nodes, key_slot(key.encode())
        self._kind = kind
        self._options = options | dict.fromkeys(("socket_timeout", "socket_connect_timeout"), ASK_WITHIN_SECONDS)
        self._lock = threading.Lock()
        self._fresh_until = 0.0
        self._failure: redis.RedisError | None = None

    def find(self) -> Address:
        """One caller asks, and those that come at about the same time share the outcome."""
        with self._lock:
            if time.monotonic() > self._fresh_until:
                self._look()
            if self._failure:
                raise type(self._failure)(*self._failure.args)
            return self.address

    def _look(self) -> None:
        for node in list(self._nodes):
            try:
                self.address, in_cluster = self._ask(node)
            except redis.RedisError as error:
                self._failure, self._fresh_until = error, time.monotonic() + FRESH_SECONDS
                self._nodes = [*(other for other in self._nodes if other != node), node]
            else:
                self._failure, self._fresh_until = None, time.monotonic() + FRESH_SECONDS if in_cluster else math.inf
                return

    def _ask(self, node: Address) -> tuple[Address, bool]:
        connection: Any = self._kind(**self._options | {"host": node[0], "port": node[1]})
        try:
            connection.send_command("CLUSTER", "SLOTS")
            ranges = connection.read_response()
        except redis.ResponseError:
            return node, False
        finally:
            connection.disconnect()
        known = [(host or node[0], port) for _, _, *servers in ranges for host, port, *_ in servers]
        self._nodes = list(dict.fromkeys(self._nodes + known))
        for first, last, (host, port, *_), *_ in ranges:
            if first <= self._slot <= last:
                return (host or node[0], port), True
        raise redis.ConnectionError(f"No node of the cluster serves slot {self._slot}.")


def _is_elsewhere(error: redis.ResponseError) -> bool:
    """A plain connection of redis-py 5 has no classes for a cluster's errors."""
    return isinstance(error, ELSEWHERE) or str(error).startswith(("MOVED ", "CLUSTERDOWN "))


def following(primary: Primary, kind: Any) -> Any:
    """Return a class of connections that go to the primary, and hang up on a server that no longer is it."""

    class Following(kind):  # type: ignore[misc]
        def _connect(self) -> Any:
            self.host, self.port = primary.find()
            return super()._connect()

        def read_response(self, *args: Any, **options: Any) -> Any:
            try:
                return super().read_response(*args, **options)
            except redis.ResponseError as error:
                if not _is_elsewhere(error):
                    raise
                self.disconnect()
                raise redis.ConnectionError(f"{self.host}:{self.port} is not serving the region: {error}") from None

    return Following


def following_async(primary: Primary, kind: Any) -> Any:
    """The same for a pool of many, where one that finds the new primary spares the others a failed call."""

    class Following(kind):  # type: ignore[misc]
        host: str
        port: int

        async def _connect(self) -> None:
            self.host, self.port = await asyncio.to_thread(primary.find)
            await super()._connect()

        async def send_packed_command(self, *args: Any, **options: Any) -> None:
            if (self.host, self.port) != primary.address:
                await self.disconnect(nowait=True)
            await super().send_packed_command(*args, **options)

        async def read_response(self, *args: Any, **options: Any) -> Any:
            try:
                return await super().read_response(*args, **options)
            except redis.ResponseError as error:
                if not _is_elsewhere(error):
                    raise
                await self.disconnect(nowait=True)
                raise redis.ConnectionError(f"{self.host}:{self.port} is not serving the region: {error}") from None

    return Following
