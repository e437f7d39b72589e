"""The sender against a receiver of our own, with the standard's library as the judge of signatures."""

import asyncio
import contextlib
import re
import subprocess
import time
from email.utils import formatdate

import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer
from standardwebhooks import Webhook

from structride.store.connection import connect
from structride.store.layout import DEFAULT_REGION, Keys
from structride.workers import webhooks
from tests.support.service import ROOT

MANUAL = (ROOT / "docs/building/integrations.md").read_text()
SECRET, OLD_SECRET = "whsec_" + "A" * 43, "0123456789abcdef" * 3  # the second is as `openssl rand -hex 24` gives
CHANGE = {"request": "default-1", "time": 1, "status": "pending"} | dict.fromkeys(
    ("previous", "vehicle", "reason", "alert"), ""
)


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(webhooks, "FIRST_RETRY", 0.01)


@contextlib.asynccontextmanager
async def sending(redis_url, answer, secret=SECRET, paths=("/hook",)):
    """Yield the calls so far, and a function that stores an event and waits for so many calls in all."""
    calls = []

    async def receive(call):
        calls.append((time.time(), call.path, await call.read(), dict(call.headers)))
        return answer(call.path, len(calls))

    async def change(until):
        with connect(redis_url, Keys()) as client:
            client.xadd(Keys().statuses, CHANGE)
        async with asyncio.timeout(30):
            while len(calls) < until:
                await asyncio.sleep(0.01)

    async with RawTestServer(receive, host="127.0.0.1") as server:
        sender = webhooks.Webhooks([str(server.make_url(path)) for path in paths], secret)
        await sender.subscribe(redis_url, [DEFAULT_REGION])
        running = asyncio.create_task(sender.run(redis_url, [DEFAULT_REGION]))
        yield calls, change
        assert not running.done()
        running.cancel()
        await asyncio.wait([running])


def from_the_manual(pattern):
    command = f"SECRET={OLD_SECRET}; printf %s {re.search(pattern, MANUAL)[1]}"
    return subprocess.check_output(["sh", "-c", command], text=True)


@pytest.mark.parametrize("kind", ["documented", "unpadded", "old"])
def test_the_official_library_verifies_what_is_sent(redis_url, kind):
    ours = theirs = from_the_manual(r"STRUCTRIDE_WEBHOOK_SECRET=(.*)") if kind == "documented" else SECRET
    if kind == "old":
        ours, theirs = OLD_SECRET, from_the_manual(r"`(whsec_\$\(printf.*?)`")

    async def story():
        async with sending(redis_url, lambda *_: web.Response(), ours) as (calls, change):
            await change(until=1)
            return calls[0]

    *_, body, headers = asyncio.run(story())
    assert Webhook(theirs).verify(body, headers)["data"]["request_id"] == "default-1"


@pytest.mark.parametrize("as_date", [False, True])
def test_nothing_is_sent_before_retry_after(redis_url, as_date):
    asked = []

    def answer(_, number):
        asked.append(int(time.time()) + 2 if as_date else time.time() + 1)
        header = formatdate(asked[0], usegmt=True) if as_date else "1"
        return web.Response(status=429 if number == 1 else 204, headers={"Retry-After": header})

    async def story():
        async with sending(redis_url, answer) as (calls, change):
            await change(until=1)
            await asyncio.sleep(0.2)
            await change(until=3)  # a new event waits too
            return calls

    assert min(when for when, *_ in asyncio.run(story())[1:]) >= asked[0] - 0.01


@pytest.mark.parametrize("header", ["soon", "-5", "9" * 5000, "Mon, 99 Jan 2026 00:00:00 GMT"], ids=lambda h: h[:7])
def test_a_retry_after_that_makes_no_sense_is_ignored(header):
    assert webhooks._seconds_to_wait(header) == 0


def test_an_address_that_is_gone_gets_no_more_and_the_others_go_on(redis_url, caplog):
    def answer(path, _):
        return web.Response(status=410 if path == "/gone" else 204)

    async def story():
        async with sending(redis_url, answer, paths=("/gone", "/here")) as (calls, change):
            await change(until=2)
            await asyncio.sleep(0.3)
            await change(until=3)
            await asyncio.sleep(0.3)
            return sorted(path for _, path, *_ in calls)

    assert asyncio.run(story()) == ["/gone", "/here", "/here"]
    assert caplog.text.count("410 Gone") == 1
