"""A load test's connection to the service: calls that retry, and the service's clock."""

import asyncio
import contextlib
import itertools
import time
from typing import Any

import aiohttp
from prometheus_client.parser import text_string_to_metric_families
from pydantic_core import to_json

from structride.errors import InputError, StructRideError
from structride.simulation.driver import Message
from structride.simulation.loadtest.observations import Observations, seconds

# Real seconds.
ANSWER_WITHIN = 5
READY_WITHIN = 180  # a worker may be compiling
RETRY_FOR = 60
RETRY_EVERY = 0.25

PHASE_METRIC = "structride_batch_phase_seconds"

NetworkError = (aiohttp.ClientError, OSError)  # a timeout is an OSError


class Connection:
    def __init__(
        self, session: aiohttp.ClientSession, url: str, observations: Observations, *, api_key: str | None
    ) -> None:
        """`url` may name several API processes, with commas between. Calls take them in turn."""
        self.session, self.url, self._observations = session, url, observations
        self.urls = itertools.cycle(each.strip().rstrip("/") for each in url.split(","))
        self.authorization = {"Authorization": f"Bearer {api_key.split(',')[0].strip()}"} if api_key else {}
        self.speed, self._offset = 1.0, 0.0
        self.outbox: asyncio.Queue[tuple[aiohttp.ClientWebSocketResponse, Message]] = asyncio.Queue()

    def now(self) -> float:
        """Return service time, in seconds since 1970."""
        return time.monotonic() * self.speed + self._offset

    async def call(self, method: str, path: str, *, patient: bool = False, **options: Any) -> tuple[int, Any]:
        """Make a call that is safe to repeat, until the service gives a lasting answer. Each failure is counted.

        A `patient` call is one that may have to wait for the worker to compile. Its failures are not counted.
        """
        deadline = time.monotonic() + (limit := READY_WITHIN if patient else RETRY_FOR)
        while True:
            try:
                status, body = await self._once(method, path, **options)
                if status == 401:
                    raise InputError(f"{self.url} needs its operator's key. Set STRUCTRIDE_API_KEY to it.")
                if status < 500 and status != 429:
                    return status, body
                cause = f"HTTP {status}"
            except NetworkError as error:
                cause = type(error).__name__
            if not patient:
                self._observations.errors[cause] += 1
            if time.monotonic() > deadline:
                raise StructRideError(f"{self.url} has failed {method} {path} for {limit} s ({cause}).")
            await asyncio.sleep(RETRY_EVERY)

    async def send_messages(self) -> None:
        """Serve every socket until cancelled, which costs far less than a task for each."""
        while True:
            socket, message = await self.outbox.get()
            with contextlib.suppress(*NetworkError):
                await socket.send_str(to_json(message).decode())

    async def await_ready(self, *, connect_within: float) -> None:
        began = time.monotonic()
        while True:
            try:
                status, body = await self._once("GET", "/readyz")
            except (aiohttp.InvalidURL, aiohttp.NonHttpUrlClientError, aiohttp.ContentTypeError) as error:
                raise InputError(f"--url {self.url} is not the address of a StructRide service.") from error
            except NetworkError as error:
                if time.monotonic() - began > connect_within:
                    raise InputError(f"Nothing answers at {self.url}. Start `structride serve` first.") from error
            else:
                if status == 200:
                    return
                if status != 503 or time.monotonic() - began > READY_WITHIN:
                    raise StructRideError(f"{self.url}/readyz answers {status}: {body}")
            await asyncio.sleep(RETRY_EVERY)

    async def set_clock(self, region: str | None = None) -> None:
        """Go by the quickest of a few readings."""
        readings = []
        for _ in range(10):
            asked = time.monotonic()
            _, clock = await self.call("GET", "/clock", params={"region": region} if region else None)
            answered, self.speed = time.monotonic(), clock["speed"]
            readings.append((answered - asked, seconds(clock["now"]) - (asked + answered) / 2 * self.speed))
        self._offset = min(readings)[1]

    async def phase_seconds(self, region: str | None) -> dict[str, float]:
        """Read the worker's time by phase so far. A service may keep its metrics to itself."""
        url, timeout = f"{next(self.urls)}/metrics", aiohttp.ClientTimeout(ANSWER_WITHIN)
        try:
            async with self.session.get(url, headers=self.authorization, timeout=timeout) as page:
                page.raise_for_status()
                families = list(text_string_to_metric_families(await page.text()))
        except (*NetworkError, ValueError):
            return {}
        samples = (each for family in families if family.name == PHASE_METRIC for each in family.samples)
        return {each.labels["phase"]: each.value for each in samples if each.labels["region"] == region}

    async def _once(self, method: str, path: str, **options: Any) -> tuple[int, Any]:
        timeout = aiohttp.ClientTimeout(ANSWER_WITHIN)
        options["headers"] = options.get("headers", {}) | self.authorization
        async with self.session.request(method, next(self.urls) + path, timeout=timeout, **options) as response:
            return response.status, await response.json()
