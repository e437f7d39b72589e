"""Ends in one cell or by name, and published files with no header or odd ones."""

import numpy as np
import polars as pl
import pytest

from structride import load_network, replay
from structride.errors import InputError
from structride.inputs.trip_options import TripOptions
from structride.inputs.trips import read_trips
from tests.support.named_map import write_named_map

HOUR = 3600


@pytest.fixture
def read(tmp_path):
    def read(*lines, **options):
        (tmp_path / "t.csv").write_text("\n".join(lines) + "\n")
        return read_trips(tmp_path / "t.csv", None, TripOptions(**options))

    return read


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        *(
            ("Pickup Location", cell)
            for cell in ("30.5, -39.25", "(30.5 -39.25)", "30,5; -39,25", "POINT (-39.25 30.5)")
        ),
        *(("From", cell) for cell in ("30.5,-39.25", "30°30'N 39°15'W", "30.5° N, 39.25° W")),
        ("Pickup Address", "Town Hall (30.500, -39.250)"),
        ("Origin (lon/lat)", "-39.25 30.5"),
    ],
)
def test_coordinates_in_one_cell(read, heading, cell):
    trips = read(f"time,{heading},to_lat,to_lon", f'5,"{cell}",1,2')
    assert np.hstack((trips.origin, trips.destination)).tolist() == [[30.5, -39.25, 1, 2]]


def test_ends_and_depots_by_name_and_doubtful_ones_by_line(tmp_path):
    network = load_network(write_named_map(tmp_path / "map.osm"))
    (tmp_path / "stops.csv").write_text("name,lat,lon\nSchool,47.0,9.017\n")
    (tmp_path / "t.csv").write_text(
        "Time,Pickup Address,Pickup City,To\n8:00,Hauptstr. 12,Unterdorf,School\n8:10,Hauptstraße 12,,School\n"
        "8:20,SJK,,Nowhere Lane\n8:30,Hauptstraße 12,,SJK\n8:40,Müllheimer Straße 99,,School\n"
    )
    fleet = pl.DataFrame({"Bus": ["a"], "Depot": ["School"]})
    run = replay(network, tmp_path / "t.csv", fleet=fleet, stops=tmp_path / "stops.csv")
    assert run.summary["skipped"] == {"ambiguous_place": 2, "unknown_place": 1}
    ends = network.nearest_node(lat=47.0001, lon=9.031), network.nearest_node(lat=47, lon=9.017)
    assert (run.requests.select("origin", "destination").row(0), run.visits["node"][0]) == (ends, ends[1])
    ambiguous, unknown, inexact = run.summary["trip_file"]["warnings"]
    assert ambiguous.startswith('lines 3, 5: "Hauptstraße 12" could be several places: Hauptstraße 12, ')
    assert unknown.startswith('line 4: "Nowhere Lane" is not a known place')
    assert inexact.startswith('line 6: "Müllheimer Straße 99" is taken for the street')


def test_a_bare_from_and_to_are_nodes_or_places_as_their_cells_show(tmp_path, town):
    here, there = (" ".join(map(str, town.network.place(town.network.node_named[name]))) for name in ("7", "30"))
    for cells in ("7,30", f"{here},{there}"):
        (tmp_path / "t.csv").write_text(f"Time,From,To\n5,{cells}\n")
        assert " ".join(map(str, read_trips(tmp_path / "t.csv", town.network).destination[0])) == there


def test_a_file_with_no_header_is_read_by_position(read):
    rows = "eb9d,1479427200,1479428000,104.1,30.7,104.0,30.6", "387a,1479427260,1479428000,104.2,30.8,104.0,30.6"
    with pytest.raises(InputError, match="If it has no header, give the columns by position"):
        read(*rows)
    columns = "request_time=2,origin_lon=4,origin_lat=5,destination_lon=6,destination_lat=7"
    for above in ((), ("Orders",), ("a,b,c,d,e,f,g",)):
        trips = read(*above, *rows, columns=columns, timezone="Asia/Shanghai")
        assert (trips.time.tolist(), trips.origin.tolist()) == (
            [8 * HOUR, 8 * HOUR + 60],
            [[30.7, 104.1], [30.8, 104.2]],
        )


def test_lade_deliveries_go_from_the_courier_to_the_customer(read):
    trips = read(
        "order_id,region_id,city,courier_id,lng,lat,aoi_id,aoi_type,accept_time,accept_gps_time,accept_gps_lng,"
        "accept_gps_lat,delivery_time,delivery_gps_time,delivery_gps_lng,delivery_gps_lat,ds",
        "7,1,Shanghai,2,121.5,31.2,3,1,06-04 11:05:00,06-04 11:04:00,121.4,31.1,06-04 17:40:00,06-04 "
        "17:40:00,121.6,31.3,604",
        day="2022-06-04",
    )
    assert (trips.time[0], *trips.origin[0], *trips.destination[0]) == (11 * HOUR + 300, 31.1, 121.4, 31.2, 121.5)
    assert (trips.id[0], trips.riders[0], trips.parcels[0]) == ("7", 0, 1)


def test_lade_pickups_keep_their_windows(read):
    row = "7,1,Shanghai,2,06-04 {},06-04 09:00:00,06-04 11:00:00,121.5,31.2,3,1,06-04 10:00:00,,,,,121.4,31.1,604"
    trips = read(
        "order_id,region_id,city,courier_id,accept_time,time_window_start,time_window_end,lng,lat,aoi_id,aoi_type,"
        "pickup_time,pickup_gps_time,pickup_gps_lng,pickup_gps_lat,accept_gps_time,accept_gps_lng,accept_gps_lat,ds",
        row.format("08:00:00"),
        row.format("12:00:00"),
    )
    np.testing.assert_equal(
        np.array([trips.time, trips.pickup_earliest, trips.pickup_latest]).T / HOUR, [[8, 9, 11], [12, np.nan, np.nan]]
    )
    assert (*trips.origin[0], *trips.destination[0]) == (31.2, 121.5, 31.1, 121.4)
