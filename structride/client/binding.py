"""Lets each route be written once, as a description, and be a typed method of both clients."""

import functools
from collections.abc import AsyncGenerator, Callable, Coroutine, Generator
from ssl import SSLContext
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar, overload

from structride import __version__
from structride.client.calls import Call, Listing, Message, Subscription, checked_url, header_value

P = ParamSpec("P")
T = TypeVar("T")
Plain = TypeVar("Plain", covariant=True)
Async = TypeVar("Async", covariant=True)


class PlainClient(Protocol):
    def __enter__(self) -> object: ...


class AwaitedClient(Protocol):
    async def __aenter__(self) -> object: ...


class Method(Protocol[P, Plain, Async]):
    @overload
    def __get__(self, client: PlainClient, owner: type, /) -> Callable[P, Plain]: ...
    @overload
    def __get__(self, client: AwaitedClient, owner: type, /) -> Callable[P, Async]: ...


class Connection:
    """What both clients are made from."""

    def __init__(
        self,
        url: str,
        *,
        credential: str | None = None,
        timeout_seconds: float = 10,
        retry_seconds: float = 30,
        ssl: SSLContext | None = None,
    ) -> None:
        """`credential` is the operator's key or a token. A call is tried again for up to `retry_seconds`."""
        self._url, self._retry_seconds = checked_url(url), retry_seconds
        headers = {"User-Agent": f"structride/{__version__}"}
        if credential is not None:
            headers["Authorization"] = f"Bearer {header_value('The credential', credential)}"
        self._socket_options: dict[str, Any] = {
            "additional_headers": headers,
            "user_agent_header": None,
            "open_timeout": timeout_seconds,
            "ping_interval": timeout_seconds,
            "ping_timeout": timeout_seconds,
            "close_timeout": 1,
            "max_size": None,
            **({"ssl": ssl} if ssl and self._url.startswith("https") else {}),
        }
        self._open(base_url=self._url, headers=headers, timeout=timeout_seconds, verify=ssl or True)

    def _open(self, **options: Any) -> None:
        raise NotImplementedError


def call(describe: Callable[Concatenate[Any, P], Call[T]]) -> Method[P, T, Coroutine[Any, Any, T]]:
    return _run_by("_call", describe)


def listing(
    describe: Callable[Concatenate[Any, P], Listing[T]],
) -> Method[P, Generator[T, None, None], AsyncGenerator[T, None]]:
    return _run_by("_list", describe)


def subscription(
    describe: Callable[Concatenate[Any, P], Subscription[Message]],
) -> Method[P, Generator[Message, None, None], AsyncGenerator[Message, None]]:
    return _run_by("_follow", describe)


def _run_by(runner: str, describe: Callable[..., object]) -> Callable[..., object]:
    @functools.wraps(describe)
    def method(client: Any, /, *arguments: Any, **options: Any) -> object:
        return getattr(client, runner)(describe(client, *arguments, **options))

    return method
