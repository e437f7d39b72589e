"""Opens a file that may be compressed, and refuses one that is cut short or too large before it is parsed."""

import bz2
import gzip
import lzma
import re
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from structride.errors import InputError
from structride.files.archives import refuse_inflated
from structride.files.kinds import GLIMPSE_BYTES, as_ascii

OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
CHUNK_BYTES = 1 << 20


def damaged(path: Path, cause: object) -> InputError:
    """Explain a parser's complaint."""
    if "encoding" in str(cause):
        return InputError(f"{path} declares an encoding that cannot be read, or the wrong one. Save it as UTF-8.")
    other = ", or if it is in a code page, save it as UTF-8" if "invalid token" in str(cause) else ""
    return InputError(f"{path} is truncated or corrupt: {cause}. Download or export it again{other}.")


def refuse_larger(path: Path, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"{path} holds more than the limit of {limit / 1e6:,g} MB. Cut it down to your service area.")


def first_bytes(path: Path) -> bytes:
    return next(_chunks(path, GLIMPSE_BYTES), b"")


@contextmanager
def unpacked(path: Path, limit: int) -> Iterator[Path]:
    """Give the file itself, or an uncompressed copy that lasts as long as the block."""
    if _opener(path) is open:
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "network")
        try:
            with copy.open("wb") as file:
                for chunk in _chunks(path, CHUNK_BYTES):
                    refuse_larger(path, file.tell() + len(chunk), limit)
                    refuse_inflated(path, file.tell())
                    file.write(chunk)
        except OSError as error:
            raise InputError(f"Cannot unpack {path} in {folder}: {error.strerror}. Set TMPDIR.") from error
        yield copy


def require_whole_xml(path: Path, plain: Path, root: str) -> None:
    with plain.open("rb") as file:
        file.seek(max(0, plain.stat().st_size - GLIMPSE_BYTES))
        end = as_ascii(file.read())
    if not re.search(rf"</(\w+:)?{root}\s*>|<{root}\b[^<>]*/>", end):
        raise damaged(path, f"it ends without </{root}>")
    # Overpass closes an answer properly even when it gave up halfway.
    if remark := re.search(r"<remark>\s*(runtime error[^<]*)", end):
        raise damaged(path, f'the server wrote "{remark[1].strip()}"')


def require_whole_pbf(path: Path, plain: Path) -> None:
    """Hop from block to block. Each is the length of a header, that header, and as much data as it ends by saying."""
    size, place = plain.stat().st_size, 0
    with plain.open("rb") as file:
        while place < size:
            file.seek(place)
            header = file.read(min(int.from_bytes(file.read(4)), GLIMPSE_BYTES))
            length = re.search(rb"\x18([\x80-\xff]{0,4}[\x00-\x7f])\Z", header)
            if not length:
                break
            place = file.tell() + sum((byte & 0x7F) << 7 * n for n, byte in enumerate(length[1]))
    if place != size:
        raise damaged(path, "a block is incomplete")


def _opener(path: Path) -> Callable[..., Any]:
    with path.open("rb") as file:
        start = file.read(8)
    return next((opener for mark, opener in OPENERS.items() if start.startswith(mark)), open)


def _chunks(path: Path, size: int) -> Iterator[bytes]:
    with _opener(path)(path, "rb") as file:
        try:
            while chunk := file.read(size):
                yield chunk
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise damaged(path, error) from error
