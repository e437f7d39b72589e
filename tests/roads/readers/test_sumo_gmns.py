"""One small map as SUMO and GMNS write it: a crossing B between A and C, a side road to D, and a way round by C."""

import gzip

import pytest

from structride import load_network
from structride.errors import InputError
from structride.roads.readers import read_map

PLACES = {"A": (0, 0), "B": (100, 0), "C": (200, 0), "D": (100, 100)}  # metres east and north
LENGTHS = {"AB": 100, "BC": 100, "BD": 100, "CD": 150, "DA": 150}
TURNS = ["AB BC", "BC CD", "BD DA", "CD DA", "DA AB"]  # and none from AB to BD
EAST, NORTH = 500_000, 5_200_000


def write_sumo(path, projection="+proj=utm +zone=32 +datum=WGS84", turns=TURNS):
    lane = '<lane id="{0}_{1}" index="{1}" speed="10" length="{2}" {3}/>'.format
    edges = [
        f'<edge id="{name}" from="{name[0]}" to="{name[1]}">'
        f"""{lane(name, 0, meters, 'allow="pedestrian"')}{lane(name, 1, meters, 'disallow="tram"')}</edge>"""
        for name, meters in LENGTHS.items()
    ]
    edges.append(f"""<edge id="AC" from="A" to="C">{lane("AC", 0, 50, 'allow="bus"')}</edge>""")
    edges.append(f"""<edge id=":B_0" function="internal">{lane(":B_0", 0, 20, "")}</edge>""")
    junctions = [f'<junction id="{name}" type="priority" x="{x}" y="{y}"/>' for name, (x, y) in PLACES.items()]
    joins = [
        f'<connection from="{turn[:2]}" to="{turn[3:]}" fromLane="1" toLane="1" via=":{turn[1]}_0_0"/>'
        for turn in turns
    ]
    joins.append('<connection from="AB" to="BD" fromLane="0" toLane="0"/>')
    joins.append('<connection from="DA" to="AC" fromLane="1" toLane="0"/>')
    joins.append('<connection from="AC" to="CD" fromLane="0" toLane="1"/>')
    location = f'<location netOffset="{-EAST},{-NORTH}" projParameter="{projection}"/>'
    path.write_text("\n".join(["<!-- netconvert -->", "<net>", location, *edges, *junctions, *joins, "</net>"]))
    return path


def write_gmns(folder, *, per_meter=1, speed=36, config="crs,speed\n32632,kph"):
    links = [f"{n},{n[0]},{n[1]},true,{meters * per_meter},{speed},auto;bike" for n, meters in LENGTHS.items()]
    tables = {
        "config": [config],
        "node": ["node_id,x_coord,y_coord", *(f"{n},{EAST + x},{NORTH + y}" for n, (x, y) in PLACES.items())],
        "link": ["link_id,from_node_id,to_node_id,directed,length,free_speed,allowed_uses", *links],
        "movement": ["mvmt_id,node_id,ib_link_id,ob_link_id", "1,B,AB,BC"],
    }
    tables["link"].append(f'walk,A,D,false,{150 * per_meter},{speed},"WALK, BIKE"')
    for name, lines in tables.items():
        (folder / f"{name}.csv").write_text("\n".join(lines) + "\n")
    return folder


def test_sumo_routes_follow_the_connections_of_lanes_that_are_open(tmp_path):
    path = write_sumo(tmp_path / "town.net.xml")
    network = load_network(path)
    assert network.travel_seconds("A", "D") == pytest.approx(35 + 2, abs=0.3)  # 2 s to cross B
    assert network.location("A") == pytest.approx((46.9535, 9.0), abs=1e-4)
    assert load_network(path, road_access="bus").travel_seconds("A", "D") == pytest.approx(20, abs=0.3)
    with_the_turn = load_network(write_sumo(tmp_path / "other.net.xml", turns=[*TURNS, "AB BD"]))
    assert with_the_turn.travel_seconds("A", "D") == pytest.approx(20 + 2, abs=0.3)


def test_a_sumo_network_with_no_projection_needs_one(tmp_path):
    path = write_sumo(tmp_path / "town.net.xml", projection="!")
    with pytest.raises(InputError, match=r"no geo-projection.* --crs"):
        read_map(path)
    assert read_map(path, crs="EPSG:32632").lon[0] == pytest.approx(9)


@pytest.mark.parametrize(
    "units",
    [
        {},
        {"per_meter": 0.001, "config": "dataset_name,long_length,crs\nOurs,km,EPSG:32632"},
        {"per_meter": 1 / 0.3048, "speed": 22.3694, "config": "long_length,speed,crs\nmile,mph,32632"},
    ],
)
def test_gmns_routes_follow_the_movements_in_any_units(tmp_path, units):
    assert load_network(write_gmns(tmp_path, **units)).travel_seconds("A", "D") == pytest.approx(35, abs=0.4)
    (tmp_path / "movement.csv").write_text("mvmt_id,node_id,ib_link_id,ob_link_id\n")
    assert load_network(tmp_path / "link.csv").travel_seconds("A", "D") == pytest.approx(20, abs=0.3)


def test_an_undirected_gmns_link_goes_both_ways_along_its_geometry(tmp_path):
    (tmp_path / "node.csv").write_text("node_id,x_coord,y_coord\n1,9,47\n2,9.001,47\n")
    (tmp_path / "link.csv").write_text(
        "link_id,from_node_id,to_node_id,directed,geometry_id,free_speed\n7,1,2,0,g,36\n"
    )
    (tmp_path / "geometry.csv").write_text(
        'geometry_id,geometry\ng,"LINESTRING (9.001 47, 9.001 47.001, 9 47.001, 9 47)"\n'
    )
    network = load_network(tmp_path)
    assert [network.travel_seconds(*ends) for ends in ("12", "21")] == pytest.approx([29.8] * 2, abs=0.3)


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (b'{"type": "FeatureCollection", "features": [{"geometry": {"type": "LineString"', "a GeoJSON layer of lines"),
        (b'<?xml version="1.0"?>\n<kml xmlns="k"></kml>', "a KML map"),
        (b"<OpenDRIVE></OpenDRIVE>", "an OpenDRIVE road model"),
        (gzip.compress(b"<routes></routes>"), "a SUMO route file"),
        (b"<timetable/>", "an XML file of <timetable>"),
        (b"\0\0\x27\x0a" + bytes(96), "a shapefile"),
        (b"SQLite format 3" + bytes(53) + b"GPKG", "a GeoPackage"),
        (b"time,lat,lon\n1,2,3\n", "a table"),
    ],
    ids=lambda _: "",
)
def test_a_sound_file_of_another_kind_is_named(tmp_path, content, kind):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=f"is {kind}, which cannot be read as a network"):
        read_map(tmp_path / "file")


@pytest.mark.parametrize(
    ("children", "pack", "message"),
    [(10_000_000, gzip.compress, "over 200 times its size"), (200_000, bytes, "line 1: the element holds far more")],
)
def test_endless_elements_are_refused(tmp_path, children, pack, message):
    (tmp_path / "file").write_bytes(pack(b'<network><node id="1">' + b"<a/>" * children + b"</node></network>"))
    with pytest.raises(InputError, match=message):
        read_map(tmp_path / "file")
