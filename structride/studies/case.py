"""All that decides a replay's outcome, by the names of its flags."""

import re
import shlex
from collections.abc import Mapping
from dataclasses import MISSING, Field, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from structride.dispatch.settings import DEFAULTS, MOST_SEATS, PROFILES, Settings, require_between
from structride.errors import InputError
from structride.inputs.fleets import MOST_VEHICLES, count_vehicles, make_fleet
from structride.inputs.named_places import map_search
from structride.inputs.trip_options import TripOptions
from structride.inputs.trips import read_trips
from structride.roads.cache.prepared import open_city
from structride.roads.city import City
from structride.roads.view import NO_FILE
from structride.simulation.disturbances import Disturbances
from structride.simulation.scenario import Scenario

GROUPS: dict[str, Any] = {"reading": TripOptions, "settings": Settings, "disturbances": Disturbances}


@dataclass(frozen=True, kw_only=True)
class Case:
    network: Path
    crs: str | None = None
    road_access: str = ""
    speed_factor: float = 1
    trips: Path
    fleet: Path | None = None
    vehicles: int | None = None  # None takes all of the fleet file
    capacity_spread: float = 0
    start: str = "00:00"
    until: str | None = None
    hourly_times: Path | None = None
    reading: TripOptions = field(default_factory=TripOptions)
    settings: Settings = DEFAULTS
    disturbances: Disturbances = field(default_factory=Disturbances)

    def __post_init__(self) -> None:
        require_between("vehicles", 1 if self.vehicles is None else self.vehicles, 1, MOST_VEHICLES)
        require_between("capacity_spread", self.capacity_spread, 0, MOST_SEATS)
        self._window()

    def fleet_size(self) -> int:
        if self.vehicles is not None:
            return self.vehicles
        if self.fleet is None:
            raise InputError("Pass --vehicles, or a --fleet file.")
        return count_vehicles(self.fleet, self.reading)

    def flags(self) -> dict[str, Any]:
        return {flag: getattr(getattr(self, group) if group else self, f.name) for flag, (group, f) in FLAGS.items()}

    def with_flags(self, flags: Mapping[str, Any]) -> "Case":
        changes: dict[str, dict[str, Any]] = {group: {} for group in ("", *GROUPS)}
        for flag, value in flags.items():
            group, declared = FLAGS[flag]
            changes[group][declared.name] = value
        own, settings = changes.pop(""), self.settings.with_flags(changes.pop("settings"))
        groups = {group: replace(getattr(self, group), **changed) for group, changed in changes.items()}
        return replace(self, **own, **groups, settings=settings)

    def command(self, name: str = "replay", **more: object) -> str:
        """Return a shell command with the flags that are not at their defaults, and those of `more` that are set."""
        defaults = {flag: declared.default for flag, (_, declared) in FLAGS.items()} | PROFILES[self.settings.profile]
        given = {flag: value for flag, value in self.flags().items() if value != defaults[flag]}
        words = ["structride", name]
        for flag, value in (given | more).items():
            flag = flag.replace("_", "-")
            if isinstance(value, bool):
                words.append(f"--{flag}" if value else f"--no-{flag}")
            elif value is not None:
                words += f"--{flag}", str(value).removesuffix(".0") if isinstance(value, float) else str(value)
        return shlex.join(words)

    def road_flags(self) -> dict[str, Any]:
        """Return those that say how to read the network."""
        return {"crs": self.crs, "road_access": self.road_access, "speed_factor": self.speed_factor}

    def load(self, city: City | None = None, *, shared: bool = True) -> Scenario:
        size = self.fleet_size()
        city, (first, last) = city or open_city(self.network, **self.road_flags(), shared=shared), self._window()
        capacity, seed = self.settings.capacity, self.settings.seed
        search = map_search(None if self.network == NO_FILE else self.network, city.network, self.reading.stops)
        trips = read_trips(self.trips, city.network, self.reading, start=first, until=last, seed=seed, search=search)
        fleet = make_fleet(
            city.network, size, path=self.fleet, capacity=capacity, seed=seed, trips=trips, search=search
        )
        return Scenario(city, trips, fleet.with_spread(self.capacity_spread, seed), start_seconds=trips.source.start)

    def _window(self) -> tuple[float, float | None]:
        until = "24:00" if self.until is None and self.reading.day else self.until
        first, last = _seconds("--from", self.start), None if until is None else _seconds("--until", until)
        if last is not None and last <= first:
            raise InputError(f"--until {until} must be later than --from {self.start}. Past midnight, count on: 25:30.")
        return first, last


# A flag -> the group that holds it, if any, and its field.
FLAGS: dict[str, tuple[str, Field[Any]]] = {
    **{"from" if each.name == "start" else each.name: ("", each) for each in fields(Case) if each.name not in GROUPS},
    **{each.name: (group, each) for group, holder in GROUPS.items() for each in fields(holder)},
}
FILES = (
    "network",
    "trips",
    "fleet",
    "hourly_times",
    "zones",
    "stops",
    "history",
    "q_network",
)  # the flags that name one
REQUIRED = [flag for flag, (_, declared) in FLAGS.items() if declared.default is MISSING]


def _seconds(flag: str, text: str) -> float:
    if not (parts := re.fullmatch(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d))?", text)):
        raise InputError(f'{flag} must be a time like 17:30, not "{text}".')
    return int(parts[1]) * 3600 + int(parts[2]) * 60 + int(parts[3] or 0)
