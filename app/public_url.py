"""Serves the API under the address that a proxy gives it, so that the links in its answers lead back through there."""

import re
from collections.abc import Iterable
from urllib.parse import urlsplit

from fastapi import APIRouter, FastAPI
from starlette.middleware import Middleware
from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from structride.errors import InputError

FORM = re.compile(r"(?i:https?)://([A-Za-z0-9._-]+|\[[0-9A-Fa-f:]+\])(:\d{1,5})?(/[\w~-][\w.~-]*)*/?", re.ASCII)


class PublicUrl:
    def __init__(self, text: str) -> None:
        if not FORM.fullmatch(text):
            raise InputError(
                "--public-url must be like https://rides.example.org or https://example.org/rides: "
                "a host, perhaps a port and a path in ASCII, and nothing else."
            )
        self.scheme, self.host, self.prefix, *_ = urlsplit(text.rstrip("/"))

    def __str__(self) -> str:
        return f"{self.scheme}://{self.host}{self.prefix}"


def serve_at(url: PublicUrl, app: FastAPI, routers: Iterable[APIRouter]) -> None:
    """Call this once the routes and the other middleware are in place."""
    paths = (getattr(route, "path", "") for router in (app.router, *routers) for route in router.routes)
    own = {path.split("/")[1] for path in paths if path}
    if url.prefix and (first := url.prefix.split("/")[1]) in own:
        raise InputError(f"The path of --public-url cannot begin with /{first}, which is one of the service's routes.")
    app.add_middleware(_WithoutPrefix, url)
    app.user_middleware.append(Middleware(_AsCalled, url))  # the last is nearest to the routes


class _WithoutPrefix:
    """Some proxies take the prefix off and some leave it. Either way, the gate sees a path without it."""

    def __init__(self, app: ASGIApp, url: PublicUrl) -> None:
        self._app, self._url = app, url

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        prefix = self._url.prefix
        if scope["type"] == "http" and scope["path"] == prefix:  # the pages' links are relative, so they need the slash
            query = scope["query_string"].decode("latin-1")
            return await RedirectResponse(f"{self._url}/" + f"?{query}" * bool(query))(scope, receive, send)
        if scope["type"] != "lifespan" and scope["path"].startswith(f"{prefix}/"):
            scope["path"] = scope["path"].removeprefix(prefix)
        return await self._app(scope, receive, send)


class _AsCalled:
    """Shows the routes the call as it reached the proxy. They make their links from that."""

    def __init__(self, app: ASGIApp, url: PublicUrl) -> None:
        self._app, self._url = app, url

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        url = self._url
        headers = [(b"host", url.host.encode()), *(each for each in scope["headers"] if each[0] != b"host")]
        scope.update(scheme=url.scheme, headers=headers, root_path=url.prefix, path=url.prefix + scope["path"])

        async def answer(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [
                    (name, str(url).encode() + value if name == b"location" and value.startswith(b"/") else value)
                    for name, value in message["headers"]
                ]
            await send(message)

        return await self._app(scope, receive, answer)
