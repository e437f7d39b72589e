"""What happened to a request, and why."""

import json
from typing import Any

from structride.app.schemas.requests import RideRequest
from structride.store.api_store import RequestRecord
from structride.store.console_reads import ConsoleReads


async def history_of(record: RequestRecord, reads: ConsoleReads) -> dict[str, Any]:
    """The timeline has rows of (ticks, event, vehicle). `weighings` has the first batch's and the last one's."""
    given = [(int(time), "assigned", name[8:]) for name, time in record.items() if name.startswith("vehicle:")]
    timeline = [(json.loads(record["booking"])["requested_at"], "pending", ""), *sorted(given)]
    if "confirmed_at" in record:
        timeline.append((int(record["confirmed_at"]), "confirmed", ""))
        timeline.sort(key=lambda row: (row[0], row[1] == "assigned"))
    if record["status"] in ("onboard", "completed"):
        timeline.append((int(record["pickup_eta"]), "onboard", record["vehicle"]))
    if "ended_at" in record:
        timeline.append((int(record["ended_at"]), record["status"], ""))
    stored = dict.fromkeys(record[name] for name in ("first_why", "why") if name in record)
    return {
        "request": RideRequest.of(record).model_dump(mode="json"),
        "timeline": timeline,
        "batches": int(record.get("weighed", 0)),
        "weighings": [await reads.weighing(text) for text in stored],
    }
