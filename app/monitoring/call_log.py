"""Gives each HTTP call an id, and counts and logs it."""

import logging
import re
import secrets
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from structride.app.monitoring.metrics import CALL_SECONDS, CALLS
from structride.app.problems import Refusal, respond
from structride.store.connection import Unavailable

GIVEN_ID = re.compile(rb"[\w.:=-]{1,128}")
HEADERS = [(b"x-content-type-options", b"nosniff"), (b"x-frame-options", b"DENY"), (b"cache-control", b"no-store")]
LONGEST_PATH = 400

log = logging.getLogger(__name__)


class Calls:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        given = (value for name, value in scope["headers"] if name == b"x-request-id" and GIVEN_ID.fullmatch(value))
        call_id = next(given, b"").decode() or secrets.token_hex(8)
        began, status = time.perf_counter(), 0

        async def answer(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], *HEADERS, (b"x-request-id", call_id.encode())]
            await send(message)

        try:
            await self._app(scope, receive, answer)
        except Exception as error:
            if status and isinstance(error.__cause__ or error, Unavailable):
                log.warning("Lost Redis partway through an answer.", extra={"http_request_id": call_id})
            else:
                log.exception("A call failed.", extra={"http_request_id": call_id})
            if not status:
                failure = Refusal(500, "internal_error", "The service failed. Its log has the cause.")
                await respond(failure)(scope, receive, answer)
        return _record(scope, call_id, status, time.perf_counter() - began)


def _record(scope: Scope, call_id: str, status: int, seconds: float) -> None:
    """Labels hold a route's pattern, never a caller's text. Reads and pings are logged only if they fail."""
    method, route = scope["method"], getattr(scope.get("route"), "path", "none")
    CALLS.labels(method, route, status).inc()
    CALL_SECONDS.labels(method, route).observe(seconds)
    if (route, status) == ("/readyz", 503):  # the answer to a question, which is asked again and again at every start
        return
    if status >= 400 or (method not in ("GET", "HEAD", "OPTIONS") and not route.endswith("/pings")):
        named = scope["path_params"].get("id") if route.startswith("/requests/") else scope.get("request_id")
        fields = {"http_request_id": call_id, "request_id": named, "caller": scope.get("caller"), "route": route}
        fields |= {"status": status, "ms": round(1000 * seconds, 1)}
        level = logging.WARNING if status >= 500 else logging.INFO
        log.log(level, "%s %s %d", method, scope["path"][:LONGEST_PATH], status, extra=fields)
