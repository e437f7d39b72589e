"""Turns GPS pings into places on the road network."""

import numpy as np

from structride.dispatch.state.schedules import Schedules, note_report
from structride.dispatch.state.stops import NOWHERE
from structride.dispatch.tracking.movement import relocate
from structride.kernels.arrays import Floats, Ints, Record, Records, record
from structride.kernels.compiling import inner, kernel
from structride.roads.city import City, Roads
from structride.roads.legal.splitting import NONE, TURN_ROUND_SECONDS
from structride.roads.routing.travel_times import next_edge, time_to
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
TICKS_A_METER = TICKS_PER_SECOND / 6  # on the last metres to a meeting point
FASTEST_STREET = 14  # metres a second. On a faster road, a ping with no heading is not from a parked vehicle
TURN_ROUND = ticks(TURN_ROUND_SECONDS)


class MapMatcher:
    """Keeps what matching needs to know besides the schedules."""

    def __init__(self) -> None:
        # (request, action) -> metres east and north, of the stops that are not made at their nodes.
        self.meeting_points: dict[tuple[int, int], tuple[float, float]] = {}
        self._came_by = np.empty(0, np.int64)

    def apply(self, pings: Records, fleet: Schedules, city: City, roads: Roads) -> None:
        self._make_room(fleet)
        stops = fleet.stops[:, 0]
        spots = roads.points[stops["node"][pings["vehicle"]]]
        if self.meeting_points:
            busy = np.flatnonzero(fleet.vehicles["length"][pings["vehicle"]])
            names = zip(*(stops[name][pings["vehicle"][busy]].tolist() for name in ("request", "action")), strict=True)
            found = np.array([self.meeting_points.get(name, (np.nan, np.nan)) for name in names]).reshape(-1, 2)
            spots[busy] = np.where(np.isnan(found), spots[busy], found)
        points = city.network.meters(pings["lat"], pings["lon"])
        apply_pings(fleet, pings, points, spots, self._came_by, city.streets, roads, city.network.has_streets)

    def after_batch(self, told: Ints, fleet: Schedules, city: City, roads: Roads) -> None:
        if city.network.has_streets and len(self._came_by):
            self._make_room(fleet)
            price_turning_round(fleet, told, self._came_by, city.streets, roads)

    def _make_room(self, fleet: Schedules) -> None:
        if more := len(fleet.vehicles) - len(self._came_by):
            self._came_by = np.append(self._came_by, np.full(more, NONE))


@kernel
def apply_pings(
    fleet: Schedules,
    pings: Records,
    points: Floats,
    spots: Floats,
    came_by: Ints,
    streets: Streets,
    roads: Roads,
    has_kerbs: bool,
) -> None:
    """Move each vehicle to its ping, unless it has given a later report.

    `spots` has the meeting point of each one's next stop. `came_by` is given the edge of each moving vehicle.
    """
    for row in range(len(pings)):
        ping = pings[row]
        vehicle, stops = fleet.vehicles[ping.vehicle], fleet.stops[ping.vehicle]
        if ping.time < vehicle.seen:
            continue
        near = NOISE_METERS if vehicle.at_stop_since == NEVER else 2 * NOISE_METERS  # one wild ping is no departure
        there = vehicle.length > 0 and _gap(spots[row], points[row]) <= near
        vehicle.at_stop_since = min(vehicle.at_stop_since, ping.time) if there else NEVER
        node, ready, edge = _locate(vehicle, stops, ping, points[row], spots[row], streets, roads)
        if has_kerbs and edge != NONE and _is_parked_on_one_way(vehicle, ping, edge, streets, roads):
            node, ready = roads.graph.tail[edge], ping.time  # the node of a stop made there
        came_by[ping.vehicle] = NONE if np.isnan(ping.heading) else edge
        ready += _turning_time(vehicle, stops, node, came_by, ping.vehicle, streets, roads)
        note_report(vehicle, ping.time)
        relocate(vehicle, stops, node, ready, roads.times)
        vehicle.freed = True


@kernel
def price_turning_round(fleet: Schedules, numbers: Ints, came_by: Ints, streets: Streets, roads: Roads) -> None:
    """Delay those of these vehicles whose new plan leads back the way that they are driving."""
    for number in numbers:
        vehicle, stops = fleet.vehicles[number], fleet.stops[number]
        delay = _turning_time(vehicle, stops, vehicle.node, came_by, number, streets, roads)
        if delay > 0:
            relocate(vehicle, stops, vehicle.node, vehicle.ready + delay, roads.times)
            vehicle.changed, vehicle.drift = False, 0  # it is about to be told


@inner
def _turning_time(
    vehicle: Record, stops: Records, node: int, came_by: Ints, number: int, streets: Streets, roads: Roads
) -> int:
    """It is charged once for each ping."""
    edge = came_by[number]
    if edge == NONE or streets.back[edge] == NONE or roads.graph.head[edge] != node:
        return 0
    if not vehicle.length or stops[0].node == node:
        return 0
    if next_edge(roads.times, roads.graph, stops[0].node, node) != streets.back[edge]:
        return 0
    came_by[number] = NONE
    return TURN_ROUND


@inner
def _locate(
    vehicle: Record, stops: Records, ping: Record, point: Floats, spot: Floats, streets: Streets, roads: Roads
) -> tuple[int, int, int]:
    """Return the first node at which the vehicle can turn, when it will be there, and by which edge, if any."""
    target = stops[0].node if vehicle.length else vehicle.goal
    at_spot = vehicle.length > 0 and _gap(spot, point) <= NOISE_METERS
    at_node = _gap(roads.points[vehicle.node], point) <= NOISE_METERS
    if target == NOWHERE and at_node and np.isnan(ping.heading):
        return vehicle.node, ping.time, NONE  # parked
    if target == vehicle.node and vehicle.ready <= ping.time and (at_spot if vehicle.length else at_node):
        return vehicle.node, vehicle.ready, NONE  # boarding, since it came
    if ping.time - vehicle.at_stop_since >= LINGERS and at_spot:
        return target, ping.time, NONE
    if vehicle.length and _is_past_its_node(roads.points[target], spot, point, ping.heading):
        return target, ping.time + round(_gap(spot, point) * TICKS_A_METER), NONE
    first, last = pieces_near(streets, point)
    if first == last:
        return _nearest_node(roads.points, point), ping.time, NONE
    edge, ready = _likeliest_edge(vehicle, target, ping, point, streets, streets.pieces[first:last], roads)
    tail, head = roads.graph.tail[edge], roads.graph.head[edge]
    if target == NOWHERE:
        nearer = tail if _gap(roads.points[tail], point) < _gap(roads.points[head], point) else head
        if _gap(roads.points[nearer], point) <= AT_NODE_METERS:
            return nearer, ping.time, edge
    return head, ready, edge


@inner
def _is_parked_on_one_way(vehicle: Record, ping: Record, edge: int, streets: Streets, roads: Roads) -> bool:
    if vehicle.length or vehicle.goal != NOWHERE or not np.isnan(ping.heading) or streets.back[edge] != NONE:
        return False
    meters = _gap(roads.points[roads.graph.tail[edge]], roads.points[roads.graph.head[edge]])
    return bool(meters * TICKS_PER_SECOND < FASTEST_STREET * roads.graph.travel_time[edge])


@inner
def _is_past_its_node(node: Floats, spot: Floats, point: Floats, heading: float) -> bool:
    """Tell whether a vehicle is on its way from its stop's node to the meeting point, which lies along an edge."""
    if _gap(node, spot) < 1:
        return False
    share, score = _fit(node, spot, point, (np.sin(np.radians(heading)), np.cos(np.radians(heading))))
    return share > 0 and score <= NOISE_METERS / 2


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
