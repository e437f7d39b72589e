import json
import shutil

import pyproj
import pytest
import shapefile

from structride.errors import InputError
from structride.inputs.trip_options import TripOptions
from structride.inputs.trips import read_trips
from structride.inputs.trips.ends import place

# (id, west, east), from 29.9° to 30.1° N. Zone 1 is in two parts, and zone 3 lies off the town.
STRIPS = [(1, -40.1, -39.997), (2, -39.997, -39.99), (1, -39.985, -39.9), (3, -39.5, -39.4)]
RINGS = [[(west, 29.9), (west, 30.1), (east, 30.1), (east, 29.9), (west, 29.9)] for _, west, east in STRIPS]
UTM = pyproj.CRS("EPSG:32624")


def write_geojson(path, rings=RINGS, name="LocationID"):
    features = [
        {"type": "Feature", "properties": {name: strip[0]}, "geometry": {"type": "Polygon", "coordinates": [ring]}}
        for strip, ring in zip(STRIPS, rings, strict=True)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), encoding="utf-8-sig")
    return path


def write_shapefile(folder):
    project = pyproj.Transformer.from_crs("EPSG:4326", UTM, always_xy=True)
    with shapefile.Writer(folder / "zones") as writer:
        writer.field("LocationID", "C")
        for strip, ring in zip(STRIPS, RINGS, strict=True):
            writer.poly([list(project.itransform(ring))])
            writer.record(f"{strip[0]:03}")
    (folder / "zones.prj").write_text(UTM.to_wkt("WKT1_ESRI"))
    return folder / "zones.shp"


@pytest.fixture
def read(tmp_path, town):
    def read(zones, rows=("1,2",) * 500, seed=0, **options):
        (tmp_path / "t.csv").write_text("time,PUlocationID,DOlocationID\n" + "".join(f"5,{row}\n" for row in rows))
        return read_trips(tmp_path / "t.csv", town.network, TripOptions(zones=zones, **options), seed=seed)

    return read


def test_a_zone_becomes_any_of_its_nodes_by_the_seed(tmp_path, town, read):
    zones, lon = write_geojson(tmp_path / "z.json"), town.network.lon
    nodes = read(zones, ["1,2"] * 2000).nodes
    assert set(nodes[:, 0]) == set(((lon < -39.997) | (lon > -39.985)).nonzero()[0])
    assert set(nodes[:, 1]) == set(((lon > -39.997) & (lon < -39.99)).nonzero()[0])
    assert read(zones).nodes.tolist() == read(zones).nodes.tolist() != read(zones, seed=1).nodes.tolist()


def test_trips_within_a_zone_are_kept_and_those_beyond_the_zones_are_counted(tmp_path, town, read):
    trips = read(write_geojson(tmp_path / "z.json"), ["2,2.0"] * 500 + ["1,3", "1,264", "265,1", "1,", "NaN,1"])
    counts = trips.source.counts(place(trips, town.network).skipped)
    assert counts == {"outside_network": 1, "unknown_zone": 2, "no_coordinates": 2}


def test_a_projected_shapefile_gives_the_same_nodes_as_geojson(tmp_path, read):
    expected, shp = read(write_geojson(tmp_path / "z.json")).nodes.tolist(), write_shapefile(tmp_path / "shapes")
    for zones in (shp, shp.parent, shutil.make_archive(tmp_path / "z", "zip", tmp_path, "shapes")):
        assert read(tmp_path / zones).nodes.tolist() == expected
    odd = write_geojson(tmp_path / "odd.json", name="Bezirk")
    assert read(odd, columns="zone_id=bezirk").nodes.tolist() == expected


def test_bad_zones_are_refused_with_the_cause(tmp_path, read):
    def damaged(suffix, keep):
        part = write_shapefile(tmp_path / f"{suffix}{keep}").with_suffix(suffix)
        part.write_bytes(part.read_bytes()[:keep]) if keep else part.unlink()
        return part.with_suffix(".shp")

    (tmp_path / "cut.json").write_bytes(write_geojson(tmp_path / "z.json").read_bytes()[:-20])
    (tmp_path / "list.json").write_text("[1]")
    for zones, message in [
        (None, r"gives zones \(PUlocationID\).* --zones"),
        (tmp_path / "none.shp", "Cannot read"),
        (tmp_path / "cut.json", "line 1: not whole, valid JSON"),
        (tmp_path / "list.json", "not a GeoJSON collection"),
        (write_geojson(tmp_path / "odd.json", name="Bezirk"), "zone_id=NAME. It has: Bezirk"),
        (write_geojson(tmp_path / "yx.json", [[point[::-1] for point in ring] for ring in RINGS]), "look swapped"),
        (damaged(".prj", 0), "names no coordinate system"),
        (damaged(".prj", 30), "coordinate system that is not known"),
        (damaged(".dbf", 0), "needs its .dbf"),
        (damaged(".dbf", 90), "truncated or corrupt"),
        (damaged(".shp", 300), "truncated or corrupt"),
    ]:
        with pytest.raises(InputError, match=message):
            read(zones)


def test_zones_may_be_larger_than_64_mb(tmp_path, read):
    expected = read(write_geojson(tmp_path / "z.json")).nodes.tolist()
    (tmp_path / "large.json").write_text((tmp_path / "z.json").read_text() + " " * (70 << 20))
    assert read(tmp_path / "large.json").nodes.tolist() == expected
