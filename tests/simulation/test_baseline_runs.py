"""Whole replays of each baseline on a generated town."""

import numba.core.event
import pytest

from structride.dispatch.settings import Settings
from structride.simulation.replay.results import write_run
from structride.simulation.replay.runner import replay, warm_up_replay
from structride.simulation.samples.generated import generate_trips
from structride.studies.case import Case
from tests.simulation.test_replay import audit
from tests.support.cities import BASELINES
from tests.support.files import write_fleet, write_trips


@pytest.fixture(scope="module")
def files(tmp_path_factory, town, town_folder):
    folder = tmp_path_factory.mktemp("baselines")
    trips = write_trips(folder / "trips.csv", generate_trips(town.network, 400, 900))
    fleet = write_fleet(folder / "fleet.csv", town.network, [2, 4, 8] * 10)
    return {"network": town_folder, "trips": trips, "fleet": fleet, "vehicles": 30}


@pytest.mark.parametrize("algorithm", BASELINES)
@pytest.mark.parametrize("terms", [{}, {"dwell": 15, "deadline_slack": 90}])
def test_a_run_compiles_nothing_and_passes_the_audit(tmp_path, shared, town, files, algorithm, terms):
    settings, scenario = Settings(algorithm=algorithm, reposition=bool(terms), **terms), Case(**files).load(town)
    warm_up_replay(town, settings)
    with numba.core.event.install_recorder("numba:compiler_lock") as compiled:
        run = replay(scenario, settings)
    assert not compiled.buffer
    write_run(run, tmp_path)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in (files | terms).items()]
    assert audit(shared, tmp_path, *flags)["served"] > 100
