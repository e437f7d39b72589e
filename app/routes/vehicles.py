"""Vehicles' routes over HTTP."""

from typing import Annotated, cast

from fastapi import APIRouter, Query, Request, Response
from pydantic import ValidationError

from structride.app.problems import Refusal, bad_field, documented, invalid, unknown
from structride.app.regions import AllRegions, Id, OfVehicle
from structride.app.routes.shifts import set_roster
from structride.app.schedule_paths import render_schedule
from structride.app.schemas.common import Place, Time, to_ticks
from structride.app.schemas.messages import EARLY, Ack
from structride.app.schemas.vehicles import (
    DutyChange,
    FleetPing,
    Ping,
    PingList,
    PingReceipt,
    RefusedPing,
    Schedule,
    Vehicle,
    VehicleDetails,
)
from structride.app.service import Service
from structride.dispatch.settings import DEFAULT_CAPACITY
from structride.store.records import StoredPing, VehicleRecord

router = APIRouter(tags=["vehicles"], responses=documented(422, 503))


@router.put("/vehicles/{id}", responses={201: {"model": Vehicle, "description": "New vehicle"}, **documented(400)})
async def put_vehicle(id: Id, body: VehicleDetails, regions: AllRegions, call: Request, response: Response) -> Vehicle:
    """Register a vehicle, or set a known one's size and place. It keeps its riders, if they still fit."""
    service = (await regions.find_vehicles([id])).get(id) or regions.at(body.location, "location")
    network, node = service.city.network, service.road_node_at(body.location, "location")
    seats = body.capacity or service.settings.capacity or DEFAULT_CAPACITY
    defaults = VehicleRecord(capacity=seats, wheelchairs=0, luggage=seats, status="online", shift_ends_at=None)
    changes = cast(VehicleRecord, body.model_dump(exclude={"location"}, exclude_none=True))
    if (claim := call.scope.get("claim")) and not claim.may_resize:
        if not changes.items() <= dict(await get_vehicle(id, service)).items():
            raise Refusal(403, "forbidden", "This token cannot change the vehicle's size.")
        changes = {}
    if await service.store.put_vehicle(id, changes, defaults, network.ids[node], network.place(node)):
        response.status_code = 201
    return (await get_vehicle(id, service)).model_copy(update={"location": Place.of(network.place(node))})


@router.get("/vehicles/{id}", responses=documented(404))
async def get_vehicle(id: Id, service: OfVehicle) -> Vehicle:
    for known in await service.lists.named_vehicles([id]):
        return Vehicle.of(known, service.region, (await service.store.clock())[0])
    raise unknown("vehicle", id)


@router.delete("/vehicles/{id}", status_code=204, responses=documented(404, 409))
async def remove_vehicle(id: Id, service: OfVehicle) -> None:
    """Remove a vehicle with its position, shifts and tokens, unless it has stops or confirmed rides need it."""
    while (outcome := await service.store.forget("vehicle", id)) == "has_shifts":
        await set_roster(id, None, service)
    if outcome == "unknown":
        raise unknown("vehicle", id)
    if outcome != "done":
        raise Refusal(409, outcome, "The vehicle still has stops. Set it offline, and let it finish them.")


@router.put("/vehicles/{id}/status", responses=documented(400, 404))
async def put_vehicle_status(id: Id, body: DutyChange, service: OfVehicle, call: Request) -> Vehicle:
    """Go online or offline, or report a breakdown. One that is not online gives up its waiting riders."""
    if body.shift_ends_at and not 2000 <= body.shift_ends_at.year < 9000:
        raise bad_field("shift_ends_at", "invalid_input", "The year is out of range.")
    changes = VehicleRecord(status=body.status)
    if "shift_ends_at" in body.model_fields_set:
        changes["shift_ends_at"] = to_ticks(body.shift_ends_at) if body.shift_ends_at else None
    if not await service.store.set_duty(id, changes, by_operator="claim" not in call.scope):
        detail = "The operator has taken this vehicle out of service, and only the operator can put it back."
        raise Refusal(403, "held_by_operator", detail)
    return await get_vehicle(id, service)


@router.post("/vehicles/{id}/pings", status_code=202, responses=documented(400, 404))
async def add_ping(id: Id, body: Ping, regions: AllRegions) -> PingReceipt:
    """Report where a vehicle is. The next batch plans from there."""
    service = _check_ping(id, body, await regions.find_vehicles([id]))
    await service.store.add_pings([body.stored(id)])
    return PingReceipt(accepted=1, refused=[])


@router.post("/pings", status_code=202, responses=documented(400))
async def add_pings(body: PingList, regions: AllRegions) -> PingReceipt:
    """Report many positions at once. Those that cannot be used are listed, and the rest are stored."""
    homes = await regions.find_vehicles(ping.vehicle_id for ping in body.pings if isinstance(ping, FleetPing))
    accepted, refused = dict[Service, list[StoredPing]](), []
    for index, ping in enumerate(body.pings):
        try:
            if isinstance(ping, ValidationError):
                raise invalid(ping.errors())
            accepted.setdefault(_check_ping(ping.vehicle_id, ping, homes), []).append(ping.stored(ping.vehicle_id))
        except Refusal as refusal:
            vehicle_id, problem = getattr(ping, "vehicle_id", None), refusal.problem
            refused.append(RefusedPing(index=index, vehicle_id=vehicle_id, code=problem.code, detail=problem.detail))
    for service, pings in accepted.items():
        await service.store.add_pings(pings)
    return PingReceipt(accepted=len(body.pings) - len(refused), refused=refused)


@router.get("/vehicles/{id}/schedule", responses=documented(404))
async def get_schedule(id: Id, service: OfVehicle, path: bool = False) -> Schedule:
    """Read the current schedule. A websocket at this path pushes each new version."""
    schedule = await service.store.schedule(id)
    if schedule is None:
        raise unknown("vehicle", id)
    return await render_schedule(id, schedule, service, path=path)


@router.post("/vehicles/{id}/stops/{stop_id}/complete", status_code=202, responses=documented(404, 409))
async def complete_stop(
    id: Id,
    stop_id: Id,
    service: OfVehicle,
    early: Annotated[bool, Query(description=EARLY)] = False,
    made_at: Annotated[Time | None, Query(description="When the stop was made, if the report comes late.")] = None,
) -> Ack:
    """Report that the riders have boarded or left. It is safe to send again."""
    await service.report_stop(id, stop_id, early=early, made_at=to_ticks(made_at) if made_at else None)
    return Ack(type="ack", stop_id=stop_id)


@router.post("/vehicles/{id}/stops/{stop_id}/no-show", status_code=202, responses=documented(404, 409))
async def report_no_show(id: Id, stop_id: Id, service: OfVehicle) -> Ack:
    """Report that nobody came to a pickup. It is safe to send again."""
    await service.report_stop(id, stop_id, no_show=True)
    return Ack(type="ack", stop_id=stop_id)


@router.post("/vehicles/{id}/stops/{stop_id}/on-the-way", status_code=202, responses=documented(404))
async def report_on_the_way(id: Id, stop_id: Id, service: OfVehicle) -> Ack:
    """Report setting off for a stop. The vehicle then needs no pings to keep its riders, until it is well overdue."""
    await service.report_progress("on_the_way", id, stop_id)
    return Ack(type="ack", stop_id=stop_id)


@router.post("/vehicles/{id}/stops/{stop_id}/boarding", status_code=202, responses=documented(404, 409))
async def report_boarding(id: Id, stop_id: Id, service: OfVehicle) -> Ack:
    """Report that the next pickup's party has begun to board. However long that takes, it is not a no-show."""
    await service.report_progress("boarding", id, stop_id)
    return Ack(type="ack", stop_id=stop_id)


def _check_ping(vehicle_id: str, ping: Ping, homes: dict[str, Service]) -> Service:
    if vehicle_id not in homes:
        raise unknown("vehicle", vehicle_id)
    homes[vehicle_id].check_ping(ping)
    return homes[vehicle_id]
