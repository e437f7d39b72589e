"""Chooses the names to write on a piece of a map."""

from typing import NamedTuple

import numpy as np

from structride.kernels.arrays import Flags, Floats
from structride.places.gazetteer import MARK_METERS, Gazetteer
from structride.places.records import EARTH_METERS, NamedPlace

REPEATS = 3  # a street is named at most once in each of so many columns and rows
MOST_STREETS, MOST_SPOTS = 400, 200
REACH = 2  # a label's direction is taken between the marks this far to either side


class Box(NamedTuple):
    south: float
    west: float
    north: float
    east: float

    def holds(self, lat: Floats, lon: Floats) -> Flags:
        return (self.south <= lat) & (lat <= self.north) & (self.west <= lon) & (lon <= self.east)


class Label(NamedTuple):
    place: NamedPlace
    angle: float = 0  # of a street, in degrees anticlockwise from east, from -90 to 90


class Labels:
    def __init__(self, gazetteer: Gazetteer, stops: list[NamedPlace]) -> None:
        self._places, self._street, self._marks = gazetteer.names.places, gazetteer.street_of_mark, gazetteer.marks.data
        x, y, z = self._marks.T
        self._lat, self._lon = np.degrees(np.arcsin(z / EARTH_METERS)), np.degrees(np.arctan2(y, x))
        towns = [self._places[row] for row in np.flatnonzero(gazetteer.names.kind == "town")]
        self._spots = [
            (spots, np.array([(each.lat, each.lon) for each in spots]).reshape(-1, 2).T) for spots in (towns, stops)
        ]

    def within(self, box: Box) -> list[Label]:
        """Return towns, stops and then streets, the longest first."""
        spots = [Label(spots[row]) for spots, at in self._spots for row in np.flatnonzero(box.holds(*at))[:MOST_SPOTS]]
        return spots + self._streets(box)

    def _streets(self, box: Box) -> list[Label]:
        marks = np.flatnonzero(box.holds(self._lat, self._lon))
        marks = marks[(marks >= REACH) & (marks < len(self._lat) - REACH)] if len(self._lat) > 2 * REACH else marks[:0]
        before, after = marks - REACH, marks + REACH
        span = np.linalg.norm(self._marks[after] - self._marks[before], axis=1)
        along = (self._street[before] == self._street[after]) & (self._street[before] == self._street[marks])
        marks = marks[along & (span > 0) & (span <= 2 * REACH * MARK_METERS)]
        rows = (self._lat[marks] - box.south) / (box.north - box.south) * REPEATS // 1
        columns = (self._lon[marks] - box.west) / (box.east - box.west) * REPEATS // 1
        groups = (self._street[marks] * (REPEATS + 1) + rows) * (REPEATS + 1) + columns
        order = np.argsort(groups, kind="stable")
        _, first, counts = np.unique(groups[order], return_index=True, return_counts=True)
        chosen = marks[order][first + counts // 2][np.argsort(-counts, kind="stable")[:MOST_STREETS]]
        north = self._lat[chosen + REACH] - self._lat[chosen - REACH]
        east = (self._lon[chosen + REACH] - self._lon[chosen - REACH]) * np.cos(np.radians(self._lat[chosen]))
        angles = (np.degrees(np.arctan2(north, east)) + 90) % 180 - 90
        return [
            Label(self._places[street]._replace(lat=round(lat, 6), lon=round(lon, 6)), round(angle))
            for street, lat, lon, angle in zip(
                *(each.tolist() for each in (self._street[chosen], self._lat[chosen], self._lon[chosen], angles)),
                strict=True,
            )
        ]
