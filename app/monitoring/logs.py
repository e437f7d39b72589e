"""The log: one line an event, as JSON or text, with secrets masked."""

import contextlib
import json
import logging
import os
import re
import sys
import threading
import time
from collections import deque
from collections.abc import Iterable
from datetime import UTC, datetime
from enum import StrEnum
from urllib.parse import unquote

LINES_WAITING = 10_000
LINES_A_WRITE = 8  # few enough for a pipe to keep them apart from another process's
WRITE_EVERY_SECONDS, FLUSH_WITHIN_SECONDS = 0.05, 2
SHORTEST_MASKED = 6  # a shorter secret would be found in ordinary words
STANDARD = {*vars(logging.makeLogRecord({})), "message", "color_message"}


class LogFormat(StrEnum):
    AUTO = "auto"
    JSON = "json"
    TEXT = "text"


def start_logging(style: LogFormat, *, redis: str | None, secrets: Iterable[str | None] = ()) -> None:
    """`auto` is text on a terminal and JSON anywhere else."""
    passwords = re.findall(r"//[^:]*:(.*)@|password=([^&]*)", redis or "")
    hidden = {*secrets, *(form for found in passwords for each in found for form in (each, unquote(each)))}
    as_json = style == LogFormat.JSON or (style == LogFormat.AUTO and not sys.stderr.isatty())
    handler = _Background()
    handler.setFormatter(_Lines(as_json, [each for each in hidden if each and len(each) >= SHORTEST_MASKED]))
    logging.basicConfig(level=logging.INFO, handlers=[handler], force=True)
    logging.captureWarnings(True)


class _Lines(logging.Formatter):
    def __init__(self, as_json: bool, secrets: list[str]) -> None:
        super().__init__()
        self._as_json = as_json
        self._secret = re.compile("|".join([r"sr1\.[\w.-]+", *map(re.escape, sorted(secrets, key=len, reverse=True))]))

    def format(self, record: logging.LogRecord) -> str:
        fields = {"message": record.getMessage()}
        fields |= {name: value for name, value in vars(record).items() if name not in STANDARD and value is not None}
        if record.exc_info:
            fields["exception"] = self.formatException(record.exc_info)
        fields = {name: self._secret.sub("***", v) if isinstance(v, str) else v for name, v in fields.items()}
        when = datetime.fromtimestamp(record.created, UTC)
        if self._as_json:
            stamp = when.isoformat(timespec="milliseconds").replace("+00:00", "Z")
            return json.dumps({"time": stamp, "level": record.levelname.lower(), "pid": record.process, **fields})
        message, exception = fields.pop("message"), fields.pop("exception", "")
        text = " ".join([message, *(f"{name}={value}" for name, value in fields.items())])
        text = "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
        return f"{when.astimezone():%H:%M:%S} {record.levelname} {text}\n{exception}".rstrip()


class _Background(logging.Handler):
    """Writes from a thread, so that a reader who stalls costs lines and does not stall the service."""

    def __init__(self) -> None:
        super().__init__()
        self._lines: deque[str] = deque()  # each stays until it is written
        threading.Thread(target=self._write, daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        if len(self._lines) < LINES_WAITING:
            self._lines.append(self.format(record))

    def flush(self) -> None:
        deadline = time.monotonic() + FLUSH_WITHIN_SECONDS
        while self._lines and time.monotonic() < deadline:
            time.sleep(WRITE_EVERY_SECONDS)

    def _write(self) -> None:
        """Wake by the clock. Being woken for each line would cost a call more than its logging does."""
        while True:
            time.sleep(WRITE_EVERY_SECONDS)
            while self._lines:
                count = min(len(self._lines), LINES_A_WRITE)
                text = "".join(f"{self._lines[n]}\n" for n in range(count)).encode(errors="backslashreplace")
                with contextlib.suppress(OSError):
                    while text:
                        text = text[os.write(2, text) :]
                for _ in range(count):
                    self._lines.popleft()
