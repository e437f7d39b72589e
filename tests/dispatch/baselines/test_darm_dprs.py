"""The prices of `darm-dprs`, its Q-network, and the training."""

import numpy as np
import pytest

from structride.dispatch.baselines.darm_dprs.cells import CELL_METERS, REACH, make_grid, survey
from structride.dispatch.baselines.darm_dprs.learning import Learner, activations, gradients
from structride.dispatch.baselines.darm_dprs.q_network import FEATURES, read_network, untrained_network
from structride.errors import InputError
from structride.simulation.samples.generated import generate_trips
from tests.support.cities import avenue, dispatcher_with, plan, request
from tests.support.files import write_trips
from tests.support.service import run


def test_the_nearest_vehicle_is_asked_first_and_a_driver_refuses_what_does_not_pay():
    dispatcher = dispatcher_with(avenue(), (0, 4), (2, 4), algorithm="darm-dprs")
    dispatcher.add_requests(request(0, 11, 10))
    dispatcher.add_requests(request(1, 3, 9))
    dispatcher.dispatch(0)
    assert (plan(dispatcher, 0), plan(dispatcher, 1), dispatcher.work()["refused_by_drivers"]) == ("", "+1 -1", 2)


def test_some_riders_refuse_a_long_wait_at_a_raised_price():
    taken = []
    for number in range(20):
        dispatcher = dispatcher_with(avenue(), (0, 4), algorithm="darm-dprs")
        dispatcher.algorithm._terms.dislike[:] = 1
        dispatcher.add_requests(request(number, 2, 11))
        taken.append(len(dispatcher.dispatch(600).assigned))
        assert dispatcher.work()["refused_by_riders"] == 1 - taken[-1]
    assert 10 < sum(taken) < 20


def test_the_survey_sums_squares_of_cells_and_the_kernel_agrees_with_the_trainer():
    city = avenue(100)
    grid, network, cell = make_grid(city), untrained_network(1), city.network.points[:, 0] // CELL_METERS
    grid.demand[:] = np.arange(20)
    worth, free = survey(grid, dispatcher_with(city, (2, 4), (52, 4)).state.fleet, network, 0)
    supply = np.bincount(cell[[2, 52]].astype(int), minlength=20)
    near = [np.abs(np.arange(20)[:, None] - np.arange(20)) <= reach for reach in (0, 1, 3, REACH)]
    assert grid.sums.T.tolist() == [(each @ amount).tolist() for amount in (grid.demand, supply) for each in near]
    features = np.column_stack((grid.levels, np.tile([0, 1, free], (20, 1))))
    assert worth == pytest.approx(activations(network, features)[-1][:, 0])


def test_gradients_equal_finite_differences():
    random, network = np.random.default_rng(0), untrained_network(0)
    features, targets = random.normal(size=(8, FEATURES)), random.normal(size=8)

    def loss():
        return ((activations(network, features)[-1][:, 0] - targets) ** 2).mean() / 2

    for layer, slope in zip(network, gradients(network, features, targets), strict=True):
        for place in np.ndindex(layer.shape):
            before = loss()
            layer[place] += 1e-7
            assert (loss() - before) / 1e-7 == pytest.approx(slope[place], abs=1e-4)


def test_learning_finds_the_discounted_worth_of_a_choice():
    """One option earns a unit in the half hour to the next choice, and the other nothing."""
    learner, (good, bad), vehicles = Learner(0), np.eye(FEATURES)[:2], np.arange(64)
    options = np.array([[good if vehicle % 2 else bad, bad, good, bad, bad] for vehicle in vehicles])
    for step in range(600):
        learner.progress = step / 600
        learner.observe(18_000 * step, 6000.0 * (vehicles % 2), vehicles, options, np.zeros(64))
    discount = 0.98**30
    best = discount / (1 - discount)
    assert activations(learner.network, np.array([good, bad]))[-1][:, 0] == pytest.approx([best, discount * best], 0.02)


def test_a_network_trained_by_the_command_is_the_one_that_a_replay_uses(tmp_path, town, town_folder):
    trips = write_trips(tmp_path / "trips.csv", generate_trips(town.network, 900, 3600))
    flags = "--network", town_folder, "--trips", trips, "--vehicles", 60
    result = run("train", *flags, "--passes", 1, "--out", tmp_path / "new/q.json")
    assert result.returncode == 0, result.stderr
    assert np.abs(read_network(tmp_path / "new/q.json").first - untrained_network(0).first).max() > 0.01
    shipped, own = (
        dispatcher_with(town, algorithm="darm-dprs", q_network=path) for path in (None, str(tmp_path / "new/q.json"))
    )
    assert (shipped.algorithm._network.first != own.algorithm._network.first).any()


@pytest.mark.parametrize("text", [None, "", "[]", '{"format": 1, "layers": [[1], 2]}', '{"format": 2, "layers": []}'])
def test_a_file_that_is_no_network_is_refused(tmp_path, text):
    if text is not None:
        (tmp_path / "q.json").write_text(text)
    with pytest.raises(InputError, match="Cannot read" if text is None else "is not a Q-network"):
        read_network(tmp_path / "q.json")
