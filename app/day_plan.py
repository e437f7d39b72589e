"""Puts a day's plan together: each shift's near stops are in its driver's schedule, and the rest in its route."""

from datetime import date
from itertools import takewhile

from structride.app.schemas.shifts import DayPlan, PlannedShift
from structride.app.service import Service
from structride.dispatch.settings import DAY
from structride.roads.network import OUTSIDE
from structride.store.records import NO_SHIFT, Roster, RouteStop, StoredShift
from structride.units import ticks
from structride.workers.weekly import shifts_between


async def read_day_plan(service: Service, rosters: dict[str, Roster | None], day: date | None) -> DayPlan:
    store, operation = service.plan, service.operation
    day = day or await service.today()
    since, until = operation.day_span(day)
    shifts: list[tuple[str, StoredShift | None]] = []
    for name, roster in rosters.items():
        shifts += [(name, shift) for shift in shifts_between(roster, since, until)] if roster else [(name, None)]
    routes = await store.routes([(name, shift["starts_at"] if shift else NO_SHIFT) for name, shift in shifts])
    planned = []
    for (name, shift), (near, far) in zip(shifts, routes, strict=True):
        if roster := rosters[name]:
            stops = _joined([stop for stop in near if _shift_of(stop, roster) == shift], far)
        elif not (stops := [stop for stop in near + far if since <= stop.time < until]):
            continue
        planned.append(PlannedShift.of(name, shift, stops, await _drives(name, stops, service)))
    return DayPlan(day=day, timezone=str(operation.timezone), shifts=planned)


async def _drives(vehicle_id: str, stops: list[RouteStop], service: Service) -> list[int]:
    """Return the ticks of the drive to each stop. Once a shift has begun, the first is from where the vehicle is."""
    if not stops:
        return []
    places, network = [stop.place for stop in stops], service.city.network
    before = [places[0], *places[:-1]]
    now, _ = await service.store.clock()
    if stops[0].time <= now and (position := await service.store.position(vehicle_id)):
        coming = next((place for place, stop in enumerate(stops) if stop.request or stop.time > now), len(stops) - 1)
        before[coming] = position.place
    sources, targets = (network.snap(*zip(*each, strict=True)) for each in (before, places))
    known = (sources != OUTSIDE) & (targets != OUTSIDE)
    drives: list[int] = service.city.travel_times(sources * known, targets * known).tolist()
    return drives


def _joined(near: list[RouteStop], far: list[RouteStop]) -> list[RouteStop]:
    """A route keeps its start and the breaks that have been taken. A shift with no ride need not be driven."""
    if not near:
        return far if any(stop.request or stop.action == "start" for stop in far) else []
    past = list(
        takewhile(lambda stop: stop.action == "start" or (stop.action == "break" and stop.time <= near[0].time), far)
    )
    return past + near + far[len(past) :]


def _shift_of(stop: RouteStop, roster: Roster) -> StoredShift | None:
    """A late vehicle makes stops after its shift has ended."""
    begun = shifts_between(roster, stop.time - ticks(DAY), stop.time + 1)
    return begun[-1] if begun else None
