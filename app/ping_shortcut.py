"""Uvicorn's websockets, with a short way for pings.

A socket's objects have left the processor's caches by its next ping. The usual way, through a frame parser, a queue and
a task, touches so many of them that it costs twice as much.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from starlette.types import Scope
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from websockets.frames import apply_mask  # type: ignore[attr-defined]
from websockets.http11 import Request

Take = Callable[[bytes], bool]  # is shown a message, and tells whether it has dealt with it

EXTENSION = "structride.shortcut"
# Of a frame's first two bytes (RFC 6455, section 5.2).
WHOLE_TEXT, MASKED, TWO_BYTE_LENGTH = 0x81, 0x80, 126


@contextmanager
def shortcut(scope: Scope, take: Take) -> Iterator[None]:
    """Show a socket's messages to `take` as they arrive. Any of them may still come the usual way."""
    takers = scope.get("extensions", {}).get(EXTENSION, [])
    takers.append(take)
    try:
        yield
    finally:
        takers.clear()


class ShortcutSocket(WebSocketsSansIOProtocol):
    """It checks no frame. All but the messages that are taken go on to uvicorn, which does."""

    _unfinished: bytes | None = None  # the start of a frame, or None while it does not follow the frames

    def handle_connect(self, event: Request) -> None:
        super().handle_connect(event)
        self._takers: list[Take] = []
        if not self.close_sent:
            self.scope["extensions"][EXTENSION], self._unfinished = self._takers, b""  # type: ignore[assignment]

    def data_received(self, data: bytes) -> None:
        if self._unfinished is None:
            return super().data_received(data)
        data, taken, done = self._unfinished + data, 0, 0
        while len(data) >= done + 6:
            length, start = data[done + 1] - MASKED, done + 6
            if not 0 <= length <= TWO_BYTE_LENGTH:  # it has no mask, or is far too long
                self._unfinished = None
                return super().data_received(data[taken:])
            if length == TWO_BYTE_LENGTH:
                length, start = int.from_bytes(data[done + 2 : done + 4]), start + 2
            if (end := start + length) > len(data):
                break
            is_next = taken == done and data[done] == WHOLE_TEXT and self._takers and not self.close_sent
            if is_next and self._takers[0](apply_mask(data[start:end], data[start - 4 : start])):
                taken = end
            done = end
        self._unfinished = data[done:]
        return super().data_received(data[taken:done]) if done > taken else None
