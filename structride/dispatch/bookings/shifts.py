"""Gives a vehicle other shifts, and carries its rides over to them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from structride.dispatch.bookings.progress import Progress
from structride.dispatch.bookings.repair import Repair
from structride.dispatch.bookings.routes import Route, Routes
from structride.dispatch.planner.terms import BREAK, Break, Shift
from structride.kernels.arrays import Records, joined


def change_shifts(
    routes: Routes, progress: Progress, repair: Repair, vehicle: int, shifts: Sequence[Shift], now: int, *, force: bool
) -> list[int]:
    """Return the confirmed rides that would have no place. If there are any, nothing changes unless it is forced."""
    old = {route.shift: route for route in routes.declared.get(vehicle, ()) if route.shift}
    wanted = [shift for shift in sorted(shifts) if shift.end > now or shift in old]
    outdated = [old[shift] for shift in sorted(old.keys() - set(wanted))]
    new, successors = [], dict[Route, Route]()
    for shift in wanted:
        route = old.get(shift) or routes.for_shift(vehicle, shift)
        if shift not in old and (before := _predecessor(outdated, successors, shift, now)):
            successors[before] = _carry_over(before, route, routes.step, now)
        elif shift not in old:
            pass_missed_breaks(route, now)
        new.append(route)
    for route in outdated:
        if route not in successors and (route.under_way or route.requests):
            successors[route] = replace(route, far=route.far[route.far["action"] != BREAK], closes=0)
    added = [route for route in new if route.shift not in old]
    draft = repair.mend(list(dict.fromkeys([*successors.values(), *added])), now) if successors else None
    stranded = sorted({draft.request(row) for row in draft.missing} & progress.confirmed) if draft else []
    if stranded and not force:
        return stranded

    if before := routes.open.pop(vehicle, None):
        progress.drop(before)
    routes.declared[vehicle] = new
    if draft:
        repair.conclude(draft)
    for route in outdated:
        progress.unsettled.pop(route, None)
        routes.changed[route.key] = next((each for each in added if each.key == route.key), None)
    repair.hurry(now, [(route.opens, route.closes) for route in added])
    return stranded


def pass_missed_breaks(route: Route, now: int, owed: Sequence[Break] = ()) -> None:
    """Count a break as taken if its time was over before the route was made. The route must have no rides yet."""
    assert route.shift
    for each in sorted(route.shift.breaks)[len(route.breaks_taken) :]:
        if each.latest >= now or each in owed:
            return
        route.take_break(each.earliest)
        route.far = route.far[1:]


def _predecessor(outdated: Sequence[Route], taken: dict[Route, Route], shift: Shift, now: int) -> Route | None:
    """A route that is under way carries on only in a shift that has begun."""
    for route in outdated:
        overlaps = route.key[1] < shift.end and shift.start < route.closes
        if overlaps and route not in taken and not (route.under_way and shift.start > max(now, route.opens)):
            return route
    return None


def _carry_over(old: Route, new: Route, step: int, now: int) -> Route:
    """Keep the rides in their order. Each break goes where the vehicle is empty, as near its time as may be."""
    if old.under_way:
        for start in old.breaks_taken[: len(new.far)]:
            new.take_break(start)
        new.begin(old.sets_off, step)
        new.far = new.far[len(new.breaks_taken) :]
    pass_missed_breaks(new, now, owed=old.shift.breaks if old.shift else ())
    breaks, new.far = new.far, old.far[old.far["action"] != BREAK]
    for stop in (breaks[index : index + 1] for index in range(len(breaks))):
        new.far = _with_break(new.far, stop)
    return new


def _with_break(far: Records, stop: Records) -> Records:
    empty = np.flatnonzero(np.append(True, np.cumsum(far["change"]) == 0))  # before which stops
    empty = empty[empty > np.flatnonzero(far["action"] == BREAK).max(initial=-1)]
    free_from = np.append(0, far["arrival"] + far["dwell"])[empty]
    free_until = np.append(far["latest"] - far["leg"], np.iinfo(np.int64).max >> 1)[empty]
    start = np.maximum(free_from, stop["earliest"])
    overrun = np.maximum(start - stop["deadline"], 0) + np.maximum(start + stop["dwell"] - free_until, 0)
    position, stop = int(empty[overrun.argmin()]), stop.copy()
    stop["arrival"], stop["latest"] = start[overrun.argmin()], stop["deadline"]
    if position:
        stop["node"] = far["node"][position - 1]
    return joined([far[:position], stop, far[position:]])
