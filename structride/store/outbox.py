"""The stream of status changes, as one webhook address reads it: each stays its own until acknowledged."""

import hashlib

import redis

from structride.store.async_connection import AsyncConnection
from structride.store.worker_store import Entry


class Outbox:
    def __init__(self, connection: AsyncConnection, address: str) -> None:
        self._connection, self._client = connection, connection.client
        self._stream, self._group = connection.keys.statuses, hashlib.sha256(address.encode()).hexdigest()[:16]
        self._backlog: str | None = "0"

    async def subscribe(self) -> None:
        """A new address starts from now. A known one first reads again what it has not acknowledged."""
        self._backlog = "0"
        try:
            await self._client.xgroup_create(self._stream, self._group, "$", mkstream=True)
        except redis.ResponseError as error:
            if "BUSYGROUP" not in str(error):
                raise

    async def read(self, count: int) -> list[Entry]:
        """Wait up to a second. An entry that the stream has dropped comes with no fields."""
        streams = {self._stream: self._backlog or ">"}
        found = await self._connection.confirmed(
            lambda client: client.xreadgroup(self._group, "sender", streams, count=count, block=1000)
        )
        entries: list[Entry] = found[0][1] if found else []
        if self._backlog:
            self._backlog = entries[-1][0] if entries else None
        return entries

    async def acknowledge(self, entry_id: str) -> None:
        await self._client.xack(self._stream, self._group, entry_id)
