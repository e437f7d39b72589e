"""The demo's city: a bent grid with a ragged edge, a river, bridges, parks and boulevards."""

from pathlib import Path

import numpy as np
import polars as pl
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from structride.roads.network import METERS_PER_DEGREE
from structride.simulation.samples.generated import AVENUE_SPEED, CORNER, STREET_SPEED

REACH = 24  # blocks from the middle to the edge
BLOCK_METERS = 105
AVENUE_EVERY = 6
PARKS = 5


def write_riverside(folder: Path, *, seed: int = 0) -> Path:
    random = np.random.default_rng(seed)
    x, y = (axis.ravel() for axis in np.mgrid[-REACH : REACH + 1, -REACH : REACH + 1])
    side, (edge_phase, river_phase, bend_phase) = 2 * REACH + 1, random.uniform(0, 2 * np.pi, 3)
    angle = np.arctan2(y, x)
    land = np.hypot(x, y) < REACH * (0.9 + 0.06 * np.sin(3 * angle + edge_phase) + 0.04 * np.sin(7 * angle))
    for park_x, park_y in AVENUE_EVERY * (random.integers(-3, 3, (PARKS, 2)) + 0.5):
        land &= np.maximum(abs(x - park_x), abs(y - park_y)) > 1

    # The river runs between rows -4 and -3, and the streets follow its bends less the further they are from it.
    inland = y + 3.5
    bank = np.sign(inland) * 0.8 + 2.6 * np.sin(x / 6 + river_phase) * np.exp(-abs(inland) / 9)
    east = BLOCK_METERS * (1.15 * x + 1.4 * np.sin(y / 9 + bend_phase) + 0.12 * y)
    north = BLOCK_METERS * (y + bank - 0.16 * x)

    roads = []
    for tail in np.flatnonzero(land).tolist():
        at_x, at_y = int(x[tail]), int(y[tail])
        ways = [(side, at_y % AVENUE_EVERY == 0 or at_y in (-4, -3))]
        ways += [(1, at_x % AVENUE_EVERY == 0)] * (at_y != -4 or at_x % AVENUE_EVERY == 0)  # only avenues have bridges
        ways += [(side + 1, True)] * (at_x == at_y >= 0) + [(side - 1, True)] * (at_x == -at_y < 0)
        for step, avenue in ways:
            if tail + step < len(land) and land[tail + step] and (avenue or random.random() > 0.1):
                roads.append((tail, tail + step, AVENUE_SPEED if avenue else STREET_SPEED))
    tails, heads, speeds = map(np.array, zip(*roads, strict=True))
    _, part = connected_components(coo_array((speeds, (tails, heads)), (len(land),) * 2), directed=False)
    joined = part == np.bincount(part).argmax()
    seconds = (np.hypot(east[tails] - east[heads], north[tails] - north[heads]) / speeds).round(1)
    edges = pl.DataFrame({"source": tails, "target": heads, "seconds": seconds}).filter(joined[tails])
    lat = CORNER[0] + north / METERS_PER_DEGREE
    lon = CORNER[1] + east / METERS_PER_DEGREE / np.cos(np.radians(CORNER[0]))
    folder.mkdir(parents=True, exist_ok=True)
    nodes = pl.DataFrame({"id": np.arange(len(land)), "lat": lat.round(6), "lon": lon.round(6)})
    nodes.filter(joined).write_csv(folder / "nodes.csv")
    pl.concat([edges, edges.select(source="target", target="source", seconds="seconds")]).write_csv(
        folder / "edges.csv"
    )
    return folder
