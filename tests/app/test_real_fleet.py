"""Vehicles that depart from the plan and riders with needs, through one real service."""

import json
import math
import os
import signal
import time
from datetime import datetime, timedelta
from itertools import pairwise

import pytest
from websockets.exceptions import ConnectionClosedOK

from tests.app.test_api import ASYNCAPI, conforms, problem, receive
from tests.support.service import Deployment, eventually

FLAGS = {
    "clock-speed": 4,
    "batch-seconds": 0.5,
    "deadline-slack": 200,
    "max-wait": 120,
    "dwell": 2,
    "no-show-grace": 4,
    "booking-lead": 60,
    "safety-margin": 40,
    "silent-seconds": 0,
    "release-seconds": 0,
}


@pytest.fixture(scope="module")
def service(tmp_path_factory, town_folder):
    with Deployment(tmp_path_factory.mktemp("fleet"), town_folder) as deployment:
        yield deployment.serve("--no-reposition", *(f"--{name}={value}" for name, value in FLAGS.items()))[1]


@pytest.fixture
def api(service):
    """Leave no vehicle online and no rider waiting for the next test."""
    yield service
    for vehicle in service.json("/vehicles", status="online")["vehicles"]:
        service.set_status(vehicle["id"], "offline")
    for request in service.json("/requests", limit=500)["requests"]:
        if request["status"] in ("pending", "assigned"):
            service.post(f"/requests/{request['id']}/cancel")
    assert service.metric("set_aside_total") == 0


def between(answer, first, second):
    return (datetime.fromisoformat(answer[second]) - datetime.fromisoformat(answer[first])).total_seconds()


def holder(api, ride):
    return api.request_once(ride, "assigned")["vehicle_id"]


def stays_pending(api, ride):
    api.await_batches()
    return api.request_now(ride)["status"] == "pending"


def order(api, vehicle, **names):
    name_of = {ride: name for name, ride in names.items()}
    stops = api.schedule(vehicle)["stops"]
    return " ".join("+-"[stop["action"] == "dropoff"] + name_of[stop["request_id"]] for stop in stops)


def test_noisy_duplicated_and_late_pings_leave_the_eta_alone(api, corner):
    api.register("gps", corner(4, 0))
    ride = api.book(corner(4, 0), corner(4, 12))
    api.board(ride)
    start, end = corner(4, 5), corner(4, 6)
    off_the_road = {"lat": start["lat"] + 0.00025, "lon": (start["lon"] + end["lon"]) / 2}
    time = api.time()
    for _ in range(2):
        api.ping("gps", off_the_road, heading=100, recorded_at=time.isoformat())
    api.await_batches()
    api.ping("gps", corner(4, 1), heading=90, recorded_at=(time - timedelta(seconds=0.2)).isoformat())
    api.await_batches()
    assert api.json("/vehicles/gps")["location"] == off_the_road
    eastward = [lon for lon, _ in api.json("/vehicles/gps/schedule", path=True)["path"]["coordinates"]]
    assert (eastward == sorted(eastward), eastward[-1]) == (True, corner(4, 12)["lon"])
    assert 75 < (datetime.fromisoformat(api.request_now(ride)["dropoff_eta"]) - time).total_seconds() < 125


def test_a_late_vehicle_gets_new_etas_and_nothing_that_makes_its_rider_later(api, corner):
    api.register("late", corner(0, 0))
    ride = api.book(corner(0, 0), corner(0, 2))
    api.board(ride)
    api.ping("late", corner(12, 12))
    eventually(lambda: between(api.request_now(ride), "dropoff_deadline", "dropoff_eta") > 0)
    assert stays_pending(api, api.book(corner(12, 12), corner(8, 12)))


def test_a_waiting_rider_moves_to_a_vehicle_that_keeps_the_promise(api, corner):
    api.register("first", corner(0, 1))
    ride = api.book(corner(0, 4), corner(0, 8))
    assert holder(api, ride) == "first"
    api.register("second", corner(0, 5))
    api.ping("first", corner(12, 12))
    moved = eventually(lambda: (now := api.request_now(ride))["vehicle_id"] == "second" and now)
    assert (between(moved, "pickup_eta", "pickup_deadline") >= 0, api.schedule("first")["stops"]) == (True, [])

    # The first driver was there after all, and reports it against the schedule that has been replaced.
    assert api.complete("first", f"{ride}.pickup").status_code == 202
    assert (api.request_now(ride)["vehicle_id"], api.schedule("second")["stops"]) == ("first", [])
    assert problem(api.complete("second", f"{ride}.pickup"), 409)["code"] == "request_onboard"
    eventually(lambda: order(api, "first", r=ride) == "-r")


def test_the_safety_margin_leaves_time_to_spare(api, corner, town):
    api.register("margin", corner(8, 0))
    ends = corner(8, 12), corner(4, 12)
    away = town.travel_time(*(town.network.node_named[str(13 * 8 + column)] for column in (0, 12))) / 10
    tight, loose = (api.book(*ends, max_wait_seconds=wait, max_detour_seconds=0) for wait in (away + 25, away + 100))
    assert between(api.request_once(loose, "assigned"), "dropoff_eta", "dropoff_deadline") >= 40
    assert stays_pending(api, tight)


def test_a_stop_in_progress_stays_first_and_boarding_takes_time(api, corner):
    api.register("busy", corner(4, 4))
    first = api.book(corner(4, 4), corner(4, 8))
    holder(api, first)
    second = api.book(corner(4, 4), corner(4, 6))
    holder(api, second)
    assert order(api, "busy", a=first, b=second) == "+a +b -b -a"
    one, other = (datetime.fromisoformat(stop["eta"]) for stop in api.schedule("busy")["stops"][:2])
    assert (other - one).total_seconds() == FLAGS["dwell"]


def test_going_offline_finishes_those_aboard_and_hands_the_rest_over(api, corner):
    api.register("leaving", corner(0, 0))
    aboard = api.book(corner(0, 0), corner(0, 8))
    api.board(aboard)
    waiting = api.book(corner(0, 4), corner(0, 8))
    holder(api, waiting)
    assert api.set_status("leaving", "offline")["status"] == "offline"
    api.request_once(waiting, "pending")
    assert (order(api, "leaving", a=aboard), stays_pending(api, waiting)) == ("-a", True)
    api.register("relief", corner(0, 4))
    assert holder(api, waiting) == "relief"
    assert api.complete("leaving", f"{aboard}.dropoff").status_code == 202


def test_a_vehicle_gets_no_pickup_past_the_end_of_its_shift(api, corner):
    api.register("shift", corner(0, 0))
    api.set_status("shift", "online", shift_ends_at=api.time(2).isoformat())
    ride = api.book(corner(0, 1), corner(0, 8))
    eventually(lambda: api.json("/vehicles/shift")["status"] == "offline")
    assert stays_pending(api, ride)
    body = {"origin": corner(0, 1), "destination": corner(0, 8), "riders": 1}
    assert api.post("/quotes", json=body).json()["reason"] == "no_vehicle_near"
    api.set_status("shift", "online", shift_ends_at=api.time(3600).isoformat())
    assert holder(api, ride) == "shift"


def test_a_breakdown_frees_the_waiting_and_flags_those_aboard(api, corner):
    api.register("wreck", corner(0, 0))
    aboard = api.book(corner(0, 0), corner(0, 8))
    api.board(aboard)
    waiting = api.book(corner(0, 4), corner(0, 8))
    holder(api, waiting)
    api.register("spare", corner(0, 5))
    api.set_status("wreck", "broken_down")
    assert [(r["id"], r["alert"]) for r in api.json("/requests", alert=True)["requests"]] == [
        (aboard, "vehicle_broke_down")
    ]
    eventually(lambda: api.request_now(waiting)["vehicle_id"] == "spare")
    api.complete("wreck", f"{waiting}.pickup").raise_for_status()  # a report that was held up
    assert api.post(f"/requests/{waiting}/cancel").json()["reason"] == "vehicle_broke_down"
    api.set_status("wreck", "offline")
    ended = api.post(f"/requests/{aboard}/cancel").raise_for_status().json()
    assert (ended["status"], ended["reason"], ended["alert"]) == ("cancelled", "vehicle_broke_down", None)
    assert (api.schedule("wreck")["stops"], api.json("/requests", alert=True)["requests"]) == ([], [])


def test_a_cancellation_at_any_moment_leaves_no_stop_behind(api, corner):
    api.register("racing", corner(0, 0))
    for calls in range(20):
        ride = api.book(corner(0, 1), corner(0, 8))
        for _ in range(calls * 3):
            api.request_now(ride)
        assert api.post(f"/requests/{ride}/cancel").status_code == 202
        assert api.schedule("racing")["stops"] == []
    api.await_batches()
    assert api.schedule("racing")["stops"] == []


def test_a_vehicle_that_waits_out_the_grace_is_sent_on(api, corner):
    api.register("patient", corner(0, 0))
    ride = api.book(corner(0, 0), corner(0, 8))
    holder(api, ride)
    arrived = api.time()
    eventually(lambda: api.ping("patient", corner(0, 0)) or api.request_now(ride)["status"] == "no_show")
    assert (api.time() - arrived).total_seconds() >= FLAGS["no-show-grace"]
    assert (api.request_now(ride)["reason"], api.schedule("patient")["stops"]) == ("rider_absent", [])


def test_a_driver_may_report_a_no_show_but_not_early(api, corner):
    api.register("driver", corner(0, 0))
    later = api.book(corner(0, 1), corner(0, 8), pickup_at=api.time(55).isoformat())
    ride = api.book(corner(0, 0), corner(0, 8))
    holder(api, ride), holder(api, later)
    assert problem(api.post(f"/vehicles/driver/stops/{later}.pickup/no-show"), 409)["code"] == "too_early"
    eventually(lambda: api.post(f"/vehicles/driver/stops/{ride}.pickup/no-show").status_code == 202)
    with api.socket("/vehicles/driver/schedule") as socket:
        socket.send(json.dumps({"type": "no_show", "stop_id": f"{ride}.pickup"}))
        assert receive(socket, "ack")["stop_id"] == f"{ride}.pickup"
    assert (api.request_now(ride)["status"], order(api, "driver", r=later)) == ("no_show", "+r -r")


def test_a_booking_waits_for_its_time_and_counts_its_windows_from_it(api, corner):
    api.register("ahead", corner(0, 0))
    tomorrow, soon = (api.book(corner(0, 1), corner(0, 8), pickup_at=api.time(s).isoformat()) for s in (86_400, 64))
    assigned = api.request_once(soon, "assigned")
    assert (between(assigned, "pickup_at", "pickup_eta"), between(assigned, "pickup_at", "pickup_deadline")) == (0, 120)
    assert stays_pending(api, tomorrow)
    past = {"origin": corner(0, 1), "destination": corner(0, 8), "riders": 1, "pickup_at": api.time(-600).isoformat()}
    assert problem(api.post("/requests", json=past), 422)["errors"][0]["field"] == "pickup_at"


@pytest.mark.parametrize(("limit", "expected"), [({}, "+b -b -a"), ({"max_detour_seconds": 20}, "-a +b -b")])
def test_a_detour_limit_holds_for_a_rider_accepted_earlier(api, corner, limit, expected):
    name = f"detour {len(limit)}"
    api.register(name, corner(4, 4))
    first = api.book(corner(4, 4), corner(4, 12), **limit)
    api.board(first)
    second = api.book(corner(4, 3), corner(4, 8), max_wait_seconds=900)
    holder(api, second)
    assert order(api, name, a=first, b=second) == expected


def test_a_wait_limit_holds_and_an_unserved_request_says_why(api, corner):
    api.register("why", corner(0, 0), capacity=2)
    api.board(api.book(corner(0, 0), corner(0, 12), max_detour_seconds=0))
    api.register("too small", corner(12, 0), capacity=1)
    rides = {
        "no_vehicle_near": api.book(corner(12, 12), corner(12, 8), max_wait_seconds=4),
        "no_seats": api.book(corner(12, 0), corner(12, 8), riders=2, max_wait_seconds=8),
    }
    for reason, ride in rides.items():
        answer = api.request_once(ride, "expired")
        assert (answer["reason"], answer["reason_detail"].endswith(".")) == (reason, True)
    against_the_flow = {"origin": corner(4, 0), "destination": corner(8, 0), "riders": 1}
    api.set_status("too small", "offline")
    api.ping("why", corner(0, 0))
    api.await_batches()
    assert api.post("/quotes", json=against_the_flow).json()["reason"] == "vehicles_committed"


@pytest.mark.parametrize("need", [{"wheelchairs": 1}, {"luggage": 3}, {"riders": 0, "parcels": 3}])
def test_a_need_goes_to_the_vehicle_with_room_for_it(api, corner, need):
    api.register(f"car {need}", corner(0, 4), luggage=2)
    api.register(f"van {need}", corner(0, 0), capacity=1, wheelchairs=1, luggage=3)
    assert holder(api, api.book(corner(0, 4), corner(0, 8), **need)) == f"van {need}"
    kept = api.put(f"/vehicles/van {need}", json={"location": corner(0, 0)}).json()
    assert (kept["capacity"], kept["wheelchairs"], kept["luggage"]) == (1, 1, 3)


def test_a_private_party_rides_alone(api, corner):
    api.register("private", corner(0, 0))
    alone = api.book(corner(0, 1), corner(0, 4), private=True)
    holder(api, alone)
    other = api.book(corner(0, 2), corner(0, 5), max_wait_seconds=900)
    holder(api, other)
    assert order(api, "private", a=alone, b=other) in ("+a -a +b -b", "+b -b +a -a")


def test_a_parcel_has_twice_its_direct_time_and_no_limit_on_waiting(api, corner):
    rider, parcel = (
        api.request_now(api.book(corner(0, 0), corner(0, 12), **x)) for x in ({}, {"riders": 0, "parcels": 1})
    )
    factor_times_direct = [between(each, "pickup_at", "dropoff_deadline") - 200 for each in (rider, parcel)]
    assert factor_times_direct[1] / 2 == pytest.approx(factor_times_direct[0] / 1.5, abs=0.1)
    assert between(parcel, "pickup_at", "pickup_deadline") > 300


def test_a_quote_books_nothing_and_matches_the_booking(api, corner):
    body = {"origin": corner(0, 4), "destination": corner(4, 8), "riders": 2}
    eventually(lambda: api.post("/quotes", json=body).json()["reason"] == "no_vehicle_near")
    api.register("quoted", corner(0, 0))
    quote = eventually(lambda: (answer := api.post("/quotes", json=body).json())["available"] and answer)
    assert (api.schedule("quoted")["stops"], api.json("/requests", status="pending")["requests"]) == ([], [])
    booked = api.request_once(api.book(**body), "assigned")
    assert between(quote, "pickup_eta", "dropoff_eta") == between(booked, "pickup_eta", "dropoff_eta")


def test_a_riders_socket_follows_the_ride_and_shows_nothing_of_others(api, corner):
    api.register("followed", corner(0, 0))
    other, ride, seen = api.book(corner(0, 1), corner(0, 7)), api.book(corner(0, 2), corner(0, 8)), []

    def until(**wanted):
        while not seen or not wanted.items() <= seen[-1].items():
            seen.append(conforms(ASYNCAPI, "RequestMessage", json.loads(socket.recv(30))))

    with api.socket(f"/requests/{ride}") as socket:
        until(status="assigned", vehicle_location=corner(0, 0))
        api.board(ride)
        api.ping("followed", corner(0, 5))
        until(status="onboard", vehicle_location=corner(0, 5))
        api.complete("followed", f"{ride}.dropoff")
        until(status="completed", vehicle_location=None)
        with pytest.raises(ConnectionClosedOK):
            socket.recv(30)
    assert not any(word in json.dumps(seen) for word in (other, str(corner(0, 7)["lon"])))
    with api.socket("/requests/nobody") as socket:
        assert receive(socket, "error")["code"] == "unknown_request"


def test_a_closure_reroutes_a_vehicle_until_it_is_lifted(api, corner):
    def passes(node):
        path = api.json("/vehicles/rerouted/schedule", path=True)["path"]["coordinates"]
        return [node["lon"], node["lat"]] in path

    def update(**change):
        edges = [{"source": source, "target": 10, **change} for source in (9, 11, 23)]
        return api.post("/network/edges", json={"edges": edges}).raise_for_status()

    api.register("rerouted", corner(0, 0))
    ride = api.book(corner(0, 0), corner(0, 12))
    api.board(ride)
    usual = api.request_now(ride)["dropoff_eta"]
    assert passes(corner(0, 10))
    update(closed=True)
    assert [edge["closed"] for edge in api.json("/network/edges")["edges"]] == [True] * 3
    eventually(lambda: not passes(corner(0, 10)) and api.request_now(ride)["dropoff_eta"] > usual)
    cut_off = {"origin": corner(0, 0), "destination": corner(0, 10), "riders": 1}
    assert problem(api.post("/requests", json=cut_off), 422)["code"] == "road_closed"
    update(seconds=1)
    eventually(lambda: passes(corner(0, 10)) and api.request_now(ride)["dropoff_eta"] < usual)
    update()
    assert api.json("/network/edges")["edges"] == []
    assert (
        problem(api.post("/network/edges", json={"edges": [{"source": 0, "target": 99}]}), 422)["code"]
        == "unknown_edge"
    )


def test_lists_page_and_filter(api, corner):
    def pages(name, **filters):
        found, cursor = [], {}
        while True:
            page = api.json(f"/{name}", limit=2, **filters, **cursor)
            found += [each["id"] for each in page[name]]
            if not page["next_cursor"]:
                return found
            cursor = {"cursor": page["next_cursor"]}

    for number in range(5):
        api.register(f"listed {number}", corner(12, 3 * number))
    served = api.book(corner(12, 0), corner(8, 0))
    waiting = [api.book(corner(0, 0), corner(0, 8), riders=9) for _ in range(5)]
    holder(api, served)
    assert pages("requests", status="pending") == waiting[::-1]
    assert (pages("requests")[:6], pages("requests", vehicle_id="listed 0")) == ([*waiting[::-1], served], [served])
    assert pages("vehicles", status="online", idle=True) == [f"listed {number}" for number in range(1, 5)]
    assert all(a < b for a, b in pairwise(pages("vehicles")))
    assert problem(api.get("/requests?status=late"), 422)["errors"][0]["field"] == "status"


def test_a_silent_vehicle_gets_no_riders_and_then_loses_those_waiting(deployment, corner):
    flags = "--silent-seconds", 2, "--release-seconds", 6, "--deadline-slack", 300, "--no-reposition"
    process, api = deployment.serve("--batch-seconds", 0.2, *flags)
    api.register("quiet", corner(0, 0))
    first = api.book(corner(0, 4), corner(0, 8))
    holder(api, first)
    eventually(lambda: api.json("/vehicles/quiet")["status"] == "silent")
    second = api.book(corner(0, 4), corner(0, 8))
    api.request_once(first, "pending")
    assert (stays_pending(api, second), api.json("/requests", vehicle_id="quiet")["requests"]) == (True, [])
    api.ping("quiet", corner(0, 2))
    assert holder(api, first) == holder(api, second) == "quiet"
    for part in (process.child("redis.sock"), process.popen.pid):  # this silence is not the vehicle's
        api.ping("quiet", corner(0, 2))
        os.kill(part, signal.SIGSTOP)
        time.sleep(6.5)
        os.kill(part, signal.SIGCONT)
        api.await_batches()
        assert [api.request_now(ride)["status"] for ride in (first, second)] == ["assigned"] * 2


def test_a_party_that_has_begun_to_board_is_no_no_show(api, corner):
    api.register("ramp", corner(0, 0))
    ride = api.book(corner(0, 0), corner(0, 8))
    holder(api, ride)
    assert problem(api.post(f"/vehicles/ramp/stops/{ride}.dropoff/boarding"), 409)["code"] == "not_a_pickup"
    with api.socket("/vehicles/ramp/schedule") as socket:
        socket.send(json.dumps({"type": "boarding", "stop_id": f"{ride}.pickup"}))
        receive(socket, "ack")
    until = api.time(FLAGS["no-show-grace"] + FLAGS["dwell"] + 3)
    eventually(lambda: api.ping("ramp", corner(0, 0)) or api.time() > until)
    assert api.request_now(ride)["status"] == "assigned"


def test_a_rider_out_of_reach_hears_why_and_when_in_the_first_batch(api, corner, town):
    api.register("distant", corner(0, 0))
    away = town.travel_time(*(town.network.node_named[name] for name in ("0", "168"))) / 10
    body = {"origin": corner(12, 12), "destination": corner(12, 8), "riders": 1}
    ride = api.post("/requests", json=body, headers={"Prefer": "wait=20"}).json()
    assert (ride["status"], ride["obstacle"], ride["reason"]) == ("pending", "no_vehicle_near", None)
    assert f"is {math.ceil(away)} s away" in ride["obstacle_detail"]
    assert "--max-wait" in ride["obstacle_detail"]
    assert away <= between(ride, "requested_at", "possible_pickup_at") < away + 30
    quote = api.post("/quotes", json=body | {"max_wait_seconds": 30}).json()
    assert (
        "allowed 30 s. The limit was the ride's own" in quote["reason_detail"],
        bool(quote["possible_pickup_at"]),
    ) == (1, 1)
