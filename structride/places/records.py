"""A place with a name."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from structride.kernels.arrays import Floats

Kind = Literal["stop", "town", "landmark", "street", "address"]
EARTH_METERS = 6_371_000


class NamedPlace(NamedTuple):
    name: str  # as it is shown, such as "Hauptstraße 12, Weinheim"
    lat: float
    lon: float
    kind: Kind
    id: str | None = None  # a stop's, in its file


class Entry(NamedTuple):
    """A place, with the texts by which it is found."""

    place: NamedPlace
    names: tuple[str, ...]  # each stands for the place by itself
    context: str = ""  # words that only narrow a search, such as its town and postcode


def in_space(lat: ArrayLike, lon: ArrayLike) -> Floats:
    """Return rows of three coordinates in metres, in which nearby places are as far apart as on the ground."""
    north, east = np.radians(lat), np.radians(lon)
    points: Floats = np.column_stack((np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)))
    return points * EARTH_METERS
