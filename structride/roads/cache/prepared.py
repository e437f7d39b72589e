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
from structride.runtime.garbage import collection_paused

# A network within both of these is prepared in a moment, so it is not announced, nor stored.
SMALL_BYTES = 200_000
SMALL_NODES = 1_000
ROAD_ACCESS = ("taxi", "bus")
SLOWEST, FASTEST = 0.1, 10  # speed factors

log = logging.getLogger(__name__)


class Recipe(NamedTuple):
    """All that a prepared city depends on, besides its files."""

    crs: str | None
    access: tuple[str, ...]
    speed_factor: float
    labels: bool | None


class Prepared(NamedTuple):
    city: City
    file: Path | None = None  # where it is stored
    was_stored: bool = False
    trouble: str | None = None  # why it could not be stored


def open_city(
    path: Path, *, crs: str | None = None, road_access: str = "", speed_factor: float = 1, shared: bool = True
) -> City:
    """Its memory is `shared` with other processes that have it open."""
    prepared = prepare_city(path, crs=crs, road_access=road_access, speed_factor=speed_factor, shared=shared)
    for note in prepared.city.network.notes:
        log.info("%s", note)
    if prepared.trouble:
        log.warning("%s", prepared.trouble)
    return prepared.city


def prepare_city(
    path: Path, *, crs: str | None = None, road_access: str = "", speed_factor: float = 1, shared: bool = True
) -> Prepared:
    if not SLOWEST <= speed_factor <= FASTEST:
        raise InputError(f"--speed-factor must be between {SLOWEST} and {FASTEST}, not {speed_factor:g}.")
    recipe = Recipe(crs, _access(road_access), float(speed_factor), _wants_labels())
    place = CacheEntry[City](source_files(path), *recipe)
    if city := place.fetch(shared=shared):
        return Prepared(city, place.path, was_stored=True)
    with place.claimed():
        if city := place.fetch(shared=shared):
            return Prepared(city, place.path, was_stored=True)
        small = place.source_bytes <= SMALL_BYTES
        city = _build(path, recipe, quietly=small)
        if small and len(city.network) <= SMALL_NODES:
            return Prepared(city)
        try:
            place.keep(city)
        except OSError as error:
            trouble = f"Cannot store the prepared network in {cache_root()} ({error.strerror}), so every start"
            return Prepared(city, trouble=f"{trouble} prepares it. STRUCTRIDE_CACHE_DIR chooses another folder.")
    return Prepared(place.fetch(shared=shared) or city, place.path)


def _build(path: Path, recipe: Recipe, *, quietly: bool) -> City:
    if not quietly:
        log.info("Preparing %s. This is done once.", path)
    with contextlib.nullcontext(lambda *_: None) if quietly else showing_progress() as progress:
        try:
            progress("Reading the map", 0)
            with collection_paused():
                network = Network(
                    read_map(path, crs=recipe.crs, access=recipe.access), speed_factor=recipe.speed_factor
                )
            return City(network, labels=recipe.labels, progress=progress)
        except MemoryError as error:
            raise InputError(f"There is not enough memory to prepare {path}. Crop it to the area served.") from error


def _access(text: str) -> tuple[str, ...]:
    names = set(text.lower().replace(",", " ").split())
    for name in names - set(ROAD_ACCESS):
        raise InputError(f'--road-access must be taxi, bus or taxi,bus, not "{name}".')
    return tuple(name for name in ROAD_ACCESS if name in names)


def _wants_labels() -> bool | None:
    choices = {"auto": None, "table": False, "labels": True}
    choice = os.environ.get("STRUCTRIDE_TRAVEL_TIMES") or "auto"
    if choice not in choices:
        raise InputError(f'STRUCTRIDE_TRAVEL_TIMES must be auto, table or labels, not "{choice}".')
    return choices[choice]
