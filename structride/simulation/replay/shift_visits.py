"""Adds to a replay's log where each shift starts, rests and ends."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence

import numpy as np

from structride.dispatch.planner.terms import Shift
from structride.kernels.arrays import Ints, Records
from structride.roads.city import City
from structride.simulation.replay.visits import BREAK, END, NO_REQUEST, START, VIA, VISIT

Visit = tuple[int, int, int, int, int]  # the fields of VISIT


def with_shifts(
    visits: Records, shifts: Mapping[int, Sequence[Shift]], breaks: Sequence[tuple[int, int]], dwell: Ints, city: City
) -> Records:
    """`visits` are by vehicle, then time. `breaks` are (vehicle, start). A shift with no ride is not worked."""
    parts = [visits[~np.isin(visits["vehicle"], list(shifts))]]
    for vehicle, each in shifts.items():
        first, last = np.searchsorted(visits["vehicle"], (vehicle, vehicle + 1))
        rows, worked = visits[first + 1 : last].tolist(), sorted(each)
        rests = [time for number, time in breaks if number == vehicle]
        for shift, after in zip(worked, [*worked[1:], None], strict=True):
            count = bisect_left(rows, (after.start,)) if after else len(rows)
            count += after is not None and _comes_home(rows[count : count + 1], rows[:count], shift)
            if own := rows[:count]:
                starts = [time for time in rests if shift.start <= time < shift.end]
                parts.append(np.array(_framed(own, shift, starts, dwell, city), VISIT))
            rows = rows[count:]
    joined = np.concatenate(parts)
    return joined[np.argsort(joined["vehicle"], kind="stable")]


def _comes_home(next_row: Sequence[Visit], own: Sequence[Visit], shift: Shift) -> bool:
    """Tell whether a row after the next shift's start is this one's late return."""
    return bool(own and next_row and own[-1][2] != shift.depot == next_row[0][2] and next_row[0][4] == VIA)


def _framed(rows: list[Visit], shift: Shift, breaks: Sequence[int], dwell: Ints, city: City) -> list[Visit]:
    time, vehicle, node, _, action = rows[0]
    if action == VIA and node == shift.depot:
        rows = rows[1:]
    else:
        time = min(max(time - city.travel_time(shift.depot, node), shift.start), time)
    rows = [(time, vehicle, shift.depot, NO_REQUEST, START), *rows]
    for start in breaks:
        if 0 < (place := bisect_left(rows, (start + 1,))) < len(rows):
            rows.insert(place, (start, vehicle, rows[place - 1][2], NO_REQUEST, BREAK))
    time, _, node, request, action = rows[-1]
    if node != shift.depot:  # it has dropped out
        return rows
    end = time + (int(dwell[request]) if request != NO_REQUEST else 0), vehicle, node, NO_REQUEST, END
    return [*(rows[:-1] if action == VIA else rows), end]
