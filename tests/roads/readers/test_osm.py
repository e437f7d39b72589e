import bz2
import gzip
import lzma

import numpy as np
import osmium
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from structride.errors import InputError
from structride.roads.readers import geometry, read_map
from structride.roads.readers.osm import delays
from tests.roads.readers.maps import course, edges_of, fastest, length, lon_lat, osm_text, saved

LINE = {1: (0, 0), 2: (50, 0), 3: (100, 0), 4: (150, 0), 5: (190, 0)}
ELSEWHERE = {8: (0, 500), 9: (50, 500)}
STREET = "highway=residential"


@pytest.fixture(autouse=True)
def at_the_limit(monkeypatch):
    """These tests are about limits and lengths. Those of delays are with the legal routes."""
    monkeypatch.setattr(delays, "CRUISING", [1] * len(delays.CRUISING))


def read(folder, *parts, **options):
    return read_map(saved(folder / "map.osm", osm_text(*parts, **options)))


@pytest.mark.parametrize(
    ("tags", "forward", "backward"),
    [
        ("", 30, 30),
        ("oneway=yes", 30, 0),
        ("oneway=-1", 0, 30),
        ("oneway=reversible", 0, 0),
        ("oneway=alternating", 30, 30),
        ("oneway=yes&oneway:bicycle=no", 30, 0),
        ("oneway:motor_vehicle=yes", 30, 0),
        ("junction=roundabout", 30, 0),
        ("junction=circular&oneway=no", 30, 30),
        ("highway=motorway", 100, 0),
        ("highway=motorway&oneway=no", 100, 100),
        ("highway=footway", 0, 0),
        ("highway=construction", 0, 0),
        ("highway=track&access=yes", 0, 0),
        ("highway=track&motor_vehicle=yes", 15, 15),
        ("highway=service", 15, 15),
        ("highway=service&service=driveway", 0, 0),
        ("area=yes", 0, 0),
        ("access=private", 0, 0),
        ("access=destination", 30, 30),
        ("access=no&motor_vehicle=yes", 30, 30),
        ("access=yes&vehicle=no", 0, 0),
        ("motor_vehicle=yes&motorcar=no", 0, 0),
        ("motor_vehicle=agricultural;forestry", 0, 0),
        ("motor_vehicle=agricultural; destination", 30, 30),
        ("motor_vehicle:backward=no", 30, 0),
        ("maxspeed=50", 50, 50),
        ("maxspeed=25 mph", 40.23, 40.23),
        ("maxspeed=10 knots", 18.52, 18.52),
        ("maxspeed=70;50", 50, 50),
        ("maxspeed=50&maxspeed:backward=20", 50, 20),
        ("maxspeed=DE:rural", 100, 100),
        ("maxspeed=FR:rural", 80, 80),
        ("maxspeed=DE:zone:20", 20, 20),
        ("maxspeed=GB:nsl_single", 96.56, 96.56),
        ("maxspeed=none", 130, 130),
        ("maxspeed=walk", 7, 7),
        ("maxspeed=signals", 30, 30),
        ("maxspeed=0", 30, 30),
        ("highway=primary&maxspeed:type=DE:rural", 100, 100),
        ("highway=service&zone:traffic=DE:rural", 15, 15),
    ],
)
def test_tags_give_each_direction_its_speed(tmp_path, tags, forward, backward):
    tags = tags if "highway" in tags else f"{STREET}&{tags}"
    edges = edges_of(read(tmp_path, LINE | ELSEWHERE, [([1, 2, 3], tags), ([8, 9], STREET)]))
    speeds = [360 / edges[ends] if ends in edges else 0 for ends in (("1", "3"), ("3", "1"))]
    assert speeds == pytest.approx([forward, backward], rel=1e-3)


@pytest.mark.parametrize(
    ("tags", "passable"),
    [
        ("barrier=bollard", False),
        ("barrier=bollard&motorcar=yes", True),
        ("barrier=gate", True),
        ("barrier=gate&access=private", False),
        ("barrier=gate&locked=yes", False),
        ("barrier=toll_booth", True),
    ],
)
def test_a_barrier_can_be_reached_from_both_sides_but_perhaps_not_passed(tmp_path, tags, passable):
    roads = read(tmp_path, LINE, [(list(LINE), STREET)], {3: tags})
    assert np.isfinite(fastest(edges_of(roads), ["1"], ["5"])).item() == passable
    assert set(roads.ids) == ({"1", "5"} if passable else {"1", "3@2", "3@4", "5"})


def test_shape_points_are_contracted_and_kept_in_driving_order(tmp_path):
    nodes = {1: (0, 0), 2: (30, 8), 3: (60, -8), 4: (90, 0), 5: (150, 0), 6: (90, 70)}
    roads = read(tmp_path, nodes, [([1, 2, 3, 4, 5], STREET), ([4, 6], STREET), ([2, 6], "highway=footway")])
    assert sorted(roads.ids) == ["1", "4", "5", "6"]
    courses = [course(roads, edge)[:, ::-1].tolist() for edge in range(len(roads.tail))]
    bend = [list(lon_lat(*nodes[node])) for node in (1, 2, 3, 4)]
    assert sorted(places for places in courses if len(places) > 2) == [bend, bend[::-1]]


def test_a_missing_node_cuts_the_way_and_is_reported(tmp_path):
    roads = read(
        tmp_path, {name: LINE[name] for name in (1, 2, 4, 5)}, [([1, 2, 2, 3, 4, 5, 6], STREET + "&oneway=yes")]
    )
    assert set(edges_of(roads)) == {("1", "2"), ("4", "5")}
    assert "Ways cut short where the file lacks their nodes: 1." in roads.notes


def test_files_from_overpass_and_from_editors_are_read(tmp_path):
    nodes = {7: (0, 0), -3: (0, 100), 5: (100, 100), 2: (100, 0)}
    roads = read(tmp_path, nodes, [([7, -3, 5, 2, 7], STREET + "&junction=roundabout")], ways_first=True)
    assert set(edges_of(roads)) == {("7", "-3"), ("-3", "5"), ("5", "2"), ("2", "7")}


@settings(max_examples=60)
@given(st.lists(st.tuples(st.floats(-np.pi, np.pi), st.sampled_from([2, 15, 40, 150, 900])), min_size=1, max_size=25))
def test_any_road_keeps_its_length_in_short_and_nearly_straight_edges(tmp_path_factory, legs):
    heading, meters = np.array(legs).T
    points = np.cumsum([(0, 0), *np.column_stack((meters * np.sin(heading), meters * np.cos(heading)))], axis=0)
    nodes, folder = dict(enumerate(points.tolist(), 1)), tmp_path_factory.mktemp("road")
    roads = read(folder, nodes, [(list(nodes), STREET + "&maxspeed=36")])
    courses = [course(roads, edge) for edge in range(len(roads.tail))]
    assert max(map(length, courses)) < 200.1
    for places in courses:
        flat = places * (111_195, 111_195 * np.cos(np.radians(places[0, 0])))
        assert shapely.distance(shapely.points(flat), shapely.LineString(flat[[0, -1]])).max() < 20.1
    assert sum(map(length, courses)) == pytest.approx(2 * meters.sum(), abs=0.5)
    assert roads.seconds == pytest.approx([length(places) / 10 for places in courses], abs=0.11)
    assert len(roads.tail) == 2 * (len(roads.ids) - 1), "both directions share their nodes"


def test_added_nodes_keep_their_ids_whatever_else_the_file_holds(tmp_path):
    nodes = {1: (0, 0), 2: (900, 0), 3: (450, 400)}
    ways = [([1, 2], STREET), ([1, 3, 2], STREET)]
    alone = read(tmp_path, nodes, ways)
    others = read(tmp_path, ELSEWHERE | nodes, [([8, 9], STREET), *((way[::-1], tags) for way, tags in ways[::-1])])
    places = [set(zip(roads.ids, roads.lat, roads.lon, strict=True)) for roads in (alone, others)]
    assert {"3", "1~2~1"} < set(alone.ids)
    assert places[0] < places[1]


@pytest.fixture
def encodings(tmp_path):
    plain = saved(tmp_path / "plain.osm", osm_text(LINE, [([1, 2, 3], STREET), ([3, 4, 5], "highway=motorway")]))
    with osmium.SimpleWriter(tmp_path / "map.osm.pbf") as writer:
        osmium.apply(plain, writer)
    xml, pbf = plain.read_bytes(), (tmp_path / "map.osm.pbf").read_bytes()
    return [xml, pbf, gzip.compress(xml), bz2.compress(xml), lzma.compress(xml), gzip.compress(pbf)]


def test_every_encoding_is_read_whatever_the_name(tmp_path, encodings):
    for content in encodings:
        edges = edges_of(read_map(saved(tmp_path / "export.graphml", content)))
        assert edges == pytest.approx({("1", "3"): 12, ("3", "1"): 12, ("3", "5"): 3.24}, rel=1e-3)


def test_a_file_cut_off_anywhere_is_refused(tmp_path, encodings):
    for content in encodings:
        for size in range(len(content) - 2, -1, -7):
            with pytest.raises(InputError, match=r"corrupt|is empty|no roads"):
                read_map(saved(tmp_path / "cut", content[:size]))


def test_a_corrupt_block_is_refused(tmp_path, encodings):
    with pytest.raises(InputError, match="truncated or corrupt"):
        read_map(saved(tmp_path / "map.pbf", encodings[1][:-20] + bytes(20)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (osm_text(LINE, [([1, 2], "highway=footway")]), "has no roads for cars"),
        (osm_text({}, [([1, 2], STREET)]), "none of their nodes"),
        (osm_text(LINE, [([1, 2], STREET)]).replace('lat="52', 'lat="x'), "truncated or corrupt"),
        ('<osm version="0.6"><remark> runtime error: Query timed out </remark></osm>', "Query timed out"),
    ],
)
def test_an_extract_that_is_of_no_use_says_why(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_map(saved(tmp_path / "map.osm", text))


def test_too_many_points_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(geometry, "MOST_POINTS", 4)
    with pytest.raises(InputError, match="limit of 4 points"):
        read(tmp_path, LINE, [(list(LINE), STREET)])
