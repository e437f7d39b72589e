"""Connects to a server, and checks that it and the data in it suit this process."""

import asyncio
import re
from typing import Any, Protocol
from urllib.parse import parse_qsl, urlsplit

import redis
import redis.asyncio

from structride.errors import StoreError
from structride.store.layout import FORMAT, Keys, script
from structride.store.primary import Primary, following, following_async
from structride.store.stored_places import refuse_wrong_map

# The API's two add up to less than a client is likely to wait.
TIMEOUT_SECONDS, API_TIMEOUT_SECONDS, POOL_TIMEOUT_SECONDS = 5, 3, 1
# Clients made from a URL do not retry by themselves, so no write is sent twice.
OPTIONS: dict[str, Any] = {"decode_responses": True, "protocol": 2}
RESENDS = "a write that is sent again could take effect twice"
REFUSED_OPTIONS = {
    **dict.fromkeys(("retry", "retry_on_timeout", "retry_on_error"), RESENDS),
    **dict.fromkeys(("encoding", "encoding_errors", "legacy_responses"), "replies would be misread"),
}
LEAST_OPTIONS = {"socket_timeout": 2.5, "max_connections": 4}  # a read of a stream holds a connection for up to 2 s
HOST_NAMES = (
    "Use a host name that the certificate has. "
    "On a cluster, also set cluster-announce-hostname, and cluster-preferred-endpoint-type to hostname."
)

Unavailable = redis.RedisError  # any failure of a call, after which a write may or may not have landed


def connect(url: str, keys: Keys, **more: Any) -> redis.Redis:
    """Connect to the server that holds a region. The URL may name several nodes of a cluster, with commas between."""
    first, primary = _parse(url, keys)
    pool = redis.ConnectionPool.from_url(first, **OPTIONS, **_timeouts(TIMEOUT_SECONDS))
    pool.connection_kwargs.update(more)
    if primary:
        pool.connection_class = following(primary, pool.connection_class)
    return redis.Redis.from_pool(pool)


def connect_async(url: str, keys: Keys) -> redis.asyncio.Redis:
    first, primary = _parse(url, keys)
    options = OPTIONS | _timeouts(API_TIMEOUT_SECONDS) | {"max_connections": 64, "timeout": POOL_TIMEOUT_SECONDS}
    pool = redis.asyncio.BlockingConnectionPool.from_url(first, **options)
    if primary:
        pool.connection_class = following_async(primary, pool.connection_class)
    pool.connection_class = _cancellable(pool.connection_class)
    return redis.asyncio.Redis.from_pool(pool)


def _cancellable(kind: Any) -> Any:
    """redis-py sends under `asyncio.wait_for`, which in Python 3.11 drops a cancellation that comes as it ends."""

    class Cancellable(kind):  # type: ignore[misc]
        async def send_packed_command(self, *args: Any, **options: Any) -> None:
            task = asyncio.current_task()
            assert task
            cancellations = task.cancelling()
            try:
                await super().send_packed_command(*args, **options)
            finally:
                if task.cancelling() > cancellations:
                    await self.disconnect(nowait=True)  # or the next call would read this one's reply
                    raise asyncio.CancelledError

    return Cancellable


def _timeouts(seconds: float) -> dict[str, Any]:
    return {"socket_timeout": seconds, "socket_connect_timeout": seconds}


def _parse(url: str, keys: Keys) -> tuple[str, Primary | None]:
    """Return the URL with only its first node, and, unless it is a unix socket, how to find the region's."""
    try:
        hosts = urlsplit(url).netloc.rpartition("@")[2]
        first = hosts.split(",")[0].join(url.rsplit(hosts, 1)) if "," in hosts else url
        first = _checking_host_name(first)
        options = OPTIONS | redis.connection.parse_url(first)  # type: ignore[no-untyped-call]
        _check_options(url, options)
        kind = options.pop("connection_class", redis.Connection)
        nodes = [(at.hostname or "localhost", at.port or 6379) for at in (urlsplit(f"//{h}") for h in hosts.split(","))]
        options.pop("max_connections", None)
        kind(**options)
    except (ValueError, TypeError, redis.RedisError) as error:
        # With an unescaped password the parts are not what they seem, and the error may quote it.
        cause = "Check its form, and percent-encode the password" if "@" in url else error
        raise StoreError(f"--redis {without_password(url)} is not usable: {cause}.") from None
    return first, None if "path" in options else Primary(nodes, keys.meta, kind, options)


def _checking_host_name(url: str) -> str:
    """Unless it is told to, redis-py 5 accepts a certificate that is for another host."""
    given = dict(parse_qsl(urlsplit(url).query))
    if not url.startswith("rediss:") or "ssl_check_hostname" in given or given.get("ssl_cert_reqs") == "none":
        return url
    return f"{url}{'&' if '?' in url else '?'}ssl_check_hostname=true"


def _check_options(url: str, options: dict[str, Any]) -> None:
    for name, _ in parse_qsl(urlsplit(url).query):
        if name in REFUSED_OPTIONS and (options[name] or name == "legacy_responses"):
            raise StoreError(f"Take {name} out of --redis: {REFUSED_OPTIONS[name]}.")
        if name in LEAST_OPTIONS and options[name] < LEAST_OPTIONS[name]:
            raise StoreError(f"In --redis, {name} must be at least {LEAST_OPTIONS[name]}, or reads would be cut short.")
    if str(options["protocol"]) != "2":
        raise StoreError("Take protocol out of --redis: StructRide reads only the replies of protocol 2.")


def without_password(url: str) -> str:
    return re.sub(r"(?<=//).*@|(?<=password=)[^&]*", "", url)


class Map(Protocol):
    fingerprint: str

    def covers(self, lat: float, lon: float) -> bool: ...


def check_store(url: str, keys: Keys, *, network: Map, clock_speed: float, patient: bool = False) -> None:
    """Refuse, with the reason, a server that will not do, or, unless `patient`, one that does not answer."""
    with connect(url, keys) as client:
        try:
            open_region(client, keys, network=network, clock_speed=clock_speed)
        except Unavailable as error:
            passing = isinstance(error, redis.ConnectionError | redis.TimeoutError)
            if not (patient and passing) or isinstance(error, redis.AuthenticationError):
                hint = f" {HOST_NAMES}" * ("IP address mismatch" in str(error))
                raise StoreError(f"Cannot use Redis at {without_password(url)}: {error}{hint}") from error


def open_region(client: redis.Redis, keys: Keys, *, network: Map, clock_speed: float) -> None:
    """Set a region up, or check that it was set up with this format and clock, and a map of this area."""
    check_server(client)
    if client.hexists(keys.meta, "restoring"):
        raise StoreError(f"Region {keys.region} is only partly restored. Run `structride restore` to its end.")
    stored = client.register_script(script("open"))(keys.declared, [FORMAT, network.fingerprint, clock_speed])
    elsewhere = "or start afresh with another --data-dir or Redis database"
    if int(stored[0]) > FORMAT:
        raise StoreError(f"The stored data has format {stored[0]}, and this release reads up to {FORMAT}. Upgrade.")
    if stored[1] != network.fingerprint:
        refuse_wrong_map(client, keys, network.covers)
    if float(stored[2]) != clock_speed:
        raise StoreError(
            f"The stored data runs at --clock-speed {float(stored[2]):g}, not {clock_speed:g}. Pass that, {elsewhere}."
        )


def check_server(client: redis.Redis) -> None:
    try:
        info: Any = client.info()
    except redis.exceptions.NoPermissionError:
        return
    if int(str(info["redis_version"]).split(".")[0]) < 7:
        raise StoreError(f"The server is Redis {info['redis_version']}. StructRide needs 7.0 or later.")
    if info["maxmemory_policy"] != "noeviction":
        raise StoreError(
            f"The server's maxmemory-policy is {info['maxmemory_policy']}, which can drop accepted requests. "
            "Set it to noeviction."
        )
