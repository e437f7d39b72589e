"""A backup's file: gzipped JSON lines. The first names the regions, and each of the others holds one key."""

import contextlib
import gzip
import json
import os
import re
import tempfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from structride.errors import InputError
from structride.store.layout import REGION_PATTERN

FORMAT = 1
GONE = "none"  # the type of a key that was deleted while the backup was made
TYPES = {"string", "hash", "list", "set", "zset", "stream", GONE}
KEY = re.compile(rf"structride:\{{({REGION_PATTERN})\}}:")
# For `connect`. Bytes that are not UTF-8 pass through JSON unchanged, and a large region takes a while.
CONNECTION = {"encoding_errors": "surrogateescape", "socket_timeout": 300}


class Entry(NamedTuple):
    """A later one for the same key replaces it."""

    key: str
    type: str
    milliseconds_left: int = -1
    value: Any = None

    @property
    def region(self) -> str:
        return found[1] if (found := KEY.match(self.key)) else ""


def write_backup(path: Path, regions: Sequence[str], entries: Iterable[Entry]) -> None:
    """Only its owner can read it, and it replaces an earlier file only once it is whole."""
    if path.exists() and not path.is_file():
        raise InputError(f"Cannot write the backup to {path}, which is not a plain file.")
    try:
        with tempfile.TemporaryDirectory(prefix=".backup-", dir=path.resolve().parent) as folder:
            (partial := Path(folder, "partial")).touch(0o600)
            with gzip.open(partial, "wt", compresslevel=3, encoding="ascii") as file:
                print(json.dumps({"structride_backup": FORMAT, "regions": regions}), file=file)
                file.writelines(json.dumps(entry, separators=(",", ":")) + "\n" for entry in entries)
            with partial.open("rb") as written:
                os.fsync(written.fileno())
            partial.replace(path.resolve())
    except OSError as error:
        raise InputError(f"Cannot write the backup to {path}: {error.strerror}.") from error


def check_backup(path: Path) -> list[str]:
    """Read it to its end, and return its regions."""
    with _lines(path) as (regions, _):
        described = {entry.region for entry in read_backup(path) if entry.key.endswith("}:meta")}
        if described != set(regions):
            raise ValueError("a region is missing")
        return regions


def read_backup(path: Path) -> Iterator[Entry]:
    with _lines(path) as (regions, lines):
        for line in lines:
            entry = Entry(*line)
            if entry.region not in regions or entry.type not in TYPES:
                raise ValueError("it holds a key that is not a region's")
            yield entry


@contextlib.contextmanager
def _lines(path: Path) -> Iterator[tuple[list[str], Iterator[Any]]]:
    try:
        with path.open("rb") as raw:
            is_packed = raw.peek(2)[:2] == b"\x1f\x8b"
            lines = map(json.loads, gzip.GzipFile(fileobj=raw)) if is_packed else iter(())
            header = next(lines, None)
            if not isinstance(header, dict) or "structride_backup" not in header:
                raise InputError(f"{path} is not a file from `structride backup`.")
            if header["structride_backup"] > FORMAT:
                raise InputError(f"{path} is from a later release. Upgrade to restore it.")
            yield header["regions"], lines
    except (EOFError, ValueError, TypeError, KeyError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path} is damaged, or is not a file from `structride backup`: {error}.") from error
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
