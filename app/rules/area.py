"""Where the service picks up and drops off."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import shapely.geometry

from structride.errors import InputError
from structride.kernels.arrays import Flags, Floats
from structride.roads.network import Network
from structride.tables.documents import read_geojson

HULL_MARGIN_DEGREES = 0.001


class ServiceArea:
    def __init__(self, shape: Any) -> None:
        self._shape = shape
        shapely.prepare(shape)

    @classmethod
    def read(cls, path: Path, network: Network) -> "ServiceArea":
        """Join all the polygons of a GeoJSON file, be it a geometry, a feature or a collection."""
        try:
            shapes = [shapely.geometry.shape(each) for each in _polygons(read_geojson(path, "--service-area"))]
            shape = shapely.union_all(shapely.make_valid(shapes)) if shapes else shapely.Polygon()
        except RecursionError:
            raise InputError(f"--service-area {path} is nested too deeply.") from None
        except (ValueError, TypeError, LookupError, AttributeError, shapely.errors.ShapelyError) as error:
            raise InputError(f"--service-area {path} is not valid GeoJSON: {error}") from error
        if not shape.area:
            raise InputError(f"--service-area {path} has no Polygon or MultiPolygon.")
        if not shapely.intersects_xy(shape, network.lon, network.lat).any():
            swapped = shapely.intersects_xy(shape, network.lat, network.lon).any()
            raise InputError(
                f"--service-area {path} holds no node of the network ({network.extent()}). "
                f"GeoJSON is in degrees, longitude first{', and this looks swapped' if swapped else ''}."
            )
        return cls(shape)

    @classmethod
    def around(cls, network: Network) -> "ServiceArea":
        hull = shapely.multipoints(np.column_stack((network.lon, network.lat))).convex_hull
        return cls(hull.buffer(HULL_MARGIN_DEGREES, quad_segs=1))

    def contains(self, lat: float, lon: float) -> bool:
        return bool(shapely.intersects_xy(self._shape, lon, lat))

    def holds(self, lat: Floats, lon: Floats) -> Flags:
        return np.asarray(shapely.intersects_xy(self._shape, lon, lat), bool)

    def polygons(self) -> list[dict[str, Any]]:
        """Return GeoJSON polygons, wound as RFC 7946 asks."""
        parts = (part for part in shapely.get_parts(self._shape) if part.geom_type == "Polygon")
        return [shapely.geometry.mapping(shapely.geometry.polygon.orient(part)) for part in parts]


def _polygons(item: Any) -> Iterator[Any]:
    if item["type"] in ("Polygon", "MultiPolygon"):
        yield item
    for inner in item.get("features") or item.get("geometries") or [item.get("geometry")]:
        if inner:
            yield from _polygons(inner)
