"""One real service. Each test has a part of the town to itself, since vehicles cannot be removed."""

import json
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import jsonschema
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.frames import Frame, Opcode

from tests.support.service import ROOT, Deployment, eventually

OPENAPI, ASYNCAPI = (json.loads((ROOT / "openapi" / name).read_text()) for name in ("openapi.json", "asyncapi.json"))


def conforms(document, name, value):
    jsonschema.validate(value, {"$ref": f"#/components/schemas/{name}", "components": document["components"]})
    return value


@pytest.fixture(scope="module")
def api(tmp_path_factory, town_folder):
    with Deployment(tmp_path_factory.mktemp("api"), town_folder) as deployment:
        flags = "--batch-seconds", 0.2, "--max-wait", 12, "--deadline-slack", 60, "--no-reposition"
        yield deployment.serve(*flags)[1]


def socket_of(api, vehicle):
    return api.socket(f"/vehicles/{vehicle}/schedule")


def receive(socket, kind):
    """Skip to the next message of a kind, checking each against the AsyncAPI document."""
    while True:
        message = json.loads(socket.recv(30))
        conforms(ASYNCAPI, {"schedule": "Schedule", "ack": "Ack", "error": "ErrorMessage"}[message["type"]], message)
        if message["type"] == kind:
            return message


def problem(response, status):
    assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json")
    return conforms(OPENAPI, "Problem", response.json())


def test_a_ride_over_http(api, corner):
    assert [api.register("http", corner(0, 0)).status_code for _ in range(2)] == [201, 200]
    ride = api.book(corner(0, 0), corner(0, 4), riders=2)
    assigned = conforms(OPENAPI, "RideRequest", api.request_once(ride, "assigned"))
    pickup, dropoff = conforms(OPENAPI, "Schedule", api.schedule("http"))["stops"]
    assert (assigned["vehicle_id"], pickup["request_id"], dropoff["location"]) == ("http", ride, corner(0, 4))
    times = [
        datetime.fromisoformat(assigned[f"{end}_{what}"])
        for end in ("pickup", "dropoff")
        for what in ("eta", "deadline")
    ]
    assert times == sorted(times)

    assert problem(api.complete("http", dropoff["id"]), 409)["code"] == "pickup_first"
    assert [api.complete("http", pickup["id"]).status_code for _ in range(2)] == [202, 202]
    assert api.request_now(ride)["status"] == "onboard"
    assert [stop["id"] for stop in api.schedule("http")["stops"]] == [dropoff["id"]]
    assert problem(api.post(f"/requests/{ride}/cancel"), 409)["code"] == "request_onboard"
    assert [api.complete("http", stop["id"]).status_code for stop in (dropoff, dropoff, pickup)] == [202] * 3
    assert (api.request_now(ride)["status"], api.schedule("http")["stops"]) == ("completed", [])


def test_a_ride_over_the_socket(api, corner):
    api.register("taxi №7", corner(4, 0))
    with socket_of(api, "taxi%20%E2%84%967") as socket:
        first = receive(socket, "schedule")
        ride = api.book(corner(4, 0), corner(4, 4))
        second = receive(socket, "schedule")
        assert (first["stops"], second["vehicle_id"], second["version"] > first["version"]) == ([], "taxi №7", True)
        for stop in second["stops"]:
            socket.send(json.dumps({"type": "complete", "stop_id": stop["id"]}))
        assert [receive(socket, "ack")["stop_id"] for _ in range(2)] == [stop["id"] for stop in second["stops"]]
    assert api.request_now(ride)["status"] == "completed"


def test_a_cancellation_takes_the_stops_off_at_once(api, corner):
    api.register("cancel", corner(8, 0))
    ride = api.book(corner(8, 0), corner(8, 4))
    api.request_once(ride, "assigned")
    assert [api.post(f"/requests/{ride}/cancel").status_code for _ in range(2)] == [202, 202]
    assert (api.request_now(ride)["status"], api.schedule("cancel")["stops"]) == ("cancelled", [])
    assert problem(api.complete("cancel", f"{ride}.pickup"), 409)["code"] == "request_cancelled"


@pytest.mark.parametrize(("way", "row"), [("single", 0), ("list", 4), ("socket", 8)])
def test_a_ping_moves_the_vehicle_that_the_next_batch_plans_for(api, corner, way, row):
    api.register(way, corner(12, 6))
    ride, batches = api.book(corner(row, 12), corner(row, 9)), api.metric("batches_total")
    eventually(lambda: api.metric("batches_total") > batches + 1)
    assert api.request_now(ride)["status"] == "pending"
    if way == "single":
        api.post(f"/vehicles/{way}/pings", json=corner(row, 12)).raise_for_status()
    elif way == "list":
        api.post("/pings", json={"pings": [{"vehicle_id": way, **corner(row, 12)}]}).raise_for_status()
    else:
        with socket_of(api, way) as socket:
            socket.send(json.dumps({"type": "ping", **corner(row, 12)}))
    assert api.request_once(ride, "assigned")["vehicle_id"] == way


def test_one_idempotency_key_makes_one_request_even_in_a_race(api, corner):
    def post(riders):
        body = {"origin": corner(6, 6), "destination": corner(6, 8), "riders": riders}
        return api.post("/requests", json=body, headers={"Idempotency-Key": "once"})

    with ThreadPoolExecutor(8) as threads:
        assert len({answer.json()["id"] for answer in threads.map(post, [1] * 16)}) == 1
    assert problem(post(2), 422)["code"] == "idempotency_key_reused"


@pytest.mark.parametrize(
    ("change", "field", "words"),
    [
        ({"origin": {"lat": 0, "lon": 0}}, "origin", "outside the road network"),
        ({"destination": {"lat": -40, "lon": 30}}, "destination", "look swapped"),
        ({"origin": {"lat": float("nan"), "lon": 0}}, "origin.lat", "finite"),
        ({"origin": {"lat": 30, "lon": 1e999}}, "origin.lon", "finite"),
        ({"origin": None}, "origin", "dictionary"),
        ({"riders": 0}, "riders", "greater than or equal to 1"),
        ({"riders": True}, "riders", "integer"),
        ({"riders": 10**30}, "riders", "less than or equal to 100"),
        ({"ridres": 2}, "ridres", "not permitted"),
    ],
)
def test_a_bad_request_is_refused_with_its_field(api, corner, change, field, words):
    body = json.dumps({"origin": corner(6, 6), "destination": corner(6, 8), "riders": 1} | change)
    (fault,) = problem(api.post("/requests", content=body, headers={"Content-Type": "application/json"}), 422)["errors"]
    assert (fault["field"], words in fault["detail"]) == (field, True)


def test_other_refusals_name_their_cause(api, corner):
    api.register("refusals", corner(12, 0))
    here, as_json = corner(6, 6), {"Content-Type": "application/json"}
    refusals = [
        (api.post("/requests", json={"origin": here, "destination": here, "riders": 1}), 422, "same_place"),
        (api.post("/requests", content="{", headers=as_json), 422, "invalid_input"),
        (api.get("/requests/nobody"), 404, "unknown_request"),
        (api.post("/requests/nobody/cancel"), 404, "unknown_request"),
        (api.put("/vehicles/x", json={"capacity": 0, "location": here}), 422, "invalid_input"),
        (api.put("/vehicles/x", json={"capacity": 4, "location": {"lat": 0, "lon": 0}}), 422, "outside_network"),
        (api.get("/vehicles/x/schedule"), 404, "unknown_vehicle"),
        (api.post("/vehicles/x/pings", json=here), 404, "unknown_vehicle"),
        (api.post("/vehicles/refusals/pings", json={**here, "recorded_at": "noon"}), 422, "invalid_input"),
        (api.complete("x", "r.pickup"), 404, "unknown_vehicle"),
        (api.complete("refusals", "r.pickup"), 404, "unknown_stop"),
        (api.complete("refusals", "r"), 404, "unknown_stop"),
        (api.get("/nowhere"), 404, "not_found"),
        (api.delete("/requests"), 405, "method_not_allowed"),
    ]
    assert [problem(answer, status)["code"] for answer, status, _ in refusals] == [code for *_, code in refusals]


def test_a_list_of_pings_keeps_the_good_and_lists_the_rest(api, corner):
    api.register("pings", corner(12, 0))
    good = {"vehicle_id": "pings", **corner(12, 0), "recorded_at": "9999-12-31T23:59:59Z"}
    pings = [good | {"vehicle_id": "x"}, good, good | {"lat": 0}, good | {"heading": 400}, 7]
    receipt = api.post("/pings", json={"pings": pings}).raise_for_status().json()
    assert receipt["accepted"] == 1
    codes = {0: "unknown_vehicle", 2: "outside_network", 3: "invalid_input", 4: "invalid_input"}
    assert {each["index"]: each["code"] for each in receipt["refused"]} == codes


def test_a_bad_message_is_answered_and_the_socket_stays_open(api, corner):
    api.register("chatter", corner(12, 0))
    messages = {
        "{": "Not valid JSON",
        b"\xff": "Not valid JSON",
        '{"type": "dance"}': "dance",
        '{"type": "ping", "lat": NaN, "lon": 0}': "lat",
        '{"type": "ping", "lat": 0, "lon": 0}': "outside the road network",
        '{"type": "complete", "stop_id": "r.pickup"}': "no stop",
    }
    with socket_of(api, "chatter") as socket:
        for message, words in messages.items():
            socket.send(message)
            assert words in receive(socket, "error")["detail"]


@pytest.mark.parametrize("piece", [1, 5, 97, 10_000])
def test_a_sockets_messages_may_arrive_in_any_pieces(api, corner, piece):
    api.register(name := f"pieces-{piece}", corner(12, 0))
    ping, report = {"type": "ping", **corner(12, 1)}, {"type": "complete", "stop_id": "r.pickup"}
    texts = [json.dumps(ping), json.dumps(report), json.dumps(ping | {"lat": 0}) + " " * 200, json.dumps(ping)]
    frames = [*(Frame(Opcode.TEXT, text.encode()) for text in texts), Frame(Opcode.PING, b"")]
    frames += [Frame(Opcode.TEXT, b'{"type":', fin=False), Frame(Opcode.CONT, b'"dance"}')]
    frames.append(Frame(Opcode.TEXT, json.dumps(ping | corner(12, 2)).encode() + b" " * 200))
    data = b"".join(frame.serialize(mask=True) for frame in frames)
    with socket_of(api, name) as socket:
        receive(socket, "schedule")
        for start in range(0, len(data), piece):
            socket.socket.sendall(data[start : start + piece])
            time.sleep(0.0005)
        codes = [receive(socket, "error")["code"] for _ in range(3)]
        assert codes == ["unknown_stop", "outside_network", "invalid_input"]
        eventually(lambda: api.json(f"/vehicles/{name}")["location"] == pytest.approx(corner(12, 2)))
        socket.send("x" * 70_000)
        with pytest.raises(ConnectionClosed):
            socket.recv(30)
    api.set_status(name, "offline")


def test_the_socket_of_an_unknown_vehicle_says_so_and_closes(api):
    with socket_of(api, "nobody") as socket:
        assert receive(socket, "error")["code"] == "unknown_vehicle"
        with pytest.raises(ConnectionClosed, match="4404"):
            socket.recv(30)


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"Host": "example.com"}, "foreign_host"),
        ({"Host": "127.0.0.1.example.com:8000"}, "foreign_host"),
        ({"Origin": "https://example.com"}, "foreign_origin"),
        ({"Origin": "http://127.0.0.1:1"}, "foreign_origin"),
        ({"Origin": "null"}, "foreign_origin"),
        *(({name: "127.0.0.1"}, "forwarded") for name in ("Forwarded", "X-Forwarded-For", "X-Real-IP", "Via")),
    ],
)
def test_with_no_key_other_sites_are_kept_out(api, headers, code):
    assert problem(api.get("/vehicles", headers=headers), 403)["code"] == code
    assert api.get("/vehicles", headers={"Host": "localhost:9", "Origin": "http://localhost:9"}).status_code == 200
    if "Origin" in headers:
        with pytest.raises(InvalidStatus, match="403"):
            api.socket("/vehicles/x/schedule", origin=headers["Origin"]).close()


def test_the_pages_work_in_a_browser_with_no_other_host(api, corner):
    from playwright.sync_api import expect, sync_playwright

    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium on PATH")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium) as browser:
        page, urls, errors = browser.new_page(), [], []
        page.on("request", lambda request: urls.append(request.url))
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.goto(api.url)
        api.register("watched", corner(12, 0))
        expect(page.locator("#state")).to_have_text("Dispatching", timeout=20_000)
        page.get_by_role("link", name="API", exact=True).click()
        expect(page.get_by_text("Create Request", exact=True)).to_be_visible(timeout=20_000)
    assert (errors, [url for url in urls if not url.startswith((api.url, "data:"))]) == ([], [])


def test_none_of_that_troubled_the_worker(api):
    batches = api.metric("batches_total")
    eventually(lambda: api.metric("batches_total") > batches + 1)
    assert (api.metric("set_aside_total"), api.get("/healthz").status_code, api.is_ready()) == (0, 200, True)


def test_the_end_of_a_shift_outlasts_a_break(api, corner):
    def end_after(*statuses, **more):
        return [api.set_status("pausing", status, **more) for status in statuses][-1]["shift_ends_at"]

    api.register("pausing", corner(12, 12))
    end = end_after("online", shift_ends_at=api.time(3600).isoformat())
    assert end_after("offline") == end_after("online", "online") == end_after("broken_down", "online") == end
    assert end_after("online", shift_ends_at=None) is None
    assert (end_after("online", shift_ends_at=end), end_after("online")) == (end, None)
    end_after("online", shift_ends_at=api.time(-1).isoformat())
    assert end_after("offline", "online") is None
    api.set_status("pausing", "offline")


def test_a_pickup_long_before_its_time_is_questioned(api, corner):
    api.register("hasty", corner(12, 12), wheelchairs=3)
    ride = api.book(corner(12, 12), corner(12, 4), riders=3, wheelchairs=3, pickup_at=api.time(500).isoformat())
    api.request_once(ride, "assigned")
    assert problem(api.complete("hasty", f"{ride}.pickup"), 409)["code"] == "too_early"
    assert api.request_now(ride)["status"] == "assigned"
    api.post(f"/vehicles/hasty/stops/{ride}.pickup/complete?early=true").raise_for_status()
    assert [api.complete("hasty", f"{ride}.{action}").status_code for action in ("pickup", "dropoff")] == [202, 202]
    api.set_status("hasty", "offline")
