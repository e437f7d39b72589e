"""Routes on real extracts, judged by the files' own relations."""

from dataclasses import replace

import pytest

from benchmarks.legal_routes import Extract, check
from structride.roads.city import City
from structride.roads.network import Network
from structride.roads.readers import read_map


@pytest.mark.parametrize("name", ["helsinki.osm.pbf", "manhattan.osm.pbf"])
def test_no_route_makes_a_banned_turn_and_no_stop_is_in_a_tunnel(shared, name):
    path = shared / "data/formats/networks/osm" / name
    roads, extract = read_map(path), Extract(path)
    assert check(City(Network(roads)), extract, 200) == (0, 0)
    assert min(check(City(Network(replace(roads, banned_turns=(), rules=None))), extract, 100)) > 0
