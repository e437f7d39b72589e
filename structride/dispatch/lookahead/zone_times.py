"""Typical travel times between zones, for planning at a coarser grain than nodes."""

import weakref
from typing import NamedTuple

import numpy as np

from structride.kernels.arrays import Ints
from structride.roads.city import City
from structride.roads.network import Network

SAMPLED = 16  # nodes of a zone, among which its centre is chosen

_zone_times_by_city: weakref.WeakKeyDictionary[Network, "ZoneTimes"] = weakref.WeakKeyDictionary()


class ZoneTimes(NamedTuple):
    time: Ints  # [target, source]: ticks from centre to centre
    sources: Ints  # [target]: every zone, nearest first
    targets: Ints  # [source]: the same


def zone_times_of(city: City) -> ZoneTimes:
    """It is drawn once for a network, by the edge times then in force."""
    if city.network not in _zone_times_by_city:
        centres = _centres(city)
        time = _between(city, centres[None, :], centres[:, None]).astype(np.int32)
        orders = (np.ascontiguousarray(np.argsort(each, kind="stable"), np.int16) for each in (time, time.T))
        _zone_times_by_city[city.network] = ZoneTimes(time, *orders)
    return _zone_times_by_city[city.network]


def _centres(city: City) -> Ints:
    """Choose for each zone the node from which the rest of it is reached soonest."""
    nodes, size = len(city.network), 1 << city.roads.zones.bits
    starts = np.arange(0, nodes, size)
    samples = starts[:, None] + np.arange(SAMPLED) * np.minimum(size, nodes - starts)[:, None] // SAMPLED
    best = _between(city, samples[:, :, None], samples[:, None, :]).sum(axis=2).argmin(axis=1)
    centres: Ints = samples[np.arange(len(starts)), best]
    return centres


def _between(city: City, sources: Ints, targets: Ints) -> Ints:
    sources, targets = np.broadcast_arrays(sources, targets)
    return city.travel_times(sources.ravel(), targets.ravel()).reshape(sources.shape)
