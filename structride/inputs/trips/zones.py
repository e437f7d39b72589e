"""Reads zones from GeoJSON or a shapefile, and finds the nodes that lie in each."""

import functools
import io
import json
import struct
import warnings
import zipfile
import zlib
from collections import defaultdict
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapefile
import shapely
import shapely.geometry

from structride.errors import InputError
from structride.files.archives import refuse_unbounded
from structride.inputs.trips.ends import zone_name
from structride.kernels.arrays import Ints
from structride.roads.network import Network
from structride.tables.documents import read_geojson
from structride.tables.headings import plain
from structride.tables.text import read_start

MOST_BYTES, MOST_SHAPE_BYTES = 256 << 20, 64 << 20  # of a shapefile, and of one shape in it
MOST_SHAPES = 1_000_000
ID_NAMES = "locationid zoneid areanumbe areanumber areanum1 geoid10 geoid20 geoid taz tazid id objectid zone name"
NO_SHAPE = shapely.Polygon()
SHAPEFILE_PARTS = ".shp", ".dbf", ".prj"
MALFORMED = ValueError, TypeError, LookupError, AttributeError, RecursionError, shapely.errors.ShapelyError
CORRUPT = shapefile.ShapefileException, struct.error, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, Warning


class Layer(NamedTuple):
    properties: list[dict[str, Any]]
    shapes: list[Any]
    crs: str | None  # None for longitude and latitude


def read_zones(path: Path, network: Network, id_name: str | None) -> dict[str, Ints]:
    """Return the nodes of each zone. Shapes that share an id are one zone."""
    keys = [plain(id_name)] if id_name else ID_NAMES.split()
    layer = _read_layer(path, keys)
    names = _names(path, layer.properties, keys)
    try:
        project = pyproj.Transformer.from_crs("EPSG:4326", layer.crs or "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"--zones {path} names a coordinate system that is not known: {error}") from error
    x, y = project.transform(network.lon, network.lat)
    shape_of, nodes = shapely.STRtree(shapely.points(x, y)).query(layer.shapes, "intersects")
    if not len(nodes):
        cause = ""
        if shapely.STRtree(shapely.points(y, x)).query(layer.shapes, "intersects").size:
            cause = " Its latitude and longitude look swapped."
        elif layer.crs is None and np.abs(shapely.total_bounds(layer.shapes)).max() > 360:
            cause = " It is not in degrees, and names no coordinate system. A shapefile does so in its .prj file."
        raise InputError(f"--zones {path} holds no node of the network ({network.extent()}).{cause}")
    parts = defaultdict(list)
    for name, inside in zip(names, np.split(nodes, np.searchsorted(shape_of, range(1, len(names)))), strict=True):
        parts[name].append(inside)
    return {name: np.unique(np.concatenate(each)) for name, each in parts.items()}


def _read_layer(path: Path, keys: list[str]) -> Layer:
    if path.is_dir() or read_start(path, 2) == b"PK" or path.suffix.lower() in (*SHAPEFILE_PARTS, ".shx"):
        try:
            layer = _read_shapefile(path, keys)
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from error
        except (*MALFORMED, *CORRUPT) as error:
            raise InputError(f"--zones {path} is a truncated or corrupt shapefile: {error}") from error
    else:
        try:
            layer = _read_geojson(path)
        except json.JSONDecodeError as error:
            raise InputError(
                f"--zones {path}, line {error.lineno}: not whole, valid JSON in UTF-8: {error.msg}."
            ) from error
        except MALFORMED as error:
            raise InputError(f"--zones {path} is not a GeoJSON collection of features: {error!r}.") from error
    if not any(shape.area for shape in layer.shapes):
        raise InputError(f"--zones {path} has no polygons.")
    return layer


def _read_geojson(path: Path) -> Layer:
    document = read_geojson(path, "--zones")
    features = [document] if "geometry" in document else document["features"]
    _refuse_too_many(path, len(features))
    properties, shapes = [], []
    for each in features:
        geometry = each.pop("geometry")  # which is freed as the shapes grow
        shapes.append(shapely.geometry.shape(geometry) if geometry else NO_SHAPE)
        properties.append({"id": each.get("id"), **(each.pop("properties", None) or {})})
    return Layer(properties, shapes, document["crs"]["properties"]["name"] if document.get("crs") else None)


def _read_shapefile(path: Path, keys: list[str]) -> Layer:
    parts = _shapefile_parts(path)
    if ".dbf" not in parts:
        raise InputError(f"--zones {path} needs its .dbf file beside it, which holds the zones' ids.")
    _check_sizes(path, parts[".shp"])
    with warnings.catch_warnings():
        warnings.simplefilter("error", shapefile.PossiblyCorruptFileHeader)
        files = {"shp": io.BytesIO(parts[".shp"]), "dbf": io.BytesIO(parts[".dbf"])}
        reader = shapefile.Reader(**files, encodingErrors="replace")
        pairs = zip(reader.iterRecords(deleted_as_None=True), reader.iterShapes(), strict=True)
        wanted = [field[0] for field in reader.fields[1:] if plain(field[0]) in keys]
        properties, shapes = list[dict[str, Any]](), []
        for record, shape in pairs:
            if record is not None and shape.points:
                # The first has all, for an error to list.
                properties.append({name: record[name] for name in wanted} if properties else record.as_dict())
                shapes.append(shapely.geometry.shape(shape))
    return Layer(properties, shapes, parts.get(".prj", b"").decode("utf-8-sig") or None)


def _check_sizes(path: Path, shp: bytes) -> None:
    """The library takes ten times a shape's size while it reads it. After the header, each begins with its length."""
    place, count = 100, 0
    while place + 8 <= len(shp):
        size = 2 * int.from_bytes(shp[place + 4 : place + 8])
        if MOST_SHAPE_BYTES < size <= len(shp):
            raise InputError(f"--zones {path} has a shape over the limit of {MOST_SHAPE_BYTES >> 20} MB. Simplify it.")
        place += 8 + size
        _refuse_too_many(path, count := count + 1)


def _refuse_too_many(path: Path, shapes: int) -> None:
    if shapes > MOST_SHAPES:
        raise InputError(f"--zones {path} has more than the limit of {MOST_SHAPES:,} shapes. Cut it down to your area.")


def _shapefile_parts(path: Path) -> dict[str, bytes]:
    """Gather a shapefile's files by suffix: from beside one of them, from a folder, or from a zip archive."""
    if not path.is_dir() and read_start(path, 2) == b"PK":
        with zipfile.ZipFile(path) as archive:
            chosen = _one_shapefile(path, {each.filename: each.file_size for each in archive.infolist()})
            return {suffix: _unpacked(path, archive, archive.getinfo(name)) for suffix, name in chosen.items()}
    files = path.iterdir() if path.is_dir() else (each for each in path.parent.iterdir() if each.stem == path.stem)
    chosen = _one_shapefile(path, {str(each): each.stat().st_size for each in files})
    return {suffix: Path(name).read_bytes() for suffix, name in chosen.items()}


def _unpacked(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    refuse_unbounded(path, member)
    with archive.open(member) as file:
        return file.read(member.file_size + 1)  # with no size, all is unpacked at once, whatever the member declares


def _one_shapefile(path: Path, sizes: dict[str, int]) -> dict[str, str]:
    files = {name: PurePath(name) for name in sizes if not PurePath(name).name.startswith("._")}  # macOS adds those
    stems = [file.with_suffix("") for file in files.values() if file.suffix.lower() == ".shp"]
    if not stems and any(file.suffix.lower() == ".kml" for file in files.values()):
        raise InputError(f"--zones {path} is a KMZ map. Convert it to GeoJSON, for example with ogr2ogr.")
    if len(stems) != 1:
        raise InputError(f"--zones {path} must hold one .shp file, not {len(stems)}.")
    parts = {file.suffix.lower(): name for name, file in files.items() if file.with_suffix("") == stems[0]}
    parts = {suffix: name for suffix, name in parts.items() if suffix in SHAPEFILE_PARTS}
    if sum(sizes[name] for name in parts.values()) > MOST_BYTES:
        raise InputError(f"{path} is larger than the limit of {MOST_BYTES >> 20} MB.")
    return parts


def _names(path: Path, properties: list[dict[str, Any]], keys: list[str]) -> list[str]:
    """The id is the first of `keys` that any feature has."""
    spelled = functools.lru_cache(1000)(plain)
    rows = [
        {name: value for key, value in each.items() if value is not None and (name := spelled(key)) in keys}
        for each in properties
    ]
    key = next((each for each in keys if any(each in row for row in rows)), None)
    if key is None:
        found = ", ".join(key for key, value in properties[0].items() if value is not None) or "none"
        raise InputError(f"--zones {path}: say which property is the id, with --columns zone_id=NAME. It has: {found}.")
    for number, row in enumerate(rows, 1):
        if key not in row:
            raise InputError(f'--zones {path}: feature {number} has no "{key}".')
    return [zone_name(str(row[key])) for row in rows]
