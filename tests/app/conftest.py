"""Chromium, for the tests of the pages."""

import re
import shutil
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.pages import DESKTOP, KEY

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium on PATH")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium) as browser:
        yield browser


@pytest.fixture
def errors():
    found = []
    yield found
    assert found == []


@pytest.fixture
def visit(browser, api, errors):
    """Open a page on which any error, and any call to another host, fails the test. Its questions get a yes."""

    def note_call(call):
        if not re.match(rf"(http|ws){re.escape(api.url[4:])}/|data:|geo:|blob:", call.url) or KEY in call.url:
            errors.append(call.url)

    def note_message(message):
        if message.type == "error":
            errors.append(f"{message.text} at {urlsplit(message.location['url']).path}")

    def visit(url, **options):
        page = browser.new_page(**DESKTOP | {"locale": "en-GB", "timezone_id": "Asia/Tokyo"} | options)
        page.on("console", note_message)
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("dialog", lambda dialog: dialog.accept())
        page.on("request", note_call)
        page.on("websocket", note_call)
        page.goto(url)
        return page

    yield visit
    for context in browser.contexts:
        context.close()
