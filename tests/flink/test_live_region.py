import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from structride.app.problems import Refusal
from structride.app.schemas.common import to_ticks, to_time
from structride.app.schemas.requests import RideRequest
from structride.app.schemas.vehicles import Schedule
from structride.dispatch.settings import Settings
from structride.errors import InputError, StructRideError
from structride.flink import Region, dispatch
from structride.flink.events import as_text, read_address
from structride.flink.live_region import LiveRegion
from structride.flink.requirements import require_flink
from structride.roads.cache.prepared import open_city
from structride.simulation.samples.generated import write_city
from structride.units import NEVER
from tests.flink.keyed_state import Task

START = datetime(2024, 5, 6, 8, tzinfo=UTC)


def at(seconds):
    return START + timedelta(seconds=seconds)


class Stream(Task):
    def __init__(self, city, *, restarts=False, **flags):
        self.city = city
        super().__init__(lambda state: LiveRegion("town", self.city, Settings(**flags), UTC, state), restarts=restarts)

    def send(self, seconds, kind, **body):
        return self.add(as_text({"type": kind, "time": at(seconds), **body}), to_ticks(at(seconds)))

    def until(self, seconds):
        self.run_until(to_ticks(at(seconds)))

    def statuses(self, name):
        told = [each["status"] for each in self.stream("outcomes") if each["id"] == name]
        return list(dict.fromkeys(told))

    def latest(self, name):
        return [each for each in self.stream("outcomes") if each["id"] == name][-1]

    def codes(self):
        return [each["code"] for each in self.stream("refused")]


@pytest.fixture
def stream(town, corner):
    stream = Stream(town, reposition=False)
    stream.send(0, "vehicle", vehicle_id="cab", location=corner(0, 0))
    return stream


@pytest.fixture
def ride(corner):
    return {"origin": corner(0, 1), "destination": corner(12, 12), "riders": 1}


def test_a_ride_is_told_in_the_apis_shapes(stream, ride):
    stream.send(1, "request", id="a.b", rider={"name": "Ada"}, **ride)
    stream.until(4.9)
    assert not stream.stream("outcomes")
    stream.until(5)
    schedule = Schedule.model_validate(stream.stream("schedules")[0])
    assert [(stop.id, stop.rider.name) for stop in schedule.stops] == [("a.b.pickup", "Ada"), ("a.b.dropoff", "Ada")]
    told = RideRequest.model_validate(stream.latest("a.b"))
    assert (told.region, told.vehicle_id, told.pickup_eta) == ("town", "cab", schedule.stops[0].eta)
    for seconds, stop in ((30, "dropoff"), (31, "pickup"), (32, "pickup"), (90, "dropoff")):
        stream.send(seconds, "complete", vehicle_id="cab", stop_id=f"a.b.{stop}")
    stream.until(90)
    assert (stream.statuses("a.b"), stream.codes()) == (
        ["pending", "assigned", "onboard", "completed"],
        ["pickup_first"],
    )
    versions = [each["version"] for each in stream.stream("schedules")]
    assert (versions, stream.stream("schedules")[-1]["stops"]) == (list(range(1, len(versions) + 1)), [])
    stream.send(4000, "status", vehicle_id="cab", status="offline")
    stream.run_until(NEVER)
    assert not [key for key in stream.hashes if key.endswith("a.b")]


def test_a_request_expires_while_no_event_comes(town, ride):
    stream = Stream(town)
    stream.send(1, "request", id="a", **ride)
    stream.until(600)
    told = stream.latest("a")
    assert (told["status"], told["reason"]) == ("expired", "no_vehicle_near")
    assert 0 < (datetime.fromisoformat(told["time"]) - datetime.fromisoformat(told["pickup_deadline"])).seconds <= 5


@pytest.mark.parametrize(
    ("statuses", "outcome"), [([], "expired"), (["online"], "assigned"), (["offline", "online", "online"], "expired")]
)
def test_going_online_lifts_the_end_of_a_shift_unless_it_ends_a_break(town, ride, statuses, outcome):
    stream = Stream(town, silent_seconds=0, release_seconds=0)
    stream.send(0, "vehicle", vehicle_id="cab", location=ride["origin"])
    stream.send(1, "status", vehicle_id="cab", status="online", shift_ends_at=at(10))
    for status in statuses:
        stream.send(2, "status", vehicle_id="cab", status=status)
    stream.send(20, "request", id="a", **ride)
    stream.until(600)
    assert (stream.statuses("a")[1], stream.codes()) == (outcome, [])


def test_a_late_event_goes_into_the_next_window_and_is_counted(stream, ride):
    stream.until(62)
    assert stream.send(12, "request", id="late", **ride)
    assert not stream.send(63, "cancel", request_id="late")
    stream.until(65)
    assert stream.statuses("late") == ["pending", "cancelled"]
    last = stream.stream("batches")[-1]
    assert (last["time"], last["events"], last["late_events"]) == ("2024-05-06T08:01:05Z", 2, 1)


def test_each_bad_event_is_refused_with_its_cause_and_the_rest_go_on(stream, ride, corner):
    nowhere = {"lat": 1.0, "lon": 1.0}
    stream.send(1, "request", id="a", **ride)
    stream.send(1, "request", id="a", **ride)
    bad = [
        ("id_reused", "request", ride | {"id": "a", "riders": 2}),
        ("invalid_input", "request", ride | {"id": "b", "riders": "two"}),
        ("invalid_input", "teleport", {}),
        ("outside_network", "request", ride | {"id": "b", "origin": nowhere}),
        ("unknown_request", "cancel", {"request_id": "b"}),
        ("unknown_vehicle", "ping", {"vehicle_id": "bus", **corner(0, 0)}),
        ("unknown_stop", "complete", {"vehicle_id": "cab", "stop_id": "b.pickup"}),
        ("outside_network", "pings", {"pings": [{"vehicle_id": "cab", **place} for place in (corner(0, 0), nowhere)]}),
    ]
    for _, kind, body in bad:
        stream.send(2, kind, **body)
    stream.send(6, "remove", vehicle_id="cab")
    stream.until(10)
    assert stream.codes() == [*(code for code, *_ in bad), "has_stops"]
    assert json.loads(stream.stream("refused")[1]["event"])["riders"] == "two"
    assert stream.stream("refused")[1]["detail"].startswith("riders: ")
    assert (stream.statuses("a"), stream.stream("batches")[-1]["bad_events"]) == (["pending", "assigned"], 9)


@pytest.mark.parametrize(
    ("event", "code"),
    [
        ("{", "invalid_input"),
        (b"\xff", "invalid_input"),
        ({"time": "2024-05-06 08:00", "region": "a"}, "invalid_input"),
        ({"time": START}, "invalid_input"),
        ({"time": START, "region": "c"}, "unknown_region"),
        ({"time": "2999-01-01T00:00:00Z", "region": "a"}, "in_the_future"),
    ],
    ids=str,
)
def test_an_event_needs_a_region_and_a_time(event, code):
    with pytest.raises(Refusal) as refusal:
        read_address(as_text(event), ["a", "b"], 600)
    assert refusal.value.problem.code == code


def a_busy_morning(stream):
    """Drivers ping and make their stops as planned. There are shifts, bookings ahead, and vehicles that come and go."""
    random, network = np.random.default_rng(1), stream.city.network

    def somewhere():
        return dict(zip(("lat", "lon"), network.place(int(random.integers(len(network)))), strict=True))

    for number in (3, 1, 2, 0, 9):
        stream.send(0, "vehicle", vehicle_id=f"v{number}", location=(depot := somewhere()))
        if number < 2:
            stream.send(
                0, "shifts", vehicle_id=f"v{number}", shifts=[{"starts_at": at(0), "ends_at": at(7200), "depot": depot}]
            )
    stream.send(0, "remove", vehicle_id="v9")
    for now in range(30, 1800, 30):
        if now == 300:
            stream.send(now, "vehicle", vehicle_id="new", location=somewhere())
        ahead = {"pickup_at": at(now + 900)} if now % 150 == 0 else {}
        stream.send(now - 7, "request", id=f"r{-now}", origin=somewhere(), destination=somewhere(), riders=1, **ahead)
        for vehicle, schedule in sorted(stream.region._records.schedules.items()):
            for stop in schedule["stops"]:
                if (seconds := (to_time(stop["eta"]) - START).total_seconds()) <= now:
                    name = f"{stop['request']}.{stop['action']}"
                    stream.send(max(seconds, now - 29), "complete", vehicle_id=vehicle, stop_id=name)
                    stream.send(now, "ping", vehicle_id=vehicle, lat=stop["place"][0], lon=stop["place"][1])
        stream.until(now)
    return stream


def test_a_region_that_is_rebuilt_again_and_again_gives_the_same_output(town):
    flags = {"max_wait": 600, "deadline_slack": 600, "silent_seconds": 0, "release_seconds": 0}
    steady, rebuilt = (a_busy_morning(Stream(town, restarts=each, **flags)) for each in (False, True))
    assert rebuilt.region.live.remembers
    assert (rebuilt.output, steady.codes()) == (steady.output, [])
    assert steady.latest("r-150")["confirmed_at"]
    assert steady.latest("r-150")["status"] == "completed"


def test_on_another_map_it_goes_on_from_the_checkpoint_alone(stream, ride, tmp_path):
    stream.send(1, "request", id="a", **ride)
    stream.send(20, "complete", vehicle_id="cab", stop_id="a.pickup")
    stream.send(99, "complete", vehicle_id="cab", stop_id="a.dropoff")
    stream.until(30)
    stream.city = open_city(write_city(tmp_path, blocks=13))
    stream.restart()
    assert not stream.region.live.remembers
    assert len(stream.region.live.dispatcher.stops(0)) == 1
    stream.until(100)
    assert (stream.statuses("a")[-1], stream.codes()) == ("completed", [])


def test_mistakes_in_a_job_show_before_it_starts(town_folder, monkeypatch, tmp_path):
    with pytest.raises(InputError, match="max-wait"):
        Region(town_folder, max_wait=-1)
    with pytest.raises(InputError, match="small letters"):
        dispatch(None, {"My Town": Region(town_folder)})
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("JAVA_HOME", raising=False)
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(StructRideError, match=r"(?s)pip install .*\[flink\].*Java 17"):
        require_flink()
