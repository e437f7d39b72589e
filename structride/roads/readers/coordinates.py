"""Turns a file's coordinates into latitude and longitude, and notices when they cannot be what they are said to be."""

import ast
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from structride.errors import InputError
from structride.kernels.arrays import Floats, Ints
from structride.roads.readers.geometry import meters_between

if TYPE_CHECKING:
    from pyproj import CRS

Conversion = Callable[[Floats], Floats]  # rows of (x, y) to rows of (lat, lon)

DEGREES = "EPSG:4326"
MATSIM_NAMES = {
    **{"WGS84": DEGREES, "GK4": "EPSG:31468", "DHDN_GK4": "EPSG:31468", "DHDN_SOLDNERBERLIN": "EPSG:3068"},
    **{"CH1903_LV03": "EPSG:21781", "CH1903_LV03_PLUS": "EPSG:2056", "WGS84_SVY21": "EPSG:3414"},
    **{"NAD83_UTM17N": "EPSG:26917", "EPSG5514_KROVAK": "EPSG:5514"},
}
BEYOND_LAT, BEYOND_LON = 3, 8  # degrees; a country often stretches one zone over all its land
SAME_METERS = 200  # two systems that differ by less differ only in their datum
ENOUGH_LENGTHS = 10  # to tell a swap, or a wrong scale, from a few winding roads
NOT_DEGREES = 5000  # metres read as degrees make a road 100,000 times too long


class Survey(NamedTuple):
    """A file's nodes, and the lengths that it states for its links, against which a reading is checked."""

    path: Path
    points: Floats  # rows of (x, y)
    tail: Ints
    head: Ints
    meters: Floats  # NaN where it states none

    @property
    def telling(self) -> bool:
        return int((self.meters > 0).sum()) >= ENOUGH_LENGTHS

    def misfit(self, chords: Floats) -> float:
        """Return the usual factor between a link's chord and its stated length, or NaN if none has one."""
        known = (self.meters > 0) & (chords > 0)
        if not known.any():
            return np.nan
        return float(np.exp(np.median(np.abs(np.log(chords[known] / self.meters[known])))))

    def ground_misfit(self, places: Floats) -> float:
        return self.misfit(meters_between(places[self.tail], places[self.head]))


def locate(survey: Survey, declared: str | None, given: str | None) -> tuple[Conversion, list[str]]:
    """Settle between the system that the file declares and the one given. Return its conversion, and notes."""
    if not given:
        if not declared or declared == DEGREES:
            return _as_degrees(survey), []
        return _as_system(survey, declared, f'its coordinate system "{declared[:80]}"')
    try:
        own = locate(survey, declared, None)[0] if declared else None
    except InputError:
        own = None  # what the file declares is of no use
    convert, notes = _as_system(survey, given, f"--crs {given}", doubt_scale=own is None)
    if own and np.median(meters_between(own(survey.points), convert(survey.points))) > SAME_METERS:
        raise InputError(
            f'{survey.path} says that it is in "{declared}", not {given}. Drop --crs, or correct the file.'
        )
    return convert, notes


def _as_degrees(survey: Survey) -> Conversion:
    path, points = survey.path, survey.points
    x, y = np.median(np.abs(points), axis=0)
    straight, swapped = survey.ground_misfit(points[:, ::-1]), survey.ground_misfit(points)
    if max(x, y) > 180 or min(x, y) > 90 or min(straight, swapped) > NOT_DEGREES:
        raise InputError(
            f"{path} has coordinates such as x {points[0, 0]:.10g}, y {points[0, 1]:.10g}, which are not longitude and "
            f"latitude. Pass --crs EPSG:<code> with the system that they are in."
        )
    if y > 90 or (survey.telling and swapped < 1.05 and straight - 1 > max(0.03, 4 * (swapped - 1))):
        sign = "no latitude is past 90" if y > 90 else "only then do its roads have the lengths that it states"
        raise InputError(f"{path} has latitude and longitude swapped. Exchange them: {sign}.")
    return lambda points: _on_earth(path, points, points[:, ::-1])


def _as_system(survey: Survey, text: str, label: str, *, doubt_scale: bool = False) -> tuple[Conversion, list[str]]:
    import pyproj

    path, points = survey.path, survey.points
    try:
        system = _parse(text)
        if not (system.is_geographic or system.is_projected):
            raise ValueError(text)
        transformer = pyproj.Transformer.from_crs(system, DEGREES, always_xy=True)
    except (pyproj.exceptions.ProjError, ValueError, SyntaxError, TypeError) as error:
        raise InputError(f"{path}: {label} is not a known map system. Pass --crs EPSG:<code>.") from error

    def project(points: Floats) -> Floats:
        return np.column_stack(transformer.transform(*points.T.tolist())[::-1])

    def wrong(reason: str, remedy: str = "Pass the right one as --crs") -> InputError:
        return InputError(f"{path} cannot be in {label} ({system.name}): {reason}. {remedy}.")

    small = np.median(np.abs(points)) <= 180
    if system.is_geographic:
        if not small:
            raise wrong("its coordinates are not degrees")
        _as_degrees(survey)
        return lambda points: _on_earth(path, points, project(points)), []
    if small and np.ptp(points, axis=0).max() < 10:
        raise wrong("its coordinates are degrees", "Drop --crs, or make it EPSG:4326")
    centre = np.median(points, axis=0, keepdims=True)
    lat, lon = project(centre)[0]
    if not _covers(system, lat, lon):
        if _covers(system, *project(centre[:, ::-1])[0]):
            raise wrong("it fits only with x and y swapped", "Exchange them, or pass another --crs")
        where = f"at latitude {lat:.2f}, longitude {lon:.2f}" if np.isfinite(lat) else "off the map"
        raise wrong(f"that puts it {where}, outside the area of that system")
    places = _on_earth(path, points, project(points))
    flat = survey.misfit(np.hypot(*(points[survey.tail] - points[survey.head]).T))
    if doubt_scale and survey.telling and flat < 1.1 and (misfit := survey.ground_misfit(places)) > 1.25:
        raise wrong(f"its roads would differ from their stated lengths by a factor of {misfit:.1f}")
    # Nothing in the file can tell one zone from the next, but a person can.
    name = text[:80] if system.name == "unknown" else system.name
    note = f"Read as {name}, which puts the middle of the map at latitude {lat:.4f}, longitude {lon:.4f}."
    return lambda points: _on_earth(path, points, project(points)), [note]


def _parse(text: str) -> "CRS":
    """Take what PROJ does, MATSim's own names, and what older versions of OSMnx wrote."""
    from pyproj import CRS

    text = MATSIM_NAMES.get(text.strip().upper().removesuffix("_GT"), text.strip())
    if utm := re.fullmatch(r"WGS84_UTM(\d\d?)([NS])", text):
        return CRS.from_epsg((32600 if utm[2] == "N" else 32700) + int(utm[1]))
    if code := re.search(r"init\W+epsg:(\d+)", text, re.IGNORECASE):
        return CRS.from_epsg(code[1])
    return CRS.from_user_input(ast.literal_eval(text) if text.startswith("{'") else text)


def _covers(system: "CRS", lat: float, lon: float) -> bool:
    if not np.isfinite(lat + lon):
        return False
    west, south, east, north = system.area_of_use.bounds if system.area_of_use else (-180, -90, 180, 90)
    width = east - west + 360 * (east < west)
    return south - BEYOND_LAT <= lat <= north + BEYOND_LAT and (lon - west + BEYOND_LON) % 360 <= width + 2 * BEYOND_LON


def _on_earth(path: Path, points: Floats, places: Floats) -> Floats:
    fits = (np.abs(places) <= (90, 180)).all(axis=1)
    if not fits.all():
        x, y = points[fits.argmin()]
        raise InputError(f"{path} has a point that is nowhere on Earth: x {x:.10g}, y {y:.10g}.")
    return places
