"""`structride plan`, from files to pages."""

import json
import re
import subprocess
import sys

import polars as pl
import pytest

import structride
from structride.simulation.planning import Budget
from tests.support.service import run


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    return structride.write_sample(tmp_path_factory.mktemp("sample"))


@pytest.fixture(scope="module")
def network(sample):
    return structride.load_network(sample)


def test_the_command_writes_a_timeline_and_a_manifest_for_each_shift(sample, tmp_path):
    files = "--network", sample, "--trips", sample / "bookings.csv", "--fleet", sample / "fleet.csv"
    done = run("plan", *files, "--profile", "town", "--steps", 2000, "--out", tmp_path)
    assert (done.returncode, "Planning, 100%" in done.stderr) == (0, True), done.stderr
    requests, visits = pl.read_csv(tmp_path / "requests.csv"), pl.read_csv(tmp_path / "visits.csv")
    served = requests.filter(status="completed")
    assert 85 < len(served) == requests["confirmed_at"].count()
    assert served["picked_up_at"].is_between(served["pickup_earliest"], served["pickup_deadline"]).all()
    assert (served["dropped_off_at"] <= served["dropoff_deadline"]).all()
    report, sheets = (tmp_path / "report.html").read_text(), (tmp_path / "manifests.html").read_text().split("<section")
    for ((bus,), rows), sheet in zip(visits.group_by("vehicle_id", maintain_order=True), sheets[1:4], strict=True):
        actions = rows["action"].to_list()
        assert (actions[0], actions.count("break"), actions[-1]) == ("start", 1, "end")
        assert re.findall(r"ride-\d+", sheet) == requests["trip_id"].gather(rows["request_id"].drop_nulls()).to_list()
        assert (bus in sheet, "Break of 30 min" in sheet) == (True, True)
        assert f"{bus}: {actions.count('pickup')} rides" in report
    assert set(re.findall(r"ride-\d+", sheets[-1])) == set(requests.filter(status="expired")["trip_id"])


@pytest.mark.parametrize("threads", [1, 2])
def test_a_plan_by_steps_repeats_and_improves_on_the_first(network, sample, threads):
    first, second, unimproved = (
        structride.plan(network, sample / "trips.csv", vehicles=8, until="00:15", steps=steps, threads=threads)
        for steps in (3000, 3000, 0)
    )
    assert first.visits.equals(second.visits)
    assert first.summary["served"] > unimproved.summary["served"]


def test_several_days_are_each_planned_as_well_as_one(network, sample):
    day = pl.read_csv(sample / "bookings.csv", try_parse_dates=True)
    days = pl.concat(day.with_columns(pl.col(pl.Datetime) + pl.duration(days=later)) for later in range(4))
    one, four = (
        structride.plan(network, rides, fleet=sample / "fleet.csv", profile="town", steps=steps, threads=3)
        for rides, steps in ((day, 3000), (days, 12_000))
    )
    assert four.visits["action"].to_list().count("end") == 12
    assert four.summary["served"] >= 4 * (one.summary["served"] - 1)
    assert four.summary["driving_seconds"] < 4 * 1.03 * one.summary["driving_seconds"]


def test_each_ride_left_out_has_its_own_reason(network, sample):
    rides = {  # riders, wheelchairs, pickup_earliest, pickup_latest, dropoff_latest
        None: (3, 0, 1000, 1000, 9000),
        "fully_booked": (4, 0, 1000, 1000, 9000),
        "party_too_large": (5, 0, 2000, 3000, 9000),
        "no_wheelchair_place": (1, 1, 2000, 3000, 9000),
        "no_shift": (1, 0, 20_000, 21_000, 29_000),
        "impossible_times": (1, 0, 2000, 3000, 2001),
    }
    columns = ["riders", "wheelchairs", "pickup_earliest", "pickup_latest", "dropoff_latest"]
    trips = pl.DataFrame(list(rides.values()), columns, orient="row")
    trips = trips.with_columns(request_time=0, origin_node=0, destination_node=pl.Series([5, 500, 5, 5, 5, 5]))
    lat, lon = network.location("0")
    fleet = pl.DataFrame({"id": "bus", "lat": lat, "lon": lon, "shift_start": 0, "shift_end": 10_000})
    assert structride.plan(network, trips, fleet=fleet, steps=400).requests["reason"].to_list() == list(rides)
    far = trips[:1].with_columns(origin_node=800, pickup_earliest=0, pickup_latest=5)
    no_shifts = fleet.drop("shift_start", "shift_end")
    assert structride.plan(network, far, fleet=no_shifts, steps=0).requests["reason"].to_list() == ["no_vehicle_near"]
    nothing = structride.plan(network, trips[2:], fleet=fleet, steps=400)
    assert (nothing.summary["served"], nothing.summary["driving_seconds"], len(nothing.visits)) == (0, 0, 0)


def test_the_first_limit_of_a_budget_ends_the_search():
    assert Budget().share_used(5, 0, 100) == 0.5
    assert Budget(seconds=20).share_used(5, 1000, 2) == 0.5
    assert Budget(steps=4000).share_used(99, 1000, 1) == 0.25
    assert Budget(seconds=0).share_used(0, 0, 100) == 1


@pytest.mark.parametrize(
    ("flags", "error", "said"),
    [({"seconds": -1}, structride.InputError, "seconds must be"), ({"angle": 90}, TypeError, "no option angle")],
)
def test_bad_options_are_named(network, sample, flags, error, said):
    with pytest.raises(error, match=said):
        structride.plan(network, sample / "bookings.csv", vehicles=2, **flags)


def test_a_plan_with_ride_limits_passes_the_auditor(shared, tmp_path):
    def tool(name, *arguments):
        return subprocess.run([sys.executable, shared / "tools" / name, *arguments], capture_output=True, text=True)

    tool("booked_case.py", "cordeau", tmp_path, "--source", shared / "data/booked/cordeau/pr01.txt")
    network = structride.load_network(tmp_path)
    planned = structride.plan(network, tmp_path / "bookings.csv", fleet=tmp_path / "fleet.csv", steps=20_000)
    planned.write(tmp_path / "out")
    audit = tool("audit_plan.py", tmp_path, tmp_path / "out/visits.csv")
    assert audit.returncode == 0, audit.stderr
    figures = json.loads(audit.stdout)
    assert (figures["served"], figures["driving_seconds"]) == (24, planned.summary["driving_seconds"])
    assert figures["driving_seconds"] / 60 < 1.02 * 190.02  # the published result


@pytest.mark.parametrize(
    ("flags", "setting"),
    [
        ({"max_wait": 3000}, "--deadline-slack"),
        ({"max_wait": 20, "deadline_slack": 600}, "--max-wait"),
        ({"profile": "town"}, None),
    ],
)
def test_a_replay_names_the_setting_behind_most_refusals(network, sample, flags, setting):
    trips = pl.read_csv(sample / "trips.csv").gather_every(50)
    summary = structride.replay(network, trips, vehicles=4, reposition=False, **flags).summary
    assert (summary["advice"] and summary["advice"]["setting"]) == setting
    if setting:
        looser = flags | {setting[2:].replace("-", "_"): 900}
        assert structride.replay(network, trips, vehicles=4, reposition=False, **looser).summary["served"] > (
            summary["served"] + summary["advice"]["refusals"] / 2
        )
