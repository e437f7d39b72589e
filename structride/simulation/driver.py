"""A simulated driver, who knows only the roads and the schedules that the service has sent."""

import functools
import math
import random
from collections import deque
from collections.abc import Container, Iterable, Mapping
from datetime import UTC, datetime
from typing import Any, NamedTuple

from structride.roads.city import City
from structride.roads.network import METERS_PER_DEGREE, Network
from structride.simulation.disturbance_draws import NO_NOISE, Noise
from structride.units import TICKS_PER_SECOND

PING_EVERY_SECONDS = 10

Message = dict[str, Any]


_node_at = functools.lru_cache(100_000)(Network.snap_one)  # a fleet is sent to the same nodes over and over


class Hop(NamedTuple):
    tail: int
    head: int
    begins: float
    ends: float


class Boarding(NamedTuple):
    earliest: float  # when the party comes to its pickup
    seconds: float  # at each of its stops


class Driver:
    """Times are service time, in seconds since 1970."""

    def __init__(
        self,
        city: City,
        node: int,
        *,
        dwell: float,
        ping_phase: float,
        noise: Noise = NO_NOISE,
        absent: Container[str] = (),
        boardings: Mapping[str, Boarding] | None = None,
        seed: int = 0,
        ping_seconds: float | None = None,
    ) -> None:
        """`ping_phase`, from 0 to 1, spreads the fleet's pings. Nobody is at an `absent` request's pickup.

        A request that is not among `boardings` is ready at once, and takes `dwell`.
        With `ping_seconds` it pings that often, even when parked.
        """
        self._ping_every, self._steady = ping_seconds or PING_EVERY_SECONDS, ping_seconds is not None
        self._noise, self._absent, self._random = noise, absent, random.Random(seed + ping_phase)
        self._pace, self._target = 1.0, -1  # of the leg that it is on
        self._waiting = self._broken = False
        self._city, self._phase = city, ping_phase * self._ping_every
        self._boardings, self._usual = {} if boardings is None else boardings, Boarding(0, dwell)
        self._node = node  # where it stands, or where its hops end
        self._hops: deque[Hop] = deque()
        self._stops: list[Message] = []
        self._made: set[str] = set()  # stops that the service may not know are finished
        self._goal: Message | None = None
        self._boarding: Message | None = None
        self._next_step = self._next_ping = math.inf

    @property
    def wakes_at(self) -> float:
        return min(self._next_step, self._next_ping)

    @property
    def _pinging(self) -> bool:
        long_stop = self._boarding is not None and self._terms(self._boarding).seconds > self._ping_every
        return bool(self._hops) or self._waiting or long_stop or self._steady

    def break_down(self, now: float) -> None:
        """Roll to the next corner, and stay there."""
        self._broken, self._boarding = True, None
        self.take_schedule({"stops": [], "reposition_to": None}, now)

    def take_schedule(self, schedule: Message, now: float, unacknowledged: Iterable[str] = ()) -> None:
        """Follow a new schedule from the next corner, or after the stop in progress. Call `act` first.

        A stop whose report is still on its way may leave the schedule and come back. It is not made again.
        """
        if self._broken:
            schedule = {"stops": [], "reposition_to": None}
        self._made &= {stop["id"] for stop in schedule["stops"]}.union(unacknowledged)
        self._stops = [stop for stop in schedule["stops"] if stop["id"] not in self._made]
        self._goal = schedule["reposition_to"]
        if not self._boarding:
            self._set_off(now)

    def act(self, now: float) -> tuple[list[tuple[Message, float]], Message | None]:
        """Drive on until now. Return each stop made, with when it began, and a ping if one is due."""
        made, parked = [], False
        while self._next_step <= now:
            time = self._next_step
            self._hops.clear()
            if self._boarding:
                stop, self._boarding = self._boarding, None
                made.append((stop, time - self._terms(stop).seconds))
                self._made.add(stop["id"])
                self._stops = [other for other in self._stops if other["id"] != stop["id"]]
                self._set_off(time)
            elif self._stops and self._stops[0]["request_id"] in self._absent:
                self._waiting, self._next_step = True, math.inf
            elif self._stops and time < (earliest := self._terms(self._stops[0]).earliest):
                self._waiting, self._next_step = True, earliest
            elif self._stops:
                self._boarding, self._next_step = self._stops[0], time + self._terms(self._stops[0]).seconds
            else:
                self._goal, self._next_step, parked = None, math.inf, True
        self._pass_hops(now)
        ping = self._ping(now) if parked or (self._pinging and self._next_ping <= now) else None
        self._plan_ping(now)
        return made, ping

    def _terms(self, stop: Message) -> Boarding:
        return self._boardings.get(stop["request_id"], self._usual)

    def _set_off(self, time: float) -> None:
        self._pass_hops(time)
        self._waiting = False
        if self._hops:
            self._hops = deque([self._hops[0]])
            self._node, time = self._hops[0].head, self._hops[0].ends
        if place := self._stops[0]["location"] if self._stops else self._goal:
            graph, target = self._city.network.graph, _node_at(self._city.network, place["lat"], place["lon"])
            if target != self._target:
                sigma = self._noise.pace
                self._pace, self._target = self._random.lognormvariate(-(sigma**2) / 2, sigma), target
            edges = self._city.path(self._node, target)
            for head, ticks in zip(graph.head[edges].tolist(), graph.travel_time[edges].tolist(), strict=True):
                self._hops.append(Hop(self._node, head, time, time + self._pace * ticks / TICKS_PER_SECOND))
                self._node, time = head, self._hops[-1].ends
        self._next_step = time if self._hops or self._stops else math.inf
        if self._hops and self._next_ping == math.inf:
            self._plan_ping(self._hops[0].begins)

    def _pass_hops(self, time: float) -> None:
        while self._hops and self._hops[0].ends <= time:
            self._hops.popleft()

    def _plan_ping(self, now: float) -> None:
        periods = (now - self._phase) // self._ping_every + 1
        self._next_ping = periods * self._ping_every + self._phase if self._pinging else math.inf

    def _ping(self, now: float) -> Message:
        network, noise, error = self._city.network, self._noise, self._random.gauss
        ping: Message = {"type": "ping", "recorded_at": datetime.fromtimestamp(now, UTC).isoformat()}
        lat, lon = network.place(self._hops[0].tail if self._hops else self._node)
        squeeze = math.cos(math.radians(lat))
        if self._hops:
            hop = self._hops[0]
            (end_lat, end_lon), along = network.place(hop.head), max(now - hop.begins, 0) / (hop.ends - hop.begins)
            bearing = math.degrees(math.atan2((end_lon - lon) * squeeze, end_lat - lat))
            lat, lon = lat + along * (end_lat - lat), lon + along * (end_lon - lon)
            ping["heading"] = round(error(bearing, noise.degrees) % 360, 1)
        if noise != NO_NOISE:
            spread = noise.meters / METERS_PER_DEGREE
            lat, lon = error(lat, spread), error(lon, spread / squeeze)
        ping["lat"], ping["lon"] = round(lat, 6), round(lon, 6)
        return ping
