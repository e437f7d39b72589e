"""A region's checks of places and of drivers' reports, which need no store."""

from abc import ABC, abstractmethod

from structride.app.problems import Refusal, bad_field, unknown
from structride.app.rules.service_rules import Operation
from structride.app.schemas.common import Place
from structride.dispatch.settings import Settings
from structride.dispatch.state.stops import ACTIONS
from structride.roads.city import City
from structride.roads.network import OUTSIDE, SNAP_LIMIT_METERS
from structride.roads.resnapping import standing_node
from structride.units import NEVER, ticks

EARLY_PICKUP_SECONDS = 300  # a pickup reported longer than this before its time is questioned


class RegionRules(ABC):
    settings: Settings
    operation: Operation

    @property
    @abstractmethod
    def city(self) -> City: ...

    @abstractmethod
    def travel_time(self, origin: int, destination: int, at: int | None) -> int: ...

    @abstractmethod
    def new_request_id(self) -> str: ...

    def node_at(self, place: Place, field: str) -> int:
        node = self.city.network.snap_one(place.lat, place.lon)
        if node == OUTSIDE:
            raise self._outside(place, field)
        return node

    def road_node_at(self, place: Place, field: str) -> int:
        """A vehicle may be on a road where no rider may board."""
        node = standing_node(self.city.network, place.lat, place.lon)
        if node == OUTSIDE:
            raise self._outside(place, field)
        return node

    def check_ping(self, ping: Place) -> None:
        if not self.city.network.covers(ping.lat, ping.lon):
            raise self._outside(ping, "lat, lon")

    def _outside(self, place: Place, field: str) -> Refusal:
        network = self.city.network
        swapped = network.covers(place.lon, place.lat)
        return bad_field(
            field,
            "outside_network",
            f"{place.lat}, {place.lon} is outside the road network: no node is within {SNAP_LIMIT_METERS} m. "
            + ("Latitude and longitude look swapped." if swapped else f"The network covers {network.extent()}."),
        )

    def stop_report(self, stop_id: str, *, no_show: bool, early: bool) -> tuple[str, str, int] | None:
        """Return the request, the action, and how long after its earliest pickup it may be made. None is no stop."""
        request_id, _, action = stop_id.rpartition(".")
        if no_show and action == "dropoff":
            raise Refusal(409, "not_a_pickup", "Only a pickup can be a no-show.")
        after = ticks(self.settings.no_show_grace) if no_show else -NEVER if early else -ticks(EARLY_PICKUP_SECONDS)
        return (request_id, "no_show" if no_show else action, after) if action in ACTIONS else None

    def require_reported(self, outcome: str, vehicle_id: str, stop_id: str, *, no_show: bool) -> None:
        request_id, grace = stop_id.rpartition(".")[0], self.settings.no_show_grace
        if outcome == "unknown_vehicle":
            raise unknown("vehicle", vehicle_id)
        if outcome == "unknown_stop":
            raise Refusal(404, outcome, f'Vehicle "{vehicle_id}" has no stop "{stop_id}".')
        if outcome == "pickup_first":
            raise Refusal(409, outcome, f"The drop-off cannot come before its pickup, {request_id}.pickup.")
        if outcome == "too_early" and not no_show:
            detail = f"This pickup is not due for over {EARLY_PICKUP_SECONDS // 60} minutes."
            raise Refusal(409, outcome, f"{detail} If the riders really have boarded, report it again as early.")
        if outcome == "too_early":
            raise Refusal(409, outcome, f"A rider has {grace:g} s from the wanted pickup time to come.")
        if outcome != "done":
            status = outcome.removeprefix("request_")
            raise Refusal(409, outcome, f"The stop is off this vehicle's schedule: its request is {status}.")

    def progress_report(self, kind: str, stop_id: str) -> tuple[str, str]:
        """Return the request and the action."""
        request_id, _, action = stop_id.rpartition(".")
        if kind == "boarding" and action == "dropoff":
            raise Refusal(409, "not_a_pickup", "Only a pickup has boarding.")
        return request_id, action

    def require_noted(self, outcome: str, vehicle_id: str, stop_id: str) -> None:
        if outcome == "unknown_vehicle":
            raise unknown("vehicle", vehicle_id)
        if outcome != "done":
            raise Refusal(404, outcome, f'Vehicle "{vehicle_id}" has no stop "{stop_id}" still to make.')
