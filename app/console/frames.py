"""One region as the console shows it. All of an API process's watchers share one frame a second."""

import asyncio
import gzip
import json
import time
from functools import cached_property
from typing import Any, NamedTuple

from structride.app.console.roads import pack_roads
from structride.app.console.trends import trends
from structride.app.desk.advice import advice_on
from structride.app.service import Service
from structride.roads.resnapping import vehicle_node
from structride.store.api_store import RequestRecord
from structride.store.console_reads import PAGE, ConsoleReads, VehicleView
from structride.store.overview import read_overview
from structride.store.records import encode, wanted_time
from structride.units import ticks

FRAME_SECONDS = 1  # real time
MOST_PENDING = 5000
LISTED = 20
ADVISED_FOR = ticks(4 * 3600)  # after a refusal


class Party(NamedTuple):
    riders: int
    lat: float
    lon: float
    ahead: bool  # it was booked for later


class Frames:
    """Nothing is read while nobody asks."""

    def __init__(self, service: Service) -> None:
        self._service, self._reads = service, ConsoleReads(service.connection)
        self._parties: dict[str, Party] = {}  # each is read once, and again when any booking has changed
        self._changes = 0.0
        self._frame: asyncio.Task[bytes] | None = None
        self._stale_at = 0.0

    @cached_property
    def roads(self) -> "asyncio.Task[bytes]":
        return asyncio.create_task(asyncio.to_thread(pack_roads, self._service.city.network))

    async def latest(self) -> bytes:
        """Return gzipped JSON. A failure is shared too, so that watchers do not pile on a server in trouble."""
        if self._frame is None or (self._frame.done() and time.monotonic() >= self._stale_at):
            self._frame, self._stale_at = asyncio.create_task(self._make()), time.monotonic() + FRAME_SECONDS
        return await asyncio.shield(self._frame)

    async def _make(self) -> bytes:
        service, reads = self._service, self._reads
        overview, (now, speed) = await read_overview(service.connection), await service.store.clock()
        waiting: dict[str, bool] = {}  # -> whether it has a vehicle
        rows, loads = [], []
        async for vehicle in reads.vehicles():
            stops = vehicle.schedule["stops"]
            coming = {stop["request"]: True for stop in stops if stop["action"] == "pickup"}
            waiting |= coming
            rows.append(self._row(vehicle, now))
            loads.append([stop["request"] for stop in stops if stop["request"] not in coming])
        aboard, due = {name for load in loads for name in load}, int(now) + ticks(service.settings.booking_lead)
        soonest = await service.finder.open_until(due, MOST_PENDING + len(waiting) + len(aboard))
        waiting = {name: False for name in soonest if name not in aboard} | waiting
        if self._changes != (changes := overview.counters.get("verdict:change:done", 0)):
            self._changes, self._parties = changes, {}
        parties = await self._know({*waiting, *aboard})
        shown = {name: party for name in waiting if (party := parties.get(name))}
        unsure = [name for name, party in shown.items() if party.ahead and not waiting[name]]
        waiting |= dict.fromkeys(await reads.planned(unsure), True)
        numbers = {name: number for number, name in enumerate(shown)}
        lists = {
            "aboard": [sum(parties[name].riders for name in load if name in parties) for load in loads],
            "vehicles": rows,
            "waiting": [(name, party.lat, party.lon, waiting[name]) for name, party in shown.items()],
            "graph": [(numbers[a], numbers[b]) for a, b in await reads.graph() if a in numbers and b in numbers],
        }
        unserved = await service.lists.requests("status:expired", before=None, count=LISTED)
        advice = advice_on([each for each in unserved if int(each["ended_at"]) > now - ADVISED_FOR], service)
        rest = {
            "advice": advice and f"Lately, {advice.sentence}",
            "now": now,
            "speed": speed,
            "timezone": str(service.operation.timezone),
            "algorithm": service.settings.algorithm,
            "ready": overview.ready,
            "registered": overview.vehicles,
            "backlog": overview.backlog,
            "accuracy": overview.accuracy,
            "trends": trends(await reads.batch_figures()),
            "latest": list(map(_listed, await service.lists.requests("all", before=None, count=LISTED))),
            "unserved": list(map(_listed, unserved)),
        }
        parts = [f'"{name}":{await _encode_in_pages(items)}' for name, items in lists.items()]
        return await asyncio.to_thread(gzip.compress, f"{{{','.join(parts)},{encode(rest)[1:]}".encode(), 1)

    async def _know(self, request_ids: set[str]) -> dict[str, Party]:
        known = {name: self._parties[name] for name in request_ids & self._parties.keys()}
        async for booking in self._reads.bookings(request_ids - known.keys()):
            lat, lon = booking["origin"]
            known[booking["id"]] = Party(booking["riders"], lat, lon, wanted_time(booking) is not None)
        self._parties = known
        return known

    def _row(self, vehicle: VehicleView, now: float) -> tuple[object, ...]:
        """Its id, state, when and where it last reported, the corner ahead of it, and any repositioning goal."""
        name, details, position, schedule = vehicle
        network, goal = self._service.city.network, schedule.get("reposition_to", ())
        on_duty = details["status"] == "online" and now < (details["shift_ends_at"] or now + 1)
        out = position.silent or details["status"] == "broken_down" or not (on_duty or schedule["stops"])
        places = *position.place, *network.place(vehicle_node(network, position.node, position.place)), *goal
        state = "out" if out else "busy" if schedule["stops"] else "idle"
        return name, state, position.seen, *(round(degrees * 1e6) for degrees in places)


def _listed(record: RequestRecord) -> dict[str, Any]:
    booking = json.loads(record["booking"])
    standing = {name: record.get(name) for name in ("status", "confirmed_at", "alert")}
    return {name: booking[name] for name in ("id", "requested_at", "riders")} | standing


async def _encode_in_pages(items: Any) -> str:
    """Let riders' and drivers' calls in between the pages."""
    pages = []
    for start in range(0, len(items), 5 * PAGE):
        pages.append(encode(items[start : start + 5 * PAGE])[1:-1])
        await asyncio.sleep(0)
    return f"[{','.join(pages)}]"
