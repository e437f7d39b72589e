import contextlib
import json
import random
import sys

import polars as pl
import pytest

import structride
from structride import Refused
from structride.dispatch.plugin.loading import lending
from structride.dispatch.state.schedules import Duty
from tests.simulation.test_replay import audit
from tests.support.cities import avenue, dispatcher_with, plan, request
from tests.support.service import run


class Reckless:
    """Tries anything, and checks that the engine allows just what it said it would."""

    def __init__(self):
        self.random, self.refused = random.Random(0), 0

    def dispatch(self, batch):
        for _ in range(20):
            vehicle = self.random.choice(batch.vehicles)
            group = self.random.sample(batch.requests, min(len(batch.requests), self.random.randint(1, 2)))
            cost, before = batch.cost(vehicle, *group), vehicle.stops
            if len(group) == 1:
                assert cost == {each.vehicle: each.cost for each in batch.insertions(*group)}.get(vehicle)
            try:
                batch.assign(vehicle, *group)
                assert cost is not None
            except Refused:
                assert (cost, vehicle.stops) == (None, before)
                self.refused += 1
        with contextlib.suppress(Refused):
            batch.reposition(vehicle, self.random.choice([None, vehicle.node, self.random.choice(batch.network.nodes)]))


def once(dispatch, *requests, vehicles=((0, 4), (11, 1)), prepare=lambda dispatcher: None):
    """Run one batch on a road of 10 s blocks."""
    with lending(type("Once", (), {"dispatch": staticmethod(dispatch)})) as name:
        dispatcher = dispatcher_with(avenue(), *vehicles, algorithm=name)
    prepare(dispatcher)
    for each in requests:
        dispatcher.add_requests(each)
    dispatcher.dispatch(0)
    return dispatcher


def test_a_batch_worked_by_hand():
    def dispatch(batch):
        (long, short, back), (van, far) = batch.requests, batch.vehicles
        assert (long.number, long.origin, long.destination, long.seats, long.direct_seconds) == (7, "1", "9", 1, 80)
        found = [(each.vehicle, each.cost, each.pickup_eta, each.dropoff_eta) for each in batch.insertions(long)]
        assert found == [(van, 90, 10, 90), (far, 180, 100, 180)]
        assert batch.shareable_pairs() == [(long, short)]
        assert (batch.cost(van, long, short), batch.cost(far, long, short)) == (90, None)
        with pytest.raises(Refused, match="Vehicle 1 cannot take request 7, 8"):
            batch.assign(far, long, short)
        with pytest.raises(Refused, match="twice"):
            batch.assign(van, long, long)
        batch.assign(van, long, short)
        assert [(stop.request_number, stop.eta) for stop in van.stops] == [(7, 10), (8, 20), (8, 80), (7, 90)]
        assert (batch.requests, batch.shareable_pairs(), far.idle) == ([back], [], True)
        with pytest.raises(Refused, match="not waiting"):
            batch.assign(far, long)
        with pytest.raises(Refused, match="has stops"):
            batch.reposition(van, "3")
        with pytest.raises(TypeError, match=r"batch\.vehicles"):
            batch.assign(back, far)
        batch.reposition(far, "5")
        kept.extend((batch, far, back))

    kept, back = [], request(9, 5, 4, riders=2, pickup_by=5, dropoff_by=150)
    dispatcher = once(dispatch, request(7, 1, 9), request(8, 2, 8, riders=2, pickup_by=300), back)
    assert (plan(dispatcher, 0), kept[1].goal) == ("+7 +8 -8 -7", "5")
    with pytest.raises(Refused, match="batch is over"):
        kept[0].assign(*kept[1:])


def test_a_vehicle_out_of_service_is_neither_offered_nor_usable():
    def dispatch(batch):
        if not batch.requests:
            return seen.extend(batch.vehicles)
        assert batch.vehicles == [each.vehicle for each in batch.insertions(*batch.requests)] == seen[1:]
        with pytest.raises(Refused, match="cannot take"):
            batch.assign(seen[0], *batch.requests)
        with pytest.raises(Refused, match="out of service"):
            batch.reposition(seen[0], "3")
        return batch.assign(seen[1], *batch.requests)

    seen = []
    dispatcher = once(dispatch)
    dispatcher.set_duty(0, Duty.OFFLINE)
    dispatcher.add_requests(request(1, 1, 9))
    assert dispatcher.dispatch(50).assigned.tolist() == [[1, 1]]


def test_requests_that_a_plugin_ignores_expire_for_their_true_reasons(town_folder):
    class Idle:
        def dispatch(self, batch):
            times.append(batch.now)

    times, network = [], structride.load_network(town_folder)
    trips = pl.DataFrame(
        {"time": [0, 0, 900], "origin": [0, 0, 168], "destination": [12, 12, 167], "riders": [1, 9, 1]}
    )
    fleet = pl.read_csv(town_folder / "nodes.csv")
    reasons = structride.replay(network, trips, vehicles=1, fleet=fleet, algorithm=Idle).requests["reason"]
    assert reasons.to_list() == ["fleet_busy", "no_seats", "no_vehicle_near"]
    assert times[:181] == list(range(0, 905, 5)), "it sees every batch, and none of the warm-up's"


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    return structride.write_sample(tmp_path_factory.mktemp("sample"))


def test_no_plugin_can_break_a_promise(sample, tmp_path):
    plugin, network = Reckless(), structride.load_network(sample)
    result = structride.replay(network, sample / "trips.csv", vehicles=30, until="00:20", dwell=10, algorithm=plugin)
    served = result.requests.filter(status="completed")
    assert plugin.refused > len(served) > 50
    assert (served["dropped_off_at"] <= served["dropoff_deadline"]).all()
    assert (served["picked_up_at"] - served["requested_at"]).max() < 300.01


def test_a_reckless_plugin_named_on_the_command_line_passes_the_audit(sample, shared, tmp_path):
    flags = "--network", sample, "--trips", sample / "trips.csv", "--vehicles", 30, "--until", "00:20", "--dwell", 10
    pl.read_csv(sample / "nodes.csv").gather_every(25).with_columns(capacity=3).write_csv(tmp_path / "fleet.csv")
    flags += "--fleet", tmp_path / "fleet.csv"
    result = run("replay", *flags, "--algorithm", f"{__name__}:Reckless", "--out", tmp_path)
    assert result.returncode == 0, result.stderr
    assert audit(shared, tmp_path, *flags)["served"] == json.loads((tmp_path / "summary.json").read_text())["served"]


@pytest.mark.parametrize(
    ("name", "source", "message"),
    [
        ("absent:A", "", 'no module "absent"'),
        ("mine.py:A", "", "Leave out the .py"),
        ("mine:A", "", r'mine\.py has no class "A"'),
        ("mine:A", "import absent", r"(?s)mine\.py., line 1.*No module named 'absent'"),
        ("mine:A", "class A:\n def __init__(self, n): pass\n def dispatch(self, b): pass", "required argument: 'n'"),
        ("mine:A", "class A:\n def dispatch(self, b): 1 / 0", r"(?s)failed:\n[^\n]*mine\.py., line 2.*ZeroDivision"),
    ],
)
def test_a_plugin_that_cannot_run_says_why(town_folder, sample, tmp_path, monkeypatch, name, source, message):
    (tmp_path / "mine.py").write_text(source)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    with pytest.raises(structride.InputError, match=message):
        structride.replay(structride.load_network(town_folder), sample / "trips.csv", vehicles=1, algorithm=name)
    sys.modules.pop("mine", None)
