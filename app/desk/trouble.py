"""Finds the vehicles and rides that need a person."""

import asyncio
import time
from collections.abc import Iterator
from typing import NamedTuple, get_args

from structride.app.schemas.common import to_ticks
from structride.app.schemas.desk import Trouble, TroubleKind, TroubleList
from structride.app.schemas.requests import RideRequest
from structride.app.service import Service
from structride.store.console_reads import ConsoleReads, VehicleView
from structride.store.overview import read_overview
from structride.store.records import Roster, VehicleRecord
from structride.units import ticks
from structride.workers.weekly import shifts_between

MOST = 100
LARGE_FLEET, SHARED_SECONDS = 200, 5
MINUTE = ticks(60)
LATE = MINUTE  # past a deadline by this much
UNANSWERED = MINUTE  # a ride that is due has had no vehicle for this long
SHIFT_IS_NEAR = 60 * MINUTE
KIND_OF_ALERT: dict[str, TroubleKind] = {"vehicle_broke_down": "broken_down", "running_late": "late"}
STOP_NAMES = {"pickup": "pickup", "dropoff": "drop-off"}


class Finding(NamedTuple):
    kind: TroubleKind
    since: int
    detail: str
    vehicle_id: str | None
    request_id: str | None = None


class TroubleFinder:
    """A large fleet takes a while to look through, so its callers share one list for a few seconds."""

    def __init__(self, service: Service) -> None:
        self._service, self._turn = service, asyncio.Lock()
        self._found, self._fresh_until = TroubleList(trouble=[], total=0), 0.0

    async def latest(self) -> TroubleList:
        async with self._turn:
            if time.monotonic() >= self._fresh_until:
                self._found = await _find(self._service)
                if (await read_overview(self._service.connection)).vehicles >= LARGE_FLEET:
                    self._fresh_until = time.monotonic() + SHARED_SECONDS
            return self._found


async def _find(service: Service) -> TroubleList:
    """A ride is listed once, under the first kind that fits."""
    now, findings, placed = int((await service.store.clock())[0]), list[Finding](), set[str]()
    rosters = await service.plan.rosters()
    async for vehicle in ConsoleReads(service.connection).vehicles():
        findings += _of_vehicle(vehicle, rosters.get(vehicle.id), now)
        placed.update(stop["request"] for stop in vehicle.schedule["stops"])
    late = {finding.request_id for finding in findings}
    for record in await service.lists.requests("alert", before=None, count=10 * MOST):
        ride = RideRequest.of(record)
        kind = KIND_OF_ALERT.get(record["alert"], "at_risk")
        if kind != "late" or ride.id not in late:  # a late stop says by how much
            findings.append(Finding(kind, to_ticks(ride.pickup_at), ride.alert_detail or "", ride.vehicle_id, ride.id))
    overdue = [
        name for name in await service.finder.open_until(now - UNANSWERED, len(placed) + MOST) if name not in placed
    ]
    for record in await service.store.requests(overdue[:MOST]):
        if (ride := RideRequest.of(record)).status == "pending" and not ride.pickup_eta:
            due = to_ticks(ride.pickup_at)
            findings.append(Finding("at_risk", due, f"It has had no vehicle for {_minutes(now - due)}.", None, ride.id))
    first: dict[tuple[str | None, str | None], Finding] = {}
    for finding in sorted(findings, key=lambda each: (get_args(TroubleKind).index(each.kind), each.since)):
        first.setdefault((finding.request_id, None if finding.request_id else finding.vehicle_id), finding)
    shown = list(first.values())[:MOST]
    records = await service.store.requests([each.request_id for each in shown if each.request_id])
    rides = {ride.id: ride for ride in map(RideRequest.of, records)}
    trouble = [
        Trouble(kind=kind, detail=detail, vehicle_id=vehicle_id, request=rides.get(request_id or ""))
        for kind, _, detail, vehicle_id, request_id in shown
    ]
    return TroubleList(trouble=trouble, total=len(first))


def _of_vehicle(vehicle: VehicleView, roster: Roster | None, now: int) -> Iterator[Finding]:
    name, details, position, schedule = vehicle
    if details["status"] == "broken_down":
        yield Finding("broken_down", 0, "It gets no rides until it is back in service.", name)
    elif details.get("held") and roster and shifts_between(roster, now, now + SHIFT_IS_NEAR):
        yield Finding("at_risk", 0, "It is out of service but has a shift, so rides are still planned on it.", name)
    elif position.silent and (schedule["stops"] or _should_work(details, roster, now)):
        detail = f"It has not reported for {_minutes(now - position.seen)}, and gets no new rides."
        yield Finding("silent", position.seen, detail, name)
    for stop in schedule["stops"]:
        if (late := max(stop["eta"], now) - stop["deadline"]) > LATE:
            detail = f"Its {STOP_NAMES[stop['action']]} is {_minutes(late)} behind what was promised."
            yield Finding("late", stop["deadline"], detail, name, stop["request"])


def _should_work(details: VehicleRecord, roster: Roster | None, now: int) -> bool:
    on_shift = roster is None or bool(shifts_between(roster, now, now + 1))
    return details["status"] == "online" and now < (details["shift_ends_at"] or now + 1) and on_shift


def _minutes(span: int) -> str:
    hours, minutes = divmod(max(round(span / MINUTE), 1), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"
