"""The additive tree of the groups that one vehicle can serve (the paper's Algorithm 2), and the choice among them."""

from typing import NamedTuple

import numpy as np

from structride.dispatch.state.insertion import INFEASIBLE, cheapest_insertion, insert
from structride.dispatch.state.loads import most_parties
from structride.dispatch.state.pool import Pool
from structride.dispatch.state.schedules import Schedules, copy_schedule, driving_time, empty_schedules
from structride.dispatch.state.shareability import ShareabilityGraph, are_neighbours, shareability_loss
from structride.dispatch.state.stops import DROPOFF
from structride.kernels.arrays import Ints
from structride.kernels.bits import count_bits, lowest_bit
from structride.kernels.compiling import inner, kernel
from structride.kernels.holding import Held
from structride.roads.routing.travel_times import TravelTimes

# Caps on the work of one acceptance, so that a crowd at one corner cannot stall a batch.
MOST_PROPOSERS = 20
MOST_GROUPS = 2048


class AdditiveTree(NamedTuple):
    """Scratch space. Row 0 is the empty group, and the rest follow by size."""

    members: Ints  # [row]: one bit a proposer
    schedules: Schedules  # [row]
    is_group: Ints  # [members]: 1 while the tree holds that group
    slots: Ints  # the pool slots of the group being judged


def empty_tree(width: int) -> AdditiveTree:
    return AdditiveTree(
        np.zeros(MOST_GROUPS, np.int64),
        empty_schedules(MOST_GROUPS, width),
        np.zeros(1 << MOST_PROPOSERS, np.int8),
        np.zeros(MOST_PROPOSERS, np.int64),
    )


@kernel
def hold_tree(tree: AdditiveTree) -> Held[AdditiveTree]:
    return Held(tree)


@kernel
def grow_tree(
    tree: AdditiveTree,
    fleet: Schedules,
    vehicle: int,
    proposers: Ints,
    pool: Pool,
    graph: ShareabilityGraph,
    times: TravelTimes,
) -> int:
    """Build every clique whose subsets are all feasible, one schedule each, and return the number of rows.

    `proposers` come in order of degree. A child adds a later proposer than its parent has, so the member with
    the highest degree is the last to be inserted.
    """
    vehicles, stops = tree.schedules
    copy_schedule(fleet, vehicle, tree.schedules, 0)
    tree.members[0], tree.is_group[0] = 0, 1
    parent, rows = 0, 1
    while parent < rows and count_bits(tree.members[parent]) < most_parties(vehicles[0].capacity):
        for newcomer in range(len(proposers)):
            if rows == MOST_GROUPS or not _may_join(tree, tree.members[parent], newcomer, proposers, graph):
                continue
            ride = pool.rides[proposers[newcomer]]
            insertion = cheapest_insertion(vehicles[parent], stops[parent], ride, times)
            if insertion.cost != INFEASIBLE:
                copy_schedule(tree.schedules, parent, tree.schedules, rows)
                insert(vehicles[rows], stops[rows], ride, insertion, times)
                tree.members[rows] = tree.members[parent] | (1 << newcomer)
                tree.is_group[tree.members[rows]] = 1
                rows += 1
        parent += 1
    for row in range(rows):
        tree.is_group[tree.members[row]] = 0
    return rows


@inner
def _may_join(tree: AdditiveTree, members: int, newcomer: int, proposers: Ints, graph: ShareabilityGraph) -> bool:
    """Apply the paper's Lemma IV.1: a group is a clique, and is still a group without any one member."""
    if members >> newcomer:
        return False
    rest = members
    while rest:
        member = lowest_bit(rest)
        rest &= rest - 1
        if not are_neighbours(graph, proposers[member], proposers[newcomer]):
            return False
        if not tree.is_group[(members ^ (1 << member)) | (1 << newcomer)]:
            return False
    return True


@inner
def best_group(
    tree: AdditiveTree, rows: int, proposers: Ints, pool: Pool, graph: ShareabilityGraph, weighs_loss: bool
) -> int:
    """Return the row to accept: sharers first, then the least loss, the least driving per direct time, the largest."""
    best, best_rank = 0, (2, 0, 0.0, 0)
    for row in range(1, rows):
        size, direct = 0, 0
        for proposer in range(len(proposers)):
            if (tree.members[row] >> proposer) & 1:
                tree.slots[size] = proposers[proposer]
                direct += pool.rides[proposers[proposer], DROPOFF].leg
                size += 1
        # The merge theorem: pairing a request with its only neighbour costs the others nothing.
        only_chance = size == 2 and graph.degree[tree.slots[0]] == 1
        loss = 0 if only_chance or not weighs_loss else shareability_loss(graph, tree.slots[:size])
        driving = driving_time(tree.schedules.vehicles[row], tree.schedules.stops[row])
        rank = (1 if size == 1 else 0, loss, driving / max(direct, 1), -size)
        if rank < best_rank:
            best, best_rank = row, rank
    return best
