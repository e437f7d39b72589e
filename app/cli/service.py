"""`structride serve`, `structride worker` and `structride webhooks`."""

import contextlib
import re
import signal
import threading
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from structride.app.cli.options import (
    CRS_HELP,
    HELP,
    HOURLY_HELP,
    NETWORK_HELP,
    ROAD_ACCESS_HELP,
    SPEED_FACTOR_HELP,
    variable,
    with_dispatch_flags,
    with_service_flags,
)
from structride.app.console.tiles import Tiles
from structride.app.monitoring.logs import LogFormat, start_logging
from structride.app.security.limits import Limits
from structride.dispatch.settings import Settings, require_between
from structride.errors import InputError
from structride.workers.retention import Retention

FASTEST_CLOCK = 1000

Network = Annotated[Path | None, variable("network", NETWORK_HELP)]
Regions = Annotated[
    list[str] | None, variable("region", "A named region, in place of --network.", metavar="NAME=NETWORK")
]
RegionSettings = Annotated[
    Path | None, variable("region_settings", "A TOML file with a table of flags for each region.")
]
Logs = Annotated[LogFormat, variable("log_format", "auto is text on a terminal and JSON elsewhere.")]
Crs = Annotated[str | None, variable("crs", CRS_HELP)]
RoadAccess = Annotated[str, variable("road_access", ROAD_ACCESS_HELP)]
SpeedFactor = Annotated[float, variable("speed_factor", SPEED_FACTOR_HELP)]
ClockSpeed = Annotated[float, variable("clock_speed", "Run service time this many times faster, for load tests.")]
Redis = Annotated[str, variable("redis", "The URL of the API's Redis server.")]
Timezone = Annotated[str | None, variable("timezone", "The time zone of all hours, such as America/New_York.")]
HourlyTimes = Annotated[Path | None, variable("hourly_times", HOURLY_HELP)]
LearnTimes = Annotated[
    bool | None,
    variable("learn_times", "Learn travel times from the fleet. On where the network's times come from speed limits."),
]
WebhookUrls = Annotated[list[str] | None, variable("webhook_url", "Send status changes here. It may be repeated.")]
WebhookSecret = Annotated[str | None, variable("webhook_secret", "Signs the webhooks.")]


@with_service_flags("limits", Limits)
@with_service_flags("retention", Retention)
@with_dispatch_flags(variables=True)
def serve(
    *,
    network: Network = None,
    region: Regions = None,
    region_settings: RegionSettings = None,
    crs: Crs = None,
    road_access: RoadAccess = "",
    speed_factor: SpeedFactor = 1,
    redis: Annotated[str | None, variable("redis", "A Redis URL. Without it, an embedded server is run.")] = None,
    data_dir: Annotated[Path, variable("data_dir", "Where the embedded server keeps data.")] = Path("structride-data"),
    host: Annotated[str, variable("host", "The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, variable("port", "The port to listen on. 0 takes a free one.", min=0, max=65535)] = 8000,
    api_key: Annotated[
        str | None, variable("api_key", "The operator's key, or several with commas between. Prefer the variable.")
    ] = None,
    public_url: Annotated[
        str | None, variable("public_url", "The address that callers use through a proxy, with any path prefix.")
    ] = None,
    no_worker: Annotated[bool, variable("no_worker", "Run the API alone.", "--no-worker")] = False,
    clock_speed: ClockSpeed = 1,
    service_name: Annotated[str, variable("service_name", "Shown to people and trip planners.")] = "StructRide",
    service_area: Annotated[Path | None, variable("service_area", "A GeoJSON file of polygons.")] = None,
    service_hours: Annotated[
        str | None, variable("service_hours", 'Like "Mon-Fri 06:00-23:00; Sat 08:00-02:00".')
    ] = None,
    stops: Annotated[Path | None, variable("stops", HELP["stops"])] = None,
    stop_to_stop: Annotated[
        bool, variable("stop_to_stop", "Move each ride's ends to the nearest of --stops.", "--stop-to-stop")
    ] = False,
    max_walk: Annotated[float, variable("max_walk", "With --stop-to-stop, the most metres to a stop.")] = 400,
    timezone: Timezone = None,
    hourly_times: HourlyTimes = None,
    learn_times: LearnTimes = None,
    webhook_url: WebhookUrls = None,
    webhook_secret: WebhookSecret = None,
    tile_url: Annotated[str, variable("tile_url", "Map tiles for the console, with {z}, {x} and {y}.")] = "",
    tile_credit: Annotated[str, variable("tile_credit", "The credit that the map's source asks for.")] = "",
    log_format: Logs = LogFormat.AUTO,
    settings: Settings,
    limits: Limits,
    retention: Retention,
) -> None:
    """Run the API, and a batch worker for each region."""
    require_between("clock_speed", clock_speed, 0.01, FASTEST_CLOCK)
    start_logging(log_format, redis=redis, secrets=[webhook_secret, *re.split(r"[,\s]", api_key or "")])
    with contextlib.suppress(KeyboardInterrupt):
        from structride.app import server
        from structride.app.public_url import PublicUrl
        from structride.app.region_flags import Local, read_regions
        from structride.app.security.credentials import Access

        local = Local(
            crs=crs,
            road_access=road_access,
            speed_factor=speed_factor,
            timezone=timezone,
            hourly_times=hourly_times,
            learn_times=learn_times,
            service_name=service_name,
            service_area=service_area,
            service_hours=service_hours,
            stops=stops,
            stop_to_stop=stop_to_stop,
            max_walk=max_walk,
        )
        flags = {"region_settings": region_settings, "clock_speed": clock_speed, "log_format": log_format}
        server.serve(
            read_regions(network, region or [], region_settings, settings, local),
            Access(api_key, host=host),
            limits,
            redis=redis,
            data_dir=data_dir,
            host=host,
            port=port,
            clock_speed=clock_speed,
            worker_flags=None if no_worker else flags | settings.given | asdict(retention) | asdict(local),
            webhook_urls=webhook_url or [],
            webhook_secret=webhook_secret,
            tiles=Tiles(tile_url, tile_credit),
            public_url=PublicUrl(public_url) if public_url else None,
        )


@with_service_flags("retention", Retention)
@with_dispatch_flags(variables=True)
def worker(
    *,
    network: Network = None,
    region: Regions = None,
    region_settings: RegionSettings = None,
    crs: Crs = None,
    road_access: RoadAccess = "",
    speed_factor: SpeedFactor = 1,
    redis: Redis,
    clock_speed: ClockSpeed = 1,
    timezone: Timezone = None,
    hourly_times: HourlyTimes = None,
    learn_times: LearnTimes = None,
    log_format: Logs = LogFormat.AUTO,
    settings: Settings,
    retention: Retention,
) -> None:
    """Run one region's batch worker alone."""
    require_between("clock_speed", clock_speed, 0.01, FASTEST_CLOCK)
    start_logging(log_format, redis=redis)
    stop = threading.Event()
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # until it holds a lease it has nothing to put away

    from structride.app.region_flags import Local, read_regions
    from structride.dispatch.warmup import warm_up_to_dispatch
    from structride.runtime.garbage import settle
    from structride.store.connection import check_store
    from structride.store.layout import Keys
    from structride.workers.batch_worker import BatchWorker
    from structride.workers.traffic import Traffic

    local = Local(
        crs=crs,
        road_access=road_access,
        speed_factor=speed_factor,
        timezone=timezone,
        hourly_times=hourly_times,
        learn_times=learn_times,
    )
    own, *others = read_regions(network, region or [], region_settings, settings, local)
    if others:
        raise InputError("A worker runs one region. Start one for each.")
    (city, operation), keys = own.open(), Keys(own.name)
    check_store(redis, keys, network=city.network, clock_speed=clock_speed, patient=True)
    can_refine = warm_up_to_dispatch(city, own.settings)
    traffic = Traffic(
        city, redis, keys, hourly=operation.hourly_times, timezone=operation.timezone, learns=operation.learns_times
    )
    batch_worker = BatchWorker(traffic, own.settings, retention, redis, clock_speed=clock_speed, can_refine=can_refine)
    settle()
    for number in (signal.SIGINT, signal.SIGTERM):
        # From a thread, since the handler may interrupt a wait that holds the event's lock.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    batch_worker.run(stop)


def webhooks(
    *,
    redis: Redis,
    webhook_url: WebhookUrls,
    webhook_secret: WebhookSecret,
    region: Annotated[list[str] | None, variable("region", "A region's name. It may be repeated.")] = None,
    log_format: Logs = LogFormat.AUTO,
) -> None:
    """Run the webhook sender alone."""
    import asyncio

    from structride.store.layout import DEFAULT_REGION, REGION_PATTERN
    from structride.workers.webhooks import Webhooks

    start_logging(log_format, redis=redis, secrets=[webhook_secret])
    names = list(dict.fromkeys(text.partition("=")[0] for text in region or [DEFAULT_REGION]))
    for name in names:
        if not re.fullmatch(REGION_PATTERN, name):
            raise InputError(f'--region "{name}" is not a name of up to 32 of a-z, 0-9, _ and -.')
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # what it has not acknowledged is sent again
    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(Webhooks(webhook_url or [], webhook_secret).run(redis, names))
