import pytest

from structride.roads.network import METERS_PER_DEGREE
from structride.simulation.driver import Driver
from structride.simulation.loadtest.observations import Observations
from tests.support.cities import avenue


def schedule(*stops, goal=None):
    def at(node):
        return {"lat": 0, "lon": 100 * node / METERS_PER_DEGREE}

    return {
        "stops": [{"id": name, "request_id": name, "location": at(node)} for name, node in stops],
        "reposition_to": goal and at(goal),
    }


def drive(driver, until):
    made, pings = [], []
    while (now := driver.wakes_at) <= until:
        stops, ping = driver.act(now)
        made += [(stop["id"], began) for stop, began in stops]
        pings += [(now, round(ping["lon"] * METERS_PER_DEGREE), ping.get("heading"))] if ping else []
    driver.act(until)
    return made, pings


def test_a_driver_pings_every_ten_seconds_while_moving_and_once_on_parking():
    driver = Driver(avenue(), 0, dwell=0, ping_phase=0.5)
    driver.take_schedule(schedule(goal=2), 0)
    assert drive(driver, 100) == ([], [(5, 50, 90), (15, 150, 90), (20, 200, None)])


def test_a_driver_turns_only_at_a_corner_and_makes_no_stop_twice():
    driver = Driver(avenue(), 1, dwell=4, ping_phase=0)
    driver.take_schedule(schedule(("far", 9)), 0)
    drive(driver, 13)
    driver.take_schedule(schedule(("back", 0), ("far", 9)), 13)
    assert drive(driver, 60)[0] == [("back", 50)]
    driver.take_schedule(schedule(("far", 9)), 60, unacknowledged=["back"])
    driver.take_schedule(schedule(("back", 0), ("far", 9)), 60)
    assert drive(driver, 999)[0] == [("far", 144)]


@pytest.mark.parametrize(
    ("status", "stops", "expected"),
    [
        ("completed", ["pickup", "dropoff"], (1, 0, 0)),
        ("expired", [], (0, 0, 0)),
        ("pending", [], (0, 1, 0)),
        ("completed", [], (0, 1, 0)),
        ("expired", ["pickup", "dropoff"], (0, 1, 0)),
        ("completed", ["pickup", "pickup", "dropoff"], (1, 0, 1)),
    ],
)
def test_the_tally_notices_lost_and_duplicated_requests(status, stops, expected):
    observations, time = Observations(1), "2026-01-01T00:00:00Z"
    observations.answers["r"] = {"status": status, "reason": None, "requested_at": time, "dropoff_deadline": time}
    for action in stops:
        observations.note_stop({"request_id": "r", "action": action}, 0)
    assert tuple(observations.summary()[name] for name in ("served", "lost", "duplicated")) == expected


@pytest.mark.parametrize(("overlap", "duplicated"), [(0.1, 0), (30, 1)])
def test_the_tally_notices_a_rider_on_two_schedules_at_once(monkeypatch, overlap, duplicated):
    observations = Observations(1)
    for now, vehicle, requests in [(0, "a", {"r"}), (50, "b", {"r"}), (50 + overlap, "a", set())]:
        monkeypatch.setattr("structride.simulation.loadtest.observations.time.monotonic", lambda now=now: now)
        observations.note_schedule(vehicle, requests)
    assert observations.summary()["duplicated"] == duplicated
