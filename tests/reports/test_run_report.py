import base64
import json
import re
import shlex
import shutil
import zlib
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from structride.dispatch.settings import DAY, Settings
from structride.inputs.fleets import make_fleet
from structride.inputs.trips.records import Source
from structride.reports.charts import Axis
from structride.reports.maps import request_map
from structride.reports.rides import Rides, observed_rides, replayed_rides
from structride.reports.run import write_report
from structride.simulation.loadtest.observations import Observations
from structride.simulation.replay.results import summarise
from structride.simulation.replay.runner import replay
from structride.simulation.samples.generated import generate_trips
from structride.simulation.scenario import Scenario
from tests.support.files import write_trips
from tests.support.service import run


def scenario_of(town, trips):
    return Scenario(town, trips, make_fleet(town.network, 20, path=None, capacity=None, seed=0), start_seconds=0)


def test_occupancy_equals_counting_second_by_second():
    random = np.random.default_rng(0)
    boarded, riders, vehicle = random.integers(0, 500, 60).astype(float), *random.integers(1, (4, 6), (60, 2)).T
    left = np.where(random.random(60) < 0.1, np.nan, boarded + random.integers(0, 100, 60))
    rides = Rides(boarded, boarded, left, np.isfinite(left), left, vehicle, riders, vehicle)
    aboard = np.array([np.bincount(vehicle, riders * ((boarded <= t) & (t < left))) for t in range(600)])
    for least in range(1, 5):
        expected = (aboard >= least).reshape(12, -1).sum(axis=1)
        assert rides.vehicle_seconds(np.arange(0.0, 601, 50), least).tolist() == expected.tolist()


@pytest.mark.parametrize(("low", "high"), [(0, 0), (0, 1), (1, 1), (0.62, 0.987), (0, 123_456), (1000, 5000), (7, 7)])
def test_an_axis_holds_its_range_with_a_few_different_labels(low, high):
    axis = Axis.around(low, high)
    assert 0 <= axis.percent(low) <= axis.percent(high) <= 100
    assert 2 <= len(set(axis.ticks.values())) == len(axis.ticks) <= 7


def test_the_map_puts_a_circle_on_its_road_with_north_up(town):
    network = town.network
    north_east, south_west = (network.points.sum(axis=1).argsort())[[-1, 0]]
    drawing, most = request_map(network, np.arange(len(network)), np.array([north_east] * 4 + [south_west]))
    circles = re.findall(r'cx="(\d+)" cy="(\d+)" r="([\d.]+)"><title>(\d+)', drawing)
    (x, y, radius, count), (other_x, other_y, other_radius, _) = sorted(
        np.array(circles, float).tolist(), key=lambda c: -c[3]
    )
    assert (most, count, x > other_x, y < other_y, radius / other_radius) == (4, 4, True, True, 2)
    png = base64.b64decode(re.search(r'base64,([^"]+)', drawing)[1])
    rows = np.frombuffer(zlib.decompressobj().decompress(png.partition(b"IDAT")[2]), np.uint8)
    pixels = np.unpackbits(rows.reshape(int.from_bytes(png[20:24]), -1)[:, 1:], axis=1)
    assert pixels[int(y) - 1 : int(y) + 2, int(x) - 1 : int(x) + 2].any()
    assert pixels.mean() < 0.05


@pytest.mark.parametrize(
    ("count", "seconds", "max_wait", "said"),
    [(3, 60, 300, "00:00"), (1, 1, 0, "No request was served"), (40, 30 * DAY, 300, "15 Mar")],
)
def test_a_report_suits_a_run_of_any_length(tmp_path, town, count, seconds, max_wait, said):
    trips = replace(generate_trips(town.network, count, seconds), source=Source(midnight=datetime(2016, 3, 1)))
    scenario = scenario_of(town, trips)
    done = replay(scenario, Settings(algorithm="sard-paper", max_wait=max_wait, deadline_slack=300))
    flags = {"algorithm": "sard-paper", "trips": "trips.csv", "network": "town"}
    write_report(tmp_path / "report.html", scenario, replayed_rides(done), summarise(done), "", flags)
    page = re.sub(r'base64,[^"]+', "", (tmp_path / "report.html").read_text())
    assert (said in page, re.findall(r"(?<![a-z])(?:nan|inf|None)\b", page), len(page) < 60_000) == (True, [], True)


def test_a_load_tests_rides_are_on_the_trip_files_clock(town):
    scenario, observations = scenario_of(town, generate_trips(town.network, 2, 60)), Observations(2)
    observations.trips["r"] = 1
    observations.answers["r"] = {"status": "completed", "requested_at": "1970-01-02T00:00:00Z", "vehicle_id": "cab"}
    for action, after in (("pickup", 30), ("dropoff", 200)):
        observations.note_stop({"request_id": "r", "action": action}, DAY + after)
    rides = observed_rides(scenario, observations)
    assert rides.served.tolist() == [False, True]
    assert [rides.boarded[1], rides.left[1]] - rides.made[1] == pytest.approx([30, 200])


def test_a_report_stands_alone_in_a_browser_and_its_command_repeats_the_run(tmp_path, town, town_folder):
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium on PATH")
    name, out = "<img src=x onerror=alert(1)> & 'mine'.csv", tmp_path / "a run"
    trips = write_trips(tmp_path / name, generate_trips(town.network, 300, 1800))
    flags = "--vehicles", 15, "--capacity-spread", 1.5, "--seed", 3, "--no-reposition", "--from", "00:05"
    assert run("replay", "--network", town_folder, "--trips", trips, *flags, "--out", out).returncode == 0
    summary, visits = json.loads((out / "summary.json").read_text()), (out / "visits.csv").read_bytes()
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium) as browser:
        page, urls, errors = browser.new_page(viewport={"width": 360, "height": 700}), [], []
        page.on("request", lambda request: urls.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.goto((out / "report.html").as_uri())
        text, command = page.inner_text("main"), page.inner_text("pre")
        circled = sum(map(int, page.locator(".map circle title").all_text_contents()))
        assert page.evaluate("[document.documentElement.scrollWidth, document.images.length]") == [360, 0]
    assert (errors, [url for url in urls[1:] if not url.startswith("data:")]) == ([], [])
    assert name in text
    assert f"{summary['served']} of {summary['requests']}" in text
    assert circled == summary["requests"] - summary["served"] > 0

    shutil.rmtree(out)
    assert run(*shlex.split(command)[1:]).returncode == 0
    assert (out / "visits.csv").read_bytes() == visits
