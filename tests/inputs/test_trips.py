import json

import numpy as np
import polars as pl
import pytest

from structride.dispatch.settings import Settings
from structride.errors import InputError
from structride.inputs.fleets import make_fleet
from structride.inputs.trip_options import TripOptions
from structride.inputs.trips import Trips, read_history, read_trips
from structride.simulation.disturbances import Disturbances
from structride.simulation.replay.results import summarise
from structride.simulation.replay.runner import replay
from structride.simulation.samples.generated import generate_trips
from structride.simulation.scenario import Scenario
from tests.support.files import write_trips
from tests.support.service import run

HEADER = "tpep_pickup_datetime,passenger_count,pickup_longitude,pickup_latitude,dropoff_longitude,dropoff_latitude\n"


@pytest.fixture
def read(tmp_path, town):
    def read(text, **options):
        (tmp_path / "t.csv").write_text(text)
        return read_trips(tmp_path / "t.csv", town.network, TripOptions(**options))

    return read


def staged(town, trips, vehicles=10):
    return Scenario(town, trips, make_fleet(town.network, vehicles, path=None, capacity=None, seed=0), start_seconds=0)


def lon_lat(town, node):
    return "{1},{0}".format(*town.network.place(node))


def test_tlc_times_count_from_midnight_of_the_first_day(read):
    trips = read(HEADER + "2016-03-23 00:00:05,0,-74,40,-73,41,,\n2016-03-22 17:00:00,3,-74,40,-73,41,,")
    assert (trips.time.tolist(), trips.riders.tolist()) == ([86405, 61200], [1, 3])
    assert (trips.origin[0].tolist(), trips.destination[0].tolist()) == ([40, -74], [41, -73])


@pytest.mark.parametrize(
    "header",
    [
        "Trip_Pickup_DateTime,Start_Lat,Start_Lon,End_Lat,End_Lon,Passenger_Count",
        "Trip Start Timestamp,Pickup Centroid Latitude,Pickup Centroid Longitude,"
        "Dropoff Centroid Latitude,Dropoff Centroid Longitude,riders",
        "time (s),from_lat,from_lng,to_lat,to_lng,pax",
        "requestedAt,latOrigin,lonOrigin,latDest,lonDest,partySize",
        "departure_time,o_y,o_x,d_y,d_x,num_passengers",
    ],
)
def test_sensible_headings_need_no_flag(read, header):
    trips = read(f"{header}\n5,1,2,3,4,6\n")
    assert np.hstack((trips.time, trips.origin[0], trips.destination[0], trips.riders)).tolist() == [5, 1, 2, 3, 4, 6]


def test_odd_headings_are_named_with_a_flag(read):
    text = "time;Zeit, lokal;Breite;start_lon;end_lat;end_lon;Köpfe\n9;5;1,5;2;3;4;6\n"
    with pytest.raises(InputError, match=r"these columns: origin_lat\. It has: time, Zeit.* --columns"):
        read(text)
    trips = read(text, columns="request_time=Zeit, lokal,origin_lat=breite, riders=Köpfe")
    assert (trips.time[0], trips.origin[0, 0], trips.riders[0]) == (5, 1.5, 6)
    for columns, message in {
        "origin_lat=Breite,riders=Leute": "these columns: Leute",
        "origin_lat=Breite,request_time=Uhr": "Uhr",
        "place=Breite": "The names are",
    }.items():
        with pytest.raises(InputError, match=message):
            read(text, columns=columns)


def test_a_high_volume_trip_begins_at_its_request_where_it_has_one(read):
    trips = read(
        "request_datetime,on_scene_datetime,pickup_datetime,start,end\n"
        "2021-06-01 08:00:00,2021-06-01 08:03:00,2021-06-01 08:05:00,1,2\n,,2021-06-01 09:00:00,1,2\n"
    )
    assert trips.time.tolist() == [8 * 3600, 9 * 3600]


def test_fleetpy_demand_names_nodes_and_may_be_booked_ahead(read, town):
    trips = read("rq_time,start,end,earliest_pickup_time,number_passenger\n5,7,30,,2\n6,8,31,900,1\n7,8,9999,7,1\n")
    scenario, node = staged(town, trips), town.network.node_named
    assert (trips.time.tolist(), trips.riders.tolist()) == ([5, 6, 7], [2, 1, 1])
    assert (trips.ride_time.tolist(), trips.booked.tolist()) == ([5, 900, 7], [False, True, False])
    assert (scenario.origin[0], scenario.destination[1]) == (node["7"], node["31"])
    assert tuple(trips.destination[1]) == town.network.place(node["31"])
    assert scenario.skipped_counts() == {"unknown_node": 1}
    assert read("rq_time,start,end,earliest_pickup_time\n90000,7,30,\n").time.tolist() == [90000]


def test_every_row_is_served_or_counted_under_one_reason(tmp_path, town, town_folder):
    here, there, time = lon_lat(town, 0), lon_lat(town, 40), "2016-03-22 17:00:00"
    rows = {
        "no_coordinates": f"{time},1,,,0,0",
        "zero_coordinates": f"{time},1,{here},0,0",
        "swapped_coordinates": f"{time},1,{here},{','.join(there.split(',')[::-1])}",
        "outside_network": f"{time},1,{here},-740.1,404.7",
        "same_node": f"{time},1,{here},{here}",
        "party_too_large": f"{time},208,{here},{there}",
        "no_time": f",1,{here},{there}",
    }
    others = f"{time},1,{here},{there}", f"2016-03-21 17:00:00,1,{here},0,0"
    (tmp_path / "t.csv").write_text(HEADER + "\n".join([*rows.values(), *others]))
    flags = "--network", town_folder, "--trips", tmp_path / "t.csv", "--vehicles", 5, "--day", "2016-03-22"
    shown = run("replay", *flags, "--out", tmp_path).stdout
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["requests"], summary["skipped"]) == (1, dict.fromkeys(rows, 1))
    assert (summary["trip_file"]["rows"], summary["trip_file"]["first_day"]) == (9, "2016-03-22")
    assert pl.read_csv(tmp_path / "requests.csv")["reason"].to_list()[:6] == list(rows)[:6]
    assert all(f"Skipped: {reason}".replace("_", " ") in shown for reason in rows)


def test_swapped_coordinates_are_named(tmp_path, town):
    trips = generate_trips(town.network, 5, 60)
    with pytest.raises(InputError, match="look swapped"):
        staged(town, Trips(trips.time, trips.origin[:, ::-1], trips.destination[:, ::-1], trips.riders))
    (tmp_path / "fleet.csv").write_text(f"id,lat,lon\na,{lon_lat(town, 0)}\n")
    with pytest.raises(InputError, match=r"line 2: .* look swapped"):
        make_fleet(town.network, 1, path=tmp_path / "fleet.csv", capacity=None, seed=0)


def test_scaling_is_seeded_and_smaller_samples_lie_within_larger_ones(tmp_path, town):
    whole = generate_trips(town.network, 400, 3600)
    path = write_trips(tmp_path / "t.csv", whole)

    def drawn(scale, seed=0, spread=0):
        trips = read_trips(path, None, TripOptions(scale=scale, spread=spread), seed=seed)
        return list(map(tuple, np.column_stack((trips.time, trips.origin, trips.destination)).tolist()))

    assert [len(drawn(scale)) for scale in (0.1, 0.5, 2.5)] == [40, 200, 1000]
    assert drawn(0.1) == drawn(0.1) != drawn(0.1, seed=1)
    assert set(drawn(0.1)) < set(drawn(0.5)) < set(drawn(1)) < set(drawn(2.5))
    originals, copies = np.array(drawn(2)[::2]), np.array(drawn(2)[1::2])
    assert (originals[:, 1:] == copies[:, 1:]).all()
    assert 100 < np.abs(originals - copies)[:, 0].mean() < np.abs(originals - copies).max() <= 300.01
    later = np.array(drawn(1, spread=900))[:, 0] - whole.time
    assert 0 <= later.min() < 400 < later.mean() < 500 < later.max() < 900
    with pytest.raises(InputError, match="gives 0 trips"):
        drawn(0.0001)


def test_the_order_of_rows_does_not_change_a_run(tmp_path, town):
    trips = generate_trips(town.network, 400, 600)
    trips.time[:] = trips.time // 60 * 60
    figures = []
    for rows in (np.arange(400), np.random.default_rng(0).permutation(400)):
        path = write_trips(tmp_path / "t.csv", trips.take(rows))
        summary = summarise(replay(staged(town, read_trips(path, None, TripOptions(scale=0.9)), 30), Settings()))
        figures.append([summary[name] for name in ("served", "driving_seconds", "unified_cost", "wait_seconds")])
    assert figures[0] == figures[1]


@pytest.mark.parametrize("noise", [0, 0.2])
def test_years_without_a_trip_take_no_batches(read, town, noise):
    ends = f"1,{lon_lat(town, 0)},{lon_lat(town, 100)}\n"
    scenario = staged(town, read(HEADER + "".join(f"{year}-01-01 08:00:00,{ends}" for year in (2025, 2001, 2098))), 60)
    batches = []
    summary = summarise(replay(scenario, Settings(), batches.append, disturbances=Disturbances(travel_noise=noise)))
    assert (summary["served"], summary["wait_seconds"]["p95"] < 300, len(batches) < 500) == (3, True, True)
    assert (np.diff(np.sort(scenario.with_short_pauses(600).time)) == 6000).all()


def test_a_history_has_the_usable_trips_of_an_average_day(tmp_path, town):
    rows = [
        f"2016-03-{day} 17:00:00,2,{lon_lat(town, 3)},{lon_lat(town, end)}" for day, end in ((14, 9), (12, 8), (12, 3))
    ]
    (tmp_path / "t.csv").write_text(HEADER + "\n".join(rows))
    history = read_history(town, Settings(history=str(tmp_path / "t.csv")), lambda time: time)
    origin, five = town.network.snap_one(*map(float, lon_lat(town, 3).split(",")[::-1])), 612_000
    assert history.before(five + 1, 1)[["origin", "weight"]].tolist() == [(origin, 0.5)] * 2
    assert [len(history.before(*when)) for when in ((five, 600), (10, 864_000 - five + 10))] == [0, 2]


def test_hourly_times_follow_the_clock_when_it_changes(read, town):
    trips = read(f"{HEADER}2016-03-13 17:30:00,1,{lon_lat(town, 0)},{lon_lat(town, 100)}", timezone="America/New_York")
    scenario = staged(town, trips)
    hourly = np.outer(1 + (np.arange(24) == 17), town.network.graph.travel_time).astype(np.int32)
    assert replay(scenario, Settings(), hourly_times=hourly).direct[0] == 2 * scenario.direct[0]


def test_a_random_fleet_follows_the_seed(town):
    a, b, c = (make_fleet(town.network, 20, path=None, capacity=6, seed=seed) for seed in (1, 1, 2))
    assert a.node.tolist() == b.node.tolist() != c.node.tolist()
    assert set(a.capacity) == {6}
