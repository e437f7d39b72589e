"""Starts, stops and kills, against real processes."""

import json
import os
import re
import signal
import socket

import httpx
import pytest

from structride.simulation.samples.generated import generate_trips
from structride.store.embedded import embedded_server
from tests.support.files import write_trips
from tests.support.service import descendants, eventually, living, run


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_no_process_is_left_and_a_restart_has_everything(deployment, corner, how):
    process, api = deployment.serve("--batch-seconds", 0.2)
    api.register("cab", corner(0, 0))
    first = api.book(corner(0, 0), corner(12, 12))
    api.request_once(first, "assigned")
    second = api.book(corner(0, 0), corner(12, 12))
    children = descendants(process.popen.pid)
    assert len(children) >= 2

    os.killpg(process.popen.pid, how)  # as a terminal sends Ctrl-C
    if how == signal.SIGKILL:
        eventually(lambda: not children.keys() & living().keys())
    else:
        assert (process.popen.wait(30), children.keys() & living().keys()) == (0, set())

    _, api = deployment.serve("--batch-seconds", 0.2)
    api.request_once(second, "assigned")
    assert sorted(stop["request_id"] for stop in api.schedule("cab")["stops"]) == sorted([first, second] * 2)


def test_serve_starts_a_killed_worker_or_redis_again(deployment, corner):
    process, api = deployment.serve("--batch-seconds", 0.2, "--deadline-slack", 300)
    api.register("cab", corner(0, 0))
    rides = []
    for word, name in (("-server ", "Redis"), (" worker", "The worker")):
        rides.append(api.book(corner(0, 0), corner(12, 12)))
        os.kill(process.child(word), signal.SIGKILL)
        process.says(f"{name} ended with status -9. Starting it again")
        eventually(api.is_ready)
    rides.append(api.book(corner(0, 0), corner(12, 12)))
    for ride in rides:
        api.request_once(ride, "assigned")


def test_ready_means_that_a_worker_is_committing(redis_url, deployment, corner):
    _, api = deployment.serve("--redis", redis_url, "--no-worker", ready=False)
    assert (api.get("/healthz").status_code, api.get("/readyz").json()["code"]) == (200, "no_worker")
    flags = {"NETWORK": str(deployment.network), "REDIS": redis_url, "BATCH_SECONDS": "0.2"}
    worker = deployment.start("worker", env={f"STRUCTRIDE_{name}": value for name, value in flags.items()})
    eventually(api.is_ready)
    worker.end(signal.SIGKILL)
    eventually(lambda: not api.is_ready())


def test_killing_the_api_the_worker_and_both_under_load_loses_and_duplicates_nothing(redis_url, deployment, town):
    flags = "--redis", redis_url, "--clock-speed", 40, "--deadline-slack", 300
    server, api = deployment.serve(*flags, "--no-worker", ready=False)
    worker, out = deployment.worker(*flags), deployment.folder / "out"
    trips = write_trips(deployment.folder / "trips.csv", generate_trips(town.network, 1600, 3200))
    scenario = "--network", deployment.network, "--trips", trips, "--vehicles", 60
    load = deployment.start("loadtest", "--url", api.url, *scenario, "--speed", 40, "--out", out)

    def completed():
        try:
            return api.metric("requests", status="completed")
        except httpx.TransportError:
            return 0

    for victims in (["api"], ["worker"], ["api", "worker"]):
        before = completed()
        eventually(lambda: api.is_ready() and completed() > before + 10)  # noqa: B023
        assert load.popen.poll() is None
        for victim in victims:
            {"api": server, "worker": worker}[victim].end(signal.SIGKILL)
        if "worker" in victims:
            worker = deployment.worker(*flags)
        if "api" in victims:
            server, _ = deployment.serve(*flags, "--no-worker", port=api.base_url.port, ready=False)
        worker.says("Dispatching")

    assert load.popen.wait(240) == 0, load.log
    summary = json.loads((out / "summary.json").read_text())
    assert "request_time" in summary["trip_file"]["columns_taken"]
    assert (summary["lost"], summary["duplicated"], summary["refused"]) == (0, 0, 0)
    assert summary["served"] == completed() > 400
    assert summary["served"] + api.metric("requests", status="expired") == 1600
    assert summary["errors"]["socket lost"] >= 120
    assert not {"schedule version did not rise", "unknown_stop"} & summary["errors"].keys()


def test_what_stands_in_the_way_of_starting_is_named(deployment, tmp_path):
    process, api = deployment.serve("--no-worker", ready=False)
    assert api.get("/healthz").status_code == 200
    serve = "serve", "--network", deployment.network, "--data-dir", tmp_path / "data", "--port"
    results = {"Address already in use": run(*serve, api.base_url.port), "Another service is using": run(*serve, 0)}
    process.end()
    results["--clock-speed 1, not 5"] = run(*serve, 0, "--clock-speed", 5)
    results["Set STRUCTRIDE_API_KEY"] = run(*serve, 0, "--host", "0.0.0.0")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        results[f"Cannot use Redis at redis://{address}"] = run(*serve, 0, "--redis", f"redis://:secret@{address}")
    for message, result in results.items():
        assert (result.returncode, message in result.stderr, "secret" in result.stderr) == (2, True, False)


def test_the_demo_serves_riders_and_says_that_its_city_is_generated():
    result = run("demo", "--port", 0, "--minutes", 4, "--speed", 100, "--vehicles", 100, "--api-key", "k" * 16)
    assert result.returncode == 0, result.stderr
    assert all(words in result.stdout for words in ("generated", "http://127.0.0.1:"))
    figures = {name: int(re.search(rf"{name}\D+(\d+)", result.stdout)[1]) for name in ("Requests", "Served", "Lost")}
    assert (figures["Served"] > figures["Requests"] / 2, figures["Lost"]) == (True, 0)


def test_the_town_demo_confirms_its_bookings_and_serves_them():
    result = run("demo", "--profile", "town", "--port", 0, "--minutes", 12, "--speed", 300)
    assert result.returncode == 0, result.stderr
    names = "Requests", "Confirmed", "  served", "Lost"
    requests, confirmed, served, lost = (int(re.search(rf"{name}\D+(\d+)", result.stdout)[1]) for name in names)
    assert ("8 vehicles" in result.stdout, requests / 2 < confirmed == served, lost) == (True, True, 0)


def test_a_worker_waits_for_a_redis_that_is_away(deployment, tmp_path):
    with embedded_server(tmp_path / "later") as (url, _):
        pass
    worker = deployment.worker("--redis", url)
    worker.says("Waiting for Redis")
    with embedded_server(tmp_path / "later"):
        worker.says("Dispatching")


def test_a_disturbed_load_test_ends_every_request(deployment, town):
    _, api = deployment.serve("--clock-speed", 60, "--deadline-slack", 120, "--dwell", 15, "--no-show-grace", 60)
    trips = write_trips(deployment.folder / "trips.csv", generate_trips(town.network, 200, 400))
    scenario = "--network", deployment.network, "--trips", trips, "--vehicles", 50, "--dwell", 15
    noise = "--travel-noise", 0.2, "--gps-noise", 20, "--cancel-rate", 0.1, "--no-show-rate", 0.1, "--dropout-rate", 0.4
    result = run("loadtest", "--url", api.url, *scenario, *noise, "--out", deployment.folder)
    assert result.returncode == 0, result.stdout + result.stderr
    summary = json.loads((deployment.folder / "summary.json").read_text())
    assert summary["served"] + sum(sum(summary[end].values()) for end in ("expired", "cancelled", "no_show")) == 200
    report = re.sub("<[^>]*>", "", (deployment.folder / "report.html").read_text())
    assert summary["phase_seconds"]["rounds"] > 0
    assert all(text in report for text in (f"{summary['served']} of 200", "Mean wait", f"--url {api.url}", "Rounds"))
    assert summary["cancelled"].keys() == {"cancelled_by_rider", "vehicle_broke_down"}
    assert (summary["served"] > 80, summary["no_show"]["rider_absent"] > 0) == (True, True)
