"""What OpenStreetMap's tags and relations do to routes, stops and times."""

import numpy as np
import pytest

from structride import load_network
from structride.errors import InputError
from structride.roads.cache.prepared import open_city
from structride.roads.readers.osm.conditions import conditions
from structride.roads.traffic import CLOSED, read_hourly_times, usual_hourly_times
from tests.roads.readers.maps import lon_lat, osm_text, saved

STREET = "highway=residential&maxspeed=36"
# 1 - 2 - 3 runs north, and 2 - 4 west. The one-way 3 - 5 - 4 goes round the block.
BLOCK = {1: (0, -100), 2: (0, 0), 3: (0, 100), 4: (-100, 0), 5: (-100, 100), 6: (-200, 0)}
BLOCK_WAYS = [
    ([1, 2], STREET),
    ([2, 3], STREET + "&oneway=yes"),
    ([2, 4], STREET),
    ([3, 5, 4], STREET),
    ([4, 6], STREET),
]
# 6 - 1 - 2 - 3 - 7 runs east, and 1 - 5 - 4 - 3 is a long way round.
LOOP = {1: (0, 0), 2: (150, 0), 3: (300, 0), 4: (300, 500), 5: (0, 500), 6: (-100, 0), 7: (400, 0)}


def city_of(folder, *parts, turns=(), **options):
    return open_city(saved(folder / "map.osm", osm_text(*parts, turns=turns)), **options)


def loop(folder, tags, **options):
    ways = [([1, 2, 3], f"{STREET}&{tags}"), ([3, 4, 5, 1], STREET), ([6, 1], STREET), ([3, 7], STREET)]
    return city_of(folder, LOOP, ways, **options)


def route(city, origin, destination):
    """List the file's nodes on the way."""
    network = city.network
    edges = city.path(*city.best_ends(network.node_named[str(origin)], network.node_named[str(destination)]))
    names = [network.file_ids[node] for node in network.graph.head[edges]]
    return [int(name) for name, before in zip(names, [None, *names], strict=False) if name.isdigit() and name != before]


def seconds(city, origin, destination):
    return city.travel_time(*city.best_ends(*(city.network.node_named[str(n)] for n in (origin, destination)))) / 10


@pytest.mark.parametrize(
    ("turn", "access", "banned"),
    [
        ((1, 2, 3, "restriction=no_left_turn"), "", True),
        ((1, 2, 2, "restriction=only_straight_on"), "", True),
        ((1, [3], 5, "restriction=no_left_turn"), "", True),
        ((1, [2], 4, "restriction=only_left_turn"), "", True),
        ((1, 2, 3, "restriction:motorcar=no_left_turn"), "", True),
        ((1, 2, 3, "restriction:conditional=no_left_turn @ (07:00-09:00)"), "", True),
        ((1, 2, 3, "restriction=no_left_turn&except=bicycle;psv"), "", True),
        ((1, 2, 3, "restriction=no_left_turn&except=bicycle;psv"), "taxi", False),
        ((1, 2, 3, "restriction=no_left_turn&except=bus"), "taxi", True),
        ((1, 2, 3, "restriction=no_left_turn&except=motorcar"), "", False),
        ((1, 2, 3, "restriction:hgv=no_left_turn"), "", False),
        ((1, 2, 3, "restriction=no_left_turn_on_red"), "", False),
        ((1, 2, 1, "restriction=no_u_turn"), "", False),
    ],
)
def test_a_restriction_binds_those_it_names(tmp_path, turn, access, banned):
    city = city_of(tmp_path, BLOCK, BLOCK_WAYS, turns=[turn], road_access=access)
    assert route(city, 1, 6) == ([2, 3, 5, 4, 6] if banned else [2, 4, 6])
    assert (route(city, 1, 2), route(city, 2, 6), route(city, 6, 1)) == ([2], [4, 6], [4, 2, 1])


def test_what_was_obeyed_and_what_was_not_is_counted(tmp_path):
    turns = [
        (1, 2, 3, "restriction=no_left_turn"),
        (1, 2, 5, "restriction=no_left_turn"),
        (1, 2, 99, "restriction=no_entry"),
    ]
    notes = " ".join(city_of(tmp_path, BLOCK, BLOCK_WAYS, turns=turns).network.notes)
    assert all(f"{words}: 1." in notes for words in ("restrictions obeyed", "roads do not meet", "not in the file"))


@pytest.mark.parametrize(
    ("tags", "way"), [("", [2, 3, 2, 4]), ("&maxspeed:forward=80&maxspeed:backward=80", [2, 3, 5, 3, 2, 4])]
)
def test_turning_round_after_a_ban_takes_time_and_is_never_done_on_a_fast_road(tmp_path, tags, way):
    nodes = {1: (0, -100), 2: (0, 0), 3: (0, 40), 4: (-100, 0), 5: (0, 230)}
    ways = [([1, 2], STREET), ([2, 3], STREET + tags), ([2, 4], STREET), ([3, 5], STREET + tags)]
    city = city_of(tmp_path, nodes, ways, turns=[(1, 2, 3, "restriction=no_left_turn")])
    assert route(city, 1, 4) == way
    assert tags or seconds(city, 1, 4) == pytest.approx(seconds(city, 1, 3) + 20 + seconds(city, 3, 4))


@pytest.mark.parametrize("tags", ["motor_vehicle=destination", "access:conditional=destination @ (22:00-06:00)"])
def test_a_destination_road_serves_its_addresses_from_either_end_and_nobody_else(tmp_path, tags):
    city = loop(tmp_path, tags)
    assert (route(city, 6, 7), route(city, 7, 6)) == ([1, 5, 4, 3, 7], [3, 4, 5, 1, 6])
    assert [route(city, *ends) for ends in ((6, 2), (7, 2), (2, 6), (2, 7))] == [[1, 2], [3, 2], [1, 6], [3, 7]]
    assert seconds(city, 6, 2) < 35


def test_a_one_way_destination_road_can_be_left_but_is_no_short_cut(tmp_path):
    city = loop(tmp_path, "access=destination&oneway=yes")
    assert (route(city, 6, 7), route(city, 6, 2), route(city, 2, 7)) == ([1, 5, 4, 3, 7], [1, 2], [3, 7])


def test_a_road_closed_by_day_is_used_only_where_it_is_known_to_be_night(tmp_path):
    city = loop(tmp_path, "motor_vehicle:conditional=no @ (06:30-21:30)")
    hourly = usual_hourly_times(city.network)
    assert 2 not in route(city, 6, 7)
    assert [hour for hour in range(24) if 2 in route(city.with_edge_times(hourly[hour]), 6, 7)] == [*range(6), 22, 23]
    header = ",".join(["source,target", *(f"h{hour:02}" for hour in range(24))])
    given = read_hourly_times(saved(tmp_path / "hours.csv", f"{header}\n1,2{',9' * 24}\n"), city.network)
    assert given[[3, 12], city.network.edges_between("1", "2")[0]].tolist() == [90, CLOSED]


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("no @ (22:00-02:00)", [{22, 23, 0, 1}]),
        ("no @ (Mo-Fr 07:00-09:00,16:00-17:30; Sa 08:00-09:00)", [{7, 8, 16, 17}]),
        ("no @ Su; yes @ (3:00-4:00)", [set(range(24)), {3}]),
        ("no @ (weight>7.5)", []),
        ("no @ (Nov-Mar)", [None]),
    ],
)
def test_conditions_give_their_hours(text, hours):
    assert [each.hours and {h for h in range(24) if each.hours >> h & 1} for each in conditions(text)] == hours


@pytest.mark.parametrize(
    ("tags", "allowed"),
    [
        ("motor_vehicle=no&taxi=yes", {"taxi", "taxi,bus"}),
        ("access=no&psv=yes", {"taxi", "bus", "taxi,bus"}),
        ("access=no&bus=designated&taxi=no", {"bus", "taxi,bus"}),
        ("oneway=-1&oneway:bus=no", {"bus", "taxi,bus"}),
        ("bus=no", {"", "taxi", "bus", "taxi,bus"}),
    ],
)
def test_a_fleet_uses_the_roads_reserved_for_it(tmp_path, tags, allowed):
    fleets = "", "taxi", "bus", "taxi,bus"
    assert {access for access in fleets if 2 in route(loop(tmp_path, tags, road_access=access), 6, 7)} == allowed


@pytest.mark.parametrize("tags", ["highway=motorway&oneway=no", "highway=primary_link", f"{STREET}&tunnel=yes"])
def test_a_rider_is_met_at_the_nearest_point_where_a_vehicle_may_stop(tmp_path, tags):
    nodes = {1: (0, 0), 2: (180, 0), 3: (180, 30), 4: (70, 30), 5: (0, 30)}
    ways = [([5, 1, 2, 3], STREET), ([3, 4], tags), ([4, 5], tags)]
    network = city_of(tmp_path, nodes, ways).network
    lon, lat = lon_lat(70, 28)
    (node,), (point,) = network.meeting_points([lat], [lon])
    assert network.file_ids[node] in ("1", "5")
    assert point == pytest.approx(lon_lat(70, 0)[::-1], abs=1e-6)
    assert network.ids[network.nearest_node(lat, lon)] == "4"
    assert network.snap([np.nan, lat + 0.005, lat + 0.004], [0, lon, lon]).clip(max=0).tolist() == [-1, -1, 0]


def test_signals_side_roads_and_the_speed_factor_slow_a_drive(tmp_path):
    nodes = {1: (0, 0), 2: (90, 0), 3: (100, 0), 4: (200, 0), 5: (100, 100)}
    ways = [([1, 2, 3, 4], "highway=primary&maxspeed=36"), ([5, 3], STREET)]
    plain, signalled = (city_of(tmp_path, nodes, ways, tags) for tags in ({}, {2: "highway=traffic_signals"}))
    assert 20 < seconds(plain, 1, 4) < 24 < seconds(plain, 5, 4) - 2
    assert seconds(signalled, 1, 4) == pytest.approx(seconds(plain, 1, 4) + 10)
    assert seconds(signalled, 4, 1) == seconds(plain, 4, 1)
    halved = load_network(tmp_path / "map.osm", speed_factor=0.5).travel_seconds("1", "4")
    assert halved == pytest.approx(2 * seconds(signalled, 1, 4), abs=0.3)


@pytest.mark.parametrize("options", [{"speed_factor": 0}, {"speed_factor": np.nan}, {"road_access": "tram"}])
def test_a_wrong_option_is_named(tmp_path, options):
    with pytest.raises(InputError, match=next(iter(options)).replace("_", "-")):
        loop(tmp_path, "", **options)
