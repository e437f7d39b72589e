"""Finds the nearest point of a street where a vehicle may stop."""

from typing import NamedTuple

import numpy as np

from structride.kernels.arrays import Flags, Floats, Ints
from structride.kernels.compiling import kernel

CELL_METERS = 200  # no piece is longer
COLUMN = 1 << 24  # more than there are cells from pole to pole


class Kerbs(NamedTuple):
    """Straight pieces of street, in the order of the cells that their middles lie in."""

    cell: Ints
    ends: Floats  # [piece, start or end]: metres east and north
    nodes: Ints  # [piece]: the two nodes that may stand for a stop on it
    reluctant: Flags  # [piece]: it is not always open, so it serves only where no other is in reach


def index_kerbs(ends: Floats, nodes: Ints, reluctant: Flags) -> Kerbs:
    east, north = (ends.mean(axis=1) // CELL_METERS).astype(np.int64).T
    order = np.argsort(cell := east * COLUMN + north, kind="stable")
    return Kerbs(cell[order], ends[order], nodes[order].astype(np.int32), reluctant[order])


@kernel
def nearest_kerbs(kerbs: Kerbs, node_points: Floats, points: Floats, limit: float) -> tuple[Ints, Floats]:
    """Return for each point the node that stands for its stop, or -1, and where on the street that stop is."""
    nodes, spots = np.full(len(points), -1, np.int64), points.copy()
    for row in range(len(points)):
        x, y = points[row]
        best = np.inf
        for radius in (CELL_METERS / 2, limit):
            if best <= CELL_METERS / 2:
                break
            reach = int(np.ceil(radius / CELL_METERS + 0.5))
            for east in range(int(x // CELL_METERS) - reach, int(x // CELL_METERS) + reach + 1):
                middle = east * COLUMN + int(y // CELL_METERS)
                first = np.searchsorted(kerbs.cell, middle - reach)
                for piece in range(first, np.searchsorted(kerbs.cell, middle + reach + 1)):
                    start_x, start_y = kerbs.ends[piece, 0, 0], kerbs.ends[piece, 0, 1]
                    step_x, step_y = kerbs.ends[piece, 1, 0] - start_x, kerbs.ends[piece, 1, 1] - start_y
                    share = ((x - start_x) * step_x + (y - start_y) * step_y) / max(step_x**2 + step_y**2, 1e-9)
                    share = min(max(share, 0.0), 1.0)
                    at_x, at_y = start_x + share * step_x, start_y + share * step_y
                    gap = np.hypot(at_x - x, at_y - y)
                    if gap <= limit and gap + limit * kerbs.reluctant[piece] < best:
                        best, spots[row, 0], spots[row, 1] = gap + limit * kerbs.reluctant[piece], at_x, at_y
                        one, other = kerbs.nodes[piece, 0], kerbs.nodes[piece, 1]
                        to_one = np.hypot(node_points[one, 0] - at_x, node_points[one, 1] - at_y)
                        to_other = np.hypot(node_points[other, 0] - at_x, node_points[other, 1] - at_y)
                        nodes[row] = one if to_one <= to_other else other
    return nodes, spots
