import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.preparation import wrong_pairs
from structride.errors import InputError
from structride.roads.city import LARGEST_TABLE, City
from structride.roads.network import Network
from structride.roads.readers import read_map
from structride.roads.routing import hierarchy, table
from structride.roads.routing.label_simd import LANES, STRIDE
from structride.roads.traffic import CLOSED
from structride.runtime.processes import own_command
from structride.simulation.samples.generated import generate_trips, write_city
from tests.support.cities import avenue, both_ways, make_city, random_city
from tests.support.files import write_hourly_times, write_trips
from tests.support.reference import all_pairs
from tests.support.service import ENVIRONMENT

EDGE_TIMES = [range(1, 300), [10, 20], [0, 0, 10], [0], [0, 10, 70, CLOSED]]


def on_both_back_ends(seed, nodes, edge_times, sparse):
    """A directed graph with parallel edges, and by `edge_times` with ties, edges of no time, or closures."""
    random = np.random.default_rng(seed)
    if sparse:  # a two-way tree with a few one-way edges more, on only nine different places
        pairs = both_ways([(node, random.integers(node), 1) for node in range(1, nodes)])
        more = random.integers(1, nodes, (nodes // 4, 3)).tolist()
        city = make_city(100 * random.integers(3, size=(nodes, 2)), pairs + pairs[:2] + more)
    else:
        city = random_city(random, nodes)
    times = random.choice(edge_times, len(city.network.graph.head))
    return city.with_edge_times(times), City(city.network, labels=True).with_edge_times(times)


twins = st.builds(
    on_both_back_ends, st.integers(0, 2**32), st.integers(2, 50), st.sampled_from(EDGE_TIMES), st.booleans()
)


def every_time(city):
    nodes = len(city.network)
    return city.travel_times(*np.indices((nodes, nodes)).reshape(2, -1)).reshape(nodes, nodes)


@given(twins)
def test_times_equal_floyd_warshall(cities):
    for city in cities:
        assert (every_time(city) == all_pairs(city)).all()


@given(twins)
def test_paths_are_fastest_pass_no_node_twice_and_are_the_same_on_both_back_ends(cities):
    graph, expected = cities[0].roads.graph, all_pairs(cities[0])
    for source, target in np.random.default_rng(0).integers(len(expected), size=(60, 2)).tolist():
        edges, same = (city.path(source, target).tolist() for city in cities)
        assert edges == same
        assert [source, *graph.head[edges]] == [*graph.tail[edges], target]
        assert len({source, *graph.head[edges]}) == len(edges) + 1
        assert graph.travel_time[edges].sum() == expected[source, target]


@given(twins)
def test_zone_bounds_are_the_least_time_between_their_nodes(cities):
    times = all_pairs(cities[0])
    for zones in (city.roads.zones for city in cities):
        zone = np.arange(len(times)) >> zones.bits
        for target, source in np.ndindex(zones.least_time.shape):
            assert zones.least_time[target, source] == times[zone == source][:, zone == target].min()


def test_labels_of_several_strides_are_exact():
    city = random_city(np.random.default_rng(0), 700)
    labelled = City(city.network, labels=True)
    assert labelled.hierarchy.depth.max() > 2 * STRIDE * LANES
    assert (every_time(labelled) == every_time(city)).all()


def test_two_way_roads_keep_one_label_a_node_until_one_way_is_slower():
    road = City(avenue().network, labels=True)
    graph = road.network.graph
    uphill = road.with_edge_times(graph.travel_time * np.where(graph.head > graph.tail, 2, 1))
    assert road.roads.times.inward is road.roads.times.outward
    assert [city.travel_time(*ends) for city in (road, uphill) for ends in ((0, 9), (9, 0))] == [900, 900, 1800, 900]


def test_two_towns_are_cut_at_the_bridge_between_them():
    side = 12
    points = [(100 * (n % side) + 2000 * (n // side**2), 100 * (n // side % side)) for n in range(2 * side**2)]
    streets = [
        (a, b, 10)
        for a, b in np.ndindex(len(points), len(points))
        if np.hypot(*np.subtract(points[a], points[b])) == 100
    ]
    bridge = [side - 1, side**2]
    city = City(make_city(points, streets + both_ways([(*bridge, 60)])).network, labels=True)
    assert int(city.network.ids[city.hierarchy.node[0]]) in bridge
    assert city.hierarchy.depth.max() < 3 * side


def test_threads_may_share_the_labels(town):
    labelled, expected = City(town.network, labels=True), every_time(town)
    with ThreadPoolExecutor(4) as threads:
        assert all((times == expected).all() for times in threads.map(every_time, [labelled] * 40))


def test_a_large_network_gets_labels_that_equal_dijkstra(tmp_path, town):
    city = City(Network(read_map(write_city(tmp_path, blocks=int(LARGEST_TABLE**0.5)))))
    assert (town.hierarchy is None, city.hierarchy is None) == (True, False)
    assert wrong_pairs(city, sources=20) == 0
    city.roads.times.outward[: len(city.roads.times.outward) // 2] += 1
    assert wrong_pairs(city, sources=20) > 0


@pytest.mark.parametrize("name", ["nyc", "formats/networks/osm/rnv.osm.pbf"])
def test_labels_equal_dijkstra_in_real_cities(shared, name):
    assert wrong_pairs(City(Network(read_map(shared / "data" / name))), sources=10) == 0


def test_a_disturbed_replay_in_changing_traffic_writes_the_same_files_on_both_back_ends(tmp_path, town, town_folder):
    trips = write_trips(tmp_path / "trips.csv", generate_trips(town.network, 600, 4500))
    hourly = write_hourly_times(tmp_path / "hourly.csv", town.network, lambda hour: 1 + hour / 2)
    flags = f"--network={town_folder}", f"--trips={trips}", f"--hourly-times={hourly}", "--vehicles=20"
    for choice in ("table", "labels"):
        command = own_command("replay", *flags, "--gps-noise=10", "--cancel-rate=0.1", f"--out={tmp_path / choice}")
        subprocess.run(command, env=ENVIRONMENT | {"STRUCTRIDE_TRAVEL_TIMES": choice}, check=True)
    for name in ("requests.csv", "visits.csv"):
        assert (tmp_path / "table" / name).read_bytes() == (tmp_path / "labels" / name).read_bytes()
    assert (tmp_path / "labels/visits.csv").read_text().count("dropoff") > 200


def test_times_are_rounded_up_to_a_tenth_of_a_second():
    city = make_city([(0, 0), (9, 0)], [(0, 1, 0.3), (1, 0, 0.31)])
    assert city.travel_times(np.array([0, 1]), np.array([1, 0])).tolist() == [3, 4]


@pytest.mark.parametrize("labels", [False, True])
def test_a_network_too_large_for_its_back_end_is_refused(town, monkeypatch, labels):
    monkeypatch.setattr(table, "MAX_NODES", 100)
    monkeypatch.setattr(hierarchy, "MOST_HUBS", 100)
    with pytest.raises(InputError, match="169 nodes"):
        City(town.network, labels=labels)


@pytest.mark.parametrize("labels", [False, True])
def test_times_that_would_overflow_are_refused(labels):
    road = City(avenue().network, labels=labels)
    with pytest.raises(InputError, match="over 621 days"):
        road.with_edge_times(np.full(22, 200_000_000))
