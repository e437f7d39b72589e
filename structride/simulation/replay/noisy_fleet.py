"""A replay's fleet of vehicles that keep their own time. The dispatcher knows only their pings and finished stops."""

from typing import NamedTuple

import numpy as np

from structride.dispatch.dispatcher import Dispatcher
from structride.dispatch.state.schedules import Duty, Schedules, halt_at_first_stop, note_report
from structride.dispatch.state.stops import DROPOFF, NOWHERE, PICKUP
from structride.dispatch.tracking.map_matching import PING
from structride.dispatch.tracking.movement import finish_stop
from structride.kernels.arrays import Flags, Floats, Ints, Record, Records, record
from structride.kernels.compiling import inner, kernel
from structride.roads.city import Roads
from structride.roads.network import METERS_PER_DEGREE
from structride.roads.routing.travel_times import next_edge
from structride.simulation.disturbance_draws import DisturbanceDraws, Noise
from structride.simulation.driver import PING_EVERY_SECONDS
from structride.simulation.replay.visits import NO_REQUEST, STRANDED, VIA, Log, log_visit, start_log
from structride.units import ticks

PING_EVERY = ticks(PING_EVERY_SECONDS)

CAR = record(
    left=np.int64,  # when it left `tail`
    ready=np.int64,  # when it is at `node`
    next_ping=np.int64,
    pace=np.float64,  # on this leg, against the planned time
    tail=np.int32,
    node=np.int32,
    target=np.int32,
    logged=np.bool_,  # its last visit was at `node`
    parked=np.bool_,  # and has said so
)


class World(NamedTuple):
    cars: Records
    absent: Flags  # [request]: nobody is at the pickup
    places: Floats  # [node]: lat, lon
    noise: Noise


class NoisyFleet:
    def __init__(self, dispatcher: Dispatcher, draws: DisturbanceDraws) -> None:
        self._dispatcher, network, vehicles = dispatcher, dispatcher.city.network, dispatcher.state.fleet.vehicles
        cars = np.zeros(len(vehicles), CAR)
        cars["tail"] = cars["node"] = vehicles["node"]
        cars["ready"], cars["target"], cars["logged"], cars["parked"] = vehicles["ready"], NOWHERE, True, True
        self._world = World(cars, draws.absent, np.column_stack((network.lat, network.lon)), draws.noise)
        self._pings, self.log = np.empty(len(cars), PING), start_log(vehicles)
        _seed(draws.seed)

    def needs_every_batch(self) -> bool:
        return not self._world.cars["parked"].all() or bool(self._dispatcher.state.fleet.vehicles["length"].any())

    def drive_until(self, now: int) -> None:
        dispatcher = self._dispatcher
        self.log = self.log.with_room(dispatcher.state.fleet)
        logged = int(self.log.used[0])
        pings = _drive_until(self._world, self.log, dispatcher.state.fleet, dispatcher.city.roads, now, self._pings)
        dispatcher.report_positions(self._pings[:pings])
        visits = self.log.visits[logged : self.log.used[0]]
        for request, vehicle, time in visits[visits["action"] == DROPOFF][["request", "vehicle", "time"]].tolist():
            dispatcher.eta_errors.note_dropoff(request, vehicle, time)

    def follow(self, changed: Ints) -> None:
        """Each reads its schedule as it drives."""

    def strand(self, number: int, request: int, now: int) -> None:
        """Let a party out of a vehicle that has broken down."""
        self.log, car = self.log.with_room(self._dispatcher.state.fleet), self._world.cars[number]
        self.log.visits[self.log.used[0]] = max(now, car["ready"]), number, car["node"], request, STRANDED
        self.log.used[0] += 1

    def finish(self, now: int) -> None:
        """All have parked by then."""


@kernel
def _seed(seed: int) -> None:
    np.random.seed(seed)


@kernel
def _drive_until(world: World, log: Log, fleet: Schedules, roads: Roads, now: int, pings: Records) -> int:
    """Drive every vehicle on, and return how many pings they send."""
    sent = 0
    for number in range(len(world.cars)):
        car, vehicle = world.cars[number], fleet.vehicles[number]
        _drive(world, log, fleet, number, roads, now)
        parks = car.target == NOWHERE and car.ready <= now
        if not car.parked and vehicle.seen <= now and (parks or car.next_ping <= now):
            _read_gps(world, car, roads, now, pings[sent])
            pings[sent].vehicle, car.next_ping, car.parked = number, now + PING_EVERY, parks
            sent += 1
        car.ready = max(car.ready, now)
    return sent


@inner
def _drive(world: World, log: Log, fleet: Schedules, number: int, roads: Roads, now: int) -> None:
    """A driver reports a stop as boarding begins, and waits at a pickup for as long as it is on the schedule."""
    car, vehicle, stops = world.cars[number], fleet.vehicles[number], fleet.stops[number]
    while car.ready <= now:
        target = stops[0].node if vehicle.length else vehicle.goal
        if vehicle.duty == Duty.BROKEN_DOWN.value or (vehicle.length == 0 and target == car.node):
            target = NOWHERE
        if vehicle.resting and car.parked and vehicle.ready > car.ready:
            car.ready = vehicle.ready  # the driver knows when the shift or the break is over
            continue
        if target != car.target:
            if not car.logged:
                log_visit(log, number, car.ready, car.node, NO_REQUEST, VIA)
            car.target, car.logged, car.parked = target, True, False
            car.pace = np.exp(world.noise.pace * np.random.standard_normal() - world.noise.pace**2 / 2)
        if target == NOWHERE or (car.ready == now and target != car.node):
            return  # at a corner just as a batch runs, it can still turn
        if target != car.node:
            edge = next_edge(roads.times, roads.graph, target, car.node)
            car.tail, car.left, car.node, car.logged = car.node, car.ready, roads.graph.head[edge], False
            car.ready += round(car.pace * roads.graph.travel_time[edge])
            continue
        stop = stops[0]
        if stop.earliest > now or (stop.action == PICKUP and world.absent[stop.request]):
            return
        begins = max(car.ready, stop.earliest)
        log_visit(log, number, begins, car.node, stop.request, stop.action)
        car.tail, car.ready, car.logged = car.node, begins + stop.dwell + halt_at_first_stop(vehicle, stops), True
        finish_stop(vehicle, stops, 0, car.ready, roads.times)
        note_report(vehicle, car.ready)


@inner
def _read_gps(world: World, car: Record, roads: Roads, now: int, ping: Record) -> None:
    start, end, noise = world.places[car.tail], world.places[car.node], world.noise
    moving = car.ready > now and car.tail != car.node
    along = (now - car.left) / (car.ready - car.left) if moving else 1.0
    error = noise.meters / METERS_PER_DEGREE
    ping.time, ping.heading = now, np.nan
    ping.lat = start[0] + along * (end[0] - start[0]) + error * np.random.standard_normal()
    ping.lon = start[1] + along * (end[1] - start[1]) + error * np.random.standard_normal() / np.cos(np.radians(end[0]))
    if moving:
        tail, head = roads.points[car.tail], roads.points[car.node]
        bearing = np.degrees(np.arctan2(head[0] - tail[0], head[1] - tail[1]))
        ping.heading = bearing + noise.degrees * np.random.standard_normal()
