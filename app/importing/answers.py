"""What became of a row."""

from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from structride.client import Problem

# With one of these, the service holds what the row asks for, or the row asks for nothing.
SETTLED = {
    "confirmed",
    "kept",
    "registered",
    "updated",
    "unchanged",
    "cancelled",
    "possible",
    "to_register",
    "to_update",
}


class Answer(NamedTuple):
    file: str
    line: int
    name: str  # the row's own id, or its rider's or vehicle's name
    answer: str
    detail: str = ""
    request_id: str | None = None
    earlier: bool = False  # an earlier import sent the row


def explain(problem: Problem) -> str:
    """Return the cause of a refusal that concerns one row. Any other ends the import."""
    if problem.status not in (409, 422):
        raise problem
    faults = " ".join(f"{field}: {detail}" for field, detail in problem.errors.items())
    rides = f" Rides: {', '.join(problem.request_ids)}." * bool(problem.request_ids)
    return f"{faults or problem.detail}{rides}"


def clock(time: datetime, zone: ZoneInfo, *, day: bool = False) -> str:
    local = time.astimezone(zone)
    return f"{local:%a} {local.day} {local:%b} " * day + f"{local:%H:%M}"
