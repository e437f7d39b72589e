"""Checks a region's events as the API does, and passes them to the worker's state as its commands."""

import hashlib
import json
import logging
from collections.abc import Iterator
from datetime import tzinfo
from functools import partial
from typing import cast

from pydantic import ValidationError

from structride.app.problems import Refusal, bad_field, invalid, unknown
from structride.app.rules.offers import offer_at
from structride.app.rules.region_rules import RegionRules
from structride.app.rules.service_rules import Operation
from structride.app.rules.shifts import make_roster
from structride.app.schemas.common import to_ticks
from structride.app.schemas.vehicles import Ping
from structride.app.verdicts import require_done
from structride.dispatch.settings import DEFAULT_CAPACITY, Settings
from structride.dispatch.state.stops import NOWHERE
from structride.flink import events
from structride.flink.records import Records, written
from structride.flink.state import RegionState
from structride.flink.windows import BATCHES, REFUSED, Event, Output, Windows
from structride.inputs.trips import read_history
from structride.roads.city import City
from structride.simulation.replay.runner import IMPROVING_STEPS
from structride.store.packed import pack_pings
from structride.store.records import StoredPing, VehicleRecord, decode_route, encode
from structride.store.worker_store import Batch, Entry
from structride.units import NEVER
from structride.workers.traffic import local_time_of_day

log = logging.getLogger(__name__)


class LiveRegion(Windows, RegionRules):
    def __init__(self, name: str, city: City, settings: Settings, timezone: tzinfo, state: RegionState) -> None:
        super().__init__(city, settings, state, real=True)
        self._name, self._city, self.settings, self.operation = name, city, settings, Operation(timezone=timezone)
        self._records = Records(name, state)
        if demand_history := read_history(city, settings, partial(local_time_of_day, timezone=timezone)):
            self.live.dispatcher.algorithm.expect(demand_history)
        self._commands: list[Entry] = []  # each one's id is its event's number
        self._pings: dict[int, list[StoredPing]] = {}  # by when they came
        self._refusals: list[tuple[Refusal, str]] = []

    @property
    def city(self) -> City:
        return self._city

    def travel_time(self, origin: int, destination: int, at: int | None) -> int:
        return self._city.travel_time(origin, destination)

    def new_request_id(self) -> str:
        """An event brings its own."""
        return ""

    def _next_due(self, ending: bool) -> int:
        """Once the input has ended, batches go on only until no request that is due is left waiting."""
        dispatcher = self.live.dispatcher
        if ending:
            return 0 if dispatcher.state.pool.size[0] else NEVER
        if self.state["bookings"] or self.state["shifts"] or (dispatcher.state.fleet.vehicles["goal"] != NOWHERE).any():
            return 0
        return dispatcher.algorithm.next_due()

    def _run_batch(self, window: list[Event], now: int) -> Iterator[Output]:
        live, state = self.live, self.state
        self._records.begin(now)
        self._commands, self._pings, self._refusals = [], {}, []
        for event in window:
            try:
                self._take(events.read_body(event.text), event, max(event.time, now - self._step))
            except Refusal as refusal:
                self._refusals.append((refusal, event.text))
            except Exception as error:  # or else the job would meet it again after every restart
                log.exception("Set an event aside.")
                self._refusals.append((_not_dispatchable(repr(error)), event.text))
        packed = ((time, *pack_pings(pings)) for time, pings in self._pings.items())
        pings = [("", {"time": str(time), "vehicles": names, "rows": rows}) for time, names, rows in packed]
        live.apply(self._commands, pings, now)
        while live.decide_next():
            pass
        for _ in range(IMPROVING_STEPS):
            live.dispatcher.bookings.improve(now)
        state.commit(batch := live.dispatch(now))
        self._note_failures(batch, {str(event.number): event.text for event in window})
        yield from self._records.commit(batch)
        for cause, text in self._refusals:
            yield REFUSED, events.refused(cause, text, self._name)
        totals = {
            "late_events": state.count("late_events"),
            "bad_events": state.count("bad_events", len(self._refusals)),
        }
        figures = {"events": len(window), "waiting": batch.pool, **totals}
        yield BATCHES, encode({"type": "batch", "region": self._name, "time": written(now), **figures})

    def _save(self) -> None:
        self._records.save()
        super()._save()

    def _note_failures(self, batch: Batch, texts: dict[str, str]) -> None:
        for entry, error in batch.set_aside:
            number, fields = json.loads(entry)
            if number in texts and "proposal" not in fields:
                self._refusals.append((_not_dispatchable(error), texts[number]))
        for verdict in batch.verdicts:
            try:
                require_done(verdict)
            except Refusal as refusal:
                self._refusals.append((refusal, texts[verdict["proposal"]]))

    def _take(self, body: events.Body, event: Event, time: int) -> None:
        """`time` is when the event came, which for a late one is when this window began."""
        fields: dict[str, str] | None = None
        match body:
            case events.Request():
                fields = self._accept(body, time)
            case events.Cancellation():
                fields = self._cancel(body.request_id)
            case events.Registration():
                fields = self._register(body)
            case events.Status():
                fields = self._set_status(body, time)
            case events.NewShifts():
                self._details(body.vehicle_id)
                terms = encode({"roster": make_roster(body.shifts, time, self), "force": body.force})
                fields = {"kind": "shifts", "proposal": str(event.number), "request": "", "terms": terms}
            case events.Removal():
                fields = self._remove(body.vehicle_id)
            case events.OnePing():
                self._add_ping(body.vehicle_id, body, event.time, time)
            case events.Pings():
                self._add_pings(body, event, time)
            case events.StopReport():
                fields = self._report(body, event.time)
        if fields:
            subject = {"vehicle": body.vehicle_id} if isinstance(body, events.OfVehicle) else {}
            self._commands.append((str(event.number), fields | subject | {"time": str(time)}))

    def _accept(self, ride: events.Request, time: int) -> dict[str, str] | None:
        body = ride.model_dump_json(exclude={"time", "region"}, exclude_defaults=True)
        digest = hashlib.sha256(body.encode()).hexdigest()[:16]
        if earlier := self._records.requests.get(ride.id):
            if earlier["digest"] != digest:
                raise bad_field("id", "id_reused", "Another request has it.")
            return None
        booking = offer_at(time, ride, self).made_at(time)
        booking["id"], rider = ride.id, booking.pop("rider", None)
        text, personal = encode(booking), {"rider": rider["text"]} if rider else {}
        self._records.accept(ride.id, booking=text, digest=digest, earliest=str(booking["earliest"]), **personal)
        return {"kind": "request", "request": ride.id, "booking": text}

    def _cancel(self, name: str) -> dict[str, str] | None:
        if name not in self._records.requests:
            raise unknown("request", name)
        if self._records.cancel(name):
            return {"kind": "cancel", "request": name}
        if (status := self._records.requests[name]["status"]) != "cancelled":
            raise Refusal(409, f"request_{status}", f"The request cannot be cancelled: it is {status}.")
        return None

    def _details(self, vehicle: str) -> VehicleRecord:
        if vehicle not in self.state["vehicles"]:
            raise unknown("vehicle", vehicle)
        return cast(VehicleRecord, json.loads(self.state["vehicles"][vehicle]))

    def _register(self, body: events.Registration) -> dict[str, str]:
        vehicle, node = body.vehicle_id, self.road_node_at(body.location, "location")
        if vehicle in self.state["vehicles"]:
            details = self._details(vehicle)
        else:
            seats = body.capacity or self.settings.capacity or DEFAULT_CAPACITY
            details = VehicleRecord(capacity=seats, wheelchairs=0, luggage=seats, status="online", shift_ends_at=None)
            self._records.add_vehicle(vehicle)
        sizes = body.model_dump(include={"capacity", "wheelchairs", "luggage"}, exclude_none=True)
        return self._put(vehicle, details | cast(VehicleRecord, sizes), self._city.network.ids[node])

    def _set_status(self, body: events.Status, time: int) -> dict[str, str]:
        """The end of a shift outlasts a break. Going online lifts it once it has passed, or if there was no break."""
        details = self._details(body.vehicle_id)
        end, stayed_online = details["shift_ends_at"], details["status"] == "online" and not details.get("had_break")
        details["status"] = body.status
        if "shift_ends_at" in body.model_fields_set:
            details["shift_ends_at"] = to_ticks(body.shift_ends_at) if body.shift_ends_at else None
            details.pop("had_break", None)
        elif body.status != "online":
            details["had_break"] = True
        elif stayed_online or (end and end <= time):
            details["shift_ends_at"] = None
        if body.status != "offline":
            self._records.alert_those_aboard(body.vehicle_id, broken_down=body.status == "broken_down")
        return self._put(body.vehicle_id, details, "")

    def _put(self, vehicle: str, details: VehicleRecord, node: str) -> dict[str, str]:
        self.state.put("vehicles", vehicle, text := encode(details))
        return {"kind": "vehicle", "details": text, "node": node}

    def _remove(self, vehicle: str) -> dict[str, str]:
        self._details(vehicle)
        if self._records.schedules[vehicle]["stops"]:
            raise Refusal(409, "has_stops", "The vehicle still has stops. Set it offline, and let it finish them.")
        routes = (text for name, text in self.state["routes"].items() if name.partition(" ")[2] == vehicle)
        if any(stop.request for text in routes for stop in decode_route(text)):
            raise Refusal(
                409, "rides_stranded", "Booked rides are planned on it. First give it an empty list of shifts."
            )
        self.state.put("vehicles", vehicle, None)
        self._records.remove_vehicle(vehicle)
        return {"kind": "removal"}

    def _add_ping(self, vehicle: str, ping: Ping, sent: int, time: int) -> None:
        if vehicle not in self.state["vehicles"]:
            raise unknown("vehicle", vehicle)
        self.check_ping(ping)
        stored = ping.stored(vehicle)
        late = sent < time and stored.recorded_at is None
        self._pings.setdefault(time, []).append(stored._replace(recorded_at=sent) if late else stored)

    def _add_pings(self, body: events.Pings, event: Event, time: int) -> None:
        """Each that cannot be used is refused by itself, as a list of one."""
        given = None
        for index, ping in enumerate(body.pings):
            try:
                if isinstance(ping, ValidationError):
                    raise invalid(ping.errors())
                self._add_ping(ping.vehicle_id, ping, event.time, time)
            except Refusal as refusal:
                given = given or json.loads(event.text)
                self._refusals.append((refusal, json.dumps(given | {"pings": [given["pings"][index]]})))

    def _report(self, body: events.StopReport, time: int) -> dict[str, str] | None:
        vehicle, stop_id, no_show = body.vehicle_id, body.stop_id, body.type == "no_show"
        broken_down = self._details(vehicle)["status"] == "broken_down"
        if body.type == "boarding":
            name, action = self.progress_report(body.type, stop_id)
            stops = [(stop["request"], stop["action"]) for stop in self._records.schedules[vehicle]["stops"]]
            self.require_noted("done" if (name, action) in stops else "unknown_stop", vehicle, stop_id)
            return {"kind": "boarding", "request": name}
        outcome, (name, action, after) = "unknown_stop", ("", "", 0)
        if report := self.stop_report(stop_id, no_show=no_show, early=body.early):
            name, action, after = report
            outcome = self._records.complete(vehicle, name, action, time, after, broken_down=broken_down)
        if outcome == "repeated":
            return None
        self.require_reported(outcome, vehicle, stop_id, no_show=no_show)
        return {
            "kind": "cancel" if no_show else action,
            "request": name,
            "booking": self._records.requests[name]["booking"],
        }


def _not_dispatchable(error: str) -> Refusal:
    return Refusal(500, "not_dispatchable", f"The dispatcher could not apply it: {error}")
