"""Reads road networks from users' files.

They may import `files`, `tables` and `roadmap`.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from structride.roads.readers.sources import Kind, find_source, plain_name
from structride.roads.roadmap import RoadMap


@np.errstate(over="ignore")  # an absurd number becomes infinite, and is refused as such
def read_map(path: Path, *, crs: str | None = None, access: Sequence[str] = ()) -> RoadMap:
    """Each reader is imported only when it is needed, so that opening a prepared network waits for none."""
    kind, files = find_source(path)
    match kind:
        case Kind.TABLES:
            from structride.roads.readers.folder import read_folder

            return read_folder(*files, crs=crs)
        case Kind.GRAPHML:
            from structride.roads.readers.graphml import read_graphml

            return read_graphml(*files, crs=crs)
        case Kind.MATSIM:
            from structride.roads.readers.matsim import read_matsim

            return read_matsim(*files, crs=crs)
        case Kind.SUMO:
            from structride.roads.readers.sumo import read_sumo

            return read_sumo(*files, crs=crs, access=access)
        case Kind.GMNS:
            from structride.roads.readers.gmns import read_gmns

            return read_gmns({plain_name(file): file for file in files}, crs=crs, access=access)
        case Kind.OSM_XML | Kind.OSM_PBF:
            from structride.roads.readers.osm.reading import read_osm

            return read_osm(files[0], kind, crs=crs, access=access)


def source_files(path: Path) -> list[Path]:
    """List the files on which `read_map` depends."""
    return find_source(path).files
