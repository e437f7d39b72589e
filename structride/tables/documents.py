"""Reads users' JSON and TOML files in bounded memory."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from structride.errors import InputError
from structride.files.kinds import kind_of
from structride.kernels.arrays import Floats
from structride.tables.text import as_utf8, read_bytes

MOST_GEOJSON_BYTES = 256 << 20
MOST_POINTS = 16_000_000
MOST_OTHER_BYTES, MOST_OTHER_VALUES = 128 << 20, 8_000_000  # besides the points. A value takes about 100 bytes
WEIGHTS = {b",": 1, b"[": 1, b"{": 3, b"\xf0": 2}  # in values. The last begins an emoji, which widens its whole string
MOST_TOML_BYTES = 4 << 20

POINT = rb"\[[-+.\deE\s,]{3,1000}+\]"
RING = re.compile(rb"\[\s*+%s(?:\s*+,\s*+%s){2,}+\s*+\]" % (POINT, POINT))
RING_MARK = ".0e-9999"  # ends the number that stands in for a ring
PARSED_AT_ONCE_BYTES = 1 << 18


def read_geojson(path: Path, flag: str) -> Any:
    """Each list of points is an array, which takes a tenth of the memory.

    Raise `json.JSONDecodeError` for a file that is not JSON, unless it is of another known kind.
    """
    rings: list[Floats] = []
    text = _without_rings(read_bytes(path, MOST_GEOJSON_BYTES, wanted="JSON"), rings, f"{flag} {path}")

    def number(written: str) -> object:
        return rings[int(written.removesuffix(RING_MARK))] if written.endswith(RING_MARK) else float(written)

    try:
        document = json.loads(text, parse_float=number)
    except RecursionError:
        raise InputError(f"{flag} {path} is nested too deeply.") from None
    except json.JSONDecodeError:
        if (kind := kind_of(text[:100_000].encode())) and "JSON" not in kind:
            raise InputError(f"{flag} {path} is {kind}, not JSON.") from None
        raise
    if isinstance(document, dict) and (document.get("type") == "Topology" or "geometryType" in document):
        kind = "an Esri JSON" if "geometryType" in document else "a TopoJSON"
        raise InputError(f"{flag} {path} is {kind} layer. Convert it to GeoJSON, for example with ogr2ogr.")
    return document


def _without_rings(data: bytearray, rings: list[Floats], where: str) -> str:
    """Move the rings to `rings`, and return the text with a number in place of each. Lines keep their numbers."""
    rest, copied, points, values = bytearray(), 0, 0, 0

    def keep(end: int) -> None:
        nonlocal values
        values += 1 + sum(weight * data.count(mark, copied, end) for mark, weight in WEIGHTS.items())
        if values > MOST_OTHER_VALUES or len(rest) + end - copied > MOST_OTHER_BYTES:
            raise InputError(
                f"{where} has more than the limit of {MOST_OTHER_VALUES:,} values or {MOST_OTHER_BYTES >> 20} MB "
                "besides its points. Cut it down to your area, or leave out properties."
            )
        rest.extend(memoryview(data)[copied:end])

    for ring in RING.finditer(data):
        start, end = ring.span()
        if (points := points + data.count(b"]", start, end) - 1) > MOST_POINTS:
            raise InputError(f"{where} has more than the limit of {MOST_POINTS:,} points. Simplify its shapes.")
        if (array := _points(data, start + 1, end - 1)) is not None:
            keep(start)
            rest += f"{len(rings)}{RING_MARK}".encode() + b"\n" * data.count(b"\n", start, end)
            rings.append(array)
            copied = end
    keep(len(data))
    return as_utf8(bytes(rest))[0].decode()


def _points(data: bytearray, start: int, end: int) -> Floats | None:
    """Return None for what is not a list of points. The parser of the rest then says why."""
    parts = []
    try:
        while start < end:
            cut = data.find(b"]", start + PARSED_AT_ONCE_BYTES, end) + 1 or end
            if some := data[start:cut].strip().removeprefix(b","):
                parts.append(np.array(json.loads(b"[%s]" % some), float))
            start = cut
        return np.concatenate(parts)
    except (ValueError, OverflowError):
        return None


def read_toml(path: Path, name: object = None, advice: str = "") -> dict[str, Any]:
    """Errors call the file by `name`, and give `advice` if it cannot be read."""
    name = name or path
    try:
        with path.open("rb") as file:
            data = file.read(MOST_TOML_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.{advice}") from error
    if len(data) > MOST_TOML_BYTES:
        raise InputError(f"{name} is larger than the limit of {MOST_TOML_BYTES >> 20} MB.")
    try:
        return tomllib.loads(data.decode("utf-8-sig"))
    except ValueError as error:
        raise InputError(f"{name} is not a TOML file in UTF-8: {error}.") from error
    except RecursionError:
        raise InputError(f"{name} is nested too deeply.") from None
