"""A schedule as a vehicle is sent it, with its riders' details, and its road path if that is wanted."""

import math
from functools import partial

from structride.app.schemas.vehicles import LineString, Schedule
from structride.app.service import Service
from structride.roads.resnapping import SAME_PLACE_DEGREES, stop_node, vehicle_node
from structride.store.records import StoredSchedule


async def render_schedule(vehicle_id: str, stored: StoredSchedule, service: Service, *, path: bool) -> Schedule:
    named = list({stop["request"] for stop in stored["stops"] if "has_rider" in stop})
    riders = await service.store.riders(named, vehicle_id) if named else None
    schedule, city = Schedule.of(vehicle_id, stored, riders), service.city
    places = [schedule.reposition_to] if schedule.reposition_to else [stop.location for stop in schedule.stops]
    if path and places and (position := await service.store.position(vehicle_id)):
        network = city.network
        node = vehicle_node(network, position.node, position.place)
        points = [position.place, network.place(node)]
        for at in places:
            start, copies = node, network.copies(stop_node(network, "", (at.lat, at.lon)))
            node = min(copies, key=partial(city.travel_time, start))
            points += network.line(city.path(start, node))
            if math.dist(points[-1], (at.lat, at.lon)) > SAME_PLACE_DEGREES:
                points.append((at.lat, at.lon))
        schedule.path = LineString(type="LineString", coordinates=[(lon, lat) for lat, lon in points])
    return schedule
