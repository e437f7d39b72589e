"""How a call fails."""

import contextlib
import json
from collections.abc import Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

from structride.errors import StructRideError


class ServiceError(StructRideError):
    """A call did not succeed."""

    idempotency_key: str | None = None  # of a booking: booking again with it cannot make a second ride


class Unreachable(ServiceError):
    """No answer came. What was sent may have been stored all the same."""


class Problem(ServiceError):
    """The service's refusal, from its problem document."""

    status: int
    code: str  # a stable name for the cause, or "unexpected_answer" if there was no such document
    detail: str
    errors: dict[str, str]  # each field at fault, and why
    retry_after: float | None  # seconds
    request_ids: list[str]  # the confirmed rides that a change would break
    alternatives: list[datetime]  # nearby times to which a ride could move


def problem_from(status: int, body: bytes | str, headers: Mapping[str, str]) -> Problem:
    try:
        document = json.loads(body)
        code, detail = document["code"], document["detail"]
        errors = {fault["field"]: fault["detail"] for fault in document.get("errors", [])}
        rides, times = (
            document.get("request_ids", []),
            list(map(datetime.fromisoformat, document.get("alternatives", []))),
        )
    except (ValueError, TypeError, KeyError):
        rides, times = [], []
        code, detail, errors = "unexpected_answer", f"This is not StructRide's answer: {body[:200]!r}", {}
    problem = Problem(f"{status} {code}: {detail}")
    problem.status, problem.code, problem.detail, problem.errors = status, code, detail, errors
    problem.request_ids, problem.alternatives = rides, times
    problem.retry_after = _seconds(headers.get("Retry-After", ""))
    return problem


def _seconds(retry_after: str) -> float | None:
    """The service gives seconds, and a proxy may give a date."""
    if retry_after.isdecimal():
        return float(retry_after)
    with contextlib.suppress(ValueError, TypeError):
        return max(0, (parsedate_to_datetime(retry_after) - datetime.now(UTC)).total_seconds())
    return None
