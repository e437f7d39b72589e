"""Finds the areas that only destination roads lead into or out of, and what keeps through traffic out of them."""

import math
from collections import defaultdict

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from structride.kernels.arrays import Flags
from structride.roads.legal.connections import Exits, in_largest_part
from structride.roads.roadmap import RoadMap, Rule

MOST_COPIED_EDGES = 2000  # an area is copied for each of its gates
LONGEST_DETOUR_SECONDS = 900
DETERRENT_SECONDS = 10


class DestinationAreas:
    """A gate is a node at which an area meets the open roads. An area with one gate needs no rule, and is left out."""

    def __init__(self, roads: RoadMap, usable: Flags, exits: Exits) -> None:
        self.area_of: dict[int, int] = {}  # by edge
        self.gates: set[int] = set()
        self.too_large = 0
        self._edges: dict[int, set[int]] = defaultdict(set)
        self._prices: dict[tuple[int, int, int], float] = {}
        if roads.rules is None or not (limited := usable & (roads.rules & Rule.DESTINATION_ONLY > 0)).any():
            return
        nodes, tail, head = len(roads.ids), roads.tail, roads.head
        is_open = in_largest_part(nodes, tail[usable & ~limited], head[usable & ~limited])
        within = usable & (limited | ~is_open[tail] | ~is_open[head])
        self._exits, self._open_exits = exits, Exits(roads, usable & ~within)
        inner = within & ~is_open[tail] & ~is_open[head]
        links = csr_array((np.ones(inner.sum()), (tail[inner], head[inner])), shape=(nodes, nodes))
        part = connected_components(links, directed=False)[1].tolist()
        gates: dict[int, set[int]] = defaultdict(set)
        for edge in np.flatnonzero(within).tolist():
            ends = int(tail[edge]), int(head[edge])
            inside = [node for node in ends if not is_open[node]]
            area = part[inside[0]] if inside else nodes * (1 + min(ends)) + max(ends)
            self._edges[area].add(edge)
            gates[area].update(node for node in ends if is_open[node])
        for area, edges in self._edges.items():
            if len(gates[area]) > 1 and len(gates[area]) * len(edges) > MOST_COPIED_EDGES:
                self.too_large += 1
            elif len(gates[area]) > 1:
                self.area_of.update(dict.fromkeys(edges, area))
                self.gates |= gates[area]

    def price_of_leaving(self, area: int, entry: int, gate: int) -> float:
        """A vehicle leaves by the gate that it came in by. Where one-way roads forbid that, it gains no time."""
        if (key := (area, entry, gate)) not in self._prices:
            edges, price = self._edges[area], math.inf
            if self._exits.seconds(gate, entry, among=edges) == math.inf:
                around = self._open_exits.seconds(entry, gate, at_most=LONGEST_DETOUR_SECONDS)
                price = max(0, around - self._exits.seconds(entry, gate, among=edges) + DETERRENT_SECONDS)
            self._prices[key] = price
        return self._prices[key]
