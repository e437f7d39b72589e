from dataclasses import replace

import numpy as np
import pytest

from structride.dispatch.settings import DAY, Settings
from structride.inputs.fleets import Fleet
from structride.inputs.shifts import Break, Shift
from structride.inputs.trips import Trips
from structride.roads.network import METERS_PER_DEGREE
from structride.simulation.driver import Boarding, Driver
from structride.simulation.loadtest.bookings import Bodies, without_pauses
from structride.simulation.loadtest.observations import Observations
from structride.simulation.scenario import Scenario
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


def test_a_driver_who_is_early_waits_for_the_rider_and_gives_them_their_own_time_to_board():
    driver = Driver(avenue(), 0, dwell=4, ping_phase=0, boardings={"booked": Boarding(100, 30)})
    driver.take_schedule(schedule(("booked", 2), ("next", 3)), 0)
    assert drive(driver, 999)[0] == [("booked", 100), ("next", 140)]


def test_a_driver_keeps_pinging_while_a_wheelchair_is_secured():
    driver = Driver(avenue(), 0, dwell=0, ping_phase=0, boardings={"slow": Boarding(0, 240)})
    driver.take_schedule(schedule(("slow", 2)), 0)
    times = [time for time, *_ in drive(driver, 999)[1]]
    assert (times[-1] >= 250, np.diff(times).max()) == (True, 10)


def booked_scenario(**columns):
    """Two calls on one day, for rides of 100 s at 08:00 on each of the next two."""
    places, shifts = np.zeros((2, 2)), [Shift(0, 0, day + 6 * 3600, day + 18 * 3600) for day in (DAY, 2 * DAY)]
    shifts[0] = replace(shifts[0], breaks=(Break(DAY + 29_000, DAY + 32_000, 1800),))
    times = {name: np.array([DAY, 2 * DAY]) + 8 * 3600 + after for name, after in columns.items()}
    trips = Trips(np.array([100.0, 9000]), places, places, np.array([1, 2]), np.array([[0, 10]] * 2), **times)
    fleet = Fleet(["bus"], np.array([0]), np.array([4]), shifts=tuple(shifts))
    return Scenario(avenue(), trips, fleet, start_seconds=0)


def test_pauses_between_booked_days_are_cut_and_the_rides_and_breaks_keep_their_pace():
    short = without_pauses(booked_scenario(pickup_earliest=0, pickup_latest=1200), Settings(profile="town"))
    trips, (first, second) = short.trips, short.fleet.shifts
    assert (trips.time.tolist(), (trips.pickup_latest - trips.pickup_earliest).tolist()) == ([100, 105], [1200, 1200])
    assert np.array(first.breaks[0]).tolist() == [trips.pickup_earliest[0] + 200, trips.pickup_earliest[0] + 3200, 1800]
    for shift, opens in zip((first, second), trips.pickup_earliest, strict=True):
        assert shift.start + 600 < opens < shift.end - 2600
    assert first.breaks[0].latest + 1800 < first.end < second.start < second.end < 3 * 3600


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"arrive_by": 0}, {"arrive_by": "1970-01-02T08:00:07+00:00"}),
        (
            {"pickup_earliest": 0, "pickup_latest": 1200, "dropoff_latest": 1500},
            {"pickup_at": "1970-01-02T08:00:07+00:00", "max_wait_seconds": 1200, "max_detour_seconds": 140},
        ),
    ],
)
def test_a_booking_is_sent_on_the_service_s_clock_and_within_its_windows(columns, expected):
    bodies, nowhere = Bodies(booked_scenario(**columns), Settings(profile="town")), {"lat": 0, "lon": 0}
    bodies.offset = 7
    assert bodies.request(0) == {"origin": nowhere, "destination": nowhere, "riders": 1, **expected}
