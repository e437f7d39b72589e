"""Opens a network file as a city, from the cache if it has been prepared before."""

import contextlib
import logging
import os
from pathlib import Path
from typing import NamedTuple

from structride.errors import InputError
from structride.kernels.compiling import cache_root
from structride.roads.cache.cache_folder import CacheEntry
from structride.roads.cache.progress import showing_progress
from structride.roads.city import City
from structride.roads.network import Network
from structride.roads.readers import read_map, source_files

# A network within both of these is prepared in a moment, so it is not announced, nor stored.
SMALL_BYTES = 200_000
SMALL_NODES = 1_000

log = logging.getLogger(__name__)


class Prepared(NamedTuple):
    city: City
    file: Path | None = None  # where it is stored
    was_stored: bool = False
    trouble: str | None = None  # why it could not be stored


def open_city(path: Path, *, crs: str | None = None) -> City:
    prepared = prepare_city(path, crs=crs)
    for note in prepared.city.network.notes:
        log.info("%s", note)
    if prepared.trouble:
        log.warning("%s", prepared.trouble)
    return prepared.city


def prepare_city(path: Path, *, crs: str | None = None) -> Prepared:
    labels = _wants_labels()
    place = CacheEntry[City](source_files(path), crs, labels)
    if city := place.fetch():
        return Prepared(city, place.path, was_stored=True)
    with place.claimed():
        if city := place.fetch():
            return Prepared(city, place.path, was_stored=True)
        small = place.source_bytes <= SMALL_BYTES
        city = _build(path, crs, labels, quietly=small)
        if small and len(city.network) <= SMALL_NODES:
            return Prepared(city)
        try:
            place.keep(city)
        except OSError as error:
            trouble = f"Cannot store the prepared network in {cache_root()} ({error.strerror}), so every start"
            return Prepared(city, trouble=f"{trouble} prepares it. STRUCTRIDE_CACHE_DIR chooses another folder.")
    return Prepared(place.fetch() or city, place.path)  # the stored one's memory is shared


def _build(path: Path, crs: str | None, labels: bool | None, *, quietly: bool) -> City:
    if not quietly:
        log.info("Preparing %s. This is done once.", path)
    with contextlib.nullcontext(lambda *_: None) if quietly else showing_progress() as progress:
        try:
            progress("Reading the map", 0)
            return City(Network(read_map(path, crs=crs)), labels=labels, progress=progress)
        except MemoryError as error:
            raise InputError(f"There is not enough memory to prepare {path}. Crop it to the area served.") from error


def _wants_labels() -> bool | None:
    choices = {"auto": None, "table": False, "labels": True}
    choice = os.environ.get("STRUCTRIDE_TRAVEL_TIMES") or "auto"
    if choice not in choices:
        raise InputError(f'STRUCTRIDE_TRAVEL_TIMES must be auto, table or labels, not "{choice}".')
    return choices[choice]
