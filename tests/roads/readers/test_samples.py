"""Real files, each against a second reading that shares no code with the product."""

import csv
import functools
import gzip
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import osmium
import pytest

from structride.dispatch.settings import Settings
from structride.inputs.fleets import make_fleet
from structride.roads.city import City
from structride.roads.network import Network
from structride.roads.readers import read_map
from structride.simulation.replay.results import write_run
from structride.simulation.replay.runner import replay
from structride.simulation.samples.generated import generate_trips
from structride.simulation.scenario import Scenario
from tests.roads.readers.maps import EARTH, course, edges_of, fastest, length

OSM = ["osm/helsinki.osm.pbf", "osm/manhattan.osm.pbf", "osm/monaco.osm.gz", "osm/rnv.osm.pbf"]
DELFT, COTTBUS, MUNICH = "graphml/Delft.graphml", "matsim/cottbus", "fleetpy/example_network"
CRS = {COTTBUS: "EPSG:32633"}


@pytest.fixture(scope="module")
def samples(shared):
    return shared / "data/formats/networks"


@pytest.fixture(scope="module")
def read(samples):
    return functools.cache(lambda name: read_map(samples / name, crs=CRS.get(name)))


def assert_has_links(roads, links):
    """Each added node adds an edge to every link through it. Without those, counts and times must be the file's."""
    named = np.array(["~" not in name for name in roads.ids])
    assert named[roads.tail].sum() == len(links)
    assert roads.seconds.sum() == pytest.approx(sum(seconds for _, _, seconds in links))
    edges = {(a, b): seconds for a, b, seconds in sorted(links, reverse=True)}
    nodes = sorted({end for ends in edges for end in ends})
    assert fastest(edges_of(roads), nodes[::400], nodes) == pytest.approx(fastest(edges, nodes[::400], nodes))


def test_cottbus_has_its_links_for_cars(samples, read):
    tree = ElementTree.fromstring(gzip.decompress((samples / COTTBUS / "network.xml.gz").read_bytes()))
    links = [link.attrib for link in tree.iter("link") if "car" in link.get("modes")]
    assert len(links) == 10_599
    assert_has_links(read(COTTBUS), [(k["from"], k["to"], float(k["length"]) / float(k["freespeed"])) for k in links])
    assert (np.median(read(COTTBUS).lat), np.median(read(COTTBUS).lon)) == pytest.approx((51.76, 14.33), abs=0.05)


def test_fleetpy_keeps_every_node_and_edge_and_its_demand_is_on_the_network(samples, read):
    def rows(name):
        return list(csv.DictReader((samples / MUNICH / name).read_text().splitlines()))

    roads = read(MUNICH)
    assert [name for name in roads.ids if "~" not in name] == [row["node_index"] for row in rows("nodes.csv")]
    assert_has_links(
        roads, [(row["from_node"], row["to_node"], float(row["travel_time"])) for row in rows("edges.csv")]
    )
    assert {row[end] for row in rows("demand/example_400.csv") for end in ("start", "end")} <= set(Network(roads).ids)
    assert "Stop-only nodes, which routes here may also pass through: 28." in roads.notes


def test_delft_has_its_edges_at_their_stated_lengths(samples, read):
    tree, roads = ElementTree.parse(samples / DELFT), read(DELFT)
    edges = [{data.get("key"): data.text for data in edge} for edge in tree.iterfind(".//{*}edge")]
    meters = [float(edge["d15"]) for edge in edges if edge.get("d22", "yes") in ("yes", "destination", "permissive")]
    named = np.array(["~" not in name for name in roads.ids])
    assert (named.sum(), named[roads.tail].sum()) == (len(tree.findall(".//{*}node")), len(meters))
    assert sum(length(course(roads, edge)) for edge in range(len(roads.tail))) == pytest.approx(sum(meters), rel=1e-4)


@pytest.mark.parametrize("name", OSM)
def test_an_extract_has_its_plain_streets_and_little_more(samples, read, name):
    """Streets with no tag on access must be there, in the right direction. Only roads may be."""
    streets = {"motorway", "trunk", "primary", "secondary", "tertiary", "unclassified", "residential", "living_street"}
    least, most, lanes = 0, 0, {}
    for way in osmium.FileProcessor(samples / name).with_locations().with_filter(osmium.filter.KeyFilter("highway")):
        kind, oneway = way.tags["highway"].removesuffix("_link"), way.tags.get("oneway")
        if not way.is_way() or kind not in streets | {"service", "road", "pedestrian"}:
            continue
        legs = [(a, b) for a, b in pairwise(way.nodes) if a.location.valid() and b.location.valid()]
        single = oneway in ("yes", "-1") or (not oneway and (kind == "motorway" or "junction" in way.tags))
        meters = sum(EARTH.inv(a.lon, a.lat, b.lon, b.lat)[2] for a, b in legs) * (1 if single else 2)
        most += meters
        special = any(key in way.tags for key in ("access", "vehicle", "motor_vehicle", "motorcar", "area"))
        if kind in streets and not special and oneway != "reversible":
            least += meters
            if len(way.nodes) == 2 and 0 < meters < 200 and oneway in ("yes", "-1"):
                lanes[way.id] = tuple(str(node.ref) for node in legs[0][:: -1 if oneway == "-1" else 1])
    roads = read(name)
    assert least <= sum(length(course(roads, edge)) for edge in range(len(roads.tail))) <= most
    edges, nodes = edges_of(roads), set(roads.ids)
    checked = [ends for ends in lanes.values() if nodes.issuperset(ends)]
    assert len(checked) > 0.95 * len(lanes) > 0
    assert all(ends in edges for ends in checked)
    assert sum(ends[::-1] in edges for ends in checked) < 0.02 * len(checked)


@pytest.mark.parametrize("name", [*OSM, DELFT, COTTBUS, MUNICH])
def test_every_sample_serves_a_replay(read, name, tmp_path):
    network = Network(read(name))
    city = City(network, labels=len(network) > 2000)  # they are built sooner than a table
    trips = generate_trips(city.network, 60, 600)
    fleet = make_fleet(city.network, 200, path=None, capacity=4, seed=0)
    summary = write_run(replay(Scenario(city, trips, fleet, start_seconds=0), Settings()), tmp_path)
    assert summary["requests"] >= 58
    assert summary["service_rate"] > 0.5
