"""Credentials, limits, logs and metrics. Two API processes share one store, as they do while a key is rotated."""

import csv
import io
import json
import re
import shutil
import socket
import subprocess
import sysconfig
from pathlib import Path

import pytest
import yaml
from websockets.exceptions import ConnectionClosed, InvalidStatus

from structride.app.main import ROUTES
from structride.app.security.limits import BURST_SECONDS, LARGEST_BODY, LARGEST_FRAME, LARGEST_HEAD, SOCKETS_PER_SUBJECT
from tests.app.test_api import problem, receive
from tests.support.service import ENVIRONMENT, ROOT, Api, Deployment, bearer, eventually, run

OLD_KEY, NEW_KEY = "the-key-being-retired", "the-key-that-replaces-it"
# Written out here, and not taken from the gate, so that a new route is closed until someone lists it.
OPEN = {"GET /healthz", "GET /readyz", "GET /gofs/wait_time", "GET /gofs/{name}.json"}
OPEN |= {"HEAD /healthz", "HEAD /readyz", "GET /", "GET /driver", "GET /rider", "GET /web/{name}"}
OWN = {
    "vehicle": {
        *("GET /vehicles/{id}", "PUT /vehicles/{id}", "PUT /vehicles/{id}/status", "POST /vehicles/{id}/pings"),
        *(
            "GET /vehicles/{id}/schedule",
            "WS /vehicles/{id}/schedule",
            "GET /vehicles/{id}/shifts",
            "GET /vehicles/{id}/plan",
            "GET /clock",
        ),
        *("POST /vehicles/{id}/stops/{stop_id}/complete", "POST /vehicles/{id}/stops/{stop_id}/no-show"),
        *("POST /vehicles/{id}/stops/{stop_id}/on-the-way", "POST /vehicles/{id}/stops/{stop_id}/boarding", "GET /map"),
    },
    "request": {
        *("GET /requests/{id}", "WS /requests/{id}", "POST /requests/{id}/cancel", "DELETE /requests/{id}"),
        *("PATCH /requests/{id}", "GET /clock", "GET /map"),
    },
}
EVERY_ROUTE = {
    f"{method} {route.path_format}"
    for module in ROUTES
    for route in module.router.routes
    for method in getattr(route, "methods", ["WS"])
}


@pytest.fixture(scope="module")
def deployment(tmp_path_factory, town_folder):
    with Deployment(tmp_path_factory.mktemp("access"), town_folder) as deployment:
        yield deployment


@pytest.fixture(scope="module")
def service(deployment):
    flags = "--batch-seconds", 0.2, "--deadline-slack", 600, "--no-reposition", "--public-rate", 1000
    return deployment.serve(*flags, key=f"{OLD_KEY},{NEW_KEY}")


@pytest.fixture
def api(service):
    yield service[1]
    for vehicle in service[1].json("/vehicles", status="online", limit=500)["vehicles"]:
        service[1].set_status(vehicle["id"], "offline")


@pytest.fixture(scope="module")
def strict(deployment, service):
    """It has dropped the old key, and its limits are low."""
    limits = "--token-rate=1", "--public-rate=1", "--operator-rate=20", "--max-sockets=2", "--max-backlog=1"
    redis = service[0].says(r"unix://\S+\.sock")[0]
    return deployment.serve("--redis", redis, "--no-worker", *limits, key=NEW_KEY)[1]


def token_of(api, path, **body):
    return api.post(f"{path}/tokens", json=body or None).raise_for_status().json()["token"]


def status_of(api, method, path, credential):
    if method != "WS":
        return api.request(method, path, headers={"Authorization": ""} | bearer(credential)).status_code
    try:
        with api.socket(path, additional_headers=bearer(credential)):
            return 101
    except InvalidStatus as refusal:
        return refusal.response.status_code


def until_closed(line):
    with pytest.raises(ConnectionClosed) as closed:  # noqa: PT012
        while True:
            line.recv(30)
    return closed.value.rcvd.code


def test_every_route_with_no_credential_and_with_every_kind_of_token(api, corner):
    for name in ("mine", "mine2"):
        api.register(name, corner(12, 0))
    ride, other = (api.book(corner(0, 0), corner(0, 4), riders=99) for _ in range(2))
    mine = token_of(api, "/vehicles/mine")

    def outcomes(credential, vehicle="mine"):
        found = {}
        for route in sorted(EVERY_ROUTE):  # DELETE comes first, while the request is open and cannot be erased
            method, pattern = route.split()
            path = pattern.format(id=ride if "/requests" in pattern else vehicle, stop_id="r.pickup", name="gofs")
            status = status_of(api, method, path, credential)
            found.setdefault(status if status in (401, 403) else "let in", set()).add(route)
        return found

    def only(routes, status):
        return {"let in": OPEN | routes, status: EVERY_ROUTE - OPEN - routes}

    forged = mine.replace(".bWluZQ.", ".bWluZTI.")  # the id of the other vehicle
    assert forged != mine
    for credential in (None, "wrong", OLD_KEY[:-1], f"{OLD_KEY},{NEW_KEY}", mine[:-1] + "g", forged):
        assert outcomes(credential) == only(set(), 401)
    for credential in (token_of(api, "/vehicles/mine2"), token_of(api, f"/requests/{other}")):
        assert outcomes(credential) == only({"GET /clock", "GET /map"}, 403)
    assert outcomes(mine, vehicle="mine2") == only({"GET /clock", "GET /map"}, 403)
    assert outcomes(mine) == only(OWN["vehicle"], 403)
    assert outcomes(token_of(api, f"/requests/{ride}")) == only(OWN["request"], 403)
    assert outcomes(NEW_KEY, vehicle="nobody") == {"let in": EVERY_ROUTE}
    assert [status_of(api, "GET", path, None) for path in ("/docs", "/openapi.json", "/nowhere")] == [200, 200, 401]
    api.post(f"/requests/{other}/cancel")


@pytest.mark.parametrize("end", ["expiry", "revocation", "removal"])
def test_a_token_that_ends_takes_its_socket_with_it(api, corner, end):
    path = f"/vehicles/{end}"
    api.register(end, corner(12, 0))
    token = token_of(api, path, lifetime_seconds=3 if end == "expiry" else 600)
    with api.socket(f"{path}/schedule", additional_headers={}, subprotocols=["structride", f"bearer.{token}"]) as line:
        assert (line.subprotocol, receive(line, "schedule")["vehicle_id"]) == ("structride", end)
        if end != "expiry":
            assert api.delete(path if end == "removal" else f"{path}/tokens").status_code == 204
        assert until_closed(line) in ((4401, 4404) if end == "removal" else (4401,))
    api.register(end, corner(12, 0))
    assert [status_of(api, "GET", path, each) for each in (token_of(api, path), token)] == [200, 401]


def test_a_retired_key_takes_its_tokens_with_it(api, strict, corner):
    api.register("rotated", corner(12, 0))
    old, new = (token_of(each, "/vehicles/rotated") for each in (api, strict))
    credentials = OLD_KEY, old, NEW_KEY, new
    assert [status_of(api, "GET", "/clock", each) for each in credentials] == [200] * 4
    assert [status_of(strict, "GET", "/clock", each) in (401, 429) for each in credentials] == [1, 1, 0, 0]


def test_a_browser_signs_in_and_uses_a_token_from_another_origin(api, strict, corner):
    from playwright.sync_api import expect, sync_playwright

    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium on PATH")
    api.register("phone", corner(12, 0))
    program = """async ([url, token]) => {
        const vehicle = await (await fetch(url, {headers: {Authorization: "Bearer " + token}})).json();
        const socket = new WebSocket(url.replace("http", "ws") + "/schedule", ["structride", "bearer." + token]);
        const message = await new Promise((resolve, reject) => { socket.onmessage = resolve; socket.onerror = reject });
        return [vehicle.id, JSON.parse(message.data).type];
    }"""
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium) as browser:
        page = browser.new_page()
        page.goto(api.url.replace("127.0.0.1", "localhost"))
        page.get_by_label("Operator's key").fill(NEW_KEY)
        page.get_by_role("button", name="Sign in").click()
        expect(page.locator("#state")).to_have_text("Dispatching", timeout=20_000)
        page.goto(f"{page.url}healthz")  # the console's own policy lets it call no other origin
        answers = page.evaluate(program, [f"{api.url}/vehicles/phone", token_of(api, "/vehicles/phone")])
    assert answers == ["phone", "schedule"]


def test_what_is_too_large_is_refused(api, corner):
    api.register("large", corner(12, 0))
    body, as_json = b" " * LARGEST_BODY + b"{}", {"Content-Type": "application/json"}
    for content in (body, iter([body[:100], body[100:]])):
        assert problem(api.post("/requests", content=content, headers=as_json), 413)["code"] == "body_too_large"
    pings = [{"vehicle_id": "large", **corner(12, 0)}] * 10_000
    assert api.post("/pings", json={"pings": pings}).json()["accepted"] == 10_000
    assert problem(api.post("/pings", json={"pings": [*pings, 0]}), 422)["errors"][0]["field"] == "pings"
    assert problem(api.get(f"/vehicles/{'x' * 129}"), 422)["errors"][0]["field"] == "id"
    with api.socket("/vehicles/large/schedule") as line:
        line.send(" " * (LARGEST_FRAME + 1))
        assert until_closed(line) == 1009
    promise = f"POST /pings HTTP/1.1\r\nAuthorization: Bearer {NEW_KEY}\r\nContent-Length: 999999999\r\n\r\n"
    for start, status in ((promise, b"413"), ("GET / HTTP/1.1\r\nLong: " + "x" * LARGEST_HEAD, b"431")):
        with socket.create_connection(("127.0.0.1", api.base_url.port), 30) as line:
            line.sendall(start.encode())
            assert line.recv(100).split()[1] == status


def test_one_callers_rate_does_not_touch_anothers(strict, api, corner):
    for name in ("hasty", "calm"):
        api.register(name, corner(12, 0))
    hasty, calm = (token_of(strict, f"/vehicles/{name}") for name in ("hasty", "calm"))
    for credential, path in ((hasty, "/clock"), (None, "/gofs/gofs.json")):
        with Api.at(strict.url, credential) as caller:
            refusal = eventually(lambda: (answer := caller.get(path)).status_code != 200 and answer)  # noqa: B023
        assert (problem(refusal, 429)["code"], refusal.headers["Retry-After"]) == ("too_many_calls", "1")
    assert [status_of(strict, "GET", "/clock", each) for each in (calm, NEW_KEY)] == [200, 200]
    assert status_of(strict, "GET", "/readyz", None) == 200
    eventually(lambda: status_of(strict, "GET", "/clock", hasty) == 200)
    with strict.socket("/vehicles/hasty/schedule") as line:
        line.socket.sendall(b"\x81\x80\x00\x00\x00\x00" * 4 * BURST_SECONDS)  # empty text frames
        assert until_closed(line) == 4429


def test_sockets_are_limited_for_a_token_and_for_a_process(api, strict, corner):
    api.register("crowded", corner(12, 0))
    path, token = "/vehicles/crowded/schedule", token_of(api, "/vehicles/crowded")
    for where, credential, limit in ((api, token, SOCKETS_PER_SUBJECT), (strict, NEW_KEY, 2)):
        eventually(lambda: where.metric("sockets") == 0)  # noqa: B023
        lines = [where.socket(path, additional_headers=bearer(credential)).__enter__() for _ in range(limit)]
        assert (status_of(where, "WS", path, credential), where.metric("sockets", kind="vehicle")) == (429, limit)
        for line in lines:
            line.close()
        eventually(lambda: status_of(where, "WS", path, credential) == 101)  # noqa: B023


def test_past_the_backlog_a_request_gets_503_and_is_told_when_to_return(api, strict, corner):
    ride = {"origin": corner(0, 0), "destination": corner(0, 4), "riders": 99}
    waiting = api.book(**ride)
    refusal = strict.post("/requests", json=ride)
    assert (problem(refusal, 503)["code"], refusal.headers["Retry-After"]) == ("overloaded", "5")
    api.post(f"/requests/{waiting}/cancel").raise_for_status()


def test_a_trip_is_counted_exported_and_erased_and_its_vehicles_id_stays_text(service, api, corner, deployment):
    name, began = '=1+1,"{x}:<b>\u2028', api.time()
    done = api.metric("lateness_seconds_count", action="dropoff")
    api.register(name, corner(8, 8))
    ride = api.book(corner(8, 8), corner(8, 12), riders=2)
    api.board(ride)
    assert problem(api.delete(f"/requests/{ride}"), 409)["code"] == "request_onboard"
    api.complete(name, f"{ride}.dropoff").raise_for_status()
    assert api.metric("lateness_seconds_bucket", action="dropoff", le="0") == done + 1
    assert api.metric("outcomes_total", status="completed") == done + 1

    def exported(**window):
        text = api.get("/trips.csv", params={k: v.isoformat() for k, v in window.items()}).raise_for_status().text
        return text, [row for row in csv.DictReader(io.StringIO(text)) if row["request_id"] == ride]

    text, (row,) = exported(since=began)
    assert (row["vehicle_id"], row["status"], row["riders"]) == (f"'{name}", "completed", "2")
    assert (row["request_time"] <= row["picked_up_at"] <= row["dropped_off_at"], exported(until=began)[1]) == (True, [])
    (trips := deployment.folder / "trips.csv").write_text(text)
    replay = run("replay", "--network", deployment.network, "--trips", trips, "--vehicles", 5, "--out", trips.parent)
    assert replay.returncode == 0, replay.stderr

    token = token_of(api, f"/requests/{ride}")
    assert [status_of(api, "DELETE", f"/requests/{ride}", each) for each in (token, token, NEW_KEY)] == [204, 401, 404]
    assert (exported()[1], api.json("/requests", vehicle_id=name)["requests"]) == ([], [])
    assert "1+1" not in api.get("/metrics").text
    eventually(lambda: f"PUT /vehicles/{name} 201" in [json.loads(x)["message"] for x in service[0].log.splitlines()])


def test_the_log_is_json_that_names_the_call_and_no_secret(service, api, corner):
    body = {"origin": corner(0, 0), "destination": corner(0, 4), "riders": 99}
    answer = api.post("/requests", json=body, headers={"X-Request-ID": "from-the-proxy"})
    ride = answer.json()["id"]
    token = token_of(api, f"/requests/{ride}")
    api.post(f"/requests/{ride}/cancel", headers=bearer(token)).raise_for_status()
    last = api.get(f"/vehicles/{NEW_KEY}/{token}?key={OLD_KEY}").headers["X-Request-ID"]
    service[0].says(last)
    lines = [json.loads(line) for line in service[0].log.splitlines()]
    booked, _, cancelled = (line for line in lines if line.get("request_id") == ride)
    assert (booked["http_request_id"], booked["status"]) == (answer.headers["X-Request-ID"], 202)
    assert (booked["http_request_id"], cancelled["caller"]) == ("from-the-proxy", f"request:{ride}")
    assert not [secret for secret in (OLD_KEY, NEW_KEY, token[-64:]) if secret in service[0].log]


def test_the_alert_rules_use_metrics_that_exist(api, corner):
    api.post(f"/requests/{api.book(corner(0, 0), corner(0, 4))}/cancel")
    api.await_batches()
    (group,) = yaml.safe_load((ROOT / "deploy/alerts.yml").read_text())["groups"]
    used = {name for rule in group["rules"] for name in re.findall(r"structride_\w+", rule["expr"])}
    assert len(used) > 10
    assert used <= set(re.findall(r"^structride_\w+", api.get("/metrics").text, re.M))
    assert all(api.metric("batch_phase_seconds_total", phase=phase) > 0 for phase in ("input", "graph", "commit"))


def test_schemathesis_finds_no_failure_and_no_answer_off_the_schema(api, corner, tmp_path):
    api.register("0", corner(12, 0))
    answers = ("status_code", "content_type", "response_headers", "response_schema")
    checks = ",".join(["not_a_server_error", "ignored_auth", *(f"{name}_conformance" for name in answers)])
    command = [Path(sysconfig.get_path("scripts"), "schemathesis"), "run", f"{api.url}/openapi.json"]
    flags = [f"--checks={checks}", "--max-examples=10", "--seed=0", "--phases=examples,coverage,fuzzing"]
    flags += [f"--header=Authorization: Bearer {NEW_KEY}", "--suppress-health-check=all"]
    env = ENVIRONMENT | {"no_proxy": "*"}
    result = subprocess.run([*command, *flags], cwd=tmp_path, env=env, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout
    assert api.metric("set_aside_total") == 0
    for request in api.json("/requests", limit=500)["requests"]:
        api.post(f"/requests/{request['id']}/cancel")


def test_a_drivers_token_cannot_undo_the_operators_offline_nor_resize_if_made_so(api, corner):
    api.register("held", corner(12, 0), capacity=6)
    driver = bearer(token_of(api, "/vehicles/held", may_resize=False))

    def says(status):
        return api.put("/vehicles/held/status", json={"status": status}, headers=driver).status_code

    def puts(headers=driver, **size):
        return api.put("/vehicles/held", json={"location": corner(12, 1), **size}, headers=headers).status_code

    assert [says("offline"), says("online")] == [200, 200]
    api.set_status("held", "offline")
    assert [says("online"), says("broken_down"), says("offline"), puts(), says("online")] == [403, 200, 200, 200, 403]
    api.set_status("held", "online")
    assert [says("offline"), says("online")] == [200, 200]
    assert [puts(capacity=6), puts(capacity=7), puts(wheelchairs=1), puts(luggage=0)] == [200, 403, 403, 403]
    assert puts({"Authorization": driver["Authorization"].replace(".driver.", ".vehicle.")}, capacity=7) == 401
    assert puts(bearer(token_of(api, "/vehicles/held")), capacity=7) == 200
