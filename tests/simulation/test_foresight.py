"""The policy learns from the past, and never from the future."""

from dataclasses import replace

import numpy as np
import pytest

from structride.dispatch.settings import Settings
from structride.inputs.fleets import make_fleet
from structride.inputs.trips import Trips
from structride.simulation.replay.results import summarise
from structride.simulation.replay.runner import replay
from structride.simulation.samples.generated import generate_trips
from structride.simulation.scenario import Scenario
from tests.support.cities import LOOKING_AHEAD, avenue
from tests.support.files import write_trips


def run(city, trips, vehicles, **flags):
    fleet = make_fleet(city.network, vehicles, path=None, capacity=None, seed=0)
    return replay(Scenario(city, trips, fleet, start_seconds=0), Settings(**flags))


@pytest.mark.parametrize("vehicles", [15, 60])
def test_cutting_the_trip_file_changes_no_earlier_decision(town, vehicles):
    trips, cut = generate_trips(town.network, 1500, 3600), 700
    early = Trips(trips.time[:cut], trips.origin[:cut], trips.destination[:cut], trips.riders[:cut])
    whole, part = (run(town, each, vehicles, deadline_slack=60) for each in (trips, early))
    before = [each.visits[each.visits["time"] < 10 * trips.time[cut - 1]].tolist() for each in (whole, part)]
    assert before[0] == before[1]
    assert (len(before[0]) > 500, part.work["reassigned"] > 0) == (True, True)


def test_looking_ahead_costs_less_than_the_simple_rules(town):
    trips = generate_trips(town.network, 3000, 4 * 3600)
    costs = [summarise(run(town, trips, 20, without=parts))["unified_cost"] for parts in ("", LOOKING_AHEAD)]
    assert costs[0] < costs[1]


def test_history_brings_vehicles_to_a_rush_before_it_begins(tmp_path):
    road = avenue(128)
    places = np.column_stack((road.network.lat, road.network.lon))
    times = np.r_[np.arange(0.0, 3600, 120), np.arange(3600.0, 3700, 10)]
    origins = np.where(times < 3600, 10, 100)
    trips = Trips(times, places[origins], places[origins + np.where(times < 3600, 40, -40)], np.full(len(times), 4))
    scenario = Scenario(road, trips, make_fleet(road.network, 40, path=None, capacity=None, seed=0), start_seconds=0)
    scenario.fleet = replace(scenario.fleet, node=np.full(40, 10))
    history = str(write_trips(tmp_path / "yesterday.csv", trips))
    served = [summarise(replay(scenario, Settings(history=path)))["served"] for path in (None, history)]
    assert 30 == served[0] < served[1]
