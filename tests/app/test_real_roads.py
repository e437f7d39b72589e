"""A service on an OpenStreetMap file: meeting points, dated closures, and the times that it learns."""

from datetime import datetime

import pytest

from structride.roads.cache.prepared import open_city
from structride.roads.traffic import read_hourly_times
from tests.app.test_api import problem
from tests.roads.readers.maps import lon_lat, osm_text, saved
from tests.support.service import Deployment, eventually

FLAGS = "--clock-speed", 150, "--batch-seconds", 15, "--release-seconds", 0, "--max-wait", 3000, "--no-show-grace", 0
LAST = 60


def place(east, north=0):
    return dict(zip(("lon", "lat"), lon_lat(east, north), strict=True))


@pytest.fixture
def deployment(tmp_path):
    """One street of 180 m blocks, on which vehicles are expected to drive 8.5 m a second."""
    nodes = {number: (180 * number, 0) for number in range(1, LAST + 1)}
    ways = [([number, number + 1], "highway=residential&maxspeed=36") for number in range(1, LAST)]
    with Deployment(tmp_path, saved(tmp_path / "street.osm", osm_text(nodes, ways))) as deployment:
        yield deployment


def ride_seconds(api):
    body = {"origin": place(360), "destination": place(2060), "riders": 1, "max_detour_seconds": 0}
    quote = api.post("/quotes", json=body | {"max_wait_seconds": 0}).raise_for_status().json()
    return (
        datetime.fromisoformat(quote["dropoff_deadline"]) - datetime.fromisoformat(quote["pickup_deadline"])
    ).seconds


def test_riders_are_met_at_the_kerb_and_the_fleets_pace_is_learned_kept_exported_and_forgotten(deployment, tmp_path):
    process, api = deployment.serve(*FLAGS, "--deadline-slack", 3000)
    api.register("cab", place(180))
    ride = api.book(door := place(250, 40), place(180 * LAST))
    booked = api.request_once(ride, "assigned")
    stop = api.schedule("cab")["stops"][0]
    assert stop["location"] == stop["meeting_point"] == booked["origin_meeting_point"]
    assert stop["location"] == pytest.approx(place(250), abs=3e-6)
    assert (stop["booked_place"], stop["walk_meters"], booked["origin_walk_meters"]) == (door, 40, 40)

    usual = ride_seconds(api)
    api.board(ride)
    start = api.time()

    def drives_at_half_speed():
        now = api.time()
        api.ping("cab", place(250 + 4.25 * (now - start).total_seconds()), heading=90, recorded_at=now.isoformat())
        return api.json("/network/learned")["time_factor"] > 1.6

    eventually(drives_at_half_speed)
    process.end()
    _, api = deployment.serve(*FLAGS, "--deadline-slack", 3000)
    api.await_batches()
    assert 1.4 < ride_seconds(api) / usual < 2.3
    assert 1.4 < api.metric("travel_time_factor") < 2.3
    network = open_city(deployment.network).network
    exported = read_hourly_times(saved(tmp_path / "hours.csv", api.get("/network/learned.csv").text), network)
    assert 1.4 < exported.mean() / network.open_time.mean() < 2.1

    api.delete("/network/learned").raise_for_status()
    eventually(lambda: ride_seconds(api) == usual and api.metric("learned_driving_hours") == 0)

    def close(**dates):
        edge = {"source": 5, "target": 6, "closed": True, **{k: api.time(s).isoformat() for k, s in dates.items()}}
        return api.post("/network/edges", json={"edges": [edge]})

    def quote(seconds):
        body = {"origin": place(360), "destination": place(2060), "riders": 1}
        return api.post("/quotes", json=body | ({"pickup_at": api.time(seconds).isoformat()} if seconds else {}))

    assert problem(close(until=-100), 422)["detail"]
    close(until=500).raise_for_status()
    close(**{"from": 86_400, "until": 90_000}).raise_for_status()
    eventually(lambda: quote(0).status_code == 422)
    assert [set(edge) & {"from", "until"} for edge in api.json("/network/edges")["edges"]] == [
        {"until"},
        {"from", "until"},
    ]
    eventually(lambda: quote(87_000).status_code == 422)
    assert (problem(quote(87_000), 422)["code"], quote(40_000).status_code) == ("road_closed", 200)
    eventually(lambda: quote(0).status_code == 200)
    assert len(api.json("/network/edges")["edges"]) == 1
    api.post("/network/edges", json={"edges": [{"source": 5, "target": 6}]}).raise_for_status()
    assert api.json("/network/edges")["edges"] == []
