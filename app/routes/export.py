"""Finished trips as CSV, in columns that `replay` reads."""

import csv
import io
import json
from collections.abc import AsyncIterator, Iterable, Sequence
from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse
from pydantic import AwareDatetime

from structride.app.problems import documented
from structride.app.regions import AllRegions, RegionName
from structride.app.schemas.common import to_ticks, to_time
from structride.store.api_store import RequestRecord
from structride.store.records import asked_of
from structride.tables.writing import as_text
from structride.units import TICKS_PER_SECOND

COUNTS = ("riders", "wheelchairs", "luggage", "parcels", "private")
COLUMNS = (
    *("request_id", "region", "status", "reason", "vehicle_id"),
    *("request_time", "earliest_pickup", "pickup_deadline", "dropoff_deadline"),
    *("picked_up_at", "dropped_off_at", "ended_at"),
    *("origin_lat", "origin_lon", "destination_lat", "destination_lon", *COUNTS),
    *("origin_name", "destination_name", "rider_name", "rider_phone", "rider_note"),
    *("pickup_at", "arrive_by", "confirmed_at", "dwell_seconds", "max_wait_seconds", "max_detour_seconds", "series_id"),
)


class CsvResponse(StreamingResponse):
    media_type = "text/csv"


router = APIRouter(tags=["requests"], responses=documented(404, 422, 503))


@router.get("/trips.csv", status_code=200, response_class=CsvResponse)
async def export_trips(
    regions: AllRegions,
    since: Annotated[AwareDatetime | None, Query(description="Those that ended at or after this.")] = None,
    until: Annotated[AwareDatetime | None, Query(description="Those that ended before this. At most now.")] = None,
    region: RegionName = None,
) -> CsvResponse:
    """Export the requests that have ended and are still kept, region by region in order of their ending."""
    ends = {}
    for service in regions.named(region):  # before the answer begins, so that a server that is away gives a 503
        now = int((await service.store.clock())[0]) + 1
        ends[service] = max(0, min(now, to_ticks(until))) if until else now

    async def pages() -> AsyncIterator[str]:
        yield _lines([COLUMNS])
        for service, end in ends.items():
            async for page in service.lists.ended(max(0, to_ticks(since)) if since else 0, end):
                yield _lines(_row(record, service.region) for record in page)

    return CsvResponse(pages(), headers={"Content-Disposition": 'attachment; filename="trips.csv"'})


def _row(record: RequestRecord, region: str) -> Sequence[object]:
    booking, status = json.loads(record["booking"]), record["status"]
    boarded = status == "completed" or record.get("reason") == "vehicle_broke_down"
    rider = json.loads(record.get("rider", "{}"))
    texts = *map(booking.get, ("origin_name", "destination_name")), *map(rider.get, ("name", "phone", "note"))
    times = (
        *(booking[name] for name in ("requested_at", "earliest", "pickup_deadline", "dropoff_deadline")),
        record["pickup_eta"] if boarded else None,
        record["dropoff_eta"] if status == "completed" else None,
        record["ended_at"],
    )
    vehicle = as_text(record["vehicle"]) if boarded or status == "no_show" else None
    asked = asked_of(booking)
    spans = booking["dwell"], asked.get("max_wait"), asked.get("max_detour")
    return (
        *(booking["id"], region, status, record.get("reason"), vehicle),
        *map(_as_time, times),
        *(*booking["origin"], *booking["destination"], *(int(booking[name]) for name in COUNTS)),
        *(text and as_text(text) for text in texts),
        *map(_as_time, (asked.get("pickup_at"), asked.get("arrive_by"), record.get("confirmed_at"))),
        *(None if span is None else span / TICKS_PER_SECOND for span in spans),
        booking.get("series"),
    )


def _as_time(ticks: str | int | None) -> str | None:
    return to_time(int(ticks)).isoformat(timespec="milliseconds").replace("+00:00", "Z") if ticks else None


def _lines(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    # All text is quoted, so that a spreadsheet that splits on semicolons does not start a cell within an id.
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)
    return text.getvalue()
