import json
import subprocess
import sys
from itertools import pairwise

import numpy as np
import polars as pl
import pytest

from benchmarks.margins import check_run
from structride.dispatch.settings import Settings
from structride.inputs.fleets import Fleet
from structride.inputs.trips import Trips
from structride.simulation.replay.results import write_run
from structride.simulation.replay.runner import replay
from structride.simulation.samples.generated import generate_trips
from structride.simulation.scenario import Scenario
from tests.support.cities import avenue
from tests.support.files import write_fleet, write_hourly_times, write_trips
from tests.support.reference import all_pairs
from tests.support.service import run


@pytest.fixture(scope="module")
def inputs(tmp_path_factory, town, town_folder):
    folder = tmp_path_factory.mktemp("inputs")
    trips = write_trips(folder / "trips.csv", generate_trips(town.network, 900, 1800))
    fleet = write_fleet(folder / "fleet.csv", town.network, [2, 4, 8] * 15)
    return ["--network", town_folder, "--trips", trips, "--fleet", fleet, "--vehicles", 45]


def replay_to(out, *flags):
    result = run("replay", *flags, "--out", out)
    assert result.returncode == 0, result.stderr
    return result


def audit(shared, out, *flags):
    command = [sys.executable, shared / "tools/audit.py", out, *map(str, flags)]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def test_figures_of_a_run_worked_by_hand(tmp_path):
    road = avenue()
    places = np.vstack((np.column_stack((road.network.lat, road.network.lon)), [[50, 50], [np.nan, np.nan]]))
    origins, destinations = [1, 2, 11, 3, 12, 13], [9, 8, 10, 3, 1, 1]
    trips = Trips(np.array([0.0, 3, 3, 3, 3, 3]), places[origins], places[destinations], np.ones(6, int))
    scenario = Scenario(road, trips, Fleet(["cab"], np.array([0]), np.array([4])), start_seconds=0)
    summary = write_run(replay(scenario, Settings(reposition=False)), tmp_path)

    assert pl.read_csv(tmp_path / "visits.csv").drop("vehicle_id").rows() == [
        (0, 0, "start", None),
        (0, 0, "via", None),
        (10, 1, "pickup", 0),
        (20, 2, "pickup", 1),
        (80, 8, "dropoff", 1),
        (90, 9, "dropoff", 0),
    ]
    assert pl.read_csv(tmp_path / "requests.csv")["status", "reason"].rows()[1:] == [
        ("completed", None),
        ("expired", "no_vehicle_near"),
        ("skipped", "same_node"),
        ("skipped", "outside_network"),
        ("skipped", "no_coordinates"),
    ]
    assert [summary[name] for name in ("requests", "served", "driving_seconds", "unified_cost")] == [3, 2, 90, 190]
    assert (summary["wait_seconds"]["mean"], summary["delay_seconds"]["mean"], summary["shared_rate"]) == (
        13.5,
        13.5,
        1,
    )


@pytest.mark.parametrize("algorithm", ["sard", "sard-paper"])
def test_repeated_runs_give_the_same_files_and_keep_every_promise(tmp_path, inputs, town, algorithm):
    for out in "ab":
        result = replay_to(tmp_path / out, *inputs, "--algorithm", algorithm)
    for name in ("requests.csv", "visits.csv"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    assert all(row in result.stdout for row in ("Served", "Wait", "Delay", "shared", "graph", "look-ups", "memory"))

    requests = pl.read_csv(tmp_path / "a/requests.csv")
    served = requests.filter(status="completed")
    assert len(served) > 300
    assert (served["dropped_off_at"] <= served["requested_at"] + 1.5 * served["direct_seconds"] + 1e-6).all()
    times, node = all_pairs(town) / 10, {int(name): node for node, name in enumerate(town.network.ids)}
    for (vehicle,), visits in pl.read_csv(tmp_path / "a/visits.csv").group_by("vehicle_id"):
        for (left, source), (came, target) in pairwise(visits["time", "node"].rows()):
            assert came - left >= times[node[source], node[target]] - 1e-6
        stops = visits.drop_nulls()["action", "request_id"].rows()
        loads = np.cumsum([requests["riders"][r] * (1 if action == "pickup" else -1) for action, r in stops])
        assert loads.max(initial=0) <= [2, 4, 8][int(vehicle.split()[1]) % 3]


@pytest.mark.parametrize("terms", [[], ["--dwell", 15, "--deadline-slack", 120], ["--capacity", 3, "--max-wait", 40]])
def test_parties_in_a_mixed_fleet_pass_the_audit(tmp_path, shared, inputs, terms):
    replay_to(tmp_path, *inputs, *terms, "--batch-seconds", 7.5)
    assert audit(shared, tmp_path, *inputs, *terms)["served"] > 300


@pytest.mark.parametrize(("algorithm", "floor"), [("sard", 0.9), ("sard-paper", 0.78)])
def test_half_an_hour_of_manhattan_passes_the_audit(tmp_path, shared, algorithm, floor):
    city, trips = shared / "data/manhattan", shared / "data/trips/manhattan-2016-03-22.csv.gz"
    flags = "--network", city, "--trips", trips, "--fleet", city / "fleet.csv", "--vehicles", 2000
    window = "--from", "17:00", "--until", "17:30"
    replay_to(tmp_path, *flags, *window, "--algorithm", algorithm)
    figures, summary = audit(shared, tmp_path, *flags, *window), json.loads((tmp_path / "summary.json").read_text())
    assert figures["service_rate"] > floor
    for name in ("wait", "delay"):
        assert summary[f"{name}_seconds"]["mean"] == pytest.approx(figures[f"mean_{name}_seconds"], abs=0.01)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--vehicles", 46], "has 45 vehicles, but --vehicles asks for 46"),
        (["--from", "5pm"], "--from must be a time like 17:30"),
        (["--from", "09:00"], "trips run from 00:00 to 00:29"),
        (["--trips", "missing.csv"], "Cannot read missing.csv"),
        (["--algorithm", "best"], "Choose from: sard, sard-paper"),
    ],
)
def test_bad_input_gets_a_message_and_no_traceback(tmp_path, inputs, flags, message):
    result = run("replay", *inputs, "--out", tmp_path, *flags)
    assert (result.returncode, message in result.stderr, "Traceback" in result.stderr) == (2, True, False)


def test_a_disturbed_run_repeats_and_ends_every_request_once_within_capacity(tmp_path, inputs):
    noise = (
        "--travel-noise",
        0.2,
        "--gps-noise",
        20,
        "--cancel-rate",
        0.05,
        "--no-show-rate",
        0.05,
        "--dropout-rate",
        0.3,
    )
    for out in "ab":
        replay_to(tmp_path / out, *inputs, *noise, "--dwell", 15, "--deadline-slack", 120, "--capacity", 4)
    assert (tmp_path / "a/visits.csv").read_bytes() == (tmp_path / "b/visits.csv").read_bytes()
    check_run(tmp_path / "a", capacity=4)
    with pytest.raises(SystemExit, match="over capacity"):
        check_run(tmp_path / "a", capacity=3)
    summary = json.loads((tmp_path / "a/summary.json").read_text())
    assert summary["cancelled"].keys() == {"cancelled_by_rider", "vehicle_broke_down"}
    assert min(summary["no_show"]["rider_absent"], summary["reassigned"], summary["lateness_seconds"]["max"]) > 0


def test_trips_take_the_times_of_their_hour(tmp_path, town, town_folder):
    trips = generate_trips(town.network, 120, 7200)
    hourly = write_hourly_times(tmp_path / "hourly.csv", town.network, lambda hour: [0, 2][hour % 2])
    flags = "--network", town_folder, "--trips", write_trips(tmp_path / "trips.csv", trips), "--vehicles", 30
    replay_to(tmp_path / "flat", *flags)
    replay_to(tmp_path / "hourly", *flags, "--hourly-times", hourly)
    flat, timed = (pl.read_csv(tmp_path / name / "requests.csv") for name in ("flat", "hourly"))
    slow = pl.Series(trips.time >= 3600)
    assert (timed["direct_seconds"] == flat["direct_seconds"] * (1 + slow.cast(int))).all()
    rides = timed.filter(slow).filter(pl.col("dropped_off_at") < 7200)
    assert len(rides) > 30
    assert (rides["dropped_off_at"] - rides["picked_up_at"] >= rides["direct_seconds"] - 1e-6).all()
