"""Reads users' JSON and TOML files in bounded memory."""

import json
import tomllib
from pathlib import Path
from typing import Any

from structride.errors import InputError
from structride.files.kinds import kind_of
from structride.tables.text import read_text

MOST_JSON_BYTES = 64 << 20
MOST_JSON_VALUES = 6_000_000  # each takes up to 80 bytes once parsed. A point of a shape is three
MOST_TOML_BYTES = 4 << 20


def read_json(path: Path, flag: str) -> Any:
    """Raise `json.JSONDecodeError` for a file that is not JSON, unless it is of another known kind."""
    text = read_text(path, MOST_JSON_BYTES, wanted="JSON")
    if sum(map(text.count, ",[{")) > MOST_JSON_VALUES:
        raise InputError(f"{flag} {path} has more than the limit of {MOST_JSON_VALUES:,} values. Simplify its shapes.")
    try:
        return json.loads(text)
    except RecursionError:
        raise InputError(f"{flag} {path} is nested too deeply.") from None
    except json.JSONDecodeError:
        if (kind := kind_of(text[:100_000].encode())) and "JSON" not in kind:
            raise InputError(f"{flag} {path} is {kind}, not JSON.") from None
        raise


def read_geojson(path: Path, flag: str) -> Any:
    document = read_json(path, flag)
    if isinstance(document, dict) and (document.get("type") == "Topology" or "geometryType" in document):
        kind = "an Esri JSON" if "geometryType" in document else "a TopoJSON"
        raise InputError(f"{flag} {path} is {kind} layer. Convert it to GeoJSON, for example with ogr2ogr.")
    return document


def read_toml(path: Path) -> dict[str, Any]:
    """Raise OSError or ValueError, as reading and parsing it would."""
    with path.open("rb") as file:
        data = file.read(MOST_TOML_BYTES + 1)
    if len(data) > MOST_TOML_BYTES:
        raise InputError(f"{path} is larger than the limit of {MOST_TOML_BYTES >> 20} MB.")
    try:
        return tomllib.loads(data.decode("utf-8-sig"))
    except RecursionError:
        raise InputError(f"{path} is nested too deeply.") from None
