"""What a user's job calls."""

import functools
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from structride.app.rules.service_rules import read_operation
from structride.dispatch.settings import DAY, Settings
from structride.dispatch.warmup import warm_up
from structride.errors import InputError
from structride.flink.events import read_address
from structride.flink.live_region import LiveRegion
from structride.flink.requirements import require_flink
from structride.flink.state import RegionState
from structride.flink.windows import Windows, shared_city
from structride.store.layout import REGION_PATTERN


class Region:
    """A road network and how to dispatch on it. The keywords are flags of `serve`, like max_wait=240.

    Every task manager must find the network at that path. It is read here too, so that a mistake shows at once.
    """

    def __init__(
        self,
        network: str | os.PathLike[str],
        *,
        timezone: str | None = None,
        crs: str | None = None,
        road_access: str = "",
        speed_factor: float = 1,
        **flags: Any,
    ) -> None:
        files = {name: os.path.abspath(flags[name]) for name in ("history", "q_network") if flags.get(name)}
        self._settings = Settings(**flags | files)
        self._path = Path(network).expanduser().absolute()
        self._roads: dict[str, Any] = {"crs": crs, "road_access": road_access, "speed_factor": speed_factor}
        city = shared_city(self._path, **self._roads)
        self._timezone = read_operation(city.network, timezone=timezone, hourly_times=None).timezone

    def _open(self, name: str, state: RegionState) -> Windows:
        warm_up(city := shared_city(self._path, **self._roads), self._settings)
        return LiveRegion(name, city, self._settings, self._timezone, state)


class Streams(NamedTuple):
    """Each is a DataStream of JSON text."""

    schedules: Any
    outcomes: Any
    refused: Any
    batches: Any


def dispatch(
    events: Any,
    regions: Mapping[str, Region],
    *,
    out_of_order_seconds: float | None = 2,
    idle_seconds: float | None = 5,
    ahead_seconds: float | None = 600,
) -> Streams:
    """Dispatch a DataStream of events, each a JSON text or a dict.

    A window waits `out_of_order_seconds` for its events, and with None the stream's own watermarks end it. Once they
    have stood still for `idle_seconds`, windows end by the machine's clock. An event that is more than `ahead_seconds`
    ahead of that clock is refused. None turns either rule off.
    """
    if not regions or not isinstance(regions, Mapping) or not all(isinstance(r, Region) for r in regions.values()):
        raise InputError('Give at least one region by its name, such as {"town": Region("town.osm.pbf")}.')
    for name in regions:
        require_region_name(name)
    spans = {"out_of_order_seconds": out_of_order_seconds, "idle_seconds": idle_seconds}
    for name, seconds in spans.items():
        if seconds is not None and not 0 <= seconds <= DAY:
            raise InputError(f"{name} must be None, or between 0 and {DAY:,}, not {seconds}.")
    require_flink()
    from structride.flink.operators import run_windows

    openers = {name: functools.partial(region._open, name) for name, region in regions.items()}
    address = functools.partial(read_address, regions=list(regions), ahead_seconds=ahead_seconds)
    return Streams(**run_windows(events, openers, address, **spans))


def require_region_name(name: str) -> None:
    if not (isinstance(name, str) and re.fullmatch(REGION_PATTERN, name)):
        raise InputError(f'A region\'s name is up to 32 small letters, digits, - and _, and not "{name}".')
