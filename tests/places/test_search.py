import osmium
import pytest

from structride.client import Client
from structride.errors import InputError
from structride.places import open_places, opening
from structride.roads.network import Network
from structride.roads.readers import read_map
from tests.support.named_map import write_named_map
from tests.support.service import Deployment

STOPS = """stop_id,stop_code,stop_name,stop_lat,stop_lon,location_type
de:1,101,Rathaus,47.0,9.0035,1
de:1:a,,Rathaus,47.0,9.0036,0
de:1:e,,Rathaus Eingang,,,3
de:2,,Anderswo,48.0,9.0,0
"""


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("places")
    (folder / "stops.txt").write_text(STOPS)
    return write_named_map(folder / "map.osm"), folder / "stops.txt"


@pytest.fixture(scope="module")
def network(files):
    return Network(read_map(files[0]))


@pytest.fixture(scope="module")
def places(files, network):
    return open_places(files[0], network, files[1])


def names(places, text, **options):
    return [match.place.name for match in places.matches(text, **options)]


@pytest.mark.parametrize(
    ("name", "texts"),
    [
        ("Müllheimer Straße, Oberdorf", "MÜLLHEIMER STRASSE|muellheimer str.|mullheimerstr|müllh|Mülheimer Straße"),
        ("Müllheimer Straße, Oberdorf", "Müllheimer Str. 99|Müllheimer Straße 7, 12345 Oberdorf, Deutschland"),
        ("Hauptstraße, Unterdorf", "hauptstr unterd|Unterdorf, Haupt-Straße|haupt str. unterdorf"),
        ("Hauptstraße 12, Oberdorf", "Hauptstr. 12, Oberdorf|hauptstrasse12 69469|12 hauptstraße ober"),
        ("Hauptstraße 12a, Oberdorf", "Hauptstr 12a|hauptstr 12 A"),
        ("5 West 42nd Street, Unterdorf", "5 w 42 st|5 West 42nd St., Unterdorf, NY 10036"),
        ("Rue Saint-Étienne, Oberdorf", "rue st etienne|saint-éti"),
        ("St. Josef Krankenhaus, Oberdorf", "sankt josef|krankenh|sjk"),
        ("Rathaus", "rath|101"),
        ("Unterdorf", "unterdorf"),
    ],
)
def test_a_place_is_found_however_it_is_typed(places, name, texts):
    assert {text: names(places, text)[:1] for text in texts.split("|")} == {text: [name] for text in texts.split("|")}


def test_a_street_is_listed_once_for_each_village_and_the_nearer_first(places):
    both = ["Hauptstraße, Oberdorf", "Hauptstraße, Unterdorf"]
    assert names(places, "hauptstraße", near=(47, 9), limit=2) == both
    assert names(places, "hauptstraße", near=(47, 9.04), limit=2) == both[::-1]


@pytest.mark.parametrize("text", ["", " ,-", "zzzzzz", "Café Weit Weg", "Anderswo", "x " * 5000, "\0\ud800"])
def test_what_is_not_there_or_off_the_network_is_not_offered(places, text):
    assert names(places, text) == []


def test_only_places_in_the_service_area_are_offered(files, network):
    west = open_places(files[0], network, served=lambda _, lon: lon < 9.01)
    assert "Unterdorf" not in " ".join(names(west, "hauptstraße"))


def test_a_text_is_resolved_only_where_it_leaves_no_doubt(places):
    assert places.resolve("Hauptstr. 12, Unterdorf")[::2] == (places.name_at(47.0001, 9.031), True)
    assert places.resolve("de:1:a").place.lon == 9.0036
    assert places.resolve("Rathaus").place.kind == "stop"
    assert not places.resolve("Müllheimer Straße 99").exact
    assert [each.lon for each in places.resolve("Hauptstraße 12").candidates] in ([9.001, 9.031], [9.031, 9.001])
    for doubtful in ("Hauptstraße 12", "Mülheimer Straße", "Müllheimer Straße, Unterdorf", "Nirgends"):
        assert places.resolve(doubtful).place is None


def test_a_coordinate_is_named(places):
    spots = (47.0001, 9.0034), (47.0002, 9.001), (47.0003, 9.012)
    named = [places.name_at(*spot).name for spot in spots]
    assert named == ["Rathaus", "Hauptstraße 12, Oberdorf", "Landstraße, Oberdorf"]
    assert places.name_at(47.02, 9.0) is None


def test_the_names_of_a_large_map_are_read_once(files, network, tmp_path, monkeypatch):
    monkeypatch.setenv("STRUCTRIDE_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(opening, "SMALL_BYTES", 0)
    first = names(open_places(files[0], network), "haupt")
    monkeypatch.delattr(opening, "read_names")
    assert names(open_places(files[0], network), "haupt") == first != []


def test_stops_in_the_wrong_place_are_refused(network, tmp_path):
    (tmp_path / "s.csv").write_text("Name;Latitude;Longitude\nRathaus;9,0035;47,0\n")
    with pytest.raises(InputError, match="look swapped"):
        open_places(None, network, tmp_path / "s.csv")


def test_real_addresses_are_found_where_the_map_has_them(shared):
    path = shared / "data/formats/networks/osm/helsinki.osm.pbf"
    places, checked = open_places(path, network := Network(read_map(path))), 0
    for node in osmium.FileProcessor(path, osmium.osm.NODE).with_filter(osmium.filter.KeyFilter("addr:street")):
        if node.id % 5 == 0 and node.tags.get("addr:housenumber", "").isdigit() and network.covers(node.lat, node.lon):
            found = places.matches(f"{node.tags['addr:street']} {node.tags['addr:housenumber']}".upper(), 3)
            assert min(abs(m.place.lat - node.lat) + abs(m.place.lon - node.lon) / 2 for m in found) < 0.003
            checked += 1
    assert checked > 100


def test_the_service_searches_and_names_places(files, tmp_path):
    with Deployment(tmp_path, files[0]) as deployment:
        _, api = deployment.serve("--stops", files[1], "--no-worker", ready=False)
        (found,) = api.json("/places", q="hauptstr 12a")["places"]
        assert (found["name"], found["location"]) == ("Hauptstraße 12a, Oberdorf", {"lat": 47.0001, "lon": 9.003})
        assert [api.get("/places", params=bad).status_code for bad in ({}, {"lat": 1}, {"q": "a" * 501})] == [422] * 3
        with Client(api.url) as client:
            assert client.find_places("haupt", near=(47, 9.04), limit=1)[0].name == "Hauptstraße, Unterdorf"
            assert (client.name_place((47, 9.0035)).stop_id, client.name_place((10, 10))) == ("de:1", None)
