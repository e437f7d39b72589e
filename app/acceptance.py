"""Stores new requests once for each idempotency key, and waits for their decisions if the caller prefers."""

import asyncio
import json
import math
import re
import time
from collections.abc import Awaitable
from typing import Annotated

from fastapi import Header, Response

from structride.app.problems import Refusal, bad_field
from structride.app.schemas.requests import NewRequest
from structride.app.service import Service
from structride.store.api_store import Backlogged, KeyReused, RequestRecord, TooManyBookings
from structride.store.records import Offer
from structride.workers.weekly import HORIZON

LONGEST_WAIT, LONGEST_PAUSE = 60, 0.25  # real seconds
WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?([0-9]{1,9})\b', re.IGNORECASE)

IdempotencyKey = Annotated[str | None, Header(min_length=1, max_length=255)]
Prefer = Annotated[
    list[str] | None,
    Header(description=f"With `wait=N` (RFC 7240), wait N seconds for the decision, and at most {LONGEST_WAIT}."),
]


async def accept(
    body: NewRequest, making: Awaitable[list[Offer]], key: str | None, service: Service
) -> list[RequestRecord]:
    limits = service.limits
    try:
        offers, refusal = await making, None
    except Refusal as error:
        offers, refusal = [], error  # unless this is a retry of a request accepted before, say, closing time
    try:
        records = await service.store.accept(
            offers,
            idempotency_key=key,
            body=body.model_dump_json(exclude_defaults=True),
            most_backlog=limits.max_backlog,
            most_bookings=limits.max_bookings,
        )
    except Backlogged:
        busy = Refusal(503, "overloaded", "The dispatcher has more requests than it can clear. This is not stored.")
        busy.headers["Retry-After"] = str(math.ceil(service.settings.batch_seconds))
        raise busy from None
    except TooManyBookings:
        detail = f"The region holds at most {limits.max_bookings:,} open bookings (--max-bookings). This is not stored."
        raise Refusal(409, "too_many_bookings", detail) from None
    except KeyReused:
        raise bad_field("Idempotency-Key", "idempotency_key_reused", "It was used with a different body.") from None
    if not records:
        raise refusal or RuntimeError("An offer was not stored.")
    return records


async def await_decisions(
    records: list[RequestRecord], prefer: list[str] | None, response: Response, service: Service
) -> list[RequestRecord]:
    """Return the requests once each is decided, or as they stand when the time is up."""
    if not (wait := WAIT.search(",".join(prefer or ()))):
        return records
    seconds = min(int(wait[1]), LONGEST_WAIT)
    response.headers["Preference-Applied"] = f"wait={seconds}"
    deadline, pause, latest = time.monotonic() + seconds, 0.01, []
    for record in records:
        booking = json.loads(record["booking"])
        while not _is_answered(record):
            record = await service.store.request(booking["id"]) or record
            too_far_ahead = booking["earliest"] > booking["requested_at"] + HORIZON
            if _is_answered(record) or too_far_ahead or time.monotonic() > deadline:
                break
            await asyncio.sleep(pause := min(1.3 * pause, LONGEST_PAUSE))
        latest.append(record)
    return latest


def _is_answered(record: RequestRecord) -> bool:
    return record["status"] != "pending" or "decided_at" in record or "shortfall" in record
