"""What a call, a list and a subscription are, and when to try again. Nothing here does any input or output."""

import json
import logging
import math
import random
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import httpx
from pydantic_core import to_json
from websockets.exceptions import InvalidStatus

from structride.client.errors import Problem, ServiceError, Unreachable, problem_from
from structride.client.models import RequestUpdate, Schedule
from structride.errors import InputError

T = TypeVar("T")
Message = TypeVar("Message", Schedule, RequestUpdate)

PASSING = (408, 429, 502, 503, 504)  # statuses that say nothing of the call itself
PAGE = 500  # items, the most that the service gives
FIRST_PAUSE, LONGEST_PAUSE = 0.1, 5.0  # seconds

log = logging.getLogger("structride.client")


@dataclass(frozen=True)
class Call(Generic[T]):
    method: str
    path: str
    read: Callable[[Any], T]  # is given the JSON, or else the text
    body: dict[str, Any] | None = None
    query: dict[str, Any] = field(default_factory=dict)
    idempotency_key: str | None = None
    retry_seconds: float | None = None  # in place of the client's
    wait_seconds: float = 0  # for a decision, on top of the client's timeout
    nulls: bool = False  # None in the body is sent, and not left out

    def request(self, http: httpx.Client | httpx.AsyncClient) -> httpx.Request:
        headers = {} if self.idempotency_key is None else {"Idempotency-Key": self.idempotency_key}
        content = None
        if self.body is not None:
            body = self.body if self.nulls else given(self.body)
            content, headers["Content-Type"] = to_json(body, fallback=_plain), "application/json"
        query, timeout = json.loads(to_json(given(self.query))), httpx.Timeout(http.timeout)
        if self.wait_seconds > 0:
            headers["Prefer"] = f"wait={math.ceil(self.wait_seconds)}"
            timeout.read = timeout.read and timeout.read + math.ceil(self.wait_seconds)
        return http.build_request(
            self.method, self.path, params=query, headers=headers, content=content, timeout=timeout
        )


@dataclass(frozen=True)
class Listing(Generic[T]):
    name: str  # of its route, and of the items in a page
    read: Callable[[Any], T]
    query: dict[str, Any]

    def page(self, cursor: str | None) -> Call[tuple[list[T], str | None]]:
        def read(page: Any) -> tuple[list[T], str | None]:
            return [self.read(item) for item in page[self.name]], page["next_cursor"]

        return Call("GET", f"/{self.name}", read, query={**self.query, "cursor": cursor, "limit": PAGE})


class Attempts:
    """Decides whether to try again, and after how long."""

    def __init__(self, seconds: float) -> None:
        self._deadline, self._pause = time.monotonic() + seconds, FIRST_PAUSE

    def pause_after(self, error: ServiceError) -> float:
        """Return the seconds to wait, or raise the error if it is final."""
        if isinstance(error, Problem) and error.status not in PASSING:
            raise error
        asked, left = getattr(error, "retry_after", None) or 0, self._deadline - time.monotonic()
        if asked >= left:
            raise error
        # At random, so that a fleet that was cut off together does not come back together.
        pause = min(asked + random.uniform(self._pause / 2, self._pause), left)
        self._pause = min(2 * self._pause, LONGEST_PAUSE)
        log.info("Trying again in %.1f s. %s", pause, error)
        return pause


class Exchange(Generic[T]):
    """One call, through all its attempts."""

    def __init__(self, call: Call[T], url: str, retry_seconds: float) -> None:
        self._call, self._url = call, url
        self._attempts = Attempts(retry_seconds if call.retry_seconds is None else call.retry_seconds)
        self._may_have_landed = False

    def result(self, response: httpx.Response) -> T:
        if response.is_success:
            try:
                return self._call.read(response.json() if _is_json(response) else response.text)
            except (ValueError, TypeError, KeyError) as error:
                raise problem_from(response.status_code, response.content, {}) from error
        problem = problem_from(response.status_code, response.content, response.headers)
        if self._may_have_landed and self._call.method == "DELETE" and problem.code.startswith("unknown_"):
            return self._call.read("")  # the attempt whose answer was lost removed it
        raise problem

    def pause_after(self, error: Problem | httpx.RequestError) -> float:
        if isinstance(error, Problem):
            self._may_have_landed |= error.status >= 500
        else:
            self._may_have_landed |= not isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)
        failure = error if isinstance(error, Problem) else _unreachable(self._url, error)
        failure.idempotency_key = self._call.idempotency_key
        return self._attempts.pause_after(failure)


class Subscription(Generic[Message]):
    """One socket's messages, through all its connections. Each connection begins with the present state."""

    def __init__(self, path: str, kind: str, model: type[Message]) -> None:
        self.path, self._kind = path, kind
        self._model: type[Message] = model
        self._last: Message | None = None
        self._url, self._attempts = "", Attempts(0)

    def begin(self, url: str, retry_seconds: float) -> str:
        """Return the socket's address."""
        self._url, self._attempts = url, Attempts(retry_seconds)
        return f"ws{url.removeprefix('http')}{self.path}"

    @property
    def over(self) -> bool:
        return isinstance(self._last, RequestUpdate) and self._last.ended

    def news(self, text: str | bytes) -> Message | None:
        """Return the message, unless it is known already or of a kind that came after this client."""
        document = json.loads(text)
        if document.get("type") == "error":
            raise problem_from(document["status"], text, {})
        if document.get("type") != self._kind:
            return None
        self._attempts = Attempts(math.inf)  # the address is right, so the service is worth waiting for
        before, self._last = self._last, self._model.model_validate(document)
        return None if self._last == before else self._last

    def pause_after(self, error: Exception) -> float:
        if isinstance(error, InvalidStatus):
            answer = error.response
            headers = {name.title(): value for name, value in answer.headers.raw_items()}
            error = problem_from(answer.status_code, bytes(answer.body or b""), headers)
        return self._attempts.pause_after(error if isinstance(error, Problem) else _unreachable(self._url, error))


def checked_url(url: str) -> str:
    try:
        parsed = httpx.URL(url)
    except httpx.InvalidURL:
        parsed = httpx.URL()
    if parsed.scheme not in ("http", "https") or not parsed.host or parsed.query or parsed.userinfo:
        raise InputError("The service's URL must be like http://127.0.0.1:8000, with no password or query.")
    return str(parsed).rstrip("/")


def header_value(name: str, text: str) -> str:
    """Refuse it here, since the HTTP library's complaint would quote it."""
    if not (text and text.isascii() and text.isprintable() and text == text.strip()):
        raise InputError(f"{name} must be printable ASCII, and not be empty or have a space at either end.")
    return text


def given(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def _plain(number: Any) -> Any:
    """NumPy's numbers come from data frames."""
    if not hasattr(number, "item"):
        raise TypeError(f"Cannot send a {type(number).__name__}.")
    return number.item()


def _is_json(response: httpx.Response) -> bool:
    return bool(response.content) and "json" in response.headers.get("Content-Type", "")


def _unreachable(url: str, cause: Exception) -> Unreachable:
    error = Unreachable(f"No answer from {url}: {str(cause) or type(cause).__name__}")
    error.__cause__ = cause
    return error
