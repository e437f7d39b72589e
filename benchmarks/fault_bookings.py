"""The fault benchmark's bookings: more riders than seats book, change, pin and cancel, while shifts are replaced."""

import random
import threading
import uuid
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from datetime import timedelta
from typing import Any

from benchmarks.rig import Rig
from structride.client import Client, Place, Problem, RideRequest, Shift
from structride.roads.network import Network

BUSES, SEATS, RUSH_MINUTES, MOST_OPEN = 3, 4, 4, 60
PAUSE_SECONDS, RETRY_SECONDS = 0.1, 240
KINDS = {"book": 8, "change": 3, "pin": 1, "cancel": 2, "shifts": 1}  # how often each is done


class Bookers:
    """The shifts are a week ahead, so no ride of the load test can use the buses."""

    def __init__(self, rig: Rig, network: Network, seed: int) -> None:
        self._rig, self._network, self._chance = rig, network, random.Random(seed)
        self._buses = [f"bus-{number}" for number in range(BUSES)]
        self.accepted: set[str] = set()
        self._promised: dict[str, RideRequest] = {}  # as its rider last saw it
        self._pinned: dict[str, str] = {}
        self.done: Counter[str] = Counter()
        self.ready = threading.Event()

    def run(self, over: threading.Event) -> dict[str, int]:
        """Go on until `over` is set, and return the violations."""
        with ExitStack() as stack:
            options: dict[str, Any] = {"credential": self._rig.api_key, "retry_seconds": RETRY_SECONDS}
            clients = [stack.enter_context(Client(url, **options)) for url in self._rig.url.split(",")]
            self._prepare(clients[0])
            steps: dict[str, Callable[[Client, str], object]] = {
                "book": self._book,
                "change": self._change,
                "pin": self._pin,
                "cancel": self._cancel,
                "shifts": self._replace_shift,
            }
            while not over.wait(PAUSE_SECONDS):
                (kind,) = self._chance.choices(list(KINDS), list(KINDS.values())) if self._promised else ["book"]
                kind = "cancel" if len(self._promised) > MOST_OPEN else kind
                try:
                    steps[kind](self._chance.choice(clients), self._chance.choice(list(self._promised) or [""]))
                    self.done[kind] += 1
                except Problem as problem:
                    if problem.status != 409:
                        raise
                    self.done[f"{kind} refused"] += 1
            return self._audit(clients[0])

    def _prepare(self, client: Client) -> None:
        """The load test waits for this, since a bus with no shift yet would be given its riders."""
        client.wait_until_ready()
        self._rush = (client.get_clock().now + timedelta(days=7)).replace(hour=12, minute=0, second=0, microsecond=0)
        for bus in self._buses:
            client.put_vehicle(bus, self._network.place(0), capacity=SEATS)
            client.put_shifts(bus, [self._shift(120)])
        self.ready.set()

    def _shift(self, minutes: int) -> Shift:
        ends = self._rush - timedelta(hours=1), self._rush + timedelta(minutes=minutes)
        return Shift(starts_at=ends[0], ends_at=ends[1], depot=Place(*self._network.place(0)))

    def _terms(self) -> dict[str, Any]:
        wanted = self._rush + timedelta(minutes=self._chance.randrange(RUSH_MINUTES))
        return {"pickup_at": wanted, "riders": self._chance.randint(1, 3)}

    def _book(self, client: Client, _: str) -> None:
        ends = [self._network.place(node) for node in self._chance.sample(range(len(self._network)), 2)]
        terms: dict[str, Any] = self._terms() | {"idempotency_key": str(uuid.uuid4()), "wait_seconds": 5}
        while not (ride := client.book(ends[0], ends[1], **terms)).decided_at:
            pass
        self.accepted.add(ride.id)
        self.done["confirmed"] += bool(ride.confirmed_at)
        if ride.confirmed_at:
            self._promised[ride.id] = ride

    def _change(self, client: Client, ride: str) -> None:
        self._promised[ride] = client.change_request(ride, **self._terms())

    def _pin(self, client: Client, ride: str) -> None:
        client.pin_request(ride, bus := self._chance.choice(self._buses))
        self._pinned[ride] = bus

    def _cancel(self, client: Client, ride: str) -> None:
        client.cancel_request(ride)
        del self._promised[ride]

    def _replace_shift(self, client: Client, _: str) -> None:
        """A ride that its bus can no longer make may move to another, and is then no longer pinned."""
        client.put_shifts(bus := self._chance.choice(self._buses), [self._shift(self._chance.choice((10, 30, 120)))])
        for ride in [ride for ride in self._promised if self._pinned.get(ride) == bus]:
            if client.get_request(ride).pinned_vehicle_id is None:
                del self._pinned[ride]

    def _audit(self, client: Client) -> dict[str, int]:
        """Set what each rider was told beside the plan, once a batch has surely seen the last cancellation."""
        client.put_shifts(self._buses[0], client.get_shifts(self._buses[0]))
        stops, overloads = Counter[tuple[str | None, str]](), 0
        for shift in client.get_plan(self._rush.date()).shifts:
            aboard = 0
            for stop in shift.stops:
                if ride := self._promised.get(stop.request_id or ""):
                    aboard += ride.riders if stop.action == "pickup" else -ride.riders
                    deadline = ride.pickup_deadline if stop.action == "pickup" else ride.dropoff_deadline
                    own = self._pinned.get(ride.id, shift.vehicle_id) == shift.vehicle_id
                    stops[ride.id, stop.action] += own and ride.pickup_at <= stop.time <= deadline
                elif stop.request_id:
                    stops[None, "stray"] += 1
                overloads += aboard > SEATS
        told = self._promised.items()
        fields = {"confirmed_at", "pickup_at", "pickup_deadline", "dropoff_deadline", "riders", "status", "alert"}
        return {
            "confirmation lost or altered": sum(
                client.get_request(name).model_dump(include=fields) != ride.model_dump(include=fields)
                for name, ride in told
            ),
            "confirmed and not planned once, as promised": sum(
                (stops[name, "pickup"], stops[name, "dropoff"]) != (1, 1) for name, _ in told
            ),
            "planned and not confirmed": stops[None, "stray"],
            "seat promised twice": overloads,
            "nothing was confirmed": int(not self.done["confirmed"]),
        }
