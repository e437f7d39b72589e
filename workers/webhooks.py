"""Delivers status changes to the operator's addresses, at least once, signed as Standard Webhooks lays out."""

import asyncio
import base64
import binascii
import contextlib
import hmac
import logging
import random
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import product
from urllib.parse import urlsplit

import aiohttp

from structride.errors import InputError
from structride.store.async_connection import AsyncConnection
from structride.store.connection import Unavailable
from structride.store.layout import Keys, region_of
from structride.store.outbox import Outbox
from structride.store.records import encode
from structride.units import TICKS_PER_SECOND

# Real seconds.
ANSWER_WITHIN = 10
FIRST_RETRY, LONGEST_RETRY, GIVE_UP_AFTER = 1, 300, 24 * 3600
MOST_OPEN, AT_ONCE = 5000, 16  # events being tried or awaiting a retry, and calls, for each address
SHORTEST_SECRET = 16

log = logging.getLogger(__name__)


class Webhooks:
    def __init__(self, addresses: Sequence[str], secret: str | None) -> None:
        for address in addresses:
            if not _is_web_address(address):
                raise InputError("Each --webhook-url must begin with https:// or http:// and name a host.")
        self._addresses, self._key = list(dict.fromkeys(addresses)), _signing_key(secret or "")
        self._turns = {address: asyncio.Semaphore(AT_ONCE) for address in addresses}

    async def subscribe(self, url: str, regions: Sequence[str]) -> None:
        """Keep the changes from now on for every address, even before a sender runs."""
        for region, address in product(regions, self._addresses):
            async with AsyncConnection(url, Keys(region)) as connection:
                with contextlib.suppress(Unavailable):  # the sender tries too
                    await Outbox(connection, address).subscribe()

    async def run(self, url: str, regions: Sequence[str]) -> None:
        async with contextlib.AsyncExitStack() as stack, asyncio.TaskGroup() as group:
            for region, address in product(regions, self._addresses):
                connection = await stack.enter_async_context(AsyncConnection(url, Keys(region)))
                group.create_task(self._serve(address, Outbox(connection, address)))

    async def _serve(self, address: str, outbox: Outbox) -> None:
        """Deliver events side by side, so that one that keeps failing holds no other up."""
        deliveries: dict[str, asyncio.Task[None]] = {}
        session = aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(ANSWER_WITHIN))
        async with session, asyncio.TaskGroup() as group:
            while True:
                with contextlib.suppress(Unavailable):
                    await outbox.subscribe()
                    log.info("Sending webhooks to %s.", urlsplit(address).hostname)
                    while True:
                        deliveries = {name: task for name, task in deliveries.items() if not task.done()}
                        if len(deliveries) >= MOST_OPEN:
                            await asyncio.sleep(FIRST_RETRY)
                            continue
                        for name, fields in await outbox.read(MOST_OPEN - len(deliveries)):
                            if name not in deliveries:
                                deliveries[name] = group.create_task(
                                    self._deliver(session, address, outbox, name, fields)
                                )
                await asyncio.sleep(FIRST_RETRY)

    async def _deliver(
        self, session: aiohttp.ClientSession, address: str, outbox: Outbox, name: str, fields: dict[str, str]
    ) -> None:
        pause, give_up = FIRST_RETRY, time.monotonic() + GIVE_UP_AFTER
        while fields and (failure := await self._post(session, address, *_event(name, fields))):
            giving_up = time.monotonic() > give_up
            if giving_up or pause == FIRST_RETRY:
                next_step = "Giving up" if giving_up else "Will retry"
                log.warning("Webhook %s to %s failed (%s). %s.", name, urlsplit(address).hostname, failure, next_step)
            if giving_up:
                break
            await asyncio.sleep(pause * random.uniform(1, 1.25))
            pause = min(2 * pause, LONGEST_RETRY)
        with contextlib.suppress(Unavailable):  # it is then read and sent again
            await outbox.acknowledge(name)

    async def _post(self, session: aiohttp.ClientSession, address: str, name: str, body: str) -> str | None:
        """Return why it failed. A redirect is a failure, since only the operator chooses where events go."""
        async with self._turns[address]:  # signed only then, so that the timestamp is fresh
            sent = str(int(time.time()))
            signature = base64.b64encode(hmac.digest(self._key, f"{name}.{sent}.{body}".encode(), "sha256")).decode()
            headers = {"webhook-id": name, "webhook-timestamp": sent, "webhook-signature": f"v1,{signature}"}
            headers["Content-Type"] = "application/json"
            try:
                async with session.post(address, data=body, headers=headers, allow_redirects=False) as response:
                    return None if 200 <= response.status < 300 else f"HTTP {response.status}"
            except (aiohttp.ClientError, OSError) as error:
                return type(error).__name__


def _event(entry_id: str, fields: dict[str, str]) -> tuple[str, str]:
    """Return its id and its body. Two regions' streams may hold the same entry id."""
    name = f"{entry_id}-{region_of(fields['request'])}"
    when = datetime.fromtimestamp(int(fields["time"]) / TICKS_PER_SECOND, UTC)
    names = {"request": "request_id", "status": "status", "previous": "previous_status", "vehicle": "vehicle_id"}
    data = {ours: fields[stored] or None for stored, ours in (names | {"reason": "reason", "alert": "alert"}).items()}
    timestamp = when.isoformat(timespec="milliseconds").replace("+00:00", "Z")
    return name, encode({"id": name, "type": "request.status", "timestamp": timestamp, "data": data})


def _is_web_address(address: str) -> bool:
    try:
        parts = urlsplit(address)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


def _signing_key(secret: str) -> bytes:
    try:
        key = base64.b64decode(secret[6:], validate=True) if secret.startswith("whsec_") else secret.encode()
    except binascii.Error as error:
        raise InputError("A --webhook-secret that begins with whsec_ must go on in base64.") from error
    if len(key) < SHORTEST_SECRET:
        raise InputError(f"Webhooks need a --webhook-secret of at least {SHORTEST_SECRET} bytes.")
    return key
