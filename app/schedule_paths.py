"""A schedule as a vehicle is sent it, with its riders' details, and its road path if that is wanted."""

from itertools import pairwise

import numpy as np

from structride.app.schemas.vehicles import LineString, Schedule
from structride.app.service import Service
from structride.roads.resnapping import vehicle_node
from structride.store.records import StoredSchedule


async def render_schedule(vehicle_id: str, stored: StoredSchedule, service: Service, *, path: bool) -> Schedule:
    named = list({stop["request"] for stop in stored["stops"] if "has_rider" in stop})
    riders = await service.store.riders(named, vehicle_id) if named else None
    schedule, city = Schedule.of(vehicle_id, stored, riders), service.city
    places = [schedule.reposition_to] if schedule.reposition_to else [stop.location for stop in schedule.stops]
    if path and places and (position := await service.store.position(vehicle_id)):
        network = city.network
        turns = [
            vehicle_node(network, position.node, position.place),
            *(network.snap_one(at.lat, at.lon) for at in places),
        ]
        edges = np.concatenate([city.path(*leg) for leg in pairwise(turns)])
        points = [position.place, network.place(turns[0]), *network.line(edges)]
        schedule.path = LineString(type="LineString", coordinates=[(lon, lat) for lat, lon in points])
    return schedule
