"""Each request's status and each vehicle's schedule, by the rules that the store's scripts keep in Redis."""

import json
from collections import deque
from collections.abc import Iterator

from structride.app.schemas.common import to_time
from structride.app.schemas.requests import RideRequest
from structride.app.schemas.vehicles import Schedule
from structride.flink.state import RegionState
from structride.flink.windows import OUTCOMES, SCHEDULES, Output
from structride.store.api_store import RequestRecord
from structride.store.records import StoredSchedule, StoredStop, encode
from structride.store.worker_store import Batch
from structride.units import ticks

WAITING = "pending", "assigned"
ENDED_KEPT = ticks(3600)  # so that an event which is sent again is known
BROKE_DOWN = "vehicle_broke_down"
ANNOUNCED = {"status", "vehicle", "alert", "confirmed_at", "decided_at", "shortfall"}  # when one changes
REPEATS = {"pickup": ("onboard", "completed"), "dropoff": ("completed",), "no_show": ("no_show",)}


class Records:
    def __init__(self, region: str, state: RegionState) -> None:
        self._region, self._state = region, state
        self.requests: dict[str, RequestRecord] = {name: json.loads(text) for name, text in state["requests"].items()}
        self.schedules: dict[str, StoredSchedule] = {
            name: json.loads(text) for name, text in state["schedules"].items()
        }
        self._ended = deque(sorted((int(r["ended_at"]), name) for name, r in self.requests.items() if "ended_at" in r))
        self._unsaved: set[str] = set()
        self._published: dict[str, StoredSchedule] = {}  # what was last sent of the schedules that have been edited
        self._outcomes: list[Output] = []
        self._now, self._time = 0, ""

    def begin(self, now: int) -> None:
        self._now, self._time = now, written(now)
        while self._ended and self._ended[0][0] < now - ENDED_KEPT:
            self._unsaved.add(name := self._ended.popleft()[1])
            del self.requests[name]

    def accept(self, name: str, **fields: str) -> None:
        self.requests[name] = {}
        self._set(name, status="pending", **fields)

    def cancel(self, name: str) -> bool:
        """A ride can be cancelled until pickup, and after it only if its vehicle has broken down."""
        record = self.requests[name]
        stranded = record["status"] == "onboard" and "alert" in record
        if stranded or record["status"] in WAITING:
            self._strike(record.get("vehicle", ""), name)
            self._finish(name, "cancelled", reason=BROKE_DOWN if stranded else "cancelled_by_rider")
            return True
        return False

    def complete(self, vehicle: str, name: str, action: str, time: int, after: int, *, broken_down: bool) -> str:
        """The action is pickup, dropoff or no_show. Return "done", "repeated", or what stands in the way."""
        record = self.requests.get(name, {})
        if f"vehicle:{vehicle}" not in record:
            return "unknown_stop"
        status, holder, too_early = record["status"], record["vehicle"], time < int(record["earliest"]) + after
        if action == "pickup" and status in WAITING:
            if too_early:
                return "too_early"
            self._strike(holder, name, "pickup" if holder == vehicle else None)
            alert = BROKE_DOWN if broken_down else None
            self._set(name, status="onboard", vehicle=vehicle, pickup_eta=str(time), alert=alert)
        elif action == "dropoff" and holder == vehicle and status == "onboard":
            self._strike(vehicle, name)
            self._finish(name, "completed", dropoff_eta=str(max(time, int(record["pickup_eta"]))))
        elif action == "no_show" and holder == vehicle and status == "assigned":
            if too_early:
                return "too_early"
            self._strike(vehicle, name)
            self._finish(name, "no_show", reason="rider_absent")
        elif holder == vehicle and status in REPEATS[action]:
            return "repeated"
        else:
            return "pickup_first" if action == "dropoff" and status in WAITING else f"request_{status}"
        return "done"

    def add_vehicle(self, vehicle: str) -> None:
        """Its versions begin above those of any that had its id before."""
        self.schedules[vehicle] = {"version": self._state.count("first_version"), "stops": []}
        self._state.put("schedules", vehicle, encode(self.schedules[vehicle]))

    def remove_vehicle(self, vehicle: str) -> None:
        self._state.count("first_version", self.schedules.pop(vehicle)["version"])
        self._state.put("schedules", vehicle, None)
        self._published.pop(vehicle, None)

    def alert_those_aboard(self, vehicle: str, *, broken_down: bool) -> None:
        for stop in self.schedules[vehicle]["stops"]:
            if self.requests[stop["request"]]["status"] == "onboard":
                self._set(stop["request"], alert=BROKE_DOWN if broken_down else None)

    def commit(self, batch: Batch) -> Iterator[Output]:
        """Take in what the worker's state has decided, and give all that has changed in this window."""
        planned: dict[str, dict[str, str | None]] = {name: {"status": "pending"} for name in batch.released}
        for vehicle, schedule in batch.schedules.items():
            if vehicle in self.schedules:
                self._edit(vehicle, schedule)
                for stop in schedule["stops"]:
                    fields = planned.setdefault(stop["request"], {})
                    fields[f"{stop['action']}_eta"] = str(stop["eta"])
                    if stop["action"] == "pickup":
                        fields |= {"status": "assigned", "vehicle": vehicle, f"vehicle:{vehicle}": ""}
        for name in batch.updates | planned | batch.ended:
            status, fields = self.requests[name]["status"], batch.updates.get(name, {})
            if status in WAITING and name in batch.ended:
                self._finish(name, batch.ended[name][0], **fields, reason=batch.ended[name][1])
            elif status in WAITING:
                self._set(name, **fields | planned.get(name, {}))
            elif status == "onboard":
                self._set(name, dropoff_eta=planned.get(name, self.requests[name]).get("dropoff_eta"))
        outcomes, self._outcomes = self._outcomes, []
        yield from outcomes
        yield from self._publish()

    def save(self) -> None:
        for name in self._unsaved:
            self._state.put("requests", name, encode(self.requests[name]) if name in self.requests else None)
        self._unsaved = set()

    def _finish(self, name: str, status: str, **fields: str | None) -> None:
        self._ended.append((self._now, name))
        self._set(name, **fields | {"status": status, "ended_at": str(self._now), "alert": None})

    def _set(self, name: str, /, **fields: str | None) -> None:
        """None deletes a field."""
        before = self.requests[name]
        record = self.requests[name] = {key: text for key, text in (before | fields).items() if text is not None}
        self._unsaved.add(name)
        if any(before.get(key) != record.get(key) for key in ANNOUNCED.intersection(fields)):
            told = RideRequest.of(record)
            told.region = self._region  # an id of the user's own does not name it
            self._outcomes.append((OUTCOMES, f'{{"type":"request","time":"{self._time}",{told.model_dump_json()[1:]}'))

    def _strike(self, vehicle: str, name: str, action: str | None = None) -> None:
        """Take a request's stop off a schedule, or with no action both of them."""

        def stays(stop: StoredStop) -> bool:
            return stop["request"] != name or action not in (None, stop["action"])

        if schedule := self.schedules.get(vehicle):
            self._edit(vehicle, schedule | {"stops": list(filter(stays, schedule["stops"]))})

    def _edit(self, vehicle: str, schedule: StoredSchedule) -> None:
        before = self._published.setdefault(vehicle, self.schedules[vehicle])
        self.schedules[vehicle] = schedule | {"version": before["version"]}

    def _publish(self) -> Iterator[Output]:
        for vehicle, before in self._published.items():
            schedule = self.schedules[vehicle]
            if _gist(schedule) != _gist(before):
                schedule["version"] += 1
                self._state.put("schedules", vehicle, encode(schedule))
                riders = {s["request"]: self.requests[s["request"]].get("rider", "") for s in schedule["stops"]}
                told = Schedule.of(vehicle, schedule, riders).model_dump_json()
                yield SCHEDULES, f'{told[:-1]},"region":"{self._region}","time":"{self._time}"}}'
        self._published = {}


def written(time: int) -> str:
    return to_time(time).isoformat().replace("+00:00", "Z")


def _gist(schedule: StoredSchedule) -> object:
    """A place is a tuple, or a list if it has been read from the state."""
    stops = [(s["request"], s["action"], s["eta"], s["deadline"], *s["place"]) for s in schedule["stops"]]
    return stops, tuple(schedule.get("reposition_to", ()))
