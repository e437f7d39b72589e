"""Names a ride's two ends and finds their meeting points: on the nearest streets, or at the operator's stops."""

import math
from collections.abc import Sequence
from typing import Any

from scipy.spatial import KDTree

from structride.app.problems import bad_field
from structride.app.schemas.common import Place
from structride.app.schemas.requests import NewRequest
from structride.places import NamedPlace, Places
from structride.places.records import in_space
from structride.roads.network import METERS_PER_DEGREE, Network
from structride.store.finding import stored_rider
from structride.store.records import Details

ENDS = ("origin", "destination")


class StopToStop:
    def __init__(self, stops: Sequence[NamedPlace], max_walk: float) -> None:
        self._stops, self.max_walk = stops, max_walk
        self._tree = KDTree(in_space([stop.lat for stop in stops], [stop.lon for stop in stops]))

    def nearest(self, place: Place, field: str) -> tuple[NamedPlace, int]:
        """Return the stop, and the metres to it in a straight line."""
        gap, row = self._tree.query(in_space(place.lat, place.lon)[0])
        stop, meters = self._stops[row], round(gap)
        if meters > self.max_walk:
            detail = f"The nearest stop, {stop.name}, is {meters:,} m away, and the limit is {self.max_walk:,g} m."
            raise bad_field(field, "no_stop_near", detail)
        return stop, meters


def settle_ends(ride: NewRequest, places: Places | None, stops: StopToStop | None) -> tuple[NewRequest, Details]:
    """Return the ride between the places at which it is met, and what its booking keeps about them and its rider."""
    ends: Any = {}
    moved: dict[str, Place] = {}
    for field in ENDS:
        place, name = getattr(ride, field), getattr(ride, f"{field}_name")
        if stops:
            stop, ends[f"{field}_walk"] = stops.nearest(place, field)
            moved[field], name = Place(lat=stop.lat, lon=stop.lon), stop.name
        elif not name and places and (found := places.name_at(place.lat, place.lon)):
            name = found.name
        if name:
            ends[f"{field}_name"] = name
    if moved and moved["origin"] == moved["destination"]:
        raise bad_field("destination", "same_place", f"{ends['origin_name']} is the nearest stop to both ends.")
    if ride.rider and (rider := stored_rider(**dict(ride.rider))):
        ends["rider"] = rider
    return ride.model_copy(update=moved) if moved else ride, ends


def meeting_points(ride: NewRequest, nodes: Sequence[int], network: Network, ends: Details) -> Details:
    """Return where the vehicle stops at each end, and the whole walk there. `ends` are from `settle_ends`."""
    found: Any = {}
    for field, node in zip(ENDS, nodes, strict=True):
        place, to_stop = getattr(ride, field), dict[str, Any](ends).get(f"{field}_walk")
        if network.has_streets:
            point = network.meeting_points([place.lat], [place.lon])[1][0].tolist()
        else:  # its nodes may lie far apart, and an operator's stop is on a road
            point = network.place(node) if to_stop is None else (place.lat, place.lon)
        meters = math.hypot(point[0] - place.lat, (point[1] - place.lon) * math.cos(math.radians(place.lat)))
        found[f"{field}_meeting"], found[f"{field}_walk"] = point, round(meters * METERS_PER_DEGREE) + (to_stop or 0)
    details: Details = found
    return details
