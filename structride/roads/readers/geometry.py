"""Chooses where a road needs nodes: places snap to the nearest node, and pings match an edge's chord."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from structride.errors import InputError
from structride.kernels.arrays import Flags, Floats, Ints

METERS_PER_DEGREE = 111_195
LONGEST_METERS = 200  # of an edge
STRAY_METERS = 20  # of an edge from its chord
TRUSTED_METERS = 50_000  # a longer straight line stands for a connection, and is not where the road runs
MOST_POINTS = 5_000_000


class Lines(NamedTuple):
    """Line n runs through the places from first[n] up to first[n + 1]."""

    first: Ints
    places: Floats  # rows of (lat, lon)
    original: Flags  # false for a place that was added

    def steps(self) -> Floats:
        """Return the metres from each place to the next of its line."""
        steps = np.append(meters_between(self.places[:-1], self.places[1:]), 0)
        steps[self.first[1:] - 1] = 0
        return steps

    def along(self) -> Floats:
        """Return a running total of metres, to be compared within a line."""
        return np.append(0, self.steps()[:-1].cumsum())


def refuse_more_points(path: Path, points: int) -> None:
    if points > MOST_POINTS:
        raise InputError(f"{path} has more than the limit of {MOST_POINTS:,} points on roads. Cut it to your area.")


def meters_between(start: Floats, end: Floats) -> Floats:
    meters: Floats = np.hypot(*_offsets(start, end).T)
    return meters


def spread(counts: Ints) -> tuple[Ints, Ints]:
    """Make counts[n] items for each n. Return each item's n, and its number among those."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def filled_in(path: Path, lines: Lines) -> Lines:
    """Add places, evenly, wherever two are further apart than an edge may be long."""
    steps = lines.steps()
    parts = np.where(steps > TRUSTED_METERS, 1, steps // LONGEST_METERS + 1).astype(np.int64)
    refuse_more_points(path, int(parts.sum()))
    before, part = spread(parts)
    onward = np.diff(lines.places, axis=0, append=lines.places[-1:])
    places = lines.places[before] + onward[before] * (part / parts[before])[:, None]
    return Lines(np.append(0, parts.cumsum())[lines.first], places, part == 0)


def node_places(lines: Lines) -> Ints:
    """Pick the ends of each line, and then cut every piece that strays or is too long, until none does."""
    along, chosen = lines.along(), np.zeros(len(lines.places), bool)
    chosen[lines.first[:-1]] = chosen[lines.first[1:] - 1] = True
    inner = np.flatnonzero(~chosen)
    while len(inner):
        cuts = np.flatnonzero(chosen)
        piece = np.searchsorted(cuts, inner)
        start, end = cuts[piece - 1], cuts[piece]
        stray = _off_chord(lines.places[start], lines.places[end], lines.places[inner])
        length = along[end] - along[start]
        parts = length // LONGEST_METERS + 1
        off_middle = np.abs(along[inner] - along[start] - length * (parts // 2) / parts)
        worst = np.zeros(len(cuts))
        np.maximum.at(worst, piece, stray)
        curved = worst[piece] > STRAY_METERS
        # Rounding keeps a tie from turning on what else the file holds.
        order = np.lexsort((np.where(curved, -stray, off_middle).round(2), piece))
        best = order[np.diff(piece[order], prepend=-1) > 0]
        unfit = curved | (parts > 1)
        chosen[inner[best[unfit[best]]]] = True
        inner = inner[unfit & ~chosen[inner]]
    return np.flatnonzero(chosen)


def _offsets(start: Floats, end: Floats) -> Floats:
    """Return metres north and east."""
    offsets = (end - start) * METERS_PER_DEGREE
    offsets[:, 1] *= np.cos(np.radians(start[:, 0] + end[:, 0]) / 2)
    return offsets


def _off_chord(start: Floats, end: Floats, place: Floats) -> Floats:
    chord, offset = _offsets(start, end), _offsets(start, place)
    share = (chord * offset).sum(axis=1) / np.maximum((chord**2).sum(axis=1), 1e-9)
    meters: Floats = np.hypot(*(offset - chord * share.clip(0, 1)[:, None]).T)
    return meters
