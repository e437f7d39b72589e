"""Finds a network's files, and tells their kind from what they hold."""

import re
from enum import Enum
from pathlib import Path
from typing import NamedTuple

from structride.errors import InputError
from structride.files.kinds import as_ascii, kind_of, xml_root
from structride.roads.readers.compression import first_bytes, refuse_larger

KINDS = (
    "A network is an OpenStreetMap, OSMnx GraphML, MATSim or SUMO file, a GMNS folder, or a folder with nodes.csv and "
    "edges.csv, such as FleetPy's."
)
LARGEST_PBF_BYTES = LARGEST_CSV_BYTES = 500_000_000
LARGEST_XML_BYTES = 2_000_000_000
MAP_NAME = re.compile(r"\.(pbf|osm|xml|graphml)(\.(gz|bz2|xz))?$", re.IGNORECASE)


class Kind(Enum):
    """The value of an XML kind is its root element."""

    TABLES = "csv"
    OSM_PBF = "pbf"
    OSM_XML = "osm"
    GRAPHML = "graphml"
    MATSIM = "network"
    SUMO = "net"
    GMNS = "gmns"

    @property
    def largest_bytes(self) -> int:
        return (
            LARGEST_CSV_BYTES if self in FOLDERS else LARGEST_PBF_BYTES if self is Kind.OSM_PBF else LARGEST_XML_BYTES
        )


FOLDERS = {  # the first two files are needed
    Kind.TABLES: ("nodes.csv", "edges.csv", "crs.info"),
    Kind.GMNS: ("node.csv", "link.csv", "config.csv", "geometry.csv", "movement.csv", "use_group.csv"),
}


class Source(NamedTuple):
    kind: Kind
    files: list[Path]  # one, or those of a folder


def find_source(path: Path) -> Source:
    try:
        source = _in_folder(path) if path.is_dir() else _of_file(path)
        for file in source.files:
            refuse_larger(file, file.stat().st_size, source.kind.largest_bytes)
    except OSError as error:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}. {KINDS}") from error
    return source


def _of_file(path: Path) -> Source:
    if any(plain_name(path) in names[:2] for names in FOLDERS.values()):
        return _in_folder(path.parent)
    start = first_bytes(path)
    if kind := _kind_of(start):
        return Source(kind, [path])
    if not start.strip():
        raise InputError(f"{path} is empty.")
    other = kind_of(start)
    if other == "a web page":
        raise InputError(f"{path} is a web page, not a network. Download the file again.")
    if other in ("a zip archive", "an archive"):
        raise InputError(f"{path} is {other}. Unpack it first.")
    if other or re.match(r"[\"\w][\w \"]*[,;\t][^\n]*\n", as_ascii(start[:10_000])):
        raise InputError(f"{path} is {other or 'a table'}, which cannot be read as a network. {KINDS}")
    raise InputError(f"{path} is corrupt, or not a network. {KINDS}")


def _in_folder(folder: Path) -> Source:
    for place in (folder, folder / "base"):  # FleetPy keeps a network's tables in base/
        files = {plain_name(file): file for file in sorted(place.iterdir(), reverse=True)} if place.is_dir() else {}
        for folder_kind, names in FOLDERS.items():
            if files.keys() >= set(names[:2]):
                return Source(folder_kind, [files[name] for name in names if name in files])
        for first, second, *_ in FOLDERS.values():
            if first in files or second in files:
                raise InputError(f"{place} has no {second if first in files else first}. {KINDS}")
    named = [file for file in sorted(folder.iterdir()) if MAP_NAME.search(file.name) and file.is_file()]
    maps = [Source(kind, [file]) for file in named if (kind := _kind_of(first_bytes(file)))]
    if not maps:
        if any(file.suffix.lower() == ".shp" for file in folder.iterdir()):
            raise InputError(f"{folder} holds a shapefile, which cannot be read as a network. {KINDS}")
        raise InputError(f"{folder} holds no network. {KINDS}")
    if len(maps) > 1:
        raise InputError(f"{folder} holds several networks. Name one: {', '.join(m.files[0].name for m in maps)}.")
    return maps[0]


def plain_name(file: Path) -> str:
    return file.name.lower().removesuffix(".gz")


def _kind_of(start: bytes) -> Kind | None:
    if b"OSMHeader" in start[:16]:
        return Kind.OSM_PBF
    root = xml_root(start)
    return next((kind for kind in (Kind.OSM_XML, Kind.GRAPHML, Kind.MATSIM, Kind.SUMO) if root == kind.value), None)
