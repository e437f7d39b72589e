"""The paper's running example. Its road weights were in a figure; these give the graph that its text describes."""

import pytest

from tests.support.cities import both_ways, dispatcher_with, make_city, request
from tests.support.engine import link, loss_of, neighbours_of
from tests.support.reference import all_pairs

POINTS = {"a": (0, 0), "b": (30, 0), "c": (50, 0), "d": (0, 60), "e": (30, 60), "f": (50, 50), "g": (90, 130)}
ROADS = {"ab": 3, "bc": 2, "ad": 6, "be": 6, "de": 5, "cf": 5, "ef": 3, "fg": 9}
REQUESTS = {1: ("a", "d", 0, 30), 2: ("c", "f", 1, 19), 3: ("b", "e", 2, 21), 4: ("c", "g", 3, 21)}
NOW = 30


@pytest.fixture
def example():
    letters = list(POINTS)
    city = make_city(list(POINTS.values()), both_ways([(*map(letters.index, ends), s) for ends, s in ROADS.items()]))
    node = {letter: city.network.ids.index(str(number)) for number, letter in enumerate(letters)}
    dispatcher = dispatcher_with(city, (node["a"], 3), (node["c"], 3), algorithm="sard-paper", angle=360, explain=True)
    for number, (origin, destination, release, deadline) in REQUESTS.items():
        ends = node[origin], node[destination]
        latest = {"pickup_by": 10 * deadline - all_pairs(city)[ends], "dropoff_by": 10 * deadline}
        dispatcher.add_requests(request(number, *ends, earliest=10 * release, **latest))
    return dispatcher, {number: letter for letter, number in node.items()}


def test_graph_and_losses(example):
    dispatcher, _ = example
    link(dispatcher, now=NOW, capacity=3)
    assert neighbours_of(dispatcher) == {1: {2, 3}, 2: {1, 3, 4}, 3: {1, 2}, 4: {2}}
    assert [loss_of(dispatcher, group) for group in ([1, 3], [1, 2], [4])] == [2, 3, 1]


def test_rounds_end_with_w1_holding_1_and_3_and_w2_holding_2_and_4(example):
    dispatcher, letter = example
    assert dict(dispatcher.dispatch(NOW).assigned.tolist()) == {1: 0, 3: 0, 2: 1, 4: 1}
    assert ["".join(letter[node] for node in dispatcher.stops(w)["node"]) for w in (0, 1)] == ["abed", "ccfg"]
    assert dispatcher.work()["rounds"] == 3


def test_the_rounds_are_explained(example):
    dispatcher, _ = example
    changes = dispatcher.dispatch(NOW)
    assert sorted(map(sorted, changes.graph.tolist())) == [[1, 2], [1, 3], [2, 3], [2, 4]]
    notes = changes.explanations
    assert [(notes[number]["group"], notes[number]["neighbours"]) for number in (1, 2)] == [([1, 3], 2), ([2, 4], 3)]
    assert notes[1]["loss"] == 2
    assert {number: note["rounds"][-1][1:] for number, note in notes.items()} == {
        number: [vehicle, "held"] for number, vehicle in changes.assigned.tolist()
    }
    assert max(note["rounds"][-1][0] for note in notes.values()) == 3
    for note in notes.values():
        assert [vehicle for _, vehicle, _ in note["rounds"]] == [v for v, _ in note["best"]][: len(note["rounds"])]
