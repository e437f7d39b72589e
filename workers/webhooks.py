"""Delivers requests' events to the operator's addresses, at least once, signed as Standard Webhooks lays out."""

import asyncio
import base64
import contextlib
import hmac
import logging
import random
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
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
GONE = 410
MOST_OPEN, AT_ONCE = 5000, 16  # events being tried or awaiting a retry, and calls, for each address
SHORTEST_SECRET, PREFIX = 16, "whsec_"

log = logging.getLogger(__name__)


class _Gone(Exception):
    """The receiver wants no more events."""


class Webhooks:
    def __init__(self, addresses: Sequence[str], secret: str | None) -> None:
        for address in addresses:
            if not _is_web_address(address):
                raise InputError("Each --webhook-url must begin with https:// or http:// and name a host.")
        self._addresses, self._key = list(dict.fromkeys(addresses)), _signing_key(secret or "")
        self._turns = {address: asyncio.Semaphore(AT_ONCE) for address in addresses}
        self._quiet_until = dict.fromkeys(addresses, 0.0)  # as its Retry-After asked
        self._gone: set[str] = set()
        self._is_standard = (secret or "").startswith(PREFIX)

    async def subscribe(self, url: str, regions: Sequence[str]) -> None:
        """Keep the changes from now on for every address, even before a sender runs."""
        for region, address in product(regions, self._addresses):
            async with AsyncConnection(url, Keys(region)) as connection:
                with contextlib.suppress(Unavailable):  # the sender tries too
                    await Outbox(connection, address).subscribe()

    async def run(self, url: str, regions: Sequence[str]) -> None:
        if not self._is_standard:
            log.info("To verify with a Standard Webhooks library, give it %s and this secret in base64.", PREFIX)
        async with contextlib.AsyncExitStack() as stack, asyncio.TaskGroup() as group:
            for region, address in product(regions, self._addresses):
                connection = await stack.enter_async_context(AsyncConnection(url, Keys(region)))
                group.create_task(self._serve_until_gone(address, Outbox(connection, address)))
            await asyncio.Event().wait()  # a sender that ended would be started again, and call those that are gone

    async def _serve_until_gone(self, address: str, outbox: Outbox) -> None:
        try:
            await self._serve(address, outbox)
        except* _Gone:
            log.error("%s answered 410 Gone. It gets no more webhooks until a restart.", urlsplit(address).hostname)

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
            while (quiet := self._quiet_until[address] - time.monotonic()) > 0:
                await asyncio.sleep(quiet)
            if address in self._gone:
                raise _Gone
            sent = str(int(time.time()))
            signature = base64.b64encode(hmac.digest(self._key, f"{name}.{sent}.{body}".encode(), "sha256")).decode()
            headers = {"webhook-id": name, "webhook-timestamp": sent, "webhook-signature": f"v1,{signature}"}
            headers["Content-Type"] = "application/json"
            try:
                async with session.post(address, data=body, headers=headers, allow_redirects=False) as response:
                    status, wait = response.status, _seconds_to_wait(response.headers.get("Retry-After", ""))
            except (aiohttp.ClientError, OSError) as error:
                return type(error).__name__
            if 200 <= status < 300:
                return None
            if status == GONE:
                self._gone.add(address)
                raise _Gone
            self._quiet_until[address] = max(self._quiet_until[address], time.monotonic() + wait)
            return f"HTTP {status}" + f", Retry-After {wait:.0f} s" * (wait > 0)


def _seconds_to_wait(retry_after: str) -> float:
    """Read the header, which is a number of seconds or a date. Anything else asks for no wait."""
    try:
        if retry_after.isdecimal():
            return min(int(retry_after), GIVE_UP_AFTER)
        date = parsedate_to_datetime(retry_after)
        return min(max(date.replace(tzinfo=date.tzinfo or UTC).timestamp() - time.time(), 0), GIVE_UP_AFTER)
    except (ValueError, OverflowError):
        return 0


def _event(entry_id: str, fields: dict[str, str]) -> tuple[str, str]:
    """Return its id and its body. Two regions' streams may hold the same entry id."""
    name = f"{entry_id}-{region_of(fields['request'])}"
    names = {"request": "request_id", "status": "status", "previous": "previous_status", "vehicle": "vehicle_id"}
    data: dict[str, object]
    data = {ours: fields[stored] or None for stored, ours in (names | {"reason": "reason", "alert": "alert"}).items()}
    data["confirmed_at"] = _stamp(fields["confirmed_at"]) if fields.get("confirmed_at") else None
    data["alternatives"] = list(map(_stamp, fields.get("alternatives", "").split()))
    kind = f"request.{fields.get('event') or 'status'}"
    return name, encode({"id": name, "type": kind, "timestamp": _stamp(fields["time"]), "data": data})


def _stamp(ticks: str) -> str:
    when = datetime.fromtimestamp(int(ticks) / TICKS_PER_SECOND, UTC)
    return when.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _is_web_address(address: str) -> bool:
    try:
        parts = urlsplit(address)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


def _signing_key(secret: str) -> bytes:
    encoded = secret.removeprefix(PREFIX).rstrip("=")
    padded = encoded + "=" * (-len(encoded) % 4)  # the standard's libraries take it with or without
    try:
        key = base64.b64decode(padded, validate=True) if secret.startswith(PREFIX) else secret.encode()
    except ValueError as error:
        raise InputError("A --webhook-secret that begins with whsec_ must go on in base64.") from error
    if len(key) < SHORTEST_SECRET:
        raise InputError(
            f"Webhooks need a --webhook-secret of at least {SHORTEST_SECRET} bytes, "
            f"such as the output of `echo {PREFIX}$(openssl rand -base64 32)`."
        )
    return key
