"""Turns the worker's refusal of a change into a problem document."""

from typing import Any

from structride.app.problems import MEDIA_TYPE, Refusal, unknown
from structride.app.schemas.common import Conflict, to_time
from structride.app.schemas.reasons import REASONS
from structride.store.records import Verdict

CONFLICT: dict[int | str, dict[str, Any]] = {
    409: {
        "description": "Conflict. Nothing has changed.",
        "content": {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Conflict"}}},
    }
}
CAUSES = REASONS | {
    "rides_stranded": "No other vehicle can take the confirmed rides in `request_ids`. Move them, or force the shifts.",
    "overtaken": "Another change to this request is being decided. Try again.",
    "not_decided": "The ride is more than 90 days ahead, so it is in no plan yet.",
    "not_dispatchable": "The dispatcher could not read the change. The operator has its error.",
}
CANNOT_TAKE = {  # of one vehicle
    "no_shift": "it is not on shift for the whole ride",
    "party_too_large": "it has too few seats",
    "no_wheelchair_place": "it has too few wheelchair places",
    "fully_booked": "it has no time for it between its rides, its breaks and the ends of its shift",
}


def compiling() -> Refusal:
    detail = "The worker is still compiling its planner, as it does at its first start. Nothing has changed. Try again."
    return Refusal(503, "no_worker", detail)


def require_done(verdict: Verdict, *, request_id: str = "", vehicle_id: str = "", pinned_to: str = "") -> None:
    code = verdict["code"]
    if code == "done":
        return
    if code == "unknown_request":
        raise unknown("request", request_id)
    if code == "unknown_vehicle":
        raise unknown("vehicle", vehicle_id)
    if code == "no_worker":
        raise Refusal(503, code, "No worker decided in time. Nothing has changed.")
    if code == "compiling":
        raise compiling()
    cause = CAUSES.get(code) or f"The request is {code.removeprefix('request_')}."
    if pinned_to and code in CANNOT_TAKE:
        cause = f"The ride is pinned to {pinned_to}, which cannot take the change: {CANNOT_TAKE[code]}."
    elif vehicle_id and code in CANNOT_TAKE:
        cause = f"{vehicle_id} cannot take this ride: {CANNOT_TAKE[code]}."
    refusal = Refusal(409, code, f"{cause} Nothing has changed.")
    refusal.problem = Conflict(
        **dict(refusal.problem),
        request_ids=list(verdict.get("conflicts", ())),
        alternatives=list(map(to_time, verdict.get("alternatives", ()))),
    )
    raise refusal
