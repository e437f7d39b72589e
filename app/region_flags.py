"""Each region's network and settings, from the flags and the file that may override them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from structride.app.rules.ends import StopToStop
from structride.app.rules.service_rules import Operation, read_operation
from structride.dispatch.settings import Settings, require_between
from structride.errors import InputError
from structride.places import Places, open_places
from structride.roads.cache.prepared import open_city
from structride.roads.city import City
from structride.store.layout import DEFAULT_REGION, REGION_PATTERN
from structride.tables.documents import read_toml

LONGEST_WALK = 10_000  # metres


@dataclass(frozen=True, kw_only=True)
class Local:
    """The flags, besides the dispatch flags, that may differ by region."""

    crs: str | None = None
    road_access: str = ""
    speed_factor: float = 1
    timezone: str | None = None
    hourly_times: Path | None = None
    learn_times: bool | None = None  # None learns where the times come from speed limits
    service_name: str = Operation.name
    service_area: Path | None = None
    service_hours: str | None = None
    stops: Path | None = None
    stop_to_stop: bool = False
    max_walk: float = 400


@dataclass(frozen=True)
class Region:
    name: str
    network: Path
    settings: Settings
    local: Local

    def open(self) -> tuple[City, Operation]:
        if self.settings.history and not self.local.timezone:
            raise InputError("--history needs a --timezone, such as America/New_York.")
        local = self.local
        city = open_city(self.network, crs=local.crs, road_access=local.road_access, speed_factor=local.speed_factor)
        return city, read_operation(
            city.network,
            timezone=local.timezone,
            hourly_times=local.hourly_times,
            name=local.service_name,
            area=local.service_area,
            hours=local.service_hours,
            learn_times=local.learn_times,
        )

    def open_with_places(self) -> tuple[City, Operation]:
        city, operation = self.open()
        served = operation.area.holds if operation.area else None
        places = open_places(self.network, city.network, self.local.stops, served)
        return city, replace(operation, places=places, stop_to_stop=self._stop_to_stop(places, operation))

    def _stop_to_stop(self, places: Places, operation: Operation) -> StopToStop | None:
        require_between("max_walk", self.local.max_walk, 0, LONGEST_WALK)
        if not self.local.stop_to_stop:
            return None
        stops = [stop for stop in places.stops if not operation.area or operation.area.contains(stop.lat, stop.lon)]
        if len(stops) < 2:
            raise InputError("--stop-to-stop needs --stops, with at least two stops in the service area.")
        return StopToStop(stops, self.local.max_walk)


def read_regions(
    network: Path | None, named: Sequence[str], overrides: Path | None, settings: Settings, local: Local
) -> list[Region]:
    networks = {DEFAULT_REGION: network} if network else {}
    for text in named:
        name, _, path = text.partition("=")
        if not (path and re.fullmatch(REGION_PATTERN, name)):
            raise InputError(f'--region "{text}" must be NAME=NETWORK, with a name of up to 32 of a-z, 0-9, _ and -.')
        if name in networks:
            raise InputError(f'The region "{name}" is given twice. --network makes the region "{DEFAULT_REGION}".')
        networks[name] = Path(path).expanduser()
    if not networks:
        raise InputError("Pass --network, or --region NAME=NETWORK.")
    regions = [Region(name, path, settings, local) for name, path in networks.items()]
    if overrides is None:
        return regions
    tables = _read_tables(overrides)
    return [_override(region, tables.get(region.name, {}), overrides) for region in regions]


def _read_tables(path: Path) -> dict[str, Any]:
    tables = read_toml(path, f"--region-settings {path}")
    for name, table in tables.items():
        if not (isinstance(table, dict) and re.fullmatch(REGION_PATTERN, name)):
            raise InputError(f'--region-settings {path}: "{name}" must be a table with a region\'s name, like [paris].')
    return tables


def _override(region: Region, table: dict[str, Any], path: Path) -> Region:
    where = f"--region-settings {path}, [{region.name}]"
    known: dict[str, Any] = {field.name: (group, field.type) for group in (Settings, Local) for field in fields(group)}
    changes: dict[type, dict[str, Any]] = {Settings: {}, Local: {}}
    for flag, given in table.items():
        if (name := flag.replace("-", "_")) not in known:
            raise InputError(f'{where}: "{flag}" is not a flag that may differ by region.')
        group, kind = known[name]
        try:
            value = TypeAdapter(kind).validate_python(given)
        except ValidationError as error:
            raise InputError(f"{where}, {flag}: {error.errors()[0]['msg']}.") from error
        changes[group][name] = path.parent / value if isinstance(value, Path) else value
    try:
        settings = region.settings.with_flags(changes[Settings])
    except InputError as error:
        raise InputError(f"{where}: {error}") from error
    return replace(region, settings=settings, local=replace(region.local, **changes[Local]))
