"""Copies a node wherever the way by which a vehicle came limits the ways by which it may leave.

Routing then needs to know nothing of the rules. Most nodes have no copy.
"""

import math
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from structride.kernels.arrays import Flags, Floats, Ints
from structride.roads.legal.connections import Exits, in_largest_part
from structride.roads.legal.destination_areas import DestinationAreas
from structride.roads.roadmap import RoadMap, Rule

TURN_ROUND_SECONDS = 20
NONE = -1


class Arrival(NamedTuple):
    """A node, with all that the way there means for the way on."""

    node: int
    banned: frozenset[tuple[int, ...]] = frozenset()  # runs of edges that may not follow
    came_from: int = NONE  # where turning back to that node has a price or is forbidden
    may_turn: bool = True
    area: int = NONE  # of destination roads
    entry: int = NONE  # the gate by which it came into that area


class Split(NamedTuple):
    """The map's nodes keep their rows, and the copies follow."""

    node: Ints  # [node]: the map's
    stoppable: Flags  # [node]: a ride that starts or ends at the map's node may use this copy
    tail: Ints
    head: Ints
    edge: Ints  # the map's, or NONE for turning round on the spot, which leads from a copy to its node
    surcharge: Floats  # seconds on top of the map's
    notes: list[str]


def split_nodes(roads: RoadMap) -> Split:
    if roads.rules is None and not roads.banned_turns:
        nodes, edges = np.arange(len(roads.ids)), np.arange(len(roads.tail))
        return Split(nodes, nodes >= 0, roads.tail, roads.head, edges, np.zeros(len(edges)), [])
    return _Splitter(roads).split()


class _Splitter:
    def __init__(self, roads: RoadMap) -> None:
        nodes, tail, head = len(roads.ids), roads.tail.astype(np.int64), roads.head.astype(np.int64)
        connected = in_largest_part(nodes, tail, head)
        usable = connected[tail] & connected[head] & (tail != head)
        self._roads, self._exits = roads, Exits(roads, usable)
        self._areas = DestinationAreas(roads, usable, self._exits)
        self._two_way = usable & np.isin(head * nodes + tail, (tail * nodes + head)[usable])
        rules = np.zeros(len(tail), int) if roads.rules is None else roads.rules
        self._fast = self._two_way & (rules & Rule.NO_TURNING_ROUND > 0)
        turns = [tuple(map(int, turn)) for turn in roads.banned_turns if usable[list(turn)].all()]
        self._banned_after: dict[int, set[tuple[int, ...]]] = defaultdict(set)
        for turn in turns:
            self._banned_after[turn[0]].add(turn[1:])
        self._near_a_ban = self._edges_near(turns)
        self._copies: dict[Arrival, int] = {}
        self._arrivals: list[Arrival] = []

    def split(self) -> Split:
        roads, nodes = self._roads, len(self._roads.ids)
        heads = roads.head.astype(np.int64)
        entries = (edge for edge in self._areas.area_of if roads.tail[edge] in self._areas.gates)
        for edge in sorted({*self._banned_after, *np.flatnonzero(self._fast).tolist(), *entries}):
            heads[edge] = self._number(self._after(Arrival(int(roads.tail[edge])), edge, int(roads.head[edge])))
        rows = []
        for number, arrival in enumerate(self._arrivals, nodes):  # which grow meanwhile
            rows += [(number, self._number(then), edge, price) for then, edge, price in self._ways_on(arrival)]
        tail, head, edges, surcharge = np.array(rows).reshape(-1, 4).T
        large = self._areas.too_large
        return Split(
            np.r_[:nodes, [arrival.node for arrival in self._arrivals]].astype(np.int64),
            np.array([True] * nodes + [a.area == NONE or a.node not in self._areas.gates for a in self._arrivals]),
            np.r_[roads.tail, tail].astype(np.int64),
            np.r_[heads, head].astype(np.int64),
            np.r_[: len(heads), edges].astype(np.int64),
            np.r_[np.zeros(len(heads)), surcharge],
            [f"Areas of destination roads too large to keep through traffic out of: {large:,}."] * bool(large),
        )

    def _number(self, arrival: Arrival) -> int:
        if arrival == Arrival(arrival.node):
            return arrival.node
        if arrival not in self._copies:
            self._copies[arrival] = len(self._roads.ids) + len(self._arrivals)
            self._arrivals.append(arrival)
        return self._copies[arrival]

    def _ways_on(self, arrival: Arrival) -> list[tuple[Arrival, int, float]]:
        """List where a vehicle may get to next, by which edge, and at what surcharge."""
        ways = []
        plain = arrival == Arrival(arrival.node, came_from=arrival.came_from)
        for edge, head, _ in self._exits(arrival.node):
            price = math.inf if (edge,) in arrival.banned else 0.0
            if head == arrival.came_from:
                price += TURN_ROUND_SECONDS if arrival.may_turn and not plain else math.inf
            if arrival.area not in (NONE, self._areas.area_of.get(edge)):
                price += self._areas.price_of_leaving(arrival.area, arrival.entry, arrival.node)
            if price < math.inf:
                ways.append((self._after(arrival, edge, head), edge, price))
        if plain:  # this way round, it can also reach a stop at the node itself
            ways.append((Arrival(arrival.node), NONE, TURN_ROUND_SECONDS))
        return ways

    def _after(self, arrival: Arrival, edge: int, head: int) -> Arrival:
        begun = {run[1:] for run in arrival.banned if run[0] == edge}  # turning round twice must not undo these
        banned = begun | self._banned_after.get(edge, set())
        dead_end = all(onward == arrival.node for _, onward, _ in self._exits(head))
        may_turn = dead_end or not (self._fast[edge] or begun)
        evading = edge in self._near_a_ban and (arrival.banned or (arrival.came_from != NONE and arrival.may_turn))
        remembers = self._two_way[edge] and (banned or evading or not may_turn)
        area = self._areas.area_of.get(edge, NONE)
        entry = arrival.entry if area == arrival.area else arrival.node
        if area == NONE or head == entry:
            area = entry = NONE
        return Arrival(head, frozenset(banned), arrival.node if remembers else NONE, may_turn, area, entry)

    def _edges_near(self, turns: list[tuple[int, ...]]) -> dict[int, float]:
        """Find the edges at whose end a vehicle might turn round, to come back to a banned turn from another side.

        Further on, the drive there and back takes longer than turning round at the first node.
        """
        roads, left = self._roads, dict[int, float]()
        ahead = [
            (edge, TURN_ROUND_SECONDS / 2)
            for turn in turns
            for before, after in pairwise(turn)
            for edge, head, _ in self._exits(int(roads.head[before]))
            if edge != after and head != roads.tail[before]
        ]
        while ahead:
            edge, seconds = ahead.pop()
            if self._two_way[edge] and not self._fast[edge] and seconds > left.get(edge, 0):
                left[edge] = seconds
                onward = self._exits(int(roads.head[edge]))
                ahead += [(then, seconds - takes) for then, head, takes in onward if head != roads.tail[edge]]
        return left
