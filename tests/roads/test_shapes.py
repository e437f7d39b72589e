"""Roads that bend between their nodes."""

import asyncio
from types import SimpleNamespace

import numpy as np
import pytest

from structride.app import schedule_paths as paths
from structride.dispatch.tracking.map_matching import PING
from structride.roads.city import City
from structride.roads.network import METERS_PER_DEGREE, Network
from structride.roads.roadmap import RoadMap, Shapes
from tests.support.cities import dispatcher_with


def degrees(*points):
    """Turn metres east and north into rows of (lat, lon)."""
    return np.array(points, float)[:, ::-1] / METERS_PER_DEGREE


@pytest.fixture(scope="module")
def hairpin():
    """From a to b by a loop 400 m to the north, straight on to c, and back by the south. Nothing leaves the island."""
    places = {"c": (400, 0), "island": (0, 900), "b": (200, 0), "a": (0, 0)}
    edges = [
        ("c", "a", 50, [(200, -150)]),
        ("a", "island", 9, [(5, 500)]),
        ("a", "b", 300, [(100, -900)]),
        ("b", "c", 20, []),
        ("a", "b", 100, [(0, 400), (200, 400)]),
    ]
    tail, head = (np.array([list(places).index(edge[end]) for edge in edges]) for end in (0, 1))
    shapes = Shapes(np.cumsum([0, *(len(edge[3]) for edge in edges)]), degrees(*(p for e in edges for p in e[3])))
    seconds = np.array([edge[2] for edge in edges], float)
    return City(Network(RoadMap(list(places), *degrees(*places.values()).T, tail, head, seconds, shapes, ["Assumed."])))


def test_the_notes_say_what_the_reader_assumed_and_what_was_left_out(hairpin):
    assumed, dropped = hairpin.network.notes
    assert assumed == "Assumed."
    assert "1 of 4 nodes" in dropped
    assert "1 of 5 edges" in dropped


def test_a_schedule_s_path_follows_the_bends(hairpin, monkeypatch):
    start, b, c = (SimpleNamespace(lat=lat, lon=lon) for lat, lon in degrees((390, 0), (200, 0), (400, 0)))
    stops = [SimpleNamespace(location=place) for place in (b, b, c)]
    monkeypatch.setattr(paths.Schedule, "of", lambda *_: SimpleNamespace(reposition_to=None, stops=stops))

    async def position(_):
        return SimpleNamespace(node="c", place=(start.lat, start.lon))

    service = SimpleNamespace(city=hairpin, store=SimpleNamespace(position=position))
    line = asyncio.run(paths.render_schedule("cab", {"stops": []}, service, path=True)).path.coordinates
    expected = [(390, 0), (400, 0), (200, -150), (0, 0), (0, 400), (200, 400), (200, 0), (400, 0)]
    assert np.array(line) * METERS_PER_DEGREE == pytest.approx(np.array(expected))


@pytest.mark.parametrize(
    ("point", "heading", "seconds_left"), [((5, 300), 0, 70), ((150, 410), 90, 45), ((200, 100), 180, 10)]
)
def test_a_ping_on_a_bend_is_placed_by_the_length_of_road_behind_it(hairpin, point, heading, seconds_left):
    node = hairpin.network.node_named
    dispatcher = dispatcher_with(hairpin, (node["a"], 4), supervised=True)
    dispatcher.report_positions(np.array([(0, 1000, *degrees(point)[0], heading)], PING))
    vehicle = dispatcher.state.fleet.vehicles[0]
    assert (vehicle["node"], vehicle["ready"]) == (node["b"], 1000 + 10 * seconds_left)
