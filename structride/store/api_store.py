"""The API's side of the store. Each change is checked and stored, with its command, in one script."""

import asyncio
import hashlib
import json
import secrets
from collections.abc import Mapping, Sequence
from typing import Any

from structride.roads.edge_updates import Update
from structride.store.async_connection import AsyncConnection
from structride.store.edge_updates import decode_edge_updates, field_of
from structride.store.packed import pack_pings
from structride.store.positions import read_positions
from structride.store.records import (
    Offer,
    Position,
    StoredPing,
    StoredRider,
    StoredSchedule,
    VehicleRecord,
    encode,
    pairs,
)
from structride.units import NEVER

RequestRecord = dict[str, str]

QUOTES_KEPT = 2000
QUOTE_WITHIN_SECONDS = 3


class KeyReused(Exception):
    """The idempotency key belongs to a request with another body."""


class Backlogged(Exception):
    """The worker has more to do than it can clear."""


class TooManyBookings(Exception):
    """The region holds as many open bookings as it may."""


class ApiStore:
    """What it has answered, a replica has too. Only pings, quotes and reads that may go back anyway do not wait."""

    def __init__(self, connection: AsyncConnection) -> None:
        self._connection, self._client, self._keys, self._run = (
            connection,
            connection.client,
            connection.keys,
            connection.run,
        )

    def new_request_id(self) -> str:
        return f"{self._keys.region}-{secrets.token_hex(10)}"

    async def accept(
        self, offers: Sequence[Offer], *, idempotency_key: str | None, body: str, most_backlog: int, most_bookings: int
    ) -> list[RequestRecord]:
        """Return the requests stored under this key, or else store the offers: one, a whole series, or none."""
        key = "" if idempotency_key is None else _digest(idempotency_key)
        found = await self._run("accept_request", key, _digest(body), most_backlog, most_bookings, encode(offers))
        if isinstance(found, str):
            raise {"other_body": KeyReused, "backlog": Backlogged, "too_many_bookings": TooManyBookings}[found]
        return list(map(pairs, found))

    async def booked_with(self, idempotency_key: str) -> list[RequestRecord]:
        """Return the request or the series that is stored under a key."""
        name = await self._client.get(self._keys.idempotency(_digest(idempotency_key)))
        return (await self.series(name) or await self.requests([name])) if name else []

    async def quote(self, offer: Offer) -> dict[str, Any] | None:
        """Ask the worker, which alone knows the fleet. Return None if it does not answer."""
        keys, asking = self._keys, self._client.pipeline(transaction=False)
        await asking.rpush(keys.quotes, encode(offer)).ltrim(keys.quotes, -QUOTES_KEPT, -1).execute()
        pause, waited = 0.02, 0.0
        while waited < QUOTE_WITHIN_SECONDS:
            await asyncio.sleep(pause)
            if answer := await self._client.get(keys.answer(offer.booking["id"])):
                return dict(json.loads(answer))
            pause, waited = pause * 1.3, waited + pause
        return None

    async def request(self, request_id: str) -> RequestRecord | None:
        key = self._keys.request(request_id)
        record = await self._client.hgetall(key)
        if "confirmed_at" in record and record["status"] == "pending":  # a failover must not take a promise back
            record = await self._connection.confirmed(lambda client: client.hgetall(key))
        return record or None

    async def series(self, series_id: str) -> list[RequestRecord]:
        """Return those of its requests that are still kept, in order."""
        return list(map(pairs, await self._run("page", f"series:{series_id}", 0, -1)))

    async def cancel(self, request_id: str, *others: str) -> RequestRecord | None:
        """Cancel each that is still waiting, and return the first as it then stands."""
        return pairs(await self._run("cancel_request", request_id, *others)) or None

    async def read_watched(self, request_ids: Sequence[str]) -> list[str]:
        """Return for each a text that changes when it does, or when its vehicle moves."""
        return list(await self._run("read_watched", *request_ids, confirm=False))

    async def requests(self, request_ids: Sequence[str]) -> list[RequestRecord]:
        """Leave out those that have been erased."""
        reads = self._client.pipeline(transaction=False)
        for request_id in request_ids:
            reads.hgetall(self._keys.request(request_id))
        return list(filter(None, await reads.execute()))

    async def riders(self, request_ids: Sequence[str], vehicle_id: str) -> dict[str, str]:
        """Return the details of those riders whom this vehicle has now."""
        reads = self._client.pipeline(transaction=False)
        for request_id in request_ids:
            reads.hmget(self._keys.request(request_id), "rider", "vehicle", "status")
        found = zip(request_ids, await reads.execute(), strict=True)
        held = ([vehicle_id, "assigned"], [vehicle_id, "onboard"])
        return {name: rider for name, (rider, *holder) in found if rider and holder in held}

    async def note_progress(self, kind: str, vehicle_id: str, request_id: str, action: str) -> str:
        """The kind is "on_the_way" or "boarding". Return "done", "unknown_vehicle" or "unknown_stop"."""
        return str(await self._run("note_progress", kind, vehicle_id, request_id, action))

    async def change_rider(self, request_id: str, rider: StoredRider | None) -> None:
        await self._run("change_rider", request_id, encode(rider) if rider else "")

    async def forget(self, kind: str, name: str) -> str:
        """Delete a request or a vehicle. Return "done", "unknown", "has_stops", "has_shifts" or a status."""
        return str(await self._run("forget", kind, name))

    async def grant(self, kind: str, name: str) -> str | None:
        """Return the secret behind a request's or vehicle's tokens, or None if it is unknown."""
        secret: str | None = await self._run("grant", kind, name, secrets.token_hex(16))
        return secret

    async def revoke(self, kind: str, name: str) -> bool:
        return await self._run("grant", kind, name, "") is not None

    async def grants(self, subjects: Sequence[str]) -> list[str | None]:
        """Each subject is "request:ID" or "vehicle:ID"."""
        return list(await self._client.hmget(self._keys.grants, subjects))

    async def put_vehicle(
        self,
        vehicle_id: str,
        changes: VehicleRecord,
        defaults: VehicleRecord | None = None,
        node: str = "",
        place: tuple[float, float] | None = None,
    ) -> bool:
        """Tell whether the vehicle is new. With no node, an unknown one is not registered."""
        return bool(await self._run("put_vehicle", vehicle_id, encode(changes), encode(defaults), node, encode(place)))

    async def set_duty(self, vehicle_id: str, changes: VehicleRecord, *, by_operator: bool) -> bool:
        """Return False, and change nothing, if that would undo the operator's taking it out of service."""
        by = "operator" if by_operator else "driver"
        return bool(await self._run("put_vehicle", vehicle_id, encode(changes), "", "", "null", by) != "held")

    async def position(self, vehicle_id: str) -> Position | None:
        """Return it as of the last batch."""
        return (await read_positions(self._connection, [vehicle_id]))[0]

    async def update_edges(self, places: Mapping[Update, Sequence[float] | None]) -> None:
        """Store each update with its ends' four coordinates, or with None take it back."""
        fields = {field_of(update): ends and (update.time, encode(ends)) for update, ends in places.items()}
        await self._run("update_edges", encode(fields))

    async def learned(self, field: str) -> Any:
        return json.loads(await self._client.hget(self._keys.learned, field) or "null")

    async def forget_times(self) -> None:
        await self._run("forget_times")

    async def edge_updates(self) -> list[Update]:
        return decode_edge_updates(await self._client.hgetall(self._keys.edge_times))

    async def known_vehicles(self, vehicle_ids: Sequence[str]) -> set[str]:
        found = await self._client.hmget(self._keys.vehicles, vehicle_ids) if vehicle_ids else []
        return {vehicle for vehicle, details in zip(vehicle_ids, found, strict=True) if details}

    async def add_pings(self, pings: Sequence[StoredPing]) -> None:
        await self._run("add_pings", *pack_pings(pings), confirm=False)

    async def complete_stop(
        self, vehicle_id: str, request_id: str, action: str, *, after: int = -NEVER, made_at: int | None = None
    ) -> str:
        """Report a pickup, a dropoff or a no_show. Return "done", or the code of what stands in the way.

        A pickup or a no_show is taken only from `after` ticks after the earliest pickup.
        """
        return str(await self._run("complete_stop", vehicle_id, request_id, action, after, made_at or ""))

    async def schedule(self, vehicle_id: str) -> StoredSchedule | None:
        text = await self._connection.confirmed(lambda client: client.hget(self._keys.schedules, vehicle_id))
        return json.loads(text) if text else None

    async def clock(self) -> tuple[float, float]:
        """Return service time in ticks, and how many times faster than real time it runs."""
        now, speed = await self._run("clock", confirm=False)
        return float(now), float(speed)

    async def note_api(self) -> None:
        await self._run("note_api", confirm=False)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]
