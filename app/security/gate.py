"""Stands before every route. It checks the credential and the limits before a byte of the body is read."""

import asyncio
import contextlib
import logging
import time
from collections import Counter
from typing import NamedTuple

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from structride.app.monitoring.metrics import SOCKETS
from structride.app.problems import Refusal, respond, unavailable
from structride.app.security.credentials import PUBLIC, Access, Claim, read_claim, refuse_forwarded
from structride.app.security.limits import (
    LARGE_BODIES,
    LARGEST_BODY,
    SENT_WITHIN_SECONDS,
    SOCKETS_PER_SUBJECT,
    Limits,
    Rate,
)
from structride.app.service import Service
from structride.app.sockets import BEARER, CLOSE_CODES, error_message
from structride.store.connection import Unavailable

log = logging.getLogger(__name__)


class Pass(NamedTuple):
    """A token that has been confirmed."""

    claim: Claim
    grant: str
    service: Service


class Gate:
    def __init__(self, app: ASGIApp, access: Access, limits: Limits) -> None:
        self._app, self._access, self._limits = app, access, limits
        self._operator, self._tokens, self._public = map(
            Rate, (limits.operator_rate, limits.token_rate, limits.public_rate)
        )
        self._files = Rate(10 * limits.public_rate)  # one page has dozens
        self._sockets = 0
        self._held: Counter[str] = Counter()  # sockets opened with tokens, by subject

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        headers = {name: value.decode("latin-1") for name, value in scope["headers"]}
        try:
            holder = await self._admit(scope, headers)
            if scope["type"] == "http":
                receive = await _read_body(scope["path"], headers, receive)
            else:
                self._check_sockets(holder)
        except (Refusal, Unavailable) as error:
            refusal = error if isinstance(error, Refusal) else unavailable(error)
            if scope["type"] == "websocket":
                log.info("Refused the socket %.400s: %s", scope["path"], refusal.problem.code)
            return await respond(refusal)(scope, receive, send)
        if scope["type"] == "http":
            return await self._app(scope, receive, send)
        return await self._serve_socket(holder, scope, receive, send)

    async def _admit(self, scope: Scope, headers: dict[bytes, str]) -> Pass | None:
        access, path, address = self._access, scope["path"], (scope["client"] or [""])[0]
        if not access.keys:
            access.check_local(headers.get(b"host", ""), headers.get(b"origin"))
        credential = _credential(scope, headers)
        if path in ("/healthz", "/readyz"):
            return None
        if not access.keys:
            refuse_forwarded(headers, scope.get("http_version", "1.1"))
        if not access.keys or access.is_operator(credential):
            scope["caller"] = "operator"
            _spend(self._operator, "operator")
            return None
        if scope["type"] == "http" and PUBLIC.fullmatch(path):
            _spend(self._files if path.startswith("/web/") else self._public, address)
            return None
        if not (holder := await self._confirm(credential, scope)):
            _spend(self._public, address)
            if credential:
                raise Refusal(401, "invalid_credential", "The key or token is wrong, expired or revoked.")
            raise Refusal(401, "no_credential", "Send a key or token as `Authorization: Bearer …`.")
        claim = holder.claim
        scope["caller"], scope["claim"] = claim.subject, claim
        _spend(self._tokens, claim.subject)
        if not claim.reaches(scope.get("method", "GET"), path):
            raise Refusal(403, "forbidden", f"This token is for one {claim.kind}'s own routes.")
        return holder

    async def _confirm(self, token: str, scope: Scope) -> Pass | None:
        if (claim := read_claim(token)) and (service := scope["app"].state.regions.by_name.get(claim.region)):
            (grant,) = await service.store.grants([claim.subject])
            if grant and self._access.confirms(token, claim, grant):
                return Pass(claim, grant, service)
        return None

    def _check_sockets(self, holder: Pass | None) -> None:
        if self._sockets >= self._limits.max_sockets:
            raise Refusal(429, "too_many_sockets", f"This process holds its limit of {self._sockets:,} sockets.")
        if holder and self._held[holder.claim.subject] >= SOCKETS_PER_SUBJECT:
            raise Refusal(429, "too_many_sockets", f"A {holder.claim.kind} may have {SOCKETS_PER_SUBJECT} sockets.")

    async def _serve_socket(self, holder: Pass | None, scope: Scope, receive: Receive, send: Send) -> None:
        gauge = SOCKETS.labels("vehicle" if scope["path"].startswith("/vehicles/") else "request")
        subject = holder.claim.subject if holder else ""
        guard = holder and asyncio.create_task(_close_when_void(holder, send))
        gauge.inc()
        self._sockets += 1
        self._held[subject] += 1
        try:
            await self._app(scope, receive, send)
        finally:
            gauge.dec()
            self._sockets -= 1
            self._held[subject] -= 1
            if not self._held[subject]:
                del self._held[subject]
            if guard:
                guard.cancel()


def _credential(scope: Scope, headers: dict[bytes, str]) -> str:
    scheme, _, value = headers.get(b"authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return value.strip()
    offered: list[str] = scope.get("subprotocols", [])
    return next((name.removeprefix(BEARER) for name in offered if name.startswith(BEARER)), "")


def _spend(rate: Rate, caller: str) -> None:
    if not rate.allows(caller):
        raise Refusal(429, "too_many_calls", f"The limit is {rate.per_second:,g} calls a second.")


async def _read_body(path: str, headers: dict[bytes, str], receive: Receive) -> Receive:
    """Return a `receive` that gives the whole body at once."""
    limit = LARGE_BODIES.get(path, LARGEST_BODY)
    size, parts, more = int(headers.get(b"content-length", 0)), list[bytes](), True
    if not size and b"transfer-encoding" not in headers:
        return receive
    try:
        async with asyncio.timeout(SENT_WITHIN_SECONDS):
            read = 0
            while more and max(size, read) <= limit:
                message = await receive()
                if message["type"] == "http.disconnect":
                    raise Refusal(400, "bad_request", "The body was cut short.")
                parts.append(message["body"])
                read, more = read + len(parts[-1]), message.get("more_body", False)
    except TimeoutError:
        raise Refusal(408, "too_slow", f"The body did not come within {SENT_WITHIN_SECONDS} s.") from None
    if max(size, read) > limit:
        raise Refusal(413, "body_too_large", f"A body here may have up to {limit:,} bytes.")
    waiting = [{"type": "http.request", "body": b"".join(parts)}]

    async def replay() -> Message:
        return waiting.pop() if waiting else await receive()

    return replay


async def _close_when_void(holder: Pass, send: Send) -> None:
    """A socket does not outlast its token."""
    with holder.service.grants.watch(holder.claim.subject, holder.grant) as revoked, contextlib.suppress(TimeoutError):
        async with asyncio.timeout(max(holder.claim.expires - time.time(), 0.1)):
            await revoked.wait()
    refusal = Refusal(401, "invalid_credential", "The token has expired or been revoked.")
    with contextlib.suppress(RuntimeError, OSError):  # it has closed meanwhile
        await send({"type": "websocket.send", "text": error_message(refusal).model_dump_json()})
        await send({"type": "websocket.close", "code": CLOSE_CODES[401]})
