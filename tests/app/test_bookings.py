"""Shifts and bookings ahead, through one real service. Each test has a day of its own."""

import csv
import itertools
import json
import os
import signal
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import structride
from structride.client import Client, Problem, Repeat
from structride.roads.city import City
from structride.roads.hourly import HOUR, HourlyTimes
from structride.store.records import StoredRepeat
from structride.units import ticks
from structride.workers.weekly import single_shifts
from tests.app.test_api import problem
from tests.support.service import Deployment, eventually

ZONE, DAYS = ZoneInfo("America/New_York"), itertools.count(2)
WAIT = {"Prefer": "wait=30"}
FLAGS = "--profile=town", "--batch-seconds=0.3", "--dwell=0", "--max-wait=60", "--silent-seconds=0"


@pytest.fixture(scope="module")
def service(tmp_path_factory, town_folder):
    with Deployment(tmp_path_factory.mktemp("bookings"), town_folder) as deployment:
        yield deployment.serve(*FLAGS, f"--timezone={ZONE.key}")


class Day:
    def __init__(self, api, corner):
        self.api, self.corner = api, corner
        self.date = api.time().astimezone(ZONE).date() + timedelta(next(DAYS))

    def at(self, hour):
        return (datetime.combine(self.date, time(), ZONE) + timedelta(hours=hour)).isoformat()

    def shift(self, start=8, end=16, **more):
        return {"starts_at": self.at(start), "ends_at": self.at(end), "depot": self.corner(0, 0), **more}

    def put_shifts(self, bus, *shifts, **query):
        return self.api.put(f"/vehicles/{bus}/shifts", json={"shifts": shifts}, params=query)

    def bus(self, name, capacity=4, **shift):
        self.api.register(name, self.corner(0, 0), capacity)
        self.put_shifts(name, self.shift(**shift)).raise_for_status()

    def body(self, hour, **more):
        ends = {"origin": self.corner(0, 4), "destination": self.corner(12, 12), "riders": 1}
        return ends | ({"pickup_at": self.at(hour)} if hour else {}) | more

    def book(self, hour, path="/requests", **more):
        return self.api.post(path, json=self.body(hour, **more), headers=WAIT).raise_for_status().json()

    def plan(self):
        return {each["vehicle_id"]: each["stops"] for each in self.api.json("/plan", day=self.date)["shifts"]}

    def riders(self):
        plan = self.plan().items()
        return {bus: {stop["request_id"] for stop in stops if stop["action"] == "pickup"} for bus, stops in plan}


@pytest.fixture
def api(service):
    api = service[1]
    yield api
    for status in ("pending", "assigned"):
        for request in api.json("/requests", status=status, limit=500)["requests"]:
            api.post(f"/requests/{request['id']}/cancel").raise_for_status()
    api.await_batches()
    for vehicle in api.json("/vehicles")["vehicles"]:
        api.delete(f"/vehicles/{vehicle['id']}").raise_for_status()
    assert api.metric("set_aside_total") == 0


@pytest.fixture
def day(api, corner):
    return Day(api, corner)


def moment(text):
    return datetime.fromisoformat(text)


def test_no_seat_is_promised_twice_and_each_alternative_would_be_confirmed(api, day):
    day.bus("bus")
    assert [day.book(10, "/quotes")[field] for field in ("available", "firm")] == [True, True]
    rides = [day.book(10) for _ in range(5)]
    assert [(ride["status"], bool(ride["confirmed_at"])) for ride in rides] == [("pending", 1)] * 4 + [("expired", 0)]
    assert (rides[4]["reason"], day.book(10, "/quotes")["available"]) == ("fully_booked", False)
    assert 0 < len(rides[4]["alternatives"]) <= 3
    for other in rides[4]["alternatives"]:
        ride = day.book(None, pickup_at=other)
        assert ride["confirmed_at"]
        api.post(f"/requests/{ride['id']}/cancel")
    api.post(f"/requests/{rides[0]['id']}/cancel")
    assert day.book(10, "/quotes")["available"]
    assert day.riders() == {"bus": {ride["id"] for ride in rides[1:4]}}


def test_an_impossible_ride_is_refused_with_its_cause(api, day):
    day.bus("bus")
    causes = [day.book(10, riders=5), day.book(10, wheelchairs=1), day.book(20)]
    assert [ride["reason"] for ride in causes] == ["party_too_large", "no_wheelchair_place", "no_shift"]
    too_soon = api.post("/requests", json=day.body(None, arrive_by=api.time(5).isoformat()))
    assert problem(too_soon, 422)["code"] == "impossible_times"
    past = api.post("/requests", json=day.body(None, pickup_at=api.time(-600).isoformat()))
    assert "It is in the past" in problem(past, 422)["detail"]


def test_the_plan_has_each_stop_within_its_promise_and_the_break_with_nobody_aboard(day):
    day.bus("bus", breaks=[{"earliest": day.at(12), "latest": day.at(12), "seconds": 1800}])
    ride = day.book(None, arrive_by=day.at(11), boarding_seconds=90)
    assert (moment(ride["dropoff_deadline"]), day.book(12.1)["status"]) == (moment(day.at(11)), "expired")
    stops = day.plan()["bus"]
    assert [(stop["action"], stop["seconds"]) for stop in stops] == [
        *(("start", 0), ("pickup", 90), ("dropoff", 90), ("break", 1800), ("end", 0))
    ]
    start, pickup, dropoff, rest, end = (moment(stop["time"]) for stop in stops)
    assert moment(day.at(8)) <= start < pickup < dropoff <= moment(day.at(11))
    assert moment(ride["pickup_at"]) <= pickup <= moment(ride["pickup_deadline"])
    assert moment(day.at(12)) == rest < end <= moment(day.at(16))


def test_bad_shifts_name_their_field(api, day):
    api.register("bus", day.corner(0, 0))
    weekly = day.shift(repeat={})
    next_week = day.shift(7 * 24 + 15, 7 * 24 + 18)
    late_break = {"earliest": day.at(15.9), "latest": day.at(15.9), "seconds": 1800}
    for field, shifts in {
        "shifts.0.ends_at": [day.shift(9, 8)],
        "shifts.0.depot": [day.shift(depot={"lat": 1, "lon": 1})],
        "shifts.1.starts_at": [weekly, next_week],
        "shifts.0.breaks.0.seconds": [day.shift(breaks=[late_break])],
        "shifts.0.repeat.timezone": [day.shift(repeat={"timezone": "Mars"})],
    }.items():
        assert problem(day.put_shifts("bus", *shifts), 422)["errors"][0]["field"] == field
    assert api.json("/vehicles/bus/shifts") == {"shifts": []}
    assert day.put_shifts("nobody", weekly).status_code == 404


def test_a_lost_shift_is_refused_or_alerts_and_another_bus_takes_the_ride(api, day):
    day.bus("bus")
    ride = day.book(15)["id"]
    assert problem(day.put_shifts("bus", day.shift(8, 12)), 409)["request_ids"] == [ride]
    assert (api.delete("/vehicles/bus").status_code, day.riders()) == (409, {"bus": {ride}})
    day.put_shifts("bus", day.shift(8, 12), force=True).raise_for_status()
    assert [(each["id"], each["alert"]) for each in api.json("/requests", alert=True)["requests"]] == [
        (ride, "no_vehicle")
    ]
    day.bus("relief")
    eventually(lambda: api.request_now(ride)["alert"] is None)
    assert day.riders() == {"bus": set(), "relief": {ride}}


def test_a_change_or_a_pin_is_made_whole_or_not_at_all(api, day):
    day.bus("bus")
    full, ride = day.book(10, riders=4), day.book(13)
    path = f"/requests/{ride['id']}"
    assert problem(api.patch(path, json={"pickup_at": day.at(10), "riders": 2}), 409)["alternatives"]
    assert [api.json(path)[field] for field in ("pickup_at", "riders")] == [ride["pickup_at"], 1]
    day.bus("other")
    api.put(f"/requests/{full['id']}/vehicle", json={"vehicle_id": "other"}).raise_for_status()
    changed = api.patch(path, json={"pickup_at": day.at(10), "riders": 2}).raise_for_status().json()
    assert (moment(changed["pickup_at"]), changed["confirmed_at"]) == (moment(day.at(10)), ride["confirmed_at"])
    assert problem(api.put(f"{path}/vehicle", json={"vehicle_id": "other"}), 409)["request_ids"] == [full["id"]]
    assert day.riders() == {"bus": {ride["id"]}, "other": {full["id"]}}
    too_late = api.patch(f"/requests/{full['id']}", json={"pickup_at": day.at(20)})
    assert "pinned to other, which cannot take the change: it is not on shift" in problem(too_late, 409)["detail"]
    assert api.delete(f"/requests/{full['id']}/vehicle").json()["pinned_vehicle_id"] is None
    api.put(f"{path}/vehicle", json={"vehicle_id": "other"}).raise_for_status()
    assert day.riders() == {"other": {ride["id"]}, "bus": {full["id"]}}


def test_a_ride_for_now_can_be_changed_and_pinned(api, day):
    for name in ("near", "far"):
        api.register(name, day.corner(0, 4 if name == "near" else 8))
    ride = api.request_once(day.book(None, max_wait_seconds=900)["id"], "assigned")["id"]
    api.patch(f"/requests/{ride}", json={"destination": day.corner(4, 4)}).raise_for_status()
    api.put(f"/requests/{ride}/vehicle", json={"vehicle_id": "far"}).raise_for_status()
    ends = [day.corner(0, 4), day.corner(4, 4)]
    eventually(lambda: [stop["location"] for stop in api.schedule("far")["stops"]] == ends, within=10)
    assert api.schedule("near")["stops"] == []


def test_a_town_refuses_a_ride_out_of_reach_at_once_and_says_when_it_could_come(api, day):
    api.register("bus", day.corner(12, 12))
    ride = day.book(None)
    assert (ride["status"], ride["reason"], " s away" in ride["reason_detail"]) == ("expired", "no_vehicle_near", True)
    api.request_once(day.book(None, pickup_at=ride["possible_pickup_at"])["id"], "assigned")


def test_a_standing_return_trip_is_decided_date_by_date(api, day):
    dates = [day.date + timedelta(weeks=week) for week in range(3)]
    day.bus("bus", repeat={"except_on": [dates[1].isoformat()]})
    ends = [tuple(day.corner(*at).values()) for at in ((0, 4), (12, 12))]
    with Client(api.url) as client:
        terms = {"pickup_at": moment(day.at(9)), "repeat": Repeat(until=dates[2]), "wait_seconds": 30}
        series = client.book_series(*ends, return_pickup_at=moment(day.at(14)), idempotency_key="k", **terms)
        assert [bool(ride.confirmed_at) for ride in series.requests] == [1, 1, 0, 0, 1, 1]
        assert [ride.pickup_at.astimezone(ZONE).hour for ride in series.requests] == [9, 14] * 3
        assert (
            client.book_series(*ends, return_pickup_at=moment(day.at(14)), idempotency_key="k", **terms).id == series.id
        )
        out, back = (f"/requests/{ride.id}" for ride in series.requests[:2])
        for path, hour, code in ((out, 15, "impossible_times"), (back, 8, "impossible_times"), (out, 10, None)):
            assert api.patch(path, json={"pickup_at": day.at(hour)}).json().get("code") == code
        no_way_home = client.book_series(*ends, return_pickup_at=moment(day.at(20)), **terms).requests[:2]
        assert [ride.reason for ride in no_way_home] == ["other_direction_refused", "no_shift"]
        with pytest.raises(Problem) as refusal:
            client.put_shifts("bus", [])
        assert len(refusal.value.request_ids) == 4
        rest = client.cancel_series(series.id, since=moment(day.at(24))).requests
        assert [ride.status for ride in rest] == ["pending"] * 2 + ["expired"] * 2 + ["cancelled"] * 2


def test_a_new_worker_keeps_every_promise_and_pin(service, api, day):
    day.bus("a", capacity=1, breaks=[{"earliest": day.at(12), "latest": day.at(13), "seconds": 600}])
    day.bus("b", capacity=1)
    rides = [day.book(hour)["id"] for hour in (10, 10, 14)]
    api.put(f"/requests/{rides[2]}/vehicle", json={"vehicle_id": "b"}).raise_for_status()
    epochs = api.metric("epochs_total")
    os.kill(service[0].child(" worker"), signal.SIGKILL)
    eventually(lambda: api.metric("epochs_total") > epochs and api.is_ready(), within=180)
    assert day.book(10)["reason"] == "fully_booked"
    assert set.union(*day.riders().values()) == set(rides)
    rival = f"/requests/{day.book(14)['id']}"
    assert problem(api.put(f"{rival}/vehicle", json={"vehicle_id": "b"}), 409)["request_ids"] == [rides[2]]
    api.post(f"{rival}/cancel")
    day.put_shifts("b", day.shift(8, 12)).raise_for_status()
    assert (rides[2] in day.riders()["a"], api.request_now(rides[2])["pinned_vehicle_id"]) == (True, None)
    assert [stop["action"] for stop in day.plan()["a"]].count("break") == 1


def test_a_booking_reaches_its_driver_and_the_export_replays_it_in_its_place(api, day, town_folder, tmp_path):
    api.register("bus", day.corner(0, 0))
    shift = {"starts_at": api.time(-60).isoformat(), "ends_at": api.time(7200).isoformat(), "depot": day.corner(0, 0)}
    day.put_shifts("bus", shift).raise_for_status()
    since = api.time().isoformat()
    soon, later = (day.book(None, pickup_at=api.time(seconds).isoformat()) for seconds in (200, 3600))
    arriving = day.book(None, arrive_by=api.time(6000).isoformat())
    assert api.request_once(soon["id"], "assigned")["confirmed_at"]
    put_off = api.patch(f"/requests/{soon['id']}", json={"pickup_at": api.time(4500).isoformat()}).json()
    assert (put_off["status"], api.schedule("bus")["stops"]) == ("pending", [])
    assert moment(put_off["pickup_at"]) <= moment(put_off["pickup_eta"]) <= moment(put_off["pickup_deadline"])
    assert api.patch(f"/requests/{soon['id']}", json={"pickup_at": soon["pickup_at"]}).json()["status"] == "assigned"
    assert {stop["request_id"] for stop in api.schedule("bus")["stops"]} == {soon["id"]}
    shifts = api.json("/plan", day=moment(soon["pickup_at"]).astimezone(ZONE).date())["shifts"]
    assert [stop["request_id"] for stop in shifts[0]["stops"] if stop["action"] == "pickup"] == [
        ride["id"] for ride in (soon, later, arriving)
    ]
    for action in ("pickup", "dropoff"):
        api.complete("bus", f"{soon['id']}.{action}").raise_for_status()
    for ride in (later, arriving):
        api.post(f"/requests/{ride['id']}/cancel")
    (tmp_path / "trips.csv").write_text(api.get("/trips.csv", params={"since": since}).text)
    network = structride.load_network(town_folder)
    structride.replay(network, tmp_path / "trips.csv", vehicles=3, profile="town", max_wait=60).write(tmp_path / "run")
    warnings = json.loads((tmp_path / "run/summary.json").read_text())["trip_file"]["warnings"]
    assert [warning.split('"')[1] for warning in warnings] == ["status"]  # two rides were cancelled
    asked = min(
        float(row["requested_at"]) for row in csv.DictReader((tmp_path / "run/requests.csv").read_text().splitlines())
    )
    visits = csv.DictReader((tmp_path / "run/visits.csv").read_text().splitlines())
    pickups = sorted(float(row["time"]) - asked for row in visits if row["action"] == "pickup")
    opens = [
        (moment(ride["pickup_at"]) - moment(soon["requested_at"])).total_seconds() for ride in (soon, later, arriving)
    ]
    assert all(-2 <= pickup - wanted <= 62 for pickup, wanted in zip(pickups, opens, strict=True))


@pytest.mark.parametrize(("first", "hours"), [("2027-03-07", [8, 7, 8]), ("2027-10-31", [8, 9, 8])])
def test_a_weekly_shift_keeps_its_local_times_when_the_clocks_change(first, hours):
    start = datetime.fromisoformat(f"{first}T00:30").replace(tzinfo=ZONE)
    times = [ticks((start + timedelta(hours=later)).timestamp()) for later in (0, 8, 15 * 24)]
    repeat = StoredRepeat(days=[6], until=None, except_on=[], timezone=ZONE.key)
    shift = {"starts_at": times[0], "ends_at": times[1], "breaks": [], "repeat": repeat}
    found = single_shifts(shift, times[0], times[2])
    assert [(each["ends_at"] - each["starts_at"]) / ticks(3600) for each in found] == hours
    assert {f"{datetime.fromtimestamp(each['ends_at'] / 10, UTC).astimezone(ZONE):%a %R}" for each in found} == {
        "Sun 08:30"
    }


def test_the_times_of_a_later_hour_are_the_same_with_hub_labels(town):
    usual = town.roads.graph.travel_time
    by_hour = np.array([usual * (1 + hour % 2) for hour in range(24)])
    hourly = HourlyTimes(City(town.network, labels=True), by_hour, lambda time: time % (24 * HOUR))
    assert [hourly.travel_time(0, 30, at) for at in (0, HOUR)] == [times * town.travel_time(0, 30) for times in (1, 2)]
