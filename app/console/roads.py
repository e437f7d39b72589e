"""A road network as the pages draw it."""

import gzip
from functools import cache

import numpy as np

from structride.kernels.arrays import Ints
from structride.places.labels import Box
from structride.roads.network import Network

MOST_PIECES = 10_000
MAIN_ROADS = 0.7  # the quantile of speed above which a road is drawn bolder


def pack_roads(network: Network) -> bytes:
    return gzip.compress(_pieces(network).tobytes(), 5)


def roads_within(network: Network, box: Box) -> list[list[float]]:
    """Return rows of two ends in degrees, and 1 if main. Where there are too many, main roads come first."""
    pieces = _pieces(network)
    lat, lon = pieces[:, 0:4:2] / 1e6, pieces[:, 1:4:2] / 1e6
    near = (lat.max(1) >= box.south) & (lat.min(1) <= box.north) & (lon.max(1) >= box.west) & (lon.min(1) <= box.east)
    kept = pieces[near][np.argsort(-pieces[near, 4], kind="stable")[:MOST_PIECES]]
    rows: list[list[float]] = (kept / [1e6, 1e6, 1e6, 1e6, 1]).tolist()
    return rows


@cache
def _pieces(network: Network) -> Ints:
    """Return rows of five little-endian int32: two ends in microdegrees, latitude first, and 1 if main."""
    graph = network.graph
    edge, places = network.corners(np.arange(len(graph.head)))
    joined = np.flatnonzero(np.diff(edge) == 0)
    lengths = np.linalg.norm(np.diff(network.meters(*places.T), axis=0)[joined], axis=1)
    speed = (np.bincount(edge[joined], lengths) / np.maximum(graph.travel_time, 1))[edge[joined]]
    main = speed > 1.05 * np.quantile(speed, MAIN_ROADS)  # where all have one speed, none is main
    points = np.round(places * 1e6).astype("<i4").view("<i8").ravel()
    ends = np.sort(np.column_stack((points[joined], points[joined + 1])), axis=1)  # a two-way street is drawn once
    order = np.lexsort((~main, ends[:, 1], ends[:, 0]))
    kept = order[np.concatenate(([True], np.diff(ends[order], axis=0).any(axis=1)))]
    return np.column_stack((ends[kept].view("<i4"), main[kept])).astype("<i4")
