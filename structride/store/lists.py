"""Pages of requests and vehicles. A cursor names a place in the order, so later changes do not shift a page."""

import json
from collections.abc import AsyncIterator
from typing import NamedTuple

from structride.store.api_store import RequestRecord
from structride.store.async_connection import AsyncConnection
from structride.store.positions import read_positions
from structride.store.records import Position, VehicleRecord, pairs

EXPORTED_AT_ONCE = 100


class KnownVehicle(NamedTuple):
    id: str
    details: VehicleRecord
    position: Position | None  # None until its first batch
    stops: int
    has_shifts: bool


class Lists:
    def __init__(self, connection: AsyncConnection) -> None:
        self._connection, self._client, self._keys = connection, connection.client, connection.keys

    async def requests(self, name: str, *, before: int | None, count: int) -> list[RequestRecord]:
        """Read one of the lists "all", "alert", "status:STATUS" and "vehicle:ID", newest first."""
        start = "+inf" if before is None else f"({before}"
        return await self._page(name, start, "-inf", "BYSCORE", "REV", "LIMIT", 0, count)

    async def ended(self, since: int, until: int) -> AsyncIterator[list[RequestRecord]]:
        """Yield pages of the requests that ended from one time up to another, in that order."""
        start = f"[{since:013}"
        while page := await self._page("ended", start, f"({until:013}", "BYLEX", "LIMIT", 0, EXPORTED_AT_ONCE):
            yield page
            start = f"({int(page[-1]['ended_at']):013} {json.loads(page[-1]['booking'])['id']}"

    async def _page(self, name: str, *stretch: str | int) -> list[RequestRecord]:
        return list(map(pairs, await self._connection.run("page", name, *stretch, confirm=False)))

    async def vehicles(self, *, after: str | None, count: int) -> list[KnownVehicle]:
        start = "-" if after is None else f"({after}"
        return await self.named_vehicles(
            await self._client.zrangebylex(self._keys.list("vehicles"), start, "+", 0, count)
        )

    async def named_vehicles(self, ids: list[str]) -> list[KnownVehicle]:
        """Leave out those that are not known."""
        if not ids:
            return []
        keys, reads = self._keys, self._client.pipeline(transaction=False)
        columns = await reads.hmget(keys.vehicles, ids).hmget(keys.schedules, ids).hmget(keys.shifts, ids).execute()
        positions = await read_positions(self._connection, ids)
        return [
            KnownVehicle(name, json.loads(details), at, len(json.loads(plan)["stops"]), bool(roster))
            for name, at, details, plan, roster in zip(ids, positions, *columns, strict=True)
            if details and plan
        ]
