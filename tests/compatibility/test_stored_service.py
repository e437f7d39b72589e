"""Today's service takes up the Redis folder that each release left, ten minutes after it stopped."""

import csv
import json
import shutil
import time
from datetime import datetime

import pytest
import redis

from structride.store.embedded import embedded_server
from tests.compatibility.stored import CLOCK_SPEED, KEY, NETWORKS, SERVICE_FLAGS
from tests.support.service import Deployment, bearer, eventually

OUTAGE_SECONDS = 600  # long enough for the ride that was booked soon to come due, and to be picked up
WAITING = "booked soon", "unread"  # the worker may assign these as soon as it starts
# A worker plans again when it starts. It may move a rider who still waits, but only cab-2 can take the assigned one.
REPLANNED = {"pickup_eta", "dropoff_eta", "eta", "version", "reposition_to", "stops"}


def set_clock(data, seconds):
    """Make it a given Unix time in a stored region, whatever today's date. This edits format 1, before any upgrade."""
    with embedded_server(data) as (url, _), redis.Redis.from_url(url) as client:
        # Service time is origin + (real time - origin) × speed.
        origin = (CLOCK_SPEED * time.time() - seconds) / (CLOCK_SPEED - 1)
        assert client.hset("structride:{default}:meta", "clock_origin", round(1000 * origin)) == 0


def assert_holds(new, old, but=()):
    """Later releases may add fields."""
    if isinstance(old, dict):
        for field in old.keys() - set(but):
            assert field in new
            assert_holds(new[field], old[field], but)
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_holds(*pair, but)
    else:
        assert new == old


def check_what_was_stored(api, stored):
    rides, answers = stored["rides"], stored["answers"]
    statuses = {"aboard": "onboard"} | {each: each for each in ("completed", "cancelled", "assigned")}
    assert {ride: answers[f"/requests/{rides[ride]}"]["status"] for ride in rides} == {
        ride: statuses.get(ride, "pending") for ride in rides
    }
    changing = {f"/requests/{rides[ride]}": {"status", "vehicle_id"} for ride in WAITING}
    changing |= {f"/vehicles/cab-{n}": {"location"} for n in (1, 2)}
    for path, old in answers.items():
        new = api.json(path)
        assert_holds(new, old, but=REPLANNED | changing.get(path, set()))
        if path.endswith("/schedule"):
            assert new["version"] >= old["version"]
            stops = {stop["id"]: stop for stop in new["stops"]}
            for stop in old["stops"]:
                assert_holds(stops[stop["id"]], stop, but=REPLANNED)
    assert {each["id"] for each in api.json("/requests")["requests"]} == set(rides.values())
    exports = api.get("/trips.csv").text, stored["export"]
    assert_holds(*(list(csv.DictReader(text.splitlines())) for text in exports))
    assert api.post("/requests", **stored["retried"]).raise_for_status().json()["id"] == rides["pending"]


def check_tokens(api, stored):
    for owner, token in stored["tokens"].items():
        assert api.get(owner, headers=bearer(token)).status_code == 200
        assert api.get("/vehicles/cab-3", headers=bearer(token)).status_code == 403


def finish_the_rides(api, stored):
    rides, driver = stored["rides"], bearer(stored["tokens"]["/vehicles/cab-1"])
    api.post(f"/vehicles/cab-1/stops/{rides['aboard']}.dropoff/complete", headers=driver).raise_for_status()
    api.request_once(rides["aboard"], "completed")
    api.register("van", api.request_now(rides["pending"])["origin"], capacity=8)
    for ride in (rides[each] for each in ("assigned", "pending", *WAITING)):
        api.board(ride)
        api.complete(api.request_once(ride, "onboard")["vehicle_id"], f"{ride}.dropoff").raise_for_status()
        api.request_once(ride, "completed")
    api.await_batches()
    assert api.request_now(rides["booked far ahead"])["status"] == "pending"
    eventually(lambda: not any(api.schedule(vehicle)["stops"] for vehicle in ("cab-1", "cab-2", "van")))
    assert api.metric("outcomes_total", status="completed") == 6  # one of them before the upgrade
    assert api.metric("set_aside_total") == 0


@pytest.mark.parametrize("name", NETWORKS)
def test_stored_rides_and_tokens_are_whole_and_the_rides_can_be_finished(release, name, tmp_path):
    stored = json.loads((release / f"{name}-service.json").read_text())
    data = shutil.copytree(release / f"{name}-data", tmp_path / "data")
    set_clock(data, datetime.fromisoformat(stored["stopped_at"]).timestamp() + OUTAGE_SECONDS)
    with Deployment(tmp_path, release / NETWORKS[name]) as deployment:
        _, api = deployment.serve(*SERVICE_FLAGS, key=KEY)
        api.await_batches()
        check_what_was_stored(api, stored)
        check_tokens(api, stored)
        finish_the_rides(api, stored)
