"""Files as they were published, against what the standard library counts in them."""

import csv
import json
from datetime import datetime, timedelta

import polars as pl
import pytest

from structride.inputs.trip_options import TripOptions
from structride.inputs.trips import read_trips
from structride.inputs.trips.zones import read_zones
from structride.roads.network import Network
from structride.roads.readers import read_map
from tests.support.service import run

ISO = datetime.fromisoformat
# File -> the heading of its time, how to parse that, and the heading of its party size.
SAMPLES = {
    "chicago_taxi_tfx.csv": ("trip_start_timestamp", lambda s: datetime(1970, 1, 1) + timedelta(seconds=int(s)), None),
    "fhv_2021-06.head.csv": ("pickup_datetime", ISO, None),
    "green_tripdata_2015-01.head.csv": ("lpep_pickup_datetime", ISO, "Passenger_count"),
    "green_tripdata_2017-08.head.csv": ("lpep_pickup_datetime", ISO, "passenger_count"),
    "opendata_2017_yellow_ampm.csv": (
        "tpep_pickup_datetime",
        lambda s: datetime.strptime(s, "%m/%d/%Y %I:%M:%S %p"),
        "passenger_count",
    ),
    "yellow_2015-01-15_tzoffset.csv": ("tpep_pickup_datetime", lambda s: ISO(s[:19]), "passenger_count"),
    "yellow_2025-02_sample.parquet": ("tpep_pickup_datetime", lambda time: time, "passenger_count"),
    "yellow_tripdata_2009-01.head.csv": ("Trip_Pickup_DateTime", ISO, "Passenger_Count"),
    "yellow_tripdata_2014-01.head.csv": ("pickup_datetime", ISO, "passenger_count"),
    "yellow_tripdata_2016-04.head.csv": ("tpep_pickup_datetime", ISO, "passenger_count"),
    "yellow_tripdata_2016-08.head.csv": ("tpep_pickup_datetime", ISO, "passenger_count"),
}


@pytest.fixture(scope="module")
def manhattan(shared):
    return Network(read_map(shared / "data/manhattan"))


def rows_of(path):
    if path.suffix == ".parquet":
        return pl.read_parquet(path).to_dicts()
    with path.open(newline="") as file:
        return list(csv.DictReader(file, skipinitialspace=True))


def test_no_sample_is_left_out(shared):
    assert {path.name for path in (shared / "data/formats/trips").iterdir()} == set(SAMPLES)


@pytest.mark.parametrize("name", SAMPLES)
def test_every_row_of_a_sample_is_read(shared, manhattan, name):
    path, (time, parse, party) = shared / "data/formats/trips" / name, SAMPLES[name]
    rows = rows_of(path)
    zones = shared / "data/formats/zones/taxi_zones.shp" if "PULocationID" in rows[0] else None
    trips = read_trips(path, manhattan, TripOptions(zones=zones))
    times = [parse(row[time]) for row in rows]
    midnight = min(times).replace(hour=0, minute=0, second=0)
    assert len(trips) == trips.source.rows == len(rows)
    assert trips.time.tolist() == [(each - midnight).total_seconds() for each in times]
    assert trips.riders.tolist() == [max(int(row[party] or 0), 1) if party else 1 for row in rows]


@pytest.mark.parametrize("name", ["example_400.csv", "example_100_reservation.csv"])
def test_every_row_of_fleetpys_demand_is_read(shared, name):
    folder = shared / "data/formats/networks/fleetpy/example_network"
    network, rows = Network(read_map(folder)), rows_of(folder / "demand" / name)
    trips = read_trips(folder / "demand" / name, network)
    assert trips.nodes.tolist() == [[network.node_named[row[end]] for end in ("start", "end")] for row in rows]
    assert trips.ride_time.tolist() == [float(row.get("earliest_pickup_time", row["rq_time"])) for row in rows]


def test_the_taxi_zones_hold_the_same_nodes_in_either_format(shared, manhattan):
    paths = (shared / f"data/formats/zones/taxi_zones.{kind}" for kind in ("shp", "geojson"))
    shp, geojson = ({(z, n) for z, nodes in read_zones(path, manhattan, None).items() for n in nodes} for path in paths)
    assert ("230", manhattan.snap_one(40.7590, -73.9845)) in shp & geojson  # Times Square
    assert len(shp & geojson) > 0.95 * len(manhattan)


def test_a_day_of_a_parquet_month_is_replayed(tmp_path, shared):
    formats = shared / "data/formats"
    month, zones = formats / "trips/yellow_2025-02_sample.parquet", formats / "zones/taxi_zones.geojson"
    flags = "--trips", month, "--zones", zones, "--day", "2025-02-14", "--timezone", "America/New_York", "--scale", 2
    result = run("replay", "--network", shared / "data/manhattan", *flags, "--vehicles", 300, "--out", tmp_path)
    assert result.returncode == 0, result.stderr
    summary = json.loads((tmp_path / "summary.json").read_text())
    that_day = sum(row["tpep_pickup_datetime"].day == 14 for row in rows_of(month))
    assert summary["requests"] + sum(summary["skipped"].values()) == 2 * that_day
    assert summary["service_rate"] > 0.8
