"""Turns a text file, packed or not and in whatever encoding, into blocks of whole lines of UTF-8."""

import codecs
import gzip
import itertools
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from structride.errors import InputError
from structride.files.kinds import binary_kind_of, kind_of

BLOCK_BYTES = 1 << 22
LONGEST_LINE_BYTES = 1 << 20
LONGEST_CELL_LINES = 1000
PACKED = {
    b"BZh9": "packed with bzip2",
    b"\xfd7zXZ": "packed with xz",
    b"\x28\xb5\x2f\xfd": "packed with zstd",
}
# From Python's stand-ins for bytes that are not UTF-8.
WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0x100)}

Opened = AbstractContextManager[Any]  # gives the bytes that stand for the file, such as those of a member of it


def read_start(path: Path, size: int) -> bytes:
    try:
        with path.open("rb") as file:
            if not file.seekable():
                raise InputError(f"{path} is a pipe. Save it as a file.")
            return file.read(size)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def read_blocks(path: Path, opened: Opened | None = None) -> Iterator[tuple[bytes, bool]]:
    """Yield each block, and whether it had to be read as Windows-1252. Lines end in \\n, but for the file's last."""
    block = rest = b""
    for piece in _narrowed(path, opened, "a table"):
        if block:
            yield as_utf8(block)
        if b"\0" in piece:
            raise InputError(f"{path} is corrupt, or not a text file: it has zero bytes. Save it as CSV in UTF-8.")
        data = rest + piece
        cut = last_row_end(data)
        block, rest = data[:cut], data[cut:]
        if len(rest) > LONGEST_LINE_BYTES:
            if other := kind_of(data):
                raise InputError(f"{path} is {other}, not a table.")
            raise InputError(f"{path} has a line longer than the limit of 1 MB. Is it a CSV file?")
    if last := block + rest.rstrip(b"\x1a"):  # together, since columns are judged by the first block's rows
        yield as_utf8(last)


def read_bytes(path: Path, most_bytes: int, wanted: str) -> bytearray:
    """Return a text file unpacked, in an encoding that extends ASCII."""
    data = bytearray()
    for piece in _narrowed(path, None, wanted):
        data += piece
        if len(data) > most_bytes:
            raise InputError(f"{path} is larger than the limit of {most_bytes >> 20} MB. Cut it down to your area.")
    return data


def _pieces(path: Path, opened: Opened | None) -> Iterator[bytes]:
    try:
        with opened or (gzip.open(path) if read_start(path, 2) == b"\x1f\x8b" else path.open("rb")) as file:
            while piece := file.read(BLOCK_BYTES):
                yield piece
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a truncated or corrupt gzip file: {error}.") from error
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def _narrowed(path: Path, opened: Opened | None, wanted: str) -> Iterator[bytes]:
    """Yield the file in an encoding that extends ASCII, without its byte-order mark."""
    pieces = _pieces(path, opened)
    first = next(pieces, b"")
    for mark, kind in PACKED.items():
        if first.startswith(mark):
            raise InputError(f"{path} is {kind}. Unpack it.")
    if other := binary_kind_of(first):
        packed = opened or read_start(path, 2) == b"\x1f\x8b"
        raise InputError(f"{path} holds {other}. Unpack it." if packed else f"{path} is {other}, not {wanted}.")
    pieces = itertools.chain([first.removeprefix(codecs.BOM_UTF8)], pieces)
    if encoding := _wide_encoding(first):
        pieces = map(str.encode, codecs.iterdecode(pieces, encoding))
    try:
        yield from pieces
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is truncated, or not a text file. Save it as CSV in UTF-8.") from error


def _wide_encoding(start: bytes) -> str | None:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return None


def last_row_end(data: bytes) -> int:
    """Find the last line end outside quotes. Where a stray quote leaves none near, take the last of all."""

    def line_end(before: int) -> int:
        return data.rfind(b"\n", 0, before) + 1 or data.rfind(b"\r", 0, min(before, len(data) - 1)) + 1

    cut = last = line_end(len(data))
    quotes = data.count(b'"', 0, cut)
    for _ in range(LONGEST_CELL_LINES):
        if quotes % 2 == 0:
            return cut
        cut, later = line_end(cut - 1), cut
        quotes -= data.count(b'"', cut, later)
    return last


def as_utf8(data: bytes) -> tuple[bytes, bool]:
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            return data.decode(errors="surrogateescape").translate(WESTERN).encode(), True
    return data, False
