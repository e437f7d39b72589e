"""Turns GPS pings into places on the road network."""

import numpy as np

from structride.dispatch.state.schedules import Schedules, note_report
from structride.dispatch.state.stops import NOWHERE
from structride.dispatch.tracking.movement import relocate
from structride.kernels.arrays import Floats, Ints, Record, Records, record
from structride.kernels.compiling import inner, kernel
from structride.roads.city import Roads
from structride.roads.routing.travel_times import time_to
from structride.roads.streets import Streets, pieces_near
from structride.roads.traffic import CLOSED
from structride.units import NEVER, TICKS_PER_SECOND, ticks

PING = record(vehicle=np.int64, time=np.int64, lat=np.float64, lon=np.float64, heading=np.float64)  # heading may be NaN

# An edge is scored by its distance from the ping in metres, plus these.
WRONG_WAY_METERS = 100.0  # when it points against the heading
OFF_PLAN_METERS = 60.0  # at most, at one a second by which it would move the next arrival

AT_NODE_METERS = 15.0  # this near a node, a vehicle with nowhere to go has moved to it
NOISE_METERS = 60.0  # this near where it stands or stops, a vehicle is there
LINGERS = ticks(20)  # near its stop for this long, it is not passing by on another street


@kernel
def apply_pings(fleet: Schedules, pings: Records, points: Floats, streets: Streets, roads: Roads) -> None:
    """Move each vehicle to its ping, unless it has given a later report."""
    for row in range(len(pings)):
        ping = pings[row]
        vehicle, stops = fleet.vehicles[ping.vehicle], fleet.stops[ping.vehicle]
        if ping.time < vehicle.seen:
            continue
        near = NOISE_METERS if vehicle.at_stop_since == NEVER else 2 * NOISE_METERS  # one wild ping is no departure
        there = vehicle.length > 0 and _gap(roads.points[stops[0].node], points[row]) <= near
        vehicle.at_stop_since = min(vehicle.at_stop_since, ping.time) if there else NEVER
        node, ready = _locate(vehicle, stops, ping, points[row], streets, roads)
        note_report(vehicle, ping.time)
        relocate(vehicle, stops, node, ready, roads.times)
        vehicle.freed = True


@inner
def _locate(
    vehicle: Record, stops: Records, ping: Record, point: Floats, streets: Streets, roads: Roads
) -> tuple[int, int]:
    """Return the first node at which the vehicle can turn, and when it will be there."""
    target = stops[0].node if vehicle.length else vehicle.goal
    if _gap(roads.points[vehicle.node], point) <= NOISE_METERS:
        if target == NOWHERE and np.isnan(ping.heading):
            return vehicle.node, ping.time  # parked
        if target == vehicle.node and vehicle.ready <= ping.time:
            return vehicle.node, vehicle.ready  # boarding, since it came
    if ping.time - vehicle.at_stop_since >= LINGERS and _gap(roads.points[target], point) <= NOISE_METERS:
        return target, ping.time
    first, last = pieces_near(streets, point)
    if first == last:
        return _nearest_node(roads.points, point), ping.time
    edge, ready = _likeliest_edge(vehicle, target, ping, point, streets, streets.pieces[first:last], roads)
    tail, head = roads.graph.tail[edge], roads.graph.head[edge]
    if target == NOWHERE:
        nearer = tail if _gap(roads.points[tail], point) < _gap(roads.points[head], point) else head
        if _gap(roads.points[nearer], point) <= AT_NODE_METERS:
            return nearer, ping.time
    return head, ready


@inner
def _likeliest_edge(
    vehicle: Record, target: int, ping: Record, point: Floats, streets: Streets, pieces: Ints, roads: Roads
) -> tuple[int, int]:
    graph, times = roads.graph, roads.times
    planned = 0 if target == NOWHERE else vehicle.ready + time_to(times, target, vehicle.node)
    facing = np.sin(np.radians(ping.heading)), np.cos(np.radians(ping.heading))
    best, best_ready, least = 0, 0, np.inf
    for piece in pieces:
        share, score = _fit(streets.corners[piece], streets.corners[piece + 1], point, facing)
        if score >= least:
            continue
        edge, along = streets.edge[piece], (1 - share) * streets.along[piece] + share * streets.along[piece + 1]
        takes = graph.travel_time[edge] if graph.travel_time[edge] < CLOSED else 0  # one on a closed road leaves it
        ready = ping.time + round((1 - along) * takes)
        if target != NOWHERE:
            arrival = ready + time_to(times, target, graph.head[edge])
            score += min(abs(arrival - planned) / TICKS_PER_SECOND, OFF_PLAN_METERS)
        if score < least:
            best, best_ready, least = edge, ready, score
    return best, best_ready


@inner
def _fit(start: Floats, end: Floats, point: Floats, facing: tuple[float, float]) -> tuple[float, float]:
    """Return how far along a piece of road a ping lies, from 0 to 1, and how badly it fits there."""
    east, north = end[0] - start[0], end[1] - start[1]
    length = max(_gap(start, end), 1e-3)
    along = min(max(((point[0] - start[0]) * east + (point[1] - start[1]) * north) / length**2, 0.0), 1.0)
    score = np.sqrt((start[0] + along * east - point[0]) ** 2 + (start[1] + along * north - point[1]) ** 2)
    if not np.isnan(facing[0]):
        score += WRONG_WAY_METERS * (1 - (east * facing[0] + north * facing[1]) / length) / 2
    return along, score


@inner
def _nearest_node(points: Floats, point: Floats) -> int:
    nearest, least = 0, np.inf
    for node in range(len(points)):
        if _gap(points[node], point) < least:
            nearest, least = node, _gap(points[node], point)
    return nearest


@inner
def _gap(one: Floats, other: Floats) -> float:
    return float(np.sqrt((one[0] - other[0]) ** 2 + (one[1] - other[1]) ** 2))
