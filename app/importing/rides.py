"""Books the rows of a trip file, each at most once however often it is imported."""

import itertools
import time
from collections.abc import Iterator, Sequence
from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np

from structride.app.importing.answers import Answer, clock, explain
from structride.app.importing.rows import Row
from structride.client import Client, Problem, Quote, RideRequest
from structride.client.models import RideOptions
from structride.inputs.named_places import AMBIGUOUS, UNKNOWN
from structride.inputs.trips.records import CANCELLED
from structride.roads.readers.geometry import meters_between

WAIT_SECONDS = 10  # for one decision. After one that takes longer, the rest are sent without waiting
LAST_WAIT_SECONDS = 180  # for all that are left. A new installation compiles its planner first
SAME_METERS = 30
UNUSABLE = {
    AMBIGUOUS: "An end could be several places. The warnings above list them.",
    UNKNOWN: "An end is not a place that the service knows.",
    "no_coordinates": "An end is empty.",
}


class CannotBeKept(Exception):
    """Even a direct ride would break a row's limits."""


class RideImport:
    def __init__(self, client: Client, file: str, zone: ZoneInfo, *, dry_run: bool, retry_refused: bool) -> None:
        self._client, self._file, self._zone = client, file, zone
        self._dry_run, self._retry_refused, self._wait = dry_run, retry_refused, WAIT_SECONDS

    def undated(self, lines: Sequence[int]) -> Iterator[Answer]:
        return (Answer(self._file, line, "", "invalid", "It has no date or no time.") for line in lines)

    def run(self, rows: Sequence[Row]) -> Iterator[Answer]:
        undecided = []
        for row in rows:
            try:
                answer = self._send(row)
            except Problem as problem:
                answer = self._answer(row, "invalid", explain(problem))
            except CannotBeKept as error:
                answer = self._answer(row, "refused", str(error))
            if answer.answer == "undecided":
                undecided.append((row, answer))
            else:
                yield answer
        deadline = time.monotonic() + LAST_WAIT_SECONDS * (not self._dry_run)
        for row, answer in undecided:
            while answer.answer == "undecided" and time.monotonic() < deadline:
                ride = self._client.get_request(str(answer.request_id))
                if (answer := self._outcome(row, ride, earlier=answer.earlier)).answer == "undecided":
                    time.sleep(0.5)
            yield answer

    def _send(self, row: Row) -> Answer:
        key, earlier = self._earlier(row)
        if row.left_out == CANCELLED:
            if earlier and not earlier.ended:
                detail = "The file marks it as cancelled, but it is still booked. Cancel it in the service."
                return self._answer(row, "differs", detail, earlier.id, earlier=True)
            return self._answer(row, "cancelled", "The file marks it so, and it is not booked.")
        if row.left_out:
            return self._answer(row, "invalid", UNUSABLE[row.left_out])
        if earlier and (differences := self._differences(row, earlier)) and not earlier.ended:
            detail = f"It is booked with {', '.join(differences)}, and stays so. Change it in the service."
            return self._answer(row, "differs", detail, earlier.id, earlier=True)
        if earlier and not (_was_refused(earlier) and (self._retry_refused or differences)):
            return self._outcome(row, earlier, earlier=True)
        options = self._within_limits(row)
        if self._dry_run:
            return self._prospect(row, self._client.quote(row.origin, row.destination, **options))
        ride = self._client.book(row.origin, row.destination, idempotency_key=key, wait_seconds=self._wait, **options)
        if (answer := self._outcome(row, ride, earlier=False)).answer == "undecided":
            self._wait = 0
        return answer

    def _earlier(self, row: Row) -> tuple[str, RideRequest | None]:
        """Return a key that is not used yet, and the row's last request. Each try after a refusal has its own key."""
        last = None
        for attempt in itertools.count():
            key = f"{row.key}-{attempt}"
            if last and not _was_refused(last):
                break
            if not (found := next(self._client.list_requests(idempotency_key=key), None)):
                break
            last = found
        return key, last

    def _differences(self, row: Row, ride: RideRequest) -> list[str]:
        counts = ("riders", "wheelchairs", "luggage", "parcels")
        found = [f"{name} {getattr(ride, name)}" for name in counts if getattr(ride, name) != row.options.get(name, 0)]
        booked = ride.arrive_by or ride.pickup_at
        put_off = not ride.arrive_by and row.dropoff_earliest and row.wanted < booked < row.dropoff_earliest
        if abs(booked - row.wanted) > timedelta(seconds=60) and not put_off:
            found.append(f"the time {clock(booked, self._zone, day=True)}")
        for end in ("origin", "destination"):
            apart = meters_between(np.array([getattr(row, end)]), np.array([getattr(ride, end)]))[0]
            if apart > SAME_METERS + (getattr(ride, f"{end}_walk_meters") or 0):
                found.append(f"another {end}")
        return found

    def _within_limits(self, row: Row) -> RideOptions:
        """Tighten the wait and the detour until the promise keeps the row's times of drop-off and longest ride."""
        options = row.options.copy()
        if (row.dropoff_earliest, row.dropoff_latest, row.max_ride_seconds) == (None, None, None):
            return options
        usual = self._client.quote(row.origin, row.destination, **options)
        direct = self._client.quote(row.origin, row.destination, **options | RideOptions(max_detour_seconds=0))
        shortest = (direct.dropoff_deadline - direct.pickup_deadline).total_seconds()  # with boarding
        detour = options.get("max_detour_seconds")
        if detour is None:
            detour = (usual.dropoff_deadline - usual.pickup_deadline).total_seconds() - shortest
        if row.max_ride_seconds is not None:
            if (spare := row.max_ride_seconds + (options.get("boarding_seconds") or 0) - shortest) < 0:
                raise CannotBeKept(f"Even a direct ride takes {shortest / 60:.0f} minutes, which is over its limit.")
            options["max_detour_seconds"] = detour = max(min(detour, spare), 0)
        opens, closes, due = row.wanted, direct.pickup_deadline, row.dropoff_latest
        if row.dropoff_earliest and "arrive_by" in options:  # the service counts the window back from the arrival
            opens, due = row.dropoff_earliest - timedelta(seconds=shortest), row.wanted
            closes = opens + self._usual_wait(row)
        elif row.dropoff_earliest and opens < (soonest := row.dropoff_earliest - timedelta(seconds=shortest)):
            if soonest > closes:
                raise CannotBeKept(
                    f"Even from a pickup at {clock(closes, self._zone)}, a direct ride would arrive before "
                    f"{clock(row.dropoff_earliest, self._zone)}. Ask for a later pickup."
                )
            opens = soonest
            options |= RideOptions(pickup_at=opens, max_wait_seconds=(closes - opens).total_seconds())
        wait = (closes - opens).total_seconds()
        if due and (spare := (due - opens).total_seconds() - shortest) < wait + detour:
            if spare < 0:
                raise CannotBeKept(f"Even a direct ride would not arrive by {clock(due, self._zone)}.")
            share = spare / (wait + detour)
            options |= RideOptions(max_wait_seconds=int(wait * share), max_detour_seconds=int(detour * share))
        return options

    def _usual_wait(self, row: Row) -> timedelta:
        options = row.options | RideOptions(arrive_by=None, pickup_at=row.wanted)
        return self._client.quote(row.origin, row.destination, **options).pickup_deadline - row.wanted

    def _outcome(self, row: Row, ride: RideRequest, *, earlier: bool) -> Answer:
        window = f"Pickup {clock(ride.pickup_at, self._zone, day=True)} to {clock(ride.pickup_deadline, self._zone)}."
        if _was_refused(ride):
            answer, detail = "refused", self._refusal(ride)
        elif ride.ended:
            answer, detail = "ended", f"It is {ride.status}, and is not booked again."
        elif ride.confirmed_at or ride.vehicle_id:
            answer, detail = "confirmed", window
        elif ride.decided_at or ride.obstacle:
            answer, detail = "kept", f"{window} It is not promised, since no vehicle with shifts can serve it."
        else:
            answer, detail = "undecided", "It is stored. Import the file again to see the decision."
        return self._answer(row, answer, f"{detail} {ride.alert_detail or ''}".strip(), ride.id, earlier=earlier)

    def _prospect(self, row: Row, quote: Quote) -> Answer:
        if quote.firm and not quote.available:
            return self._answer(row, "no_room", self._refusal(quote))
        promise = "As the plan stands, it would be confirmed." if quote.firm else "The service can take it."
        return self._answer(row, "possible", f"{clock(row.wanted, self._zone, day=True)}. {promise}")

    def _refusal(self, refused: RideRequest | Quote) -> str:
        times = ", ".join(clock(each, self._zone) for each in refused.alternatives)
        return f"{refused.reason_detail or refused.reason}{f' There is room at {times}.' * bool(times)}"

    def _answer(self, row: Row, answer: str, detail: str, ride: str | None = None, *, earlier: bool = False) -> Answer:
        return Answer(self._file, row.line, row.name, answer, detail, ride, earlier)


def _was_refused(ride: RideRequest) -> bool:
    return ride.status == "expired" and not ride.confirmed_at
