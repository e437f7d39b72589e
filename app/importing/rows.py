"""Turns the trips of a file into bookings, each with a key that stays the same from one import to the next."""

import hashlib
import json
import re
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from structride.client.models import RideOptions, Rider
from structride.errors import InputError
from structride.inputs.trips import Trips

WINDOW_SECONDS = 900  # before a latest pickup, or after an earliest drop-off, that stands alone


@dataclass(frozen=True)
class Row:
    line: int
    name: str
    key: str
    origin: tuple[float, float]
    destination: tuple[float, float]
    wanted: datetime  # its `pickup_at` or `arrive_by`
    options: RideOptions
    dropoff_latest: datetime | None  # the API has no field for this beside a pickup time, nor for the next two
    dropoff_earliest: datetime | None
    max_ride_seconds: float | None
    left_out: str  # why the row's own cells rule it out, or ""


def booking_rows(trips: Trips, day: date | None, zone: ZoneInfo) -> list[Row]:
    """Return the rows of `day`, or of all days, in the order in which their riders called if the file says so."""
    midnight = trips.source.midnight or (datetime.combine(day, time(), zone) if day else None)
    if not midnight:
        raise InputError(f"{trips.source.columns.file} has times but no dates. Say which day it is for with --day.")
    seen, rows = Counter[str](), {}
    for number in np.argsort(trips.ride_time, kind="stable").tolist():
        rows[number] = _row(_Cells(trips, number, midnight), zone, seen)
    has_calls = trips.booked.any() and any(each.name == "request_time" for each in trips.source.columns.taken)
    called = np.argsort(trips.time, kind="stable").tolist() if has_calls else range(len(trips))
    chosen = [rows[number] for number in called if day in (None, rows[number].wanted.astimezone(zone).date())]
    if not chosen:
        raise InputError(f"{trips.source.columns.file} has no ride on {day}.")
    return chosen


class _Cells:
    """One trip's fields, None where the file has no value."""

    def __init__(self, trips: Trips, number: int, midnight: datetime) -> None:
        self._trips, self._number, self._midnight = trips, number, midnight

    def __getitem__(self, field: str) -> Any:
        column = getattr(self._trips, field)
        value = None if column is None else column[self._number : self._number + 1].tolist()[0]
        return None if isinstance(value, float) and np.isnan(value) else value

    def time(self, field: str) -> datetime | None:
        if (seconds := self[field]) is None:
            return None
        # With dates, the seconds have gone by since midnight. Without, they are what the clock shows.
        start = self._midnight.astimezone(UTC) if self._trips.source.midnight else self._midnight
        return (start + timedelta(seconds=seconds)).astimezone(UTC)


def _row(cells: _Cells, zone: ZoneInfo, seen: Counter[str]) -> Row:
    pickup, latest = cells.time("pickup_at") or cells.time("pickup_earliest"), cells.time("pickup_latest")
    due = cells.time("arrive_by") or cells.time("dropoff_latest")
    if (soonest := cells.time("dropoff_earliest")) and not (pickup or latest or due):
        due = soonest + timedelta(seconds=WINDOW_SECONDS)
    if not pickup and (latest or not due):
        pickup = latest - timedelta(seconds=WINDOW_SECONDS) if latest else cells.time("time")
    wanted = pickup or due
    assert wanted
    person = {
        field: cells[name] for field, name in (("name", "rider_name"), ("phone", "rider_phone"), ("note", "note"))
    }
    options: Any = {
        "pickup_at" if pickup else "arrive_by": wanted,
        **{name: cells[name] for name in ("riders", "wheelchairs", "luggage", "parcels", "private")},
        **{name: cells[name] for name in ("origin_name", "destination_name", "max_detour_seconds")},
        "boarding_seconds": cells["dwell_seconds"],
        "max_wait_seconds": (latest - pickup).total_seconds() if pickup and latest else cells["max_wait_seconds"],
        "rider": Rider(**person) if any(person.values()) else None,
    }
    own_id = re.sub(r"^line-\d+$|~\d+$", "", cells["id"] or "")
    ends = [cells[f"{end}_name"] or np.round(cells[end], 5).tolist() for end in ("origin", "destination")]
    # Sheets number their rows afresh each day, and give a ride and its way home one id.
    identity = json.dumps(
        [own_id, wanted.astimezone(zone).date()] if own_id else [wanted, ends, person["name"]], default=str
    )
    seen[identity] += 1
    return Row(
        cells["line"],
        own_id or person["name"] or "",
        f"import-{hashlib.sha256(identity.encode()).hexdigest()[:32]}-{seen[identity]}",
        tuple(cells["origin"]),
        tuple(cells["destination"]),
        wanted,
        {name: value for name, value in options.items() if value is not None},  # type: ignore[arg-type]
        due if pickup else None,
        soonest,
        cells["max_ride_seconds"],
        cells["left_out"] or ("no_coordinates" if np.isnan([cells["origin"], cells["destination"]]).any() else ""),
    )
