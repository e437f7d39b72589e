"""Finds the edges near a GPS position."""

from typing import NamedTuple

import numpy as np

from structride.kernels.arrays import Floats, Ints, runs
from structride.kernels.compiling import inner
from structride.roads.legal.splitting import NONE
from structride.roads.network import Network

CELL_METERS = 80
COLUMN = 1 << 24  # more than there are cells from pole to pole


class Streets(NamedTuple):
    """Edges as straight pieces, piece p running from corner p to the next.

    The pieces in and around cells[c] are those from first[c] up to first[c + 1].
    """

    cells: Ints
    first: Ints
    pieces: Ints
    corners: Floats  # metres east and north
    edge: Ints  # [corner]
    along: Floats  # [corner]: the share of its edge's length that lies before it
    back: Ints  # [edge]: the edge by which a vehicle could turn round at its end with no surcharge, or NONE


def index_streets(network: Network) -> Streets:
    """Mark each piece all along, so that the middle of a long road is found as well as its ends."""
    edge, places = network.corners(np.arange(len(network.graph.head)))
    corners = network.meters(*places.T)
    on_the_spot = network.original[network.graph.tail] == network.original[network.graph.head]
    pieces = np.flatnonzero((np.diff(edge) == 0) & ~on_the_spot[edge[1:]])
    steps = corners[pieces + 1] - corners[pieces]
    lengths = np.linalg.norm(steps, axis=1)

    marks = (lengths // (CELL_METERS / 2)).astype(np.int64) + 2
    marked, number = runs(marks)
    points = corners[pieces[marked]] + steps[marked] * (number / (marks[marked] - 1))[:, None]
    east, north = (points // CELL_METERS).astype(np.int64).T
    crossed, cell = np.unique(east * COLUMN + north, return_inverse=True)
    cell, piece = np.divmod(_distinct(cell * len(corners) + pieces[marked]), len(corners))
    around = crossed[:, None] + [across * COLUMN + up for across in (-1, 0, 1) for up in (-1, 0, 1)]
    cells = _distinct(around.flatten())
    entries = _distinct((np.searchsorted(cells, around)[cell] * len(corners) + piece[:, None]).ravel())
    first = np.searchsorted(entries, np.arange(len(cells) + 1) * len(corners))

    driven = np.zeros(len(corners))
    driven[pieces + 1] = np.maximum(lengths, 1e-3)
    driven = np.cumsum(driven)
    start, end = driven[np.searchsorted(edge, edge)], driven[np.searchsorted(edge, edge, side="right") - 1]
    listed = (entries % len(corners)).astype(np.int32)
    return Streets(
        cells,
        first,
        listed,
        corners,
        edge.astype(np.int32),
        (driven - start) / np.maximum(end - start, 1e-9),
        _ways_back(network),
    )


def _ways_back(network: Network) -> Ints:
    """Only real streets have any: on other networks, turning round takes no time."""
    graph, original = network.graph, network.original
    back = np.full(len(graph.head), NONE, np.int32)
    if network.has_streets:
        edge, number = runs(np.diff(graph.first_out)[graph.head])
        onward = graph.first_out[graph.head[edge]] + number
        returns = (original[graph.head[onward]] == original[graph.tail[edge]]) & (network.surcharge[onward] == 0)
        back[edge[returns]] = onward[returns]
    return back


def _distinct(values: Ints) -> Ints:
    """Sort in place and drop repeats, in far less time and memory than `np.unique`."""
    values.sort()
    kept: Ints = values[np.r_[True, values[1:] != values[:-1]]]
    return kept


@inner
def pieces_near(streets: Streets, point: Floats) -> tuple[int, int]:
    """Return the range of `pieces` for a point. It is empty far from any road."""
    cell = int(point[0] // CELL_METERS) * COLUMN + int(point[1] // CELL_METERS)
    low, high = 0, len(streets.cells) - 1
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if streets.cells[middle] < cell else (low, middle)
    return (streets.first[low], streets.first[low + 1]) if streets.cells[low] == cell else (0, 0)
