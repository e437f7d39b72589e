"""A simulated driver on the end of a real websocket."""

import asyncio
import contextlib
import json
import math
from urllib.parse import quote

import aiohttp

from structride.dispatch.state.schedules import Duty
from structride.simulation.driver import Driver, Message
from structride.simulation.loadtest.connection import RETRY_EVERY, Connection, NetworkError
from structride.simulation.loadtest.observations import Observations

TOKEN_SECONDS = 7 * 86_400


class SocketDriver:
    def __init__(self, vehicle_id: str, driver: Driver, connection: Connection, observations: Observations) -> None:
        self.path = f"/vehicles/{quote(vehicle_id, safe='')}"
        self._id = vehicle_id
        self.connected = asyncio.Event()
        self._driver, self._connection, self._observations = driver, connection, observations
        self._socket: aiohttp.ClientWebSocketResponse | None = None
        self._unacknowledged: dict[str, tuple[Message, float]] = {}  # each stop made, and when it began
        self._version = -1
        self._authorization: dict[str, str] = {}
        self._alarm: asyncio.TimerHandle | None = None

    async def sign_in(self) -> None:
        """Where there is a key, connect as a real driver would, with a token for this vehicle alone."""
        if self._connection.authorization:
            _, answer = await self._connection.call(
                "POST", f"{self.path}/tokens", json={"lifetime_seconds": TOKEN_SECONDS}
            )
            self._authorization = {"Authorization": f"Bearer {answer['token']}"}

    async def run(self) -> None:
        """Drive until cancelled. The driver goes on through a lost connection, and reports its stops afterwards."""
        try:
            while True:
                with contextlib.suppress(*NetworkError):
                    await self._converse()
                self._observations.errors["socket lost"] += self.connected.is_set()
                self.connected.clear()
                self._observations.note_schedule(self._id, set())
                await asyncio.sleep(4 * RETRY_EVERY)
        finally:
            if self._alarm:
                self._alarm.cancel()

    async def drop_out(self, duty: Duty) -> None:
        """After a breakdown, act for the operator too, who cancels the rides of those aboard."""
        connection = self._connection
        if duty == Duty.BROKEN_DOWN:
            self._drive()
            self._driver.break_down(connection.now())
            while self._unacknowledged:
                await asyncio.sleep(RETRY_EVERY)
        await connection.call("PUT", f"{self.path}/status", json={"status": duty.name.lower()})
        if duty == Duty.BROKEN_DOWN:
            _, page = await connection.call("GET", "/requests", params={"vehicle_id": self._id, "status": "onboard"})
            for request in page["requests"]:
                await connection.call("POST", f"/requests/{request['id']}/cancel")

    async def _converse(self) -> None:
        url = f"{next(self._connection.urls)}{self.path}/schedule"
        async with self._connection.session.ws_connect(url, headers=self._authorization) as socket:
            self._socket = socket
            try:
                for stop_id in self._unacknowledged:
                    self._report(stop_id)
                async for frame in socket:
                    if frame.type == aiohttp.WSMsgType.TEXT:
                        self._receive(json.loads(frame.data))
            finally:
                self._socket = None

    def _send(self, message: Message) -> None:
        if self._socket is not None:
            self._connection.outbox.put_nowait((self._socket, message))

    def _receive(self, message: Message) -> None:
        if message["type"] == "schedule":
            self._take_schedule(message)
        elif message["type"] == "ack":
            if made := self._unacknowledged.pop(message["stop_id"], None):
                self._observations.note_stop(*made)
        else:
            self._observations.errors[message["code"]] += 1
            if message["status"] == 503 or message["code"] == "pickup_first":
                asyncio.get_running_loop().call_later(RETRY_EVERY, self._report, message["stop_id"])
            else:
                self._unacknowledged.pop(message["stop_id"], None)

    def _report(self, stop_id: str) -> None:
        if stop_id in self._unacknowledged:
            self._send({"type": "complete", "stop_id": stop_id})

    def _take_schedule(self, schedule: Message) -> None:
        if schedule["version"] < self._version + self.connected.is_set():
            self._observations.errors["schedule version did not rise"] += 1
        self._version = schedule["version"]
        self._observations.note_schedule(self._id, {stop["request_id"] for stop in schedule["stops"]})
        self.connected.set()
        self._drive(schedule)

    def _drive(self, schedule: Message | None = None) -> None:
        connection, driver = self._connection, self._driver
        now = connection.now()
        made, ping = driver.act(now)
        for stop, began in made:
            self._unacknowledged[stop["id"]] = stop, began
            self._report(stop["id"])
        if ping and self.connected.is_set():
            self._observations.pings += 1
            self._send(ping)
        if schedule:
            driver.take_schedule(schedule, now, self._unacknowledged)
        if self._alarm:
            self._alarm.cancel()
        if (wakes_at := driver.wakes_at) < math.inf:
            delay = (wakes_at - now) / connection.speed + 0.001  # the loop's timers may fire a millisecond early
            self._alarm = asyncio.get_running_loop().call_later(delay, self._drive)
