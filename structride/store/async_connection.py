"""An asynchronous connection to a region's server, which can wait until a replica has what a call wrote or saw."""

import contextlib
import hashlib
import time
from collections.abc import Callable
from functools import cache
from typing import Any, Self

import redis

from structride.store.connection import connect_async
from structride.store.layout import Keys, script

REPLICA_WITHIN_MS = 1000
COUNT_EVERY_SECONDS = 0.5
# A primary that has been replaced sees no replica either, until it learns of it. That takes far less than this.
ALONE_AFTER_SECONDS = 3
# WAIT covers only the connection's own writes. One more, made last, extends it to all that came before.
BARRIER = "#!lua flags=allow-oom\nredis.call('INCR', KEYS[1])"


class AsyncConnection:
    def __init__(self, url: str, keys: Keys) -> None:
        self.keys = keys
        self.client: Any = connect_async(url, keys)
        self._replicated = False
        self._count_at = 0.0
        self._alone_since: float | None = None

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.client.aclose()

    async def run(self, name: str, *arguments: str | float, confirm: bool = True) -> Any:
        def call(client: Any) -> Any:
            return client.evalsha(_digest(name), len(self.keys.declared), *self.keys.declared, *arguments)

        try:
            return await (self.confirmed(call) if confirm else call(self.client))
        except redis.exceptions.NoScriptError:
            await self.client.script_load(script(name))
            return await (self.confirmed(call) if confirm else call(self.client))

    async def confirmed(self, call: Callable[[Any], Any]) -> Any:
        """Make one call, and return its answer once a failover can no longer undo it."""
        if time.monotonic() > self._count_at:
            await self._count_replicas()
        if not self._replicated:
            return await call(self.client)
        calls = call(self.client.pipeline(transaction=False))
        answer, _, replicas = await calls.eval(BARRIER, 1, self.keys.barrier).wait(1, REPLICA_WITHIN_MS).execute()
        if not replicas:
            raise redis.TimeoutError("No replica confirmed the call.")
        return answer

    async def _count_replicas(self) -> None:
        servers: list[Any] = []
        with contextlib.suppress(redis.exceptions.NoPermissionError):
            servers = list((await self.client.info("replication")).values())
        now = time.monotonic()
        self._count_at = now + COUNT_EVERY_SECONDS
        if any(isinstance(each, dict) and each.get("state") == "online" for each in servers):
            self._replicated, self._alone_since = True, None
        elif self._alone_since is None:
            self._alone_since = now
        elif now - self._alone_since > ALONE_AFTER_SECONDS:
            self._replicated = False


@cache
def _digest(name: str) -> str:
    return hashlib.sha1(script(name).encode(), usedforsecurity=False).hexdigest()
