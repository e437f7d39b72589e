"""Finds the regions that have data in a store besides those that a service was started with."""

import contextlib
import math
import time
from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any, NamedTuple

import redis
from redis.crc import key_slot

from structride.store.connection import Unavailable, connect
from structride.store.layout import Keys

SEARCH_FOR_SECONDS = 5  # on each server, which may hold many millions of keys
OPEN = "pending", "assigned", "onboard"


class OtherRegion(NamedTuple):
    name: str
    open_requests: int
    vehicles: int
    has_worker: bool


def other_regions(url: str, served: Sequence[str]) -> list[OtherRegion]:
    """Leave out those on a server that does not answer, or that does not let this user list keys."""
    found: list[OtherRegion] = []
    for keys in _one_on_each_server(url, Keys(served[0])):
        with contextlib.suppress(Unavailable), connect(url, keys) as client:
            found += [_describe(client, Keys(name)) for name in set(_names(client)).difference(served)]
    return sorted(found)


def stored_regions(url: str) -> list[str]:
    """Name every one, however long that takes, and fail if a server does not answer."""
    names: set[str] = set()
    for keys in _one_on_each_server(url, Keys()):
        with connect(url, keys) as client:
            names.update(_names(client, math.inf))
    return sorted(names)


def _one_on_each_server(url: str, own: Keys) -> list[Keys]:
    """A connection goes to the server that holds a region, so find a name that falls to each."""
    with contextlib.suppress(Unavailable), connect(url, own) as client:
        connection: Any = client.connection_pool.get_connection()
        connection.send_command("CLUSTER", "SLOTS")
        slots = {
            (host, port): range(first, last + 1) for first, last, (host, port, *_), *_ in connection.read_response()
        }
        return [next(Keys(str(n)) for n in count() if key_slot(b"%d" % n) in held) for held in slots.values()]
    return [own]


def _names(client: redis.Redis, seconds: float = SEARCH_FOR_SECONDS) -> Iterator[str]:
    cursor, give_up = 0, time.monotonic() + seconds
    while time.monotonic() < give_up:
        page: Any = client.scan(cursor, match=Keys("*").meta, count=5000)
        cursor, keys = page
        yield from (key.partition("{")[2].partition("}")[0] for key in keys)
        if not cursor:
            return


def _describe(client: Any, keys: Keys) -> OtherRegion:
    requests = sum(client.zcard(keys.list(f"status:{status}")) for status in OPEN)
    return OtherRegion(keys.region, requests, client.hlen(keys.vehicles), bool(client.exists(keys.lease)))
