"""Decides bookings ahead and proposed changes, and notes each outcome for the next commit."""

import heapq
import json
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from structride.dispatch.bookings.answers import Answer
from structride.dispatch.bookings.bookings import Bookings
from structride.dispatch.dispatcher import Dispatcher
from structride.dispatch.state.changes import Changes
from structride.dispatch.state.stops import NOBODY
from structride.kernels.arrays import Records
from structride.store.records import Booking, Verdict, asked_of, encode, is_ahead, wanted_time
from structride.store.worker_store import Batch
from structride.workers.live_plan import LivePlan
from structride.workers.numbering import Requests, Vehicles, request_row
from structride.workers.ride_times import timed_offer
from structride.workers.weekly import HORIZON

TravelTime = Callable[[int, int, int], int]  # takes two nodes, and when the drive begins

OFF_MAP = "off_map"  # an alert


class LiveBookings:
    """New bookings are decided in order of arrival, and those beyond the horizon once they come within it."""

    def __init__(
        self, dispatcher: Dispatcher, requests: Requests, vehicles: Vehicles, plan: LivePlan, travel_time: TravelTime
    ) -> None:
        self._dispatcher, self._requests, self._vehicles, self._plan = dispatcher, requests, vehicles, plan
        self._travel_time = travel_time
        self.due: deque[str] = deque()
        self._later: list[tuple[int, str]] = []  # a heap, by when each comes within the horizon
        self._told: dict[int, tuple[int, int]] = {}  # the planned times that each record has

    @property
    def _engine(self) -> Bookings:
        return self._dispatcher.bookings

    def add(self, name: str, now: int) -> None:
        if (due := self._due_at(name)) > now:
            heapq.heappush(self._later, (due, name))
        else:
            self.due.append(name)

    def has_due(self, now: int) -> bool:
        while self._later and self._later[0][0] <= now:
            self.due.append(heapq.heappop(self._later)[1])
        return bool(self.due)

    def decide(self, name: str, now: int, batch: Batch) -> None:
        """Answer a booking, together with its other direction if it is wanted only with that."""
        if not self._is_undecided(name) or self._due_at(name) > now:
            return
        answers: dict[str, Answer] = {}
        for each in self._with_partner(name):
            booking = self._requests.named(each)
            row = request_row(booking, self._dispatcher.city.network, self._requests.number[each])
            answers[each] = self._engine.book(row, now, self._moved(booking, now))
        any_refused = any(answer.obstacle is not None for answer in answers.values())
        for each, answer in answers.items():
            number, fields = self._requests.number[each], batch.updates.setdefault(each, {})
            fields["decided_at"] = str(now)
            if any_refused:
                times = self._alternatives(self._requests.named(each), answer)
                fields["alternatives"] = " ".join(map(str, times)) or None
                if answer.obstacle is None:
                    self._dispatcher.cancel(number)
                batch.ended[self._requests.close(number)] = "expired", _cause(answer) or "other_direction_refused"
            else:
                self._note_answer(number, answer, now, batch)
            batch.counts[f"booking:{'refused' if any_refused else 'confirmed' if answer.firm else 'unconfirmed'}"] += 1

    def quote(self, booking: Booking, now: int) -> dict[str, Any]:
        row = request_row(booking, self._dispatcher.city.network, self._requests.unused_number)
        answer = self._engine.quote(row, now, self._moved(booking, now))
        times = {"pickup_eta": answer.pickup, "dropoff_eta": answer.dropoff}
        return times | {
            "reason": _cause(answer),
            "firm": answer.firm,
            "alternatives": self._alternatives(booking, answer),
        }

    def judge(self, proposal: dict[str, str], now: int, batch: Batch) -> Verdict:
        """Make a proposed change if it can be made whole."""
        name, vehicle_id, terms = proposal["request"], proposal["vehicle"], json.loads(proposal["terms"])
        vehicle = self._vehicles.number.get(vehicle_id, NOBODY)
        if vehicle_id and (vehicle == NOBODY or vehicle in self._vehicles.leaving):
            return Verdict(code="unknown_vehicle")
        if proposal["kind"] == "shifts":
            stranded = self._plan.set_roster(vehicle, terms["roster"], now, force=terms["force"])
            code = "rides_stranded" if stranded and not terms["force"] else "done"
            return Verdict(code=code, conflicts=list(map(self._requests.name, stranded)))
        self.decide(name, now, batch)
        if name not in self._requests.number:  # it has ended in this very batch
            return Verdict(code=f"request_{batch.ended.get(name, ['ended'])[0]}")
        if proposal["kind"] == "change":
            return self._change(terms, now, batch)
        if self._is_undecided(name):
            return Verdict(code="not_decided" if vehicle_id else "done")
        number = self._requests.number[name]
        answer = self._engine.pin(number, vehicle, now)
        if answer.obstacle is None:
            self._requests.amend(number, pinned=vehicle_id or None)
            batch.updates.setdefault(name, {})["pinned"] = vehicle_id or None
            if vehicle_id:
                self._note_answer(number, answer, now, batch)
        return Verdict(code=_cause(answer) or "done", conflicts=list(map(self._requests.name, answer.conflicts)))

    def note(self, changes: Changes, planned: dict[int, tuple[int, int]], now: int, batch: Batch) -> None:
        """Add what the engine has done by itself."""
        for number in changes.confirmed:
            self._confirm(number, now, batch)
        for number, alert in changes.alerts.items():
            if number in self._requests:
                self._requests.amend(number, alert=alert)
                batch.updates.setdefault(self._requests.name(number), {})["alert"] = alert
                self.check_map(number, batch)
                if alert == "no_vehicle":
                    self._tell_times(number, None, batch)
        for number, times in planned.items():
            if self._requests[number].get("confirmed"):
                self._tell_times(number, times, batch)
        if len(self._told) > 2 * len(self._requests.number) + 100:
            self._told = {number: times for number, times in self._told.items() if number in self._requests}

    def check_map(self, number: int, batch: Batch) -> None:
        """Keep an alert on a ride that was booked on another map, for as long as this one lacks one of its ends."""
        booking, network = self._requests[number], self._dispatcher.city.network
        ends = (
            booking.get("origin_meeting", booking["origin"]),
            booking.get("destination_meeting", booking["destination"]),
        )
        covered = all(network.covers(*place) for place in ends)
        if booking.get("alert") == (OFF_MAP if covered else None):
            self._requests.amend(number, alert=(alert := None if covered else OFF_MAP))
            batch.updates.setdefault(booking["id"], {})["alert"] = alert

    def _change(self, new: Booking, now: int, batch: Batch) -> Verdict:
        name, network = new["id"], self._dispatcher.city.network
        number, undecided = self._requests.number[name], self._is_undecided(name)
        if undecided and (wanted_time(new) or 0) > now + HORIZON:
            self._requests.replace(number, new)
            self.add(name, now)
        elif not undecided and (wanted_time(new) or 0) > now + HORIZON:
            return Verdict(code="not_decided")
        else:
            ask = self._engine.book if undecided else self._engine.change
            answer = ask(request_row(new, network, number), now, self._moved(new, now))
            if cause := _cause(answer):
                return Verdict(code=cause, alternatives=self._alternatives(new, answer))
            self._requests.replace(number, new)
            self._note_answer(number, answer, now, batch)
            if undecided:
                batch.updates[name]["decided_at"] = str(now)
        batch.updates.setdefault(name, {})["booking"] = encode(new)
        self.check_map(number, batch)
        return Verdict(code="done")

    def _note_answer(self, number: int, answer: Answer, now: int, batch: Batch) -> None:
        self._requests.amend(number, decided=True)
        batch.updates.setdefault(self._requests.name(number), {})
        if answer.firm:
            self._confirm(number, now, batch)
            self._tell_times(number, (answer.pickup, answer.dropoff), batch)

    def _confirm(self, number: int, now: int, batch: Batch) -> None:
        if number in self._requests and not self._requests[number].get("confirmed"):
            self._requests.amend(number, confirmed=True)
            batch.updates.setdefault(self._requests.name(number), {})["confirmed_at"] = str(now)

    def _tell_times(self, number: int, times: tuple[int, int] | None, batch: Batch) -> None:
        if times is None or self._told.get(number) != times:
            self._told[number] = times or (0, 0)
            batch.updates.setdefault(self._requests.name(number), {})["planned"] = times and f"{times[0]} {times[1]}"

    def _is_undecided(self, name: str) -> bool:
        return name in self._requests.number and is_undecided(self._requests.named(name))

    def _with_partner(self, name: str) -> list[str]:
        """The outward ride comes first."""
        booking = self._requests.named(name)
        pair = [name, booking["only_with"]] if self._is_undecided(booking.get("only_with", "")) else [name]
        return pair[::-1] if "return_of" in booking else pair

    def _due_at(self, name: str) -> int:
        return max(wanted_time(self._requests.named(each)) or 0 for each in self._with_partner(name)) - HORIZON

    def _alternatives(self, booking: Booking, answer: Answer) -> list[int]:
        wanted = wanted_time(booking)
        return sorted(wanted + offset for offset in answer.alternatives) if wanted else []

    def _moved(self, booking: Booking, now: int) -> Callable[[int], Records]:
        """Give the booking as the API would make it at another time. One that it would refuse cannot be served."""
        city, wanted = self._dispatcher.city, wanted_time(booking) or now
        origin, destination = request_row(booking, city.network)[["origin", "destination"]][0].tolist()
        first, last = booking.get("movable", (now, now + HORIZON))
        number = self._requests.number.get(booking["id"], self._requests.unused_number)

        direct_at = partial(self._travel_time, origin, destination)

        def moved(offset: int) -> Records:
            asked = asked_of(booking).copy()
            asked["arrive_by" if "arrive_by" in asked else "pickup_at"] = wanted + offset
            other = timed_offer({**booking, "asked": asked}, now, self._dispatcher.settings, direct_at).made_at(now)
            if not max(first, now) <= wanted + offset <= min(last, now + HORIZON):
                other["pickup_deadline"] = other["earliest"] - 1
            return request_row(other, city.network, number)

        return moved


def is_undecided(booking: Booking) -> bool:
    return is_ahead(booking) and not booking.get("decided")


def _cause(answer: Answer) -> str | None:
    return None if answer.obstacle is None else answer.obstacle.name.lower()
