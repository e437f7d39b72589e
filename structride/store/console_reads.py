"""What the console reads. It only reads, a page at a time, so that neither Redis nor an API process is held up."""

import json
from collections.abc import AsyncIterator, Iterable
from typing import Any, NamedTuple, TypedDict

from structride.store.async_connection import AsyncConnection
from structride.store.positions import read_positions
from structride.store.records import Booking, Position, StoredSchedule, VehicleRecord

PAGE = 200


class Notes(TypedDict, total=False):
    """The worker's part, which it commits with each batch."""

    figures: str  # the last five fields of a BatchFigures. The commit puts the rest before them
    graph: str  # JSON: request ids, and the shareability edges as pairs of places among them
    why: dict[str, tuple[list[str], str]]  # request id -> its group's ids, and the rest of its explanation as JSON


class BatchFigures(NamedTuple):
    """One batch in figures."""

    time: float
    seconds: float
    backlog: float
    pickups: float  # since the batch before
    waited: float  # by those, in ticks
    expired: float
    riders: float  # aboard
    occupied: float  # vehicles


class VehicleView(NamedTuple):
    id: str
    details: VehicleRecord
    position: Position
    schedule: StoredSchedule


class ConsoleReads:
    def __init__(self, connection: AsyncConnection) -> None:
        self._connection, self._client, self._keys = connection, connection.client, connection.keys

    async def vehicles(self) -> AsyncIterator[VehicleView]:
        """Leave out those that no batch has placed yet."""
        keys, start = self._keys, "-"
        while ids := await self._client.zrangebylex(keys.list("vehicles"), start, "+", 0, PAGE):
            reads = self._client.pipeline(transaction=False).hmget(keys.vehicles, ids)
            columns = await reads.hmget(keys.schedules, ids).execute()
            # One parse for a column takes half the time of one for each vehicle.
            parsed = (json.loads(f"[{','.join(text or 'null' for text in column)}]") for column in columns)
            positions = await read_positions(self._connection, ids)
            for name, position, details, schedule in zip(ids, positions, *parsed, strict=True):
                if details and position and schedule:
                    yield VehicleView(name, details, position, schedule)
            start = f"({ids[-1]}"

    async def bookings(self, request_ids: Iterable[str]) -> AsyncIterator[Booking]:
        """Leave out those that have been erased."""
        ids = list(request_ids)
        for start in range(0, len(ids), PAGE):
            reads = self._client.pipeline(transaction=False)
            for request_id in ids[start : start + PAGE]:
                reads.hget(self._keys.request(request_id), "booking")
            for text in filter(None, await reads.execute()):
                yield json.loads(text)

    async def planned(self, request_ids: list[str]) -> list[str]:
        """Return those that are confirmed and have their place in the plan."""
        reads = self._client.pipeline(transaction=False)
        for request_id in request_ids:
            reads.hexists(self._keys.request(request_id), "planned")
        return [name for name, found in zip(request_ids, await reads.execute(), strict=True) if found]

    async def weighing(self, text: str) -> dict[str, Any]:
        """Read an explanation from a request's record. A member of its group that has been erased is None."""
        time, numbers, why = text.split(" ", 2)
        reads = self._client.pipeline(transaction=False)
        for number in filter(None, numbers.split(",")):
            reads.zrangebyscore(self._keys.list("all"), number, number)
        return {"time": int(time), "group": [next(iter(ids), None) for ids in await reads.execute()], **json.loads(why)}

    async def batch_figures(self) -> list[BatchFigures]:
        """Return the latest batches, oldest first."""
        texts = await self._client.lrange(self._keys.batch_figures, 0, -1)
        return [BatchFigures(*map(float, text.split())) for text in texts]

    async def graph(self) -> list[tuple[str, str]]:
        """Return the pairs of requests that could share a vehicle, as of the last batch."""
        ids, edges = json.loads(await self._client.get(self._keys.graph) or "[[],[]]")
        return [(ids[one], ids[other]) for one, other in edges]
