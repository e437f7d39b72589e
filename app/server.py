"""Runs the API, and with it the workers, the webhook sender and the embedded Redis server where they are wanted."""

import asyncio
import logging
import os
import socket
import time
from collections.abc import Callable, Coroutine, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import uvicorn
from fastapi import FastAPI

from structride.app.console.tiles import Tiles
from structride.app.ping_shortcut import ShortcutSocket
from structride.app.public_url import PublicUrl
from structride.app.region_flags import Region
from structride.app.regions import Regions
from structride.app.security.credentials import Access, is_loopback
from structride.app.security.http_limits import GuardedHttp
from structride.app.security.limits import LARGEST_FRAME, Limits
from structride.app.service import Service
from structride.app.supervisor import Supervisor
from structride.errors import InputError
from structride.runtime.garbage import collect_garbage_gently, settle
from structride.runtime.processes import Child, allow_many_sockets, own_command
from structride.store.compaction import keep_compacting
from structride.store.connection import check_store
from structride.store.embedded import embedded_server
from structride.store.layout import DEFAULT_REGION, Keys
from structride.store.other_regions import other_regions
from structride.store.server_programs import program_for
from structride.workers.traffic import Traffic

Chore = Callable[[], Coroutine[Any, Any, None]]

SOCKET_PING_SECONDS = 45  # proxies commonly drop a socket that is silent for 60
NOT_FOR_CHILDREN = ("STRUCTRIDE_API_KEY", "STRUCTRIDE_NETWORK", "STRUCTRIDE_REGION")
SET_A_KEY = "Set STRUCTRIDE_API_KEY, for instance to the output of `openssl rand -hex 32`."
NO_KEY = (
    "There is no STRUCTRIDE_API_KEY, so every caller on this machine is the operator. Set one before you put a proxy "
    "or a tunnel in front: one that adds no header cannot be told from a local caller."
)

log = logging.getLogger(__name__)


def serve(
    regions: Sequence[Region],
    access: Access,
    limits: Limits,
    *,
    redis: str | None,
    data_dir: Path,
    host: str,
    port: int,
    clock_speed: float,
    worker_flags: Mapping[str, object] | None,
    webhook_urls: Sequence[str],
    webhook_secret: str | None,
    tiles: Tiles,
    public_url: PublicUrl | None,
) -> None:
    """Serve until interrupted. Things stop in the reverse of the order in which they start."""
    if not access.keys:
        _require_loopback(host)
        if public_url:
            raise InputError(f"With --public-url, anyone who reaches the proxy could run the fleet. {SET_A_KEY}")
    allow_many_sockets()
    names, opened = [region.name for region in regions], [(region, *region.open_with_places()) for region in regions]
    webhooks, children = None, []
    if webhook_urls:
        from structride.workers.webhooks import Webhooks

        webhooks = Webhooks(webhook_urls, webhook_secret)
    with ExitStack() as stack:

        def start(name: str, flags: Mapping[str, object], *command: str) -> None:
            children.append(Child(name, own_command(*command), env=_environment({**flags, "redis": redis})))
            stack.callback(children[-1].stop)

        listener = stack.enter_context(bind(host, port))
        shared, chores = redis is not None, list[Chore]()
        if redis is None:
            redis, server = stack.enter_context(embedded_server(data_dir, names))
            children.append(server)
            chores.append(partial(keep_compacting, redis, names))
            log.info("Keeping data in %s, with an embedded server at %s: %s.", data_dir, redis, program_for(data_dir))
        for region, city, _ in opened:
            check_store(redis, Keys(region.name), network=city.network, clock_speed=clock_speed)
        _name_unserved(redis, names, shared=shared)
        if webhooks:
            asyncio.run(webhooks.subscribe(redis, names))
        if worker_flags is not None:
            for region in regions:
                name = "The worker" + f" of {region.name}" * (len(regions) > 1)
                start(name, worker_flags, "worker", f"--region={region.name}={region.network}")
            if webhooks:
                flags = {"webhook_url": " ".join(webhook_urls), "webhook_secret": webhook_secret}
                start("The webhook sender", {**worker_flags, **flags, "region": " ".join(names)}, "webhooks")
        from structride.app.main import create_app  # only now, so that the routes load while the workers start

        parts, url = [], redis
        for region, city, operation in opened:
            traffic = Traffic(
                city,
                url,
                Keys(region.name),
                hourly=operation.hourly_times,
                timezone=operation.timezone,
                learns=operation.learns_times,
            )
            traffic.city.travel_time(0, 1)  # these load the kernels before the first call
            traffic.city.path(0, 1)
            city.network.snap_one(0, 0)
            parts.append((traffic, region.settings, operation))
        app = create_app(
            lambda: Regions([Service(*each, limits, url, clock_speed) for each in parts]),
            access,
            limits,
            tiles,
            public_url,
        )
        settle()
        config = uvicorn.Config(
            app,
            http=GuardedHttp,
            ws=ShortcutSocket,
            log_config=None,
            log_level="warning",
            access_log=False,
            server_header=False,
            ws_max_size=LARGEST_FRAME,
            ws_ping_interval=SOCKET_PING_SECONDS,
            ws_per_message_deflate=False,
            timeout_keep_alive=limits.keep_alive_seconds,
            timeout_graceful_shutdown=3,
        )
        address, port = listener.getsockname()[:2]
        log.info("Listening on http://%s:%d", f"[{address}]" if ":" in address else address, port)
        if not access.keys:
            log.warning(NO_KEY)
        with asyncio.Runner(loop_factory=config.get_loop_factory()) as runner:
            runner.run(_run(uvicorn.Server(config), listener, app, children, chores))


def bind(host: str, port: int) -> socket.socket:
    """Take the port first, so that a busy one is reported before anything starts."""
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise InputError(f"Cannot listen on {host}:{port}: {cause}. Pass another --host or --port.") from error
    # Connections inherit this. Without it, an answer's body waits 40 ms for its headers to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    return listener


def _require_loopback(host: str) -> None:
    try:
        addresses = [str(address[0]) for *_, address in socket.getaddrinfo(host or "0.0.0.0", None)]
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot listen on {host}: it is not a known name or address. Pass another --host.") from error
    if not all(map(is_loopback, addresses)):
        raise InputError(f"--host {host} is not loopback, so anyone who reaches it could run the fleet. {SET_A_KEY}")


def _environment(flags: Mapping[str, object]) -> dict[str, str]:
    """Pass flags as variables, which keeps a Redis password out of the process list."""
    given = {f"STRUCTRIDE_{name.upper()}": str(value) for name, value in flags.items() if value is not None}
    return {name: value for name, value in os.environ.items() if name not in NOT_FOR_CHILDREN} | given


def _name_unserved(url: str, names: Sequence[str], *, shared: bool) -> None:
    """On a shared server, another service may have a region in hand."""
    for name, open_requests, vehicles, has_worker in other_regions(url, names):
        if (open_requests or vehicles) and not (shared and has_worker):
            flag = "--network" if name == DEFAULT_REGION else f"--region {name}=NETWORK"
            log.warning(
                f'The stored region "{name}" is not being served. Open requests: {open_requests:,}. '
                f"Vehicles: {vehicles:,}. They are kept. To serve them, pass {flag}."
            )


async def _run(
    api: uvicorn.Server, listener: socket.socket, app: FastAPI, children: Sequence[Child], chores: Sequence[Chore]
) -> None:
    chores = *chores, partial(collect_garbage_gently, lambda: len(api.server_state.connections))
    tasks = [asyncio.create_task(chore()) for chore in chores]
    supervising = asyncio.create_task(_supervise(api, app, children, tasks))
    await api.serve([listener])
    try:
        await supervising
    finally:
        for task in tasks:
            task.cancel()


async def _supervise(
    api: uvicorn.Server, app: FastAPI, children: Sequence[Child], tasks: Sequence[asyncio.Task[None]]
) -> None:
    """Start again any child that dies. If a task of this process dies, end it, to be started again in turn."""
    supervisors = list(map(Supervisor, children))
    try:
        while not api.should_exit:
            if app.state.failed:
                raise RuntimeError("A background task has died, so the service stops.")
            for task in tasks:
                if task.done():
                    task.result()
            for supervisor in supervisors:
                supervisor.look(time.monotonic())
            await asyncio.sleep(0.5)
    finally:
        api.should_exit = True
