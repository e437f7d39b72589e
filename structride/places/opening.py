"""Opens the places of a map, from the cache if its names have been read before."""

import hashlib
import logging
from collections.abc import Callable
from pathlib import Path

from structride.kernels.arrays import Flags, Floats
from structride.places.gazetteer import Gazetteer, build_gazetteer
from structride.places.osm import read_names
from structride.places.search import Places
from structride.places.stops import read_stops
from structride.roads.cache.cache_folder import CacheEntry
from structride.roads.cache.prepared import SMALL_BYTES
from structride.roads.network import Network
from structride.roads.readers.sources import Kind, find_source

log = logging.getLogger(__name__)


def open_places(
    map_file: Path | None,
    network: Network,
    stops: Path | None = None,
    served: Callable[[Floats, Floats], Flags] | None = None,
) -> Places:
    """Only OpenStreetMap files have names. Those of a large one are kept beside the prepared networks."""
    return Places(
        network, prepare_names(map_file) if map_file else None, read_stops(stops, network) if stops else (), served
    )


def prepare_names(map_file: Path) -> Gazetteer | None:
    kind, files = find_source(map_file)
    if kind not in (Kind.OSM_PBF, Kind.OSM_XML):
        return None
    code = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))
    entry = CacheEntry[Gazetteer](files, "places", code.hexdigest())
    if entry.source_bytes <= SMALL_BYTES:
        return build_gazetteer(read_names(files[0], kind))
    with entry.claimed():
        if gazetteer := entry.fetch():
            return gazetteer
        log.info("Reading the names in %s. This is done once.", map_file)
        gazetteer = build_gazetteer(read_names(files[0], kind))
        try:
            entry.keep(gazetteer)
        except OSError as error:
            log.warning("Cannot store the names of %s (%s), so every start reads them.", map_file, error.strerror)
        return gazetteer
