"""Vehicles' shifts, and the plan that fills them."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Query

from structride.app.day_plan import read_day_plan
from structride.app.problems import documented, unknown
from structride.app.regions import Id, NamedOrFirst, OfVehicle
from structride.app.rules.shifts import make_roster
from structride.app.schemas.common import LONGEST_ID, Day
from structride.app.schemas.shifts import DayPlan, Shift, Shifts
from structride.app.service import Service
from structride.app.verdicts import CONFLICT, require_done
from structride.store.records import Roster

Force = Annotated[bool, Query(description="Go ahead even if confirmed rides are stranded. Each gets an alert.")]

router = APIRouter(tags=["shifts"], responses=documented(404, 422, 503))


@router.put("/vehicles/{id}/shifts", responses=documented(400) | CONFLICT)
async def put_shifts(id: Id, body: Shifts, service: OfVehicle, force: Force = False) -> Shifts:
    """Replace all of a vehicle's shifts. From now on it works only in them, and with an empty list not at all."""
    roster = await asyncio.to_thread(make_roster, body.shifts, int((await service.store.clock())[0]), service)
    await set_roster(id, roster, service, force=force)
    return Shifts(shifts=list(map(Shift.of, roster["shifts"])))


@router.get("/vehicles/{id}/shifts")
async def get_shifts(id: Id, service: OfVehicle) -> Shifts:
    """Read them as they were declared. `GET /plan` gives those of one day."""
    if not await service.store.known_vehicles([id]):
        raise unknown("vehicle", id)
    roster = await service.plan.roster(id)
    return Shifts(shifts=list(map(Shift.of, roster["shifts"])) if roster else [])


@router.delete("/vehicles/{id}/shifts", status_code=204, responses=CONFLICT)
async def remove_shifts(id: Id, service: OfVehicle, force: Force = False) -> None:
    """Go back to having no shifts: the vehicle works whenever it is online, and no ride is confirmed on it."""
    await set_roster(id, None, service, force=force)


async def set_roster(vehicle_id: str, roster: Roster | None, service: Service, *, force: bool = False) -> None:
    verdict = await service.plan.propose("shifts", vehicle_id=vehicle_id, terms={"roster": roster, "force": force})
    require_done(verdict, vehicle_id=vehicle_id)


@router.get("/plan")
async def get_plan(
    service: NamedOrFirst,
    day: Day = None,
    vehicle_id: Annotated[str | None, Query(max_length=LONGEST_ID)] = None,
) -> DayPlan:
    """Read each shift of a day with its stops, breaks and times. The default is today."""
    rosters = await service.plan.rosters()
    if vehicle_id is not None:
        if vehicle_id not in rosters:
            raise unknown("vehicle", vehicle_id)
        rosters = {vehicle_id: rosters[vehicle_id]}
    return await read_day_plan(service, rosters, day)


@router.get("/vehicles/{id}/plan")
async def get_vehicle_plan(id: Id, service: OfVehicle, day: Day = None) -> DayPlan:
    """Read one vehicle's part of a day's plan. Its own token may."""
    if not await service.store.known_vehicles([id]):
        raise unknown("vehicle", id)
    return await read_day_plan(service, {id: await service.plan.roster(id)}, day)
