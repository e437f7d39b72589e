import functools

import pytest

from structride import Algorithm
from structride.dispatch.settings import Settings
from structride.errors import InputError, StructRideError
from structride.flink.replay import Replay
from structride.simulation.disturbances import Disturbances
from structride.simulation.replay.results import requests_frame, visits_frame
from structride.simulation.replay.runner import replay
from structride.simulation.samples.generated import generate_trips
from structride.studies.case import Case
from structride.studies.scenarios import read_regions
from structride.units import NEVER, ticks
from tests.flink.keyed_state import Task
from tests.support.files import write_trips

OWN = {"algorithm": f"{__name__}:FirstFit"}


class FirstFit(Algorithm):
    def dispatch(self, batch):
        for request in batch.requests:
            for insertion in batch.insertions(request)[:1]:
                batch.assign(insertion.vehicle, request)


@pytest.fixture(scope="module")
def case(tmp_path_factory, town, town_folder):
    """Its trips pause for a while, so that batches are skipped."""
    trips = generate_trips(town.network, 240, 900)
    trips.time[trips.time > 600] += 3000
    return Case(network=town_folder, trips=write_trips(tmp_path_factory.mktemp("trips") / "t.csv", trips), vehicles=15)


def feed(task, events):
    for time, text in events:
        if time > task.watermark + ticks(40):
            task.run_until(time - 1)
        assert not task.add(text, time)


@pytest.mark.parametrize(
    "flags",
    [{}, {"profile": "town"}, {"algorithm": "gas", "batch_seconds": 7}, {"algorithm": "darm-dprs"}, OWN],
    ids=str,
)
def test_a_region_that_is_rebuilt_again_and_again_equals_the_plain_replay(case, flags):
    case = case.with_flags(flags)
    scenario = case.load()
    on_flink = Replay("town", case, scenario)
    task = Task(functools.partial(on_flink.recipe.open, "town"), restarts=True)
    feed(task, on_flink.events)
    task.run_until(NEVER)
    for batch in task.stream("batches"):
        on_flink.take(batch)
    assert on_flink.is_whole
    run, plain = on_flink.run(), replay(scenario, case.settings)
    assert visits_frame(run).equals(visits_frame(plain))
    assert requests_frame(run).equals(requests_frame(plain))
    assert run.work == plain.work
    assert task.hashes.keys().isdisjoint(f"events:{number}" for number in range(300))


def test_a_replay_does_not_go_on_with_other_settings(case):
    first = Replay("town", case, scenario := case.load())
    task = Task(functools.partial(first.recipe.open, "town"))
    feed(task, first.events)
    task.opener = functools.partial(Replay("town", case.with_flags({"seed": 1}), scenario).recipe.open, "town")
    with pytest.raises(StructRideError, match="Start it again"):
        task.restart()


def test_what_a_flink_replay_cannot_do_is_refused(case):
    noisy = Case(**vars(case) | {"disturbances": Disturbances(travel_noise=0.2), "settings": Settings()})
    with pytest.raises(InputError, match="cannot replay disturbances"):
        Replay("town", noisy, noisy.load())


def test_a_regions_table_overrides_the_flags_and_a_mistake_names_its_place(case, tmp_path):
    (file := tmp_path / "days.toml").write_text('[a]\n[b]\ntrips = "b.csv"\nalgorithm = "gas"\nmax-wait = 60\n')
    changed = case.with_flags({"trips": tmp_path / "b.csv", "algorithm": "gas", "max_wait": 60})
    assert read_regions(file, case) == {"a": case, "b": changed}
    mistakes = {
        "[a]\nvehicels = 3": r'\[a\]: "vehicels" .* "vehicles"',
        "[a]\nmax-wait = -1": r"\[a\]: --max-wait",
        "vehicles = 3": "a table for each region",
    }
    for text, cause in mistakes.items():
        file.write_text(text)
        with pytest.raises(InputError, match=cause):
            read_regions(file, case)
