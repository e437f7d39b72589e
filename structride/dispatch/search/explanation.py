"""Records why each request of a batch got its vehicle, or got none."""

from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np

from structride.dispatch.search.shared_search import Queues
from structride.dispatch.state.pool import Pool, waiting
from structride.dispatch.state.shareability import ShareabilityGraph, shareability_loss
from structride.dispatch.state.stops import NOBODY, PICKUP
from structride.kernels.arrays import Ints
from structride.kernels.compiling import kernel
from structride.kernels.heap import item_of, priority_of

# Caps, so that a crowd's explanations stay small.
BEST, MOST_ROUNDS, MOST_PROPOSALS, MOST_EDGES = 5, 10, 20_000, 2_000

Explanations = dict[int, dict[str, Any]]  # by request


class Explainer:
    """Is shown a batch before its rounds, after them, and at its end."""

    def __init__(self, pool: Pool, graph: ShareabilityGraph, queues: Queues, *, worst_first: bool) -> None:
        self._pool, self._graph = pool, graph
        slots = waiting(pool)
        self._slots = slots[pool.state["new"][slots] | (queues.length[slots] > 0)]
        self._names = pool.rides["request"][:, PICKUP].tolist()
        self._notes: Explanations = {}
        for slot in self._slots.tolist():
            queue = queues.heaps[queues.start[slot] :][: queues.length[slot]]
            first = np.sort(queue)[:BEST].tolist()
            self._notes[slot] = {
                "candidates": len(queue),
                "best": [[item_of(each), -priority_of(each) if worst_first else priority_of(each)] for each in first],
                "rounds": [],
                "neighbours": int(graph.degree[slot]),
                "group": [],
                "loss": None,
            }
        self._holders: dict[int, int] = {}

    def after_rounds(self, proposals: Ints) -> None:
        """`proposals` are rows of (round, slot, vehicle), in order."""
        self._holders, groups, asked = self._vehicles(), defaultdict(list), defaultdict(list)
        for slot, vehicle in self._holders.items():
            groups[vehicle].append(slot)
        groups.pop(NOBODY, None)
        for group in groups.values():
            names, loss = [self._names[slot] for slot in group], _loss(self._graph, np.array(group))
            for slot in group:
                self._notes[slot].update(group=names, loss=loss)
        for number, slot, vehicle in proposals.tolist():
            asked[slot].append((number, vehicle))
        for slot, turns in asked.items():
            rounds = [[*turn, "rejected" if then[0] == turn[0] + 1 else "displaced"] for turn, then in pairwise(turns)]
            rounds.append([*turns[-1], "held" if turns[-1][1] == self._holders[slot] else "rejected"])
            self._notes[slot]["rounds"] = rounds[:-1][: MOST_ROUNDS - 1] + rounds[-1:]

    def explanations(self) -> Explanations:
        return {
            self._names[slot]: {**self._notes[slot], "exchanged": vehicle != self._holders[slot]}
            for slot, vehicle in self._vehicles().items()
        }

    def edges(self) -> Ints:
        """Return rows of (request, request) for the edges that touch a request of this batch."""
        bits = np.unpackbits(self._graph.neighbours[self._slots].view(np.uint8), axis=1, bitorder="little")
        rows, others = np.nonzero(bits)
        ends = np.column_stack((self._slots[rows], others))
        once = (ends[:, 0] < others) | ~np.isin(others, self._slots)
        edges: Ints = self._pool.rides["request"][:, PICKUP][ends[once][:MOST_EDGES]]
        return edges

    def _vehicles(self) -> dict[int, int]:
        state = self._pool.state[self._slots]
        return dict(
            zip(self._slots.tolist(), np.where(state["leaving"], state["vehicle"], NOBODY).tolist(), strict=True)
        )


@kernel
def _loss(graph: ShareabilityGraph, group: Ints) -> int:
    return shareability_loss(graph, group)
