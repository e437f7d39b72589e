"""Paths on the split graph, against a search that remembers the way it has come."""

import heapq
from itertools import pairwise

import numpy as np
import pytest

from structride.roads.city import City
from structride.roads.legal.connections import in_largest_part
from structride.roads.legal.splitting import TURN_ROUND_SECONDS
from structride.roads.network import Network
from structride.roads.roadmap import RoadMap, Rule

SIDE = 5


def random_streets(seed):
    """A grid with some one-way streets, some fast ones if the seed is odd, and banned runs of two to four edges."""
    random = np.random.default_rng(seed)
    grid = np.arange(SIDE * SIDE).reshape(SIDE, SIDE)
    edges = []
    for a, b in (pair for line in (*grid, *grid.T) for pair in pairwise(line.tolist())):
        seconds, rule = int(random.integers(3, 25)), Rule.NO_TURNING_ROUND * (random.random() < 0.15 * (seed % 2))
        edges += [(a, b, seconds, rule), (b, a, seconds, rule)][
            slice(*[(0, 2), (0, 1), (1, 2)][random.choice(3, p=[0.8, 0.1, 0.1])])
        ]
    tail, head, *_ = np.array(edges).T
    joined = in_largest_part(SIDE * SIDE, tail, head)
    edges = [edge for edge in edges if joined[edge[0]] and joined[edge[1]]]
    tail, head, seconds, rules = np.array(edges).T
    turns = []
    for _ in range(10):
        turn = [random.integers(len(edges))]
        for _ in range(random.choice([1, 1, 2, 3])):
            turn += random.permutation(np.flatnonzero(tail == head[turn[-1]]))[:1].tolist()
        turns += [turn] * (len(turn) > 1)
    lat, lon = np.array(np.divmod(grid.ravel(), SIDE)) / 1000
    return RoadMap(list(map(str, grid.ravel())), lat, lon, tail, head, seconds * 1.0, banned_turns=turns, rules=rules)


def seconds_of(roads, run, turning_seconds):
    """Return what the last edge of a run adds, or None if it is forbidden."""
    if any(list(run[-len(turn) :]) == list(turn) for turn in roads.banned_turns):
        return None
    turns_round = len(run) > 1 and roads.head[run[-1]] == roads.tail[run[-2]]
    midway = any(list(run[-n - 1 : -1]) == turn[:n] for turn in roads.banned_turns for n in range(2, len(turn)))
    if turns_round and (roads.rules[run[-2]] or midway) and (roads.tail == roads.tail[run[-1]]).sum() > 1:
        return None
    return roads.seconds[run[-1]] + turning_seconds * turns_round


def onward(roads, node, run, turning_seconds):
    edges = np.flatnonzero(roads.tail == node).tolist()
    return [(edge, more) for edge in edges if (more := seconds_of(roads, (*run, edge), turning_seconds)) is not None]


def can_leave(roads, node, run, steps=4):
    ways = onward(roads, node, run, 0)
    return not steps or any(can_leave(roads, roads.head[edge], (*run, edge), steps - 1) for edge, _ in ways)


def least_seconds(roads, source, turning_seconds):
    heap, done, least = [(0, source, ())], set(), {}
    while heap:
        seconds, node, run = heapq.heappop(heap)
        if node not in least and can_leave(roads, node, run):
            least[node] = seconds
        if run not in done:
            done.add(run)
            for edge, more in onward(roads, node, run, turning_seconds):
                heapq.heappush(heap, (seconds + more, int(roads.head[edge]), (*run, edge)[-3:]))
    return least


@pytest.mark.parametrize("seed", range(8))
def test_any_chain_of_paths_is_legal_and_none_is_faster_than_the_law_allows(seed):
    roads, random = random_streets(seed), np.random.default_rng(seed)
    city = City(Network(roads))
    network, graph = city.network, city.network.graph
    row = {(str(a), str(b)): edge for edge, (a, b) in enumerate(zip(roads.tail, roads.head, strict=True))}
    edges = np.concatenate([city.path(*leg) for leg in pairwise(random.integers(len(network), size=200).tolist())])
    steps = [(network.file_ids[graph.tail[edge]], network.file_ids[graph.head[edge]]) for edge in edges]
    driven = [row[a, b] for a, b in steps if a != b]
    assert all(seconds_of(roads, driven[max(0, end - 4) : end], 0) is not None for end in range(1, len(driven)))

    # A node that every arrival reaches under some rule keeps that rule, even for a vehicle that starts there.
    exits = np.bincount(graph.tail, network.surcharge == 0)
    unbound = {str(node) for node in roads.tail} - {
        str(roads.head[e]) for turn in roads.banned_turns for e in turn[:-1]
    }
    sources = [network.node_named[name] for name in sorted(unbound) if network.file_ids.count(name) == 1]
    sources = [node for node in sources if exits[node] == (roads.tail == int(network.ids[node])).sum()]
    assert sources
    for source in sources[:4]:
        free, priced = (least_seconds(roads, int(network.ids[source]), price) for price in (0, TURN_ROUND_SECONDS))
        for name in set(network.file_ids):
            seconds = city.travel_time(*city.best_ends(source, network.node_named[name])) / 10
            assert free[int(name)] <= seconds <= priced[int(name)]
            assert roads.rules.any() or seconds == priced[int(name)]


def test_only_a_node_with_a_ban_is_copied():
    lat, lon = np.array([(0, 0), (1, 0), (2, 0), (1, 1)]).T / 1000
    tail, head = np.array([(0, 1), (1, 2), (1, 3), (2, 3), (3, 0), (3, 1)]).T
    network = Network(RoadMap(list("abcd"), lat, lon, tail, head, np.full(6, 30.0), banned_turns=[(0, 2), (3, 5)]))
    assert {"a", "b", "c", "d"} <= set(network.ids)
    assert len(network.copies(network.node_named["a"])) == len(network.copies(network.node_named["c"])) == 1
    assert network.edges_between("a", "b")
