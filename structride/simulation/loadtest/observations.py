"""What a load test's riders and vehicles saw, and the figures that follow from it."""

import time
from collections import Counter, defaultdict
from datetime import datetime
from typing import Any

from structride.simulation.driver import Message
from structride.simulation.figures import ON_TIME_WITHIN_SECONDS, spread

FINAL_STATUSES = ("completed", "expired", "cancelled", "no_show")
# Real seconds. A rider who is moved is on two sockets for as long as one lags the other.
HANDOVER_WITHIN = 3


def seconds(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()


class Observations:
    """Latencies are in real time, and are counted from when a request was due to be sent."""

    def __init__(self, requests: int) -> None:
        self.requests = requests
        self.stage = "starting"
        self.refused = self.pings = 0
        self.errors: Counter[str] = Counter()
        self.post_ms: list[float] = []
        self.send_lag_ms: list[float] = []
        self.due: dict[str, float] = {}  # accepted request -> when it was due to be sent
        self.trips: dict[str, int] = {}  # accepted request -> its trip in the scenario
        self.answers: dict[str, Message] = {}  # accepted request -> the service's latest word on it
        self.booked: set[str] = set()  # the accepted requests that are for later
        self.scheduled: dict[str, float] = {}  # request -> when a vehicle first had it
        self._made: defaultdict[tuple[str, str], list[float]] = defaultdict(list)  # (request, action) -> when
        self._stops: Counter[str] = Counter()
        self._schedules: dict[str, set[str]] = {}  # connected vehicle -> its requests
        self._holders: defaultdict[str, dict[str, float]] = defaultdict(dict)  # request -> vehicle -> since when
        self._held_twice: set[str] = set()

    def note_schedule(self, vehicle: str, requests: set[str]) -> None:
        now, before = time.monotonic(), self._schedules.get(vehicle, set())
        self._schedules[vehicle] = requests
        for request in requests - before:
            self.scheduled.setdefault(request, now)
            self._holders[request][vehicle] = now
        for request in before - requests:
            holders = self._holders[request]
            if len(holders) > 1 and now - max(holders.values()) > HANDOVER_WITHIN:
                self._held_twice.add(request)
            del holders[vehicle]

    def note_stop(self, stop: Message, began: float) -> None:
        """Count a stop that the service has acknowledged."""
        self._made[stop["request_id"], stop["action"]].append(began)
        self._stops[stop["action"]] += 1

    def made_at(self, request: str, action: str) -> float:
        return self._made[request, action][0]

    def delivered(self, request: str) -> bool:
        return (request, "pickup") in self._made and (request, "dropoff") in self._made

    def wanted_at(self, request: str) -> float:
        return seconds(self.answers[request]["pickup_at" if request in self.booked else "requested_at"])

    def is_undecided(self, request: str) -> bool:
        return request in self.booked and self.answers[request].get("decided_at", True) is None

    def confirmed(self) -> list[str]:
        return [request for request in list(self.booked) if self.answers.get(request, {}).get("confirmed_at")]

    def made_twice(self) -> set[str]:
        return {request for (request, _), times in self._made.items() if len(times) > 1}

    def unfinished(self) -> list[str]:
        return [request for request, answer in self.answers.items() if answer["status"] not in FINAL_STATUSES]

    def so_far(self) -> dict[str, str]:
        recent = spread(self.post_ms[-200:], 50)
        return {
            "Stage": self.stage,
            "Requests": f"{len(self.due):,} of {self.requests:,}",
            **({"Confirmed": f"{len(self.confirmed()):,} of {len(self.booked):,} bookings"} if self.booked else {}),
            "Given a vehicle": f"{len(self.scheduled):,}",
            "On board": f"{self._stops['pickup'] - self._stops['dropoff']:,}",
            "Home": f"{self._stops['dropoff']:,}",
            "Pings": f"{self.pings:,}",
            "POST median": f"{recent['p50']:.1f} ms" if recent else "–",
            "Errors": f"{self.errors.total():,}",
        }

    def summary(self) -> dict[str, Any]:
        """A request is lost if it never ended, or if the service and the vehicles disagree on how it did."""
        answers, made = self.answers, self._made
        completed = {request for request, answer in answers.items() if answer["status"] == "completed"}
        delivered = set(filter(self.delivered, answers))
        served = completed & delivered
        waits = [made[request, "pickup"][0] - self.wanted_at(request) for request in served]
        late = [made[request, "dropoff"][0] - seconds(answers[request]["dropoff_deadline"]) for request in served]
        to_schedule = [
            self.scheduled[each] - self.due[each] for each in self.due.keys() & self.scheduled.keys() - self.booked
        ]
        confirmed = self.confirmed()
        kept = served.intersection(confirmed)
        in_window = sum(made[each, "pickup"][0] <= seconds(answers[each]["pickup_deadline"]) for each in kept)
        promises = {"confirmed": len(confirmed), "confirmed_served": len(kept), "confirmed_in_window": in_window}
        return {
            "requests": self.requests,
            "served": len(served),
            "service_rate": len(served) / self.requests,
            **{
                status: dict(Counter(answer["reason"] for answer in answers.values() if answer["status"] == status))
                for status in FINAL_STATUSES[1:]
            },
            **(promises if self.booked else {}),
            "refused": self.refused,
            "lost": len((completed ^ delivered).union(self.unfinished())),
            "duplicated": len(self.made_twice() | self._held_twice),
            "errors": dict(self.errors),
            "post_ms": spread(self.post_ms, 50, 95, 99, 100),
            "request_to_schedule_ms": spread([1000 * gap for gap in to_schedule], 50, 95, 99, 100),
            "send_lag_ms": spread(self.send_lag_ms, 99, 100),
            "wait_seconds": spread(waits, 50, 95),
            "lateness_seconds": spread([max(0, each) for each in late], 95, 99, 100),
            "on_time_rate": sum(each <= ON_TIME_WITHIN_SECONDS for each in late) / max(len(late), 1),
            "pings": self.pings,
        }
