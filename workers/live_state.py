"""A dispatcher fed from stored commands, with its decisions put in the store's terms."""

import json
import logging
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np

from structride.dispatch.dispatcher import Dispatcher
from structride.dispatch.memory import Memory
from structride.dispatch.search.quotes import NO_OBSTACLE
from structride.dispatch.settings import Settings
from structride.dispatch.state.changes import Changes
from structride.dispatch.state.stops import ABSENT, ACTIONS, DROPOFF, PICKUP
from structride.dispatch.tracking.trust import hear_from, trust
from structride.roads.city import City
from structride.roads.resnapping import vehicle_node
from structride.runtime.stopwatch import Stopwatch
from structride.store.records import (
    Booking,
    Offer,
    Verdict,
    encode,
    is_ahead,
    meeting_point,
)
from structride.store.worker_store import Batch, Checkpoint, Entry
from structride.workers.console_notes import ConsoleNotes
from structride.workers.live_bookings import LiveBookings, is_undecided
from structride.workers.live_learning import LiveLearning
from structride.workers.live_pings import LivePings
from structride.workers.live_plan import LivePlan
from structride.workers.numbering import Requests, Vehicles, request_row
from structride.workers.shortfalls import as_shortfall, reason_for
from structride.workers.stored_vehicles import StoredVehicles
from structride.workers.traffic import Traffic

log = logging.getLogger(__name__)


class LiveState:
    """It goes on from a checkpoint. Given the `memory` of that same moment too, it decides as if it had never stopped.

    A fleet that is not `real` drives exactly to plan. Without a `console`, batches have no notes.
    """

    def __init__(
        self,
        city: City,
        settings: Settings,
        checkpoint: Checkpoint,
        now: int,
        traffic: Traffic | None = None,
        *,
        memory: bytes | None = None,
        real: bool = True,
        console: bool = True,
    ) -> None:
        self.stopwatch, self.changes = Stopwatch(), Changes()  # of the last batch
        self.dispatcher = Dispatcher(city, settings, supervised=real, explain=real, lap=self.stopwatch.lap)
        self.dispatcher.algorithm.live, self.dispatcher.algorithm.explains = real, console
        self.dispatcher.bookings.hourly = traffic.hourly if traffic else None
        self._network = city.network
        self._requests, self._vehicles = Requests(city.network), Vehicles(self.dispatcher)
        self.dispatcher.matcher.meeting_points = self._requests.meeting_points
        self.learning = LiveLearning(self.dispatcher, checkpoint.learned)
        self._notes = ConsoleNotes(self.dispatcher, self._requests, self._vehicles) if console else None
        self._pings = LivePings(self._vehicles.number)
        self._fleet = StoredVehicles(self.dispatcher, self._requests, self._vehicles, checkpoint.slots)
        self._plan = LivePlan(self.dispatcher, self._requests, self._vehicles)
        travel_time = traffic.travel_time if traffic else lambda source, target, _: city.travel_time(source, target)
        self._bookings = LiveBookings(self.dispatcher, self._requests, self._vehicles, self._plan, travel_time)
        self._batch, self._now = Batch(), now
        self.can_plan = True  # or else the planner's kernels are not ready, and bookings wait for them
        self.remembers = bool(memory and self._restore_exactly(checkpoint, memory))
        if not self.remembers:
            self._restore(checkpoint)

    def memory(self) -> bytes:
        """Return what the checkpoint leaves out. Call it straight after a batch."""
        numbers = self._requests.number, self._requests.unused_number
        return self._memory.dump((numbers, self._vehicles.numbering(), self._pings.clocks, self._plan.rosters))

    def apply(self, commands: Iterable[Entry], pings: Iterable[Entry], now: int) -> None:
        """Take in stream entries. One that cannot be applied is set aside, and the rest go on."""
        self._now = now
        self._plan.roll_on(now)
        for entry in commands:
            self._batch.requests_read += entry[1].get("kind") == "request"
            self._attempt(self._apply_command, entry)
        for entry in pings:
            self._attempt(self._pings.add, entry)
        latest, heard = self._pings.take_latest()
        if len(numbers := latest["vehicle"]):
            self.dispatcher.report_positions(latest)
            hear_from(self.dispatcher.state.fleet, numbers, heard)
            taken = latest[latest["time"] == self.dispatcher.state.fleet.vehicles["seen"][numbers]]
            self._vehicles.place[taken["vehicle"]] = np.column_stack((taken["lat"], taken["lon"]))
            self._fleet.moved.append(numbers)
        self.learning.take_reports()

    def note_driven(self, vehicles: Iterable[int], dropped_off: Iterable[int]) -> None:
        """Take in the stops that a fleet which is not real has made, and has told the dispatcher of itself."""
        self._fleet.replanned.update(vehicles)
        for number in dropped_off:
            self._requests.close(number)

    def decide_next(self) -> bool:
        """Answer the booking that has waited longest. Tell whether there was one."""
        if not (self.can_plan and self._bookings.has_due(self._now)):
            return False
        entry = "", {"kind": "request", "request": self._bookings.due.popleft()}
        self._attempt(lambda fields: self._bookings.decide(fields["request"], self._now, self._batch), entry)
        return True

    @property
    def has_answers(self) -> bool:
        """Whether someone is waiting for what the next commit holds."""
        return bool(self._batch.verdicts or self._batch.updates)

    def dispatch(self, now: int) -> Batch:
        """Run a batch, and return all that has changed since the last commit."""
        self._batch.checkpoint["learned"].update(self.learning.to_store(now))
        changes = self.changes = self.dispatcher.dispatch(now)
        if self._notes:
            self._batch.notes = self._notes.notes_on(changes)
        if learned := self.dispatcher.algorithm.learned():
            self._batch.checkpoint["learned"][self.dispatcher.settings.algorithm] = encode(learned)
        return self._close(changes, now)

    def answers(self, now: int) -> Batch:
        """Return all that has changed since the last commit, without running a batch."""
        self._batch.matched = False
        return self._close(self.dispatcher.take_changes(), now)

    def _close(self, changes: Changes, now: int) -> Batch:
        batch, requests = self._batch, self._requests
        batch.time, batch.pool = now, int(self.dispatcher.state.pool.size[0]) + len(self._bookings.due)
        self._plan.lift_broken_pins(batch)
        self._bookings.note(changes, self._plan.save(batch), now, batch)
        for number, refusal in changes.refusals.items():
            shortfall = as_shortfall(refusal, requests[number], self.dispatcher)
            batch.updates.setdefault(requests.name(number), {})["shortfall"] = encode(shortfall)
        for number, delay in changes.released:
            requests.delay(number, delay)
            batch.released.append(requests.name(number))
        for number in changes.no_shows:
            batch.ended[requests.close(number)] = "no_show", "rider_absent"
        for number, obstacle in changes.expired.tolist():
            batch.ended[requests.close(number)] = "expired", reason_for(obstacle, self.dispatcher)
        told = [number for number in changes.vehicles.tolist() if number in self._vehicles.details]
        batch.schedules = {self._vehicles.names[number]: self._fleet.schedule(number) for number in told}
        self._fleet.save(told, changes.silenced, batch)
        batch.checkpoint["bookings"], requests.unsaved = requests.unsaved, {}
        self._batch = Batch()
        return batch

    def quote(self, offer: Offer, now: int) -> dict[str, Any]:
        booking = offer.made_at(now)
        if is_ahead(booking):
            answer = self._bookings.quote(booking, now) if self.can_plan else {"compiling": True}
            return answer | {"now": now, "booking": booking}
        obstacle, pickup, dropoff = self.dispatcher.quote(row := request_row(booking, self._network), now)
        answer = {"now": now, "booking": booking, "pickup_eta": pickup, "dropoff_eta": dropoff, "reason": None}
        if obstacle == NO_OBSTACLE:
            return answer
        shortfall = as_shortfall(self.dispatcher.refusal(row, now), booking, self.dispatcher)
        return answer | {"reason": reason_for(obstacle, self.dispatcher), "shortfall": shortfall}

    def _attempt(self, step: Callable[[dict[str, str]], None], entry: Entry) -> None:
        entry_id, fields = entry
        try:
            step(fields)
        except Exception as error:
            log.warning("Set stream entry %s aside: %r", entry_id, error)
            kept = {
                name: text for name, text in fields.items() if name not in ("booking", "terms")
            }  # they are personal
            self._batch.set_aside.append((encode((entry_id, kept)), repr(error)))
            if fields.get("kind") == "request" and "request" in fields:
                self._batch.ended[fields["request"]] = "expired", "not_dispatchable"
                self._drop(fields["request"])
            if "proposal" in fields:
                self._note_verdict(fields, Verdict(code="not_dispatchable"))

    def _drop(self, name: str) -> None:
        if (number := self._requests.number.get(name)) is not None:  # it may have ended meanwhile
            self.dispatcher.cancel(number)
            self._requests.close(number)

    def _note_verdict(self, proposal: dict[str, str], verdict: Verdict) -> None:
        self._batch.verdicts.append(verdict | {"proposal": proposal["proposal"], "request": proposal["request"]})
        self._batch.counts[f"verdict:{proposal['kind']}:{verdict['code']}"] += 1

    def _apply_command(self, fields: dict[str, str]) -> None:
        kind, time, requests = fields["kind"], int(np.int64(fields["time"])), self._requests
        if kind == "request":
            if "number" in fields:  # a replay's, since some algorithms draw lots by it
                requests.reserve({fields["request"]: int(fields["number"])})
            self._add(booking := json.loads(fields["booking"]))
            self._bookings.check_map(requests.number[booking["id"]], self._batch)
        elif kind == "cancel":
            self._drop(fields["request"])
        elif "proposal" in fields:
            verdict = (
                self._bookings.judge(fields, self._now, self._batch) if self.can_plan else Verdict(code="compiling")
            )
            self._note_verdict(fields, verdict)
        elif kind == "vehicle":
            node = fields["node"]
            if place := json.loads(fields.get("place", "null")):  # the API may have had another map
                node = self._network.ids[vehicle_node(self._network, node, place, within=1)]
            self._fleet.replanned.add(self._vehicles.put(fields["vehicle"], json.loads(fields["details"]), node, time))
        elif kind == "removal":
            self._plan.set_roster(self._vehicles.number[fields["vehicle"]], None, self._now, force=True)
            self._fleet.replanned.add(self._vehicles.remove(fields["vehicle"], time))
        elif kind in ACTIONS:
            vehicle, action = self._vehicles.number[fields["vehicle"]], ACTIONS.index(kind)
            row = requests.open(booking := json.loads(fields["booking"]))
            self.dispatcher.finish_stop(vehicle, row, action, time)
            met_at = row["origin" if action == PICKUP else "destination"][0]
            lat, lon = meeting_point(booking, kind) or self._network.place(met_at)
            self._vehicles.place[vehicle] = lat, lon
            self._fleet.replanned.add(vehicle)
            if action == DROPOFF:
                requests.close(int(row["number"][0]))
            elif self._notes:
                self._notes.waits.append(max(time - booking["earliest"], 0))
        elif kind == "forget_times":
            self.learning.forget()
        elif kind == "on_the_way":
            vehicle = self._vehicles.number[fields["vehicle"]]
            trust(self.dispatcher.state.fleet, vehicle, time, int(np.int64(fields["eta"])))
            self._fleet.replanned.add(vehicle)
        elif kind == "boarding":
            vehicle = self._vehicles.number[fields["vehicle"]]
            self.dispatcher.begin_boarding(vehicle, requests.number.get(fields["request"], ABSENT))
            trust(self.dispatcher.state.fleet, vehicle, time, time)
            self._fleet.replanned.add(vehicle)
        else:
            raise ValueError(f"unknown kind of command: {kind}")

    def _add(self, booking: Booking) -> None:
        row = self._requests.open(booking)
        if is_undecided(booking):
            self._bookings.add(booking["id"], self._now)
        else:
            self.dispatcher.add_requests(row)

    @cached_property
    def _memory(self) -> Memory:
        return Memory(self.dispatcher)

    def _restore_exactly(self, checkpoint: Checkpoint, memory: bytes) -> bool:
        """Do nothing unless the memory fits. Tell whether it does."""
        if not (parts := self._memory.read(memory)):
            return False
        engine, (requests, vehicles, clocks, rosters) = parts
        self._requests.reserve(*requests)
        self._vehicles.reserve(*vehicles)
        self._restore(checkpoint)
        self._memory.recall(engine)
        self.dispatcher.matcher.meeting_points = self._requests.meeting_points
        self._pings.clocks, self._plan.rosters = clocks, rosters
        return True

    def _restore(self, checkpoint: Checkpoint) -> None:
        if learned := checkpoint.learned.get(self.dispatcher.settings.algorithm):
            self.dispatcher.algorithm.recall(json.loads(learned))
        bookings = sorted(map(json.loads, checkpoint.bookings.values()), key=lambda b: (b["requested_at"], b["id"]))
        rows = {booking["id"]: self._requests.open(booking) for booking in bookings}
        scheduled = self._fleet.restore(checkpoint, rows, self._batch)
        self._requests.unsaved = {}  # all of that is stored already
        for booking in bookings:
            if booking["id"] not in scheduled and not booking.get("decided"):
                self._add(booking)
            elif is_undecided(booking):  # an earlier release assigned it
                self._requests.amend(self._requests.number[booking["id"]], decided=True)
        self._plan.restore(checkpoint, self._now)
        for number in self._requests.number.values():
            self._bookings.check_map(number, self._batch)
