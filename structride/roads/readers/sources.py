"""Finds a network's files, and tells their kind from what they hold."""

import re
from enum import Enum
from pathlib import Path
from typing import NamedTuple

from structride.errors import InputError
from structride.roads.readers.compression import as_text, first_bytes, refuse_larger

KINDS = (
    "A network is an OpenStreetMap, OSMnx GraphML or MATSim file, or a folder with nodes.csv and edges.csv, "
    "such as FleetPy's."
)
LARGEST_PBF_BYTES = LARGEST_CSV_BYTES = 500_000_000
LARGEST_XML_BYTES = 2_000_000_000
COMMENT = re.compile(r"<!--.*?(-->|\Z)", re.DOTALL)
ROOT = re.compile(r"\s*(?:<[?!][^<]*)*<(?:\w+:)?(\w+)")  # the first element, after any declarations
MAP_NAME = re.compile(r"\.(pbf|osm|xml|graphml)(\.(gz|bz2|xz))?$", re.IGNORECASE)


class Kind(Enum):
    """The value of an XML kind is its root element."""

    TABLES = "csv"
    OSM_PBF = "pbf"
    OSM_XML = "osm"
    GRAPHML = "graphml"
    MATSIM = "network"

    @property
    def largest_bytes(self) -> int:
        return {Kind.TABLES: LARGEST_CSV_BYTES, Kind.OSM_PBF: LARGEST_PBF_BYTES}.get(self, LARGEST_XML_BYTES)


class Source(NamedTuple):
    kind: Kind
    files: list[Path]  # one, or nodes, edges and perhaps crs.info


def find_source(path: Path) -> Source:
    try:
        source = _in_folder(path) if path.is_dir() else _of_file(path)
        for file in source.files:
            refuse_larger(file, file.stat().st_size, source.kind.largest_bytes)
    except OSError as error:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}. {KINDS}") from error
    return source


def _of_file(path: Path) -> Source:
    if _plain_name(path) in ("nodes.csv", "edges.csv"):
        return _in_folder(path.parent)
    start = first_bytes(path)
    if kind := _kind_of(start):
        return Source(kind, [path])
    if not start.strip():
        raise InputError(f"{path} is empty.")
    if start.startswith(b"PK\x03\x04"):
        raise InputError(f"{path} is a zip archive. Unpack it first.")
    if re.search("<(!doctype )?html", as_text(start), re.IGNORECASE):
        raise InputError(f"{path} is a web page, not a network. Download the file again.")
    raise InputError(f"{path} is corrupt, or not a network. {KINDS}")


def _in_folder(folder: Path) -> Source:
    for place in (folder, folder / "base"):  # FleetPy keeps a network's tables in base/
        files = {_plain_name(file): file for file in sorted(place.iterdir(), reverse=True)} if place.is_dir() else {}
        wanted = {"nodes.csv", "edges.csv"}
        if missing := wanted - files.keys():
            if missing != wanted:
                raise InputError(f"{place} has no {missing.pop()}. {KINDS}")
        else:
            return Source(
                Kind.TABLES, [files[name] for name in ("nodes.csv", "edges.csv", "crs.info") if name in files]
            )
    named = [file for file in sorted(folder.iterdir()) if MAP_NAME.search(file.name) and file.is_file()]
    maps = [Source(kind, [file]) for file in named if (kind := _kind_of(first_bytes(file)))]
    if not maps:
        raise InputError(f"{folder} holds no network. {KINDS}")
    if len(maps) > 1:
        raise InputError(f"{folder} holds several networks. Name one: {', '.join(m.files[0].name for m in maps)}.")
    return maps[0]


def _plain_name(file: Path) -> str:
    return file.name.lower().removesuffix(".gz")


def _kind_of(start: bytes) -> Kind | None:
    if b"OSMHeader" in start[:16]:
        return Kind.OSM_PBF
    root = ROOT.match(COMMENT.sub("", as_text(start)))
    return next((kind for kind in (Kind.OSM_XML, Kind.GRAPHML, Kind.MATSIM) if root and root[1] == kind.value), None)
