"""SARD's proposal and acceptance rounds (the paper's Algorithm 3)."""

from typing import NamedTuple

import numpy as np

from structride.dispatch.sard.grouping import MOST_GROUPS, MOST_PROPOSERS, AdditiveTree, best_group, grow_tree
from structride.dispatch.search.candidates import next_candidate
from structride.dispatch.search.shared_search import Queues, SharedSearch
from structride.dispatch.state.assignment import assign
from structride.dispatch.state.pool import Pool, waiting
from structride.dispatch.state.schedules import Schedules
from structride.dispatch.state.shareability import ShareabilityGraph
from structride.dispatch.state.stops import NOBODY, PICKUP
from structride.dispatch.state.world import World
from structride.kernels.arrays import Ints
from structride.kernels.compiling import inner
from structride.kernels.holding import Held, batch_kernel
from structride.roads.routing.travel_times import TravelTimes

ROUNDS, CAPPED_POOLS, CAPPED_TREES = range(3)
COUNTERS = ("rounds", "capped_pools", "capped_trees")


class Offers(NamedTuple):
    holder: Ints  # [slot]: the vehicle that holds the request or is weighing it, or NOBODY
    slots: Ints  # [vehicle]: the requests that it holds, then its new proposers
    size: Ints  # [vehicle]
    weighing: Ints  # [vehicle]: 1 while it has new proposers
    asked: Ints  # the vehicles that have new proposers
    counters: Ints
    proposals: Ints  # rows of (round, slot, vehicle), for as many as there is room
    made: Ints  # one number


@batch_kernel
def run_rounds(
    world: Held[World],
    shared: SharedSearch,
    held_tree: Held[AdditiveTree],
    weighs_loss: bool,
    counters: Ints,
    proposals: Ints,
) -> int:
    """Run rounds until no request has a vehicle left to ask, and put the held groups in the schedules.

    Return how many `proposals` were recorded.
    """
    pool, graph, fleet, roads = world.value
    slots, vehicles, tree, times = waiting(pool), len(fleet.vehicles), held_tree.value, roads.times
    offers = Offers(
        np.full(len(pool.order), NOBODY, np.int64),
        np.empty((vehicles, MOST_PROPOSERS), np.int64),
        np.zeros(vehicles, np.int64),
        np.zeros(vehicles, np.int64),
        np.empty(vehicles, np.int64),
        counters,
        proposals,
        np.zeros(1, np.int64),
    )
    queues, rounds = shared.queues, 0
    while True:
        asked = _propose(slots, queues, offers, rounds + 1)
        if asked == 0:
            break
        rounds += 1
        for vehicle in offers.asked[:asked]:
            proposers = offers.slots[vehicle, : offers.size[vehicle]]
            offers.weighing[vehicle] = 0
            if len(proposers) > 1:  # a lone proposer is known to fit
                _sort_by_degree(proposers, pool, graph)
                rows = grow_tree(tree, fleet, vehicle, proposers, pool, graph, times)
                counters[CAPPED_TREES] += rows == MOST_GROUPS
                _accept(offers, vehicle, tree.members[best_group(tree, rows, proposers, pool, graph, weighs_loss)])
    counters[ROUNDS] += rounds
    _commit(slots, pool, offers, fleet, times)
    return int(offers.made[0])


@inner
def _propose(slots: Ints, queues: Queues, offers: Offers, number: int) -> int:
    """Send each request that nobody holds to its next vehicle, and return how many vehicles were asked."""
    asked = 0
    for slot in slots:
        if offers.holder[slot] != NOBODY or queues.length[slot] == 0:
            continue
        vehicle = next_candidate(queues, slot)
        if offers.made[0] < len(offers.proposals):
            row = offers.made[0]
            offers.proposals[row, 0], offers.proposals[row, 1], offers.proposals[row, 2] = number, slot, vehicle
            offers.made[0] += 1
        if not offers.weighing[vehicle]:
            offers.weighing[vehicle], offers.asked[asked] = 1, vehicle
            asked += 1
        if offers.size[vehicle] == MOST_PROPOSERS:
            offers.counters[CAPPED_POOLS] += 1
        else:
            offers.holder[slot] = vehicle
            offers.slots[vehicle, offers.size[vehicle]] = slot
            offers.size[vehicle] += 1
    return asked


@inner
def _sort_by_degree(slots: Ints, pool: Pool, graph: ShareabilityGraph) -> None:
    for place in range(1, len(slots)):
        while place and _rank(slots[place], pool, graph) < _rank(slots[place - 1], pool, graph):
            slots[place], slots[place - 1] = slots[place - 1], slots[place]
            place -= 1


@inner
def _rank(slot: int, pool: Pool, graph: ShareabilityGraph) -> tuple[int, int]:
    return graph.degree[slot], pool.rides[slot, PICKUP].request


@inner
def _accept(offers: Offers, vehicle: int, members: int) -> None:
    """Hold the chosen group, still in order of degree, and reject the rest."""
    held = 0
    for proposer in range(offers.size[vehicle]):
        slot = offers.slots[vehicle, proposer]
        if (members >> proposer) & 1:
            offers.slots[vehicle, held] = slot
            held += 1
        else:
            offers.holder[slot] = NOBODY
    offers.size[vehicle] = held


@inner
def _commit(slots: Ints, pool: Pool, offers: Offers, fleet: Schedules, times: TravelTimes) -> None:
    """Insert each held group in the order in which the tree did, which gives the same schedule."""
    for first in slots:
        number = offers.holder[first]
        if number != NOBODY and not pool.state[first].leaving:
            for slot in offers.slots[number, : offers.size[number]]:
                assign(pool, slot, fleet, number, times)
