"""The API's side of the plan: it reads shifts and routes, and proposes changes, which only the worker can make."""

import asyncio
import json
import secrets
import time
from collections.abc import Sequence
from typing import Any

from structride.store.async_connection import AsyncConnection
from structride.store.records import NO_SHIFT, Roster, RouteStop, StoredStop, Verdict, decode_route, encode, route_name

DECIDE_WITHIN_SECONDS = 8  # real time
LONGEST_PAUSE = 0.1
PAGE = 200


class PlanStore:
    def __init__(self, connection: AsyncConnection) -> None:
        self._connection, self._client, self._keys = connection, connection.client, connection.keys

    async def propose(
        self, kind: str, *, request_id: str = "", vehicle_id: str = "", terms: object = None, based_on: str = ""
    ) -> Verdict:
        """Put a "change", "pin" or "shifts" to the worker, and wait for the verdict.

        Its code is "overtaken" if another change to the request is open, or its booking is no longer `based_on`.
        It is "no_worker" if none came in time. The change can then never be made.
        """
        arguments = kind, request_id, vehicle_id, encode(terms), based_on
        give_up = time.monotonic() + DECIDE_WITHIN_SECONDS
        while (verdict := await self._propose(arguments))["code"] == "compiling" and time.monotonic() < give_up:
            await asyncio.sleep(5 * LONGEST_PAUSE)  # a worker that has just started is loading its planner
        return verdict

    async def _propose(self, arguments: Sequence[str]) -> Verdict:
        name, pause = secrets.token_hex(10), 0.01
        if (code := await self._connection.run("propose", name, 1000 * DECIDE_WITHIN_SECONDS, *arguments)) != "open":
            return Verdict(code=code)
        key = self._keys.proposal(name)
        while await self._client.get(key) == "":
            await asyncio.sleep(pause := min(1.3 * pause, LONGEST_PAUSE))
        text = await self._connection.confirmed(lambda client: client.get(key))
        return json.loads(text) if text else Verdict(code="no_worker")

    async def roster(self, vehicle_id: str) -> Roster | None:
        text = await self._client.hget(self._keys.shifts, vehicle_id)
        return json.loads(text) if text else None

    async def rosters(self) -> dict[str, Roster | None]:
        """Return every vehicle's, in order of id."""
        ids = await self._client.zrange(self._keys.list("vehicles"), 0, -1)
        return dict(zip(ids, await self._read(self._keys.shifts, ids), strict=True))

    async def routes(self, shifts: Sequence[tuple[str, int]]) -> list[tuple[list[RouteStop], list[RouteStop]]]:
        """For each vehicle and start of a shift, return the stops of the driver's schedule, and those beyond it."""
        wanted = [(vehicle, route_name(vehicle, start), start != NO_SHIFT) for vehicle, start in shifts]
        found = [
            (list(map(_as_route_stop, json.loads(near)["stops"])) if near else [], decode_route(far or "[]"))
            for far, near in await self._connection.run("read_routes", encode(wanted), confirm=False)
        ]
        # The worker takes a moment to hear of a cancellation.
        rides = list({stop.request for _, far in found for stop in far if stop.request})
        places = await self._client.zmscore(self._keys.list("status:cancelled"), rides) if rides else []
        cancelled = {ride for ride, place in zip(rides, places, strict=True) if place is not None}
        return [(near, [stop for stop in far if stop.request not in cancelled]) for near, far in found]

    async def _read(self, key: str, fields: Sequence[str]) -> list[Any]:
        pages = [await self._client.hmget(key, fields[start : start + PAGE]) for start in range(0, len(fields), PAGE)]
        return [json.loads(text) if text else None for page in pages for text in page]


def _as_route_stop(stop: StoredStop) -> RouteStop:
    return RouteStop(stop["request"], stop["action"], stop["place"], stop["eta"], stop.get("dwell", 0))
