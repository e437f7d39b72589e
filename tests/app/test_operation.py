"""The service area and hours, hourly times, GOFS and webhooks."""

import base64
import hmac
import json
import os
import signal
import threading
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from zoneinfo import ZoneInfo

import pytest

from structride.app.rules.area import ServiceArea
from structride.app.rules.hours import ServiceHours
from structride.app.rules.service_rules import read_operation
from structride.errors import InputError
from structride.workers.webhooks import Webhooks
from tests.app.test_api import problem
from tests.support.files import write_hourly_times
from tests.support.service import Deployment, eventually

ZONE, SECRET = ZoneInfo("Asia/Tokyo"), "a secret that is long enough"


def box(south, west, north, east):
    return {
        "type": "Polygon",
        "coordinates": [[[west, south], [east, south], [east, north], [west, north], [west, south]]],
    }


@pytest.fixture(scope="module")
def receiver():
    """Fails each event's first delivery: with a redirect, which must not be followed, or an error."""
    calls = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            again = any(body == earlier for *_, earlier in calls)
            calls.append((self.path, dict(self.headers), body))
            self.send_response(204 if again else 307 if len(calls) % 2 else 500)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}/hook", calls
        server.shutdown()


@pytest.fixture(scope="module")
def service(tmp_path_factory, town, town_folder, corner, receiver):
    folder, hour = tmp_path_factory.mktemp("operation"), datetime.now(ZONE).hour
    southern_half = box(29.9, -40.1, corner(6, 0)["lat"], -39.9)
    (folder / "area.json").write_text(json.dumps({"type": "Feature", "properties": {}, "geometry": southern_half}))
    flags = {
        "service-area": folder / "area.json",
        "service-hours": f"{hour}:00-{(hour + 2) % 24}:00",
        "timezone": ZONE,
        "hourly-times": write_hourly_times(folder / "h.csv", town.network, lambda h: 3 if (h - hour) % 24 < 2 else 1),
        "webhook-url": receiver[0],
        "batch-seconds": 0.2,
    }
    with Deployment(folder, town_folder) as deployment:
        words = [f"--{name}={value}" for name, value in flags.items()]
        yield deployment.serve(*words, "--no-reposition", f"--webhook-secret={SECRET}")


@pytest.fixture
def api(service):
    return service[1]


def test_a_ride_outside_the_area_or_the_hours_is_refused_with_the_reason(api, corner):
    ride = {"origin": corner(0, 0), "destination": corner(0, 4), "riders": 1}
    for route in ("/requests", "/quotes"):
        outside = problem(api.post(route, json=ride | {"destination": corner(12, 0)}), 422)
        assert (outside["code"], outside["errors"][0]["field"]) == ("outside_service_area", "destination")
        closed = problem(api.post(route, json=ride | {"pickup_at": api.time(5 * 3600).isoformat()}), 422)
        assert (closed["code"], "Asia/Tokyo" in closed["detail"]) == ("outside_service_hours", True)


def test_travel_times_are_those_of_the_local_hour(api, corner, town):
    api.register("hourly", corner(4, 12))
    ride = api.request_once(api.book(corner(4, 12), corner(4, 8)), "assigned")
    usual = timedelta(seconds=town.travel_time(*(town.network.node_named[str(13 * 4 + n)] for n in (12, 8))) / 10)
    times = {
        name: datetime.fromisoformat(ride[name])
        for name in ("requested_at", "pickup_eta", "dropoff_eta", "dropoff_deadline")
    }
    assert times["dropoff_eta"] - times["pickup_eta"] == 3 * usual
    assert times["dropoff_deadline"] - times["requested_at"] == 4.5 * usual
    api.set_status("hourly", "offline")
    api.post(f"/requests/{ride['id']}/cancel")


def test_the_gofs_feeds_link_up_and_give_a_wait(api, corner):
    links = {feed["name"]: feed["url"] for feed in api.json("/gofs/gofs.json")["data"]["en"]["feeds"]}
    feeds = {name: api.json(url) for name, url in links.items() if name != "wait_time"}
    assert all(feed.keys() == {"last_updated", "ttl", "version", "data"} for feed in feeds.values())
    assert feeds.pop("system_information")["data"]["timezone"] == "Asia/Tokyo"
    (brand,), (kind,), zones, (rule,), (calendar,) = (feed["data"][name] for name, feed in feeds.items())
    assert brand.keys() == {"brand_id", "brand_name", "brand_color", "brand_text_color"}  # all that the schema requires
    (zone,) = zones["features"]
    assert max(lat for _, lat in zone["geometry"]["coordinates"][0]) == corner(6, 0)["lat"]
    references = rule["brand_id"], rule["vehicle_type_id"], rule["to_zone_id"], rule["calendars"]
    assert references == (brand["brand_id"], [kind["vehicle_type_id"]], zone["zone_id"], [calendar["calendar_id"]])
    assert int(rule["end_pickup_window"][:2]) - int(rule["start_pickup_window"][:2]) == 2

    def waits(place, **more):
        return api.json(links["wait_time"], pickup_lat=place["lat"], pickup_lon=place["lon"], **more)["data"][
            "wait_times"
        ]

    api.register("gofs", corner(0, 0))
    (wait,) = eventually(lambda: waits(corner(0, 2)))
    assert (wait["brand_id"], 60 < wait["wait_time"] < 120) == (brand["brand_id"], True)
    assert len(waits(corner(0, 2), drop_off_lat=corner(4, 12)["lat"], drop_off_lon=corner(4, 12)["lon"])) == 1
    assert waits(corner(12, 2)) == waits(corner(0, 2), brand_id="other") == []
    api.set_status("gofs", "offline")


def test_webhooks_are_signed_retried_and_survive_their_senders_death(service, corner, receiver):
    (process, api), (_, calls) = service, receiver
    api.register("hooked", corner(0, 0))
    ride = api.book(corner(0, 0), corner(0, 4))
    api.board(ride)
    eventually(lambda: any(ride.encode() in body for *_, body in calls))
    os.kill(process.child(" webhooks"), signal.SIGKILL)
    api.complete("hooked", f"{ride}.dropoff")

    def delivered():
        bodies = [body for *_, body in calls if ride.encode() in body]
        events = [json.loads(body) for body in set(bodies) if bodies.count(body) > 1]
        return len(events) == 4 and sorted(events, key=lambda event: [int(n) for n in event["id"].split("-")[:2]])

    changes = [(event["data"]["previous_status"], event["data"]["status"]) for event in eventually(delivered)]
    assert changes == [(None, "pending"), ("pending", "assigned"), ("assigned", "onboard"), ("onboard", "completed")]
    for path, headers, body in list(calls):
        signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
        expected = "v1," + base64.b64encode(hmac.digest(SECRET.encode(), signed, "sha256")).decode()
        assert (path, headers["webhook-signature"]) == ("/hook", expected)
    assert SECRET not in process.log


def test_webhooks_tell_of_a_confirmation_a_change_and_a_refusal_but_not_of_the_rider(api, corner, receiver):
    times = {name: api.time(seconds).isoformat() for name, seconds in (("starts_at", 1500), ("ends_at", 7200))}
    api.register("booked", corner(0, 0))
    shifts = {"shifts": [times | {"depot": corner(0, 0)}]}
    eventually(lambda: api.put("/vehicles/booked/shifts", json=shifts).is_success, within=180)  # once it has compiled
    for vehicle in api.json("/vehicles")["vehicles"]:
        api.set_status(vehicle["id"], "offline")
    terms = {"pickup_at": api.time(2400).isoformat(), "rider": {"name": "Quaxel"}}
    kept, refused = (api.book(corner(0, 0), corner(0, 4), 3, max_wait_seconds=10, **terms) for _ in range(2))
    alternatives = api.request_once(refused, "expired")["alternatives"]
    assert [api.patch(f"/requests/{kept}", json={"riders": riders}).status_code for riders in (9, 2)] == [409, 200]
    api.post(f"/requests/{kept}/cancel")

    def events(ride, last):
        found = {(event := json.loads(body))["id"]: event for *_, body in receiver[1] if ride.encode() in body}
        found = sorted(found.values(), key=lambda event: [int(n) for n in event["id"].split("-")[:2]])
        return len(found) == last and found

    told = [(each["type"], bool(each["data"]["confirmed_at"])) for each in eventually(lambda: events(kept, 4))]
    assert told == [("request.status", 0), ("request.confirmed", 1), ("request.changed", 1), ("request.status", 1)]
    refusal = eventually(lambda: events(refused, 2))[1]["data"]
    assert (refusal["reason"], len(refusal["alternatives"]), len(alternatives)) == ("fully_booked", 3, 3)
    assert not any(b"Quaxel" in body for *_, body in receiver[1])


@pytest.mark.parametrize(
    ("time", "is_open"),
    [("Mon 05:59", False), ("Mon 06:00", True), ("Fri 23:00", False), ("Sun 01:59", True), ("Sat 01:59", False)],
)
def test_hours_may_run_past_midnight(time, is_open):
    day = 5 + ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"].index(time[:3])
    local = datetime.fromisoformat(f"2026-01-{day:02}T{time[4:]}").replace(tzinfo=ZONE)
    assert (
        ServiceHours.parse("Mon-Fri 6:00-23:00; sat, Sun 08:00-02:00", ZONE).is_open(local.astimezone(UTC)) == is_open
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"hours": "Mon 9-5", "timezone": "UTC"}, '"Mon 9-5" is not a rule'),
        ({"hours": "Lun 09:00-17:00", "timezone": "UTC"}, "is not a rule"),
        ({"hours": "09:00-17:00"}, "need a --timezone"),
        ({"timezone": "Eastern"}, "not a name like"),
    ],
)
def test_a_bad_flag_is_named(town, flags, message):
    with pytest.raises(InputError, match=message):
        read_operation(town.network, **{"timezone": None, "hourly_times": None} | flags)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("{", "not valid GeoJSON"),
        pytest.param('{"type": "Feature", "geometry":' * 5000, "nested too deeply", id="nested"),
        ('{"type": "Polygon", "coordinates": [[1]]}', "not valid GeoJSON"),
        ('{"type": "Point", "coordinates": [-40, 30]}', "no Polygon"),
        (json.dumps(box(-41, 29, -39, 31)), "looks swapped"),
    ],
)
def test_a_bad_area_is_refused(tmp_path, town, content, message):
    (tmp_path / "area.json").write_text(content)
    with pytest.raises(InputError, match=message):
        ServiceArea.read(tmp_path / "area.json", town.network)


@pytest.mark.parametrize(("address", "secret"), [("file:///hook", SECRET), ("http://127.0.0.1/hook", "short")])
def test_bad_webhook_settings_are_refused(address, secret):
    with pytest.raises(InputError, match="--webhook"):
        Webhooks([address], secret)
