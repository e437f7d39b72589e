import os
import signal
import subprocess
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

from benchmarks.insertion_order import Group
from structride.app.cli import cli
from structride.dispatch.settings import ALGORITHMS
from structride.errors import InputError
from structride.inputs.fleets import Fleet
from structride.runtime.processes import own_command
from structride.simulation.replay.results import summarise
from structride.simulation.replay.runner import replay
from structride.simulation.samples.generated import generate_trips
from structride.studies.case import Case
from structride.studies.runner import StudyRunner
from structride.studies.scenarios import read_override, read_plan
from structride.studies.sizing import smallest_fleet
from tests.support.files import write_fleet, write_trips
from tests.support.service import ENVIRONMENT, eventually

FILES = 'network = "town"\ntrips = "trips.csv"\nvehicles = 10\n'


@pytest.fixture
def case(tmp_path, town, town_folder):
    trips = write_trips(tmp_path / "trips.csv", generate_trips(town.network, 60, 600))
    return Case(network=town_folder, trips=trips, vehicles=10)


def command(name, case, *flags):
    given = name, "--network", case.network, "--trips", case.trips, "--out", case.trips.parent / "out", *flags
    return CliRunner().invoke(cli, list(map(str, given)))


def replayed(case, **flags):
    case = case.with_flags(flags)
    return summarise(replay(case.load(), case.settings))


def test_a_comparison_gives_the_figures_of_single_replays(tmp_path, case):
    result = command("compare", case, "--vehicles", 10, "--algorithms", "sard,sard-paper", "--max-wait", 200)
    assert result.exit_code == 0, result.exception
    rows = pl.read_csv(tmp_path / "out/results.csv")["algorithm", "reposition", "unified_cost"].rows()
    assert len({cost for _, _, cost in rows}) == 4
    for algorithm, reposition, cost in rows:
        assert cost == replayed(case, algorithm=algorithm, reposition=reposition, max_wait=200)["unified_cost"]
    assert "sard-paper + repositioning" in (tmp_path / "out/report.html").read_text()


def test_an_interrupted_sweep_goes_on_where_it_was(tmp_path, case):
    scenario, out = tmp_path / "<b>mine.toml", tmp_path / "out"
    scenario.write_text('algorithms = "sard"\nvehicles = 10\nseeds = 2\n[vary]\nvehicles = [10, 5]\npenalty = [10]')
    flags = "--network", case.network, "--trips", case.trips, "--out", out, "--jobs", 1
    options = {"env": ENVIRONMENT, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen(own_command("sweep", str(scenario), *map(str, flags)), **options) as process:
        eventually(lambda: any(file.read_text() for file in out.glob("runs/*")), within=240)
        os.killpg(process.pid, signal.SIGINT)
        said = process.communicate(timeout=60)[1]
    assert (process.returncode, "Interrupted" in said, "Traceback" in said) == (130, True, False)
    kept = {file: file.stat().st_mtime_ns for file in out.glob("runs/*") if file.read_text()}

    result = command("sweep", case, scenario)
    assert f"not repeated: {len(kept)}." in result.stdout
    assert {file: file.stat().st_mtime_ns for file in kept} == kept
    assert len(list(out.glob("runs/*"))) == 4  # both series pass through the base
    costs = [replayed(case, vehicles=5, seed=seed)["unified_cost"] for seed in (0, 1)]
    row = pl.read_csv(out / "results.csv").row(0, named=True)
    assert (row["varied"], row["value"], row["seeds"], len(pl.read_csv(out / "runs.csv"))) == ("vehicles", 5, 2, 6)
    assert [row["unified_cost"], row["unified_cost_sd"]] == pytest.approx([np.mean(costs), np.std(costs, ddof=1)])
    assert "&lt;b&gt;mine" in (out / "report.html").read_text()


def test_a_result_is_not_reused_once_damaged_or_once_its_trips_have_changed(tmp_path, town, case):
    first = StudyRunner(tmp_path).run([case])[case]
    (file,) = tmp_path.glob("runs/*")
    file.write_text(file.read_text()[:100])
    assert StudyRunner(tmp_path).run([case])[case]["unified_cost"] == first["unified_cost"]
    write_trips(case.trips, generate_trips(town.network, 30, 600))
    assert StudyRunner(tmp_path).run([case])[case]["requests"] == 30


def test_a_result_is_named_by_the_contents_of_its_history(tmp_path, case):
    (tmp_path / "s.toml").write_text(f'{FILES}history = "earlier.csv"')
    case, names = case.with_flags({"history": read_plan(tmp_path / "s.toml", {}).base.settings.history}), set()
    for text in ("one", "other", "one"):
        (tmp_path / "earlier.csv").write_text(text)
        names.add(StudyRunner(tmp_path)._file(case))
    assert len(names) == 2


def test_a_run_that_fails_costs_the_others_nothing(tmp_path, case):
    (tmp_path / "s.toml").write_text('vehicles = 5\nalgorithms = ["sard"]\nvary.scale = [0.001, 1]')
    result = command("sweep", case, tmp_path / "s.toml")
    assert "--scale 0.001 gives 0 trips" in str(result.exception)
    assert pl.read_csv(tmp_path / "out/results.csv")["value"].to_list() == [1]
    assert "1 run that failed" in (tmp_path / "out/report.html").read_text()


def test_sizing_names_a_fleet_that_reaches_the_rate_where_a_smaller_does_not(tmp_path, town, case):
    result = command("size", case, "--service-rate", 0.6, "--step", 4)
    found = int(result.stdout.splitlines()[-1].split()[0])
    assert replayed(case, vehicles=found - 4)["service_rate"] < 0.6 <= replayed(case, vehicles=found)["service_rate"]
    fleet = write_fleet(tmp_path / "fleet.csv", town.network, [4, 4])
    result = command("size", case, "--service-rate", 0.9, "--fleet", fleet)
    assert (result.exit_code, "No fleet tried reaches 90%: 2 vehicles" in result.stdout) == (1, True)


@pytest.mark.parametrize("step", [1, 7])
@pytest.mark.parametrize("guess", [1, 13, 500])
def test_the_search_finds_every_threshold(guess, step):
    for least in range(1, 103):
        expected = min(-(-least // step) * step, 100) if least <= 100 else None
        assert smallest_fleet(least.__le__, guess, 100, step) == expected


def test_the_papers_grid_ships():
    overrides = dict(map(read_override, ["network=n", "trips=t", "until=09:00", "vary.angle=[]", "vary.penalty=5,2"]))
    points = read_plan(Path("paper"), overrides).points()
    assert len(points) == (6 + 5 * 5 + 2) * len(ALGORITHMS)
    (case,) = points["deadline_factor", 1.2, "sard-paper", False]
    flags = "--vehicles 5000 --until 09:00 --algorithm sard-paper --capacity 4 --deadline-factor 1.2"
    assert case.command() == f"structride replay --network n --trips t {flags}"


def test_a_scenarios_paths_start_at_its_folder(tmp_path):
    (tmp_path / "s.toml").write_bytes(f"\ufeff{FILES}day = 2016-03-22\nfrom = 08:00:00".replace("\n", "\r\n").encode())
    base = read_plan(tmp_path / "s.toml", {}).base
    assert (base.trips, base.reading.day, base.start) == (tmp_path / "trips.csv", "2016-03-22", "08:00:00")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("vehicles = ", "is not a TOML file"),
        ("vehicles = 3", "gives no network"),
        (FILES + "format = 2", "has format 2"),
        (FILES + "penalti = 2", 'Did you mean "penalty"'),
        (FILES + "penalty = 'high'", "penalty has 'high'"),
        (FILES + "algorithms = ['magic']", 'no --algorithm "magic"'),
        (FILES + "seeds = 0", "seeds must be between"),
        (FILES + "vary = 3", "vary must be a table"),
        (FILES + "vary.requests = [1]", 'Did you mean "scale"'),
        (FILES + "vary.trips = ['a']", "not a setting that .vary. takes"),
        (FILES + "vary.capacity = [2.5]", "capacity has 2.5"),
        (FILES + "vary.angle = [90, 400]", "angle must be between"),
        (FILES + "vary.on-time = [0.9, 2]", "on-time must be between"),
    ],
)
def test_a_bad_scenario_is_refused_with_its_cause(tmp_path, text, said):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=said):
        read_plan(tmp_path / "s.toml", {})


def test_capacities_spread_around_their_mean():
    fleet = Fleet(["cab"] * 5000, np.zeros(5000, int), np.full(5000, 4))
    seats = fleet.with_spread(1, seed=0).capacity
    assert [seats.mean(), seats.std(), seats.min()] == pytest.approx([4, 1.04, 1], abs=0.05)
    assert (fleet.with_spread(0, seed=0).capacity == 4).all()


def test_the_benchmarks_insertion_never_beats_its_search_and_sometimes_loses():
    random, gaps = np.random.default_rng(0), []
    for places in random.integers(100, size=(30, 6, 2)):
        group = Group(np.abs(places[:, None] - places).sum(axis=2).tolist(), [1000] * 6)
        gaps.append(group.inserted(range(3)) - group.best(range(3))[0])
    assert min(gaps) == 0 < max(gaps)
