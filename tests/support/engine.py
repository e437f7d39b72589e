"""Looks inside a dispatcher."""

import numba
import numpy as np

from structride.dispatch.sard.graph_building import least_cosine, link_new_requests
from structride.dispatch.search.shared_search import Sharing
from structride.dispatch.state.pool import waiting
from structride.dispatch.state.shareability import shareability_loss


def slots_of(dispatcher):
    return {int(dispatcher.state.pool.rides["request"][slot, 0]): int(slot) for slot in waiting(dispatcher.state.pool)}


def neighbours_of(dispatcher):
    slots = slots_of(dispatcher)
    bits = np.unpackbits(dispatcher.state.graph.neighbours.view(np.uint8), axis=1, bitorder="little")
    assert (bits.sum(axis=1) == dispatcher.state.graph.degree).all()
    found = {r: {other for other in slots if bits[slots[r], slots[other]]} for r in slots}
    assert sum(map(len, found.values())) == bits.sum(), "an edge outlived its request"
    return found


def link(dispatcher, *, now, capacity):
    """Build the graph without running the rounds."""
    sharing = Sharing(now, capacity, least_cosine(dispatcher.settings.angle))
    link_new_requests(dispatcher.state.held, sharing)
    dispatcher.state.pool.state["new"] = False


@numba.njit
def _loss(graph, slots):
    return shareability_loss(graph, slots)


def loss_of(dispatcher, group):
    return _loss(dispatcher.state.graph, np.array([slots_of(dispatcher)[r] for r in group]))
