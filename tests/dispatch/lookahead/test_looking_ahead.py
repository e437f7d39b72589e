"""What the default sard adds to the paper's."""

import json

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from structride.dispatch.search.pricing import Prices, price_of
from structride.dispatch.search.quotes import ride_for
from structride.dispatch.settings import Settings
from structride.dispatch.state.insertion import INFEASIBLE
from structride.dispatch.state.pool import Obstacle, waiting
from structride.dispatch.state.schedules import empty_schedules
from structride.dispatch.state.stops import NOWHERE
from structride.errors import InputError
from structride.simulation.replay.exact_fleet import ExactFleet
from tests.support import reference
from tests.support.cities import avenue, dispatcher_with, plan, random_city, random_request, request

NO_PRICES = "slack,endings,admission"


@pytest.fixture(scope="module")
def road():
    return avenue(128)


@numba.njit
def priced(fleet, ride, prices, scratch, times):
    return price_of(fleet.vehicles[0], fleet.stops[0], ride, prices, scratch, times)


def test_an_idle_vehicles_price_is_that_of_a_trial_schedule():
    """One that is committed, however far ahead, gets the trial."""
    random, feasible = np.random.default_rng(0), 0
    dispatcher, prices = dispatcher_with(random_city(random, 9), (0, 4)), Prices(0.7, 200.0, np.zeros(9), 0, 0.0)
    fleet, times = dispatcher.state.fleet, dispatcher.state.roads.times
    for _ in range(500):
        origin, destination, riders, earliest, pickup_by, dropoff_by, dwell, halt, end = random.integers(
            (0, 0, 1, 0, 0, 0, 0, 0, 0), (9, 9, 5, 400, 1500, 3000, 50, 50, 3000)
        ).tolist()
        terms = {"riders": riders, "earliest": earliest, "pickup_by": pickup_by, "dropoff_by": dropoff_by}
        ride, found = ride_for(request(0, origin, destination, dwell=dwell, **terms), 0, times), set()
        for committed in (False, True):
            fleet.vehicles[["halt", "shift_end", "committed", "next_by"]][0] = halt, end, committed, 10**9
            found.add(priced(fleet, ride, prices, dispatcher.state.scratch, times))
        assert len(found) == 1
        feasible += found != {INFEASIBLE}
    assert feasible > 200


def plain_price(car, stops, prices, times):
    """A leg's slack is found by delaying it until the schedule breaks."""
    stops = reference.waiting_empty(car, stops, times)
    total, node, load = prices.ending[stops[-1].node if stops else car.node], car.node, car.aboard
    for position, (stop, arrival) in enumerate(zip(stops, reference.arrivals(car, stops, times), strict=True)):
        rest, slack = stops[position:], 0
        while all(
            time <= each.deadline
            for each, time in zip(
                rest,
                reference.arrivals(car._replace(node=stop.node, time=arrival + slack + 1), rest, times),
                strict=True,
            )
        ):
            slack += 1
        spare = car.capacity - load
        share = prices.discount * slack / (slack + prices.half_slack) * spare / (spare + 1)
        total, node, load = total + times[node, stop.node] * (1 - share), stop.node, load + stop.change
    return total


@settings(max_examples=15)
@given(st.integers(0, 2**32).map(np.random.default_rng))
def test_a_price_is_the_change_in_discounted_driving_and_in_the_ending(random):
    city = random_city(random, 9)
    times, dispatcher = reference.all_pairs(city), dispatcher_with(city, (0, 4), algorithm="sard-paper")
    prices = Prices(0.7, 200.0, random.uniform(0, 500, 9), 0, 0.0)
    for number in range(5):
        row = random_request(random, number, times)
        dispatcher.add_requests(row)
        car, before = reference.state_of(dispatcher, 0)
        ride = dispatcher.state.pool.rides[waiting(dispatcher.state.pool)[0]]
        price = priced(dispatcher.state.fleet, ride, prices, empty_schedules(1, 24), dispatcher.state.roads.times)
        if after := reference.cheapest_insertion(car, before, reference.ride_of(row), times):
            change = plain_price(car, after, prices, times) - plain_price(car, before, prices, times)
            assert price == pytest.approx(change, abs=1)
        if not len(dispatcher.dispatch(0).assigned):
            dispatcher.cancel(number)


def contest(road, *, first_at=60, **flags):
    """Vehicle 0 is the nearer to request 1, and the only one in time for request 2, which goes the other way."""
    dispatcher = dispatcher_with(road, (50, 1), (75, 1), **{"without": NO_PRICES, **flags})
    dispatcher.add_requests(request(1, first_at, 90, pickup_by=3000))
    dispatcher.dispatch(0)
    dispatcher.add_requests(request(2, 48, 10, pickup_by=500))
    return dispatcher, dispatcher.dispatch(50)


def test_a_waiting_rider_changes_vehicle_to_make_room_and_only_once(road):
    dispatcher, changes = contest(road)
    assert (changes.moved, changes.assigned.tolist(), changes.vehicles.tolist()) == ([(1, 1)], [[2, 0]], [0, 1])
    assert [plan(dispatcher, vehicle) for vehicle in (0, 1)] == ["+2 -2", "+1 -1"]
    dispatcher.add_vehicle(45, 1, 50)
    dispatcher.add_requests(request(3, 77, 120, pickup_by=500))
    assert (dispatcher.dispatch(100).moved, plan(dispatcher, 1)) == ([], "+1 -1")


@pytest.mark.parametrize("flags", [{"first_at": 53}, {"without": f"{NO_PRICES},exchanges"}])
def test_a_rider_keeps_a_vehicle_that_is_nearly_there_or_if_exchanges_are_off(road, flags):
    dispatcher, changes = contest(road, **flags)
    assert (changes.moved, [plan(dispatcher, vehicle) for vehicle in (0, 1)]) == ([], ["+1 -1", ""])


def steady(dispatcher, seconds, every, *, since=0):
    """Ask for a ride from node 100 to 70 every so often. Yield each batch's changes."""
    fleet = ExactFleet(dispatcher)
    for now in range(10 * since, 10 * (since + seconds), 50):
        fleet.drive_until(now)
        if every and now % (10 * every) == 0:
            dispatcher.add_requests(request(now, 100, 70, earliest=now, pickup_by=now + 1500, dropoff_by=now + 4500))
        changes = dispatcher.dispatch(now)
        fleet.follow(changes.vehicles)
        yield changes


def test_idle_vehicles_go_to_the_demand_and_none_is_turned_round(road):
    dispatcher = dispatcher_with(road, *[(0, 1)] * 40, reposition=True)
    goals, expired = np.full(40, NOWHERE), []
    for changes in steady(dispatcher, 3600, 60):
        before, goals = goals, dispatcher.state.fleet.vehicles["goal"].copy()
        assert set(goals.tolist()) <= {NOWHERE, 100}
        assert ((before == goals) | (before == NOWHERE) | (goals == NOWHERE)).all()
        expired += changes.expired[:, 0].tolist()
    assert 0 < max(expired) < 15_000, "only those who asked before the first vehicles could come are lost"
    assert (dispatcher.state.fleet.vehicles["node"] == 0).any(), "no more are sent than the demand needs"


def test_the_fleet_comes_to_rest_when_the_demand_stops(road):
    dispatcher = dispatcher_with(road, *[(0, 1)] * 10, reposition=True)
    list(steady(dispatcher, 1200, 60))
    told = [len(changes.vehicles) for changes in steady(dispatcher, 7200, 0, since=1200)]
    assert (any(told[:500]), any(told[500:])) == (True, False)


@pytest.mark.parametrize(("every", "without", "refuses"), [(5, "", True), (5, "admission", False), (300, "", False)])
def test_a_costly_ride_is_refused_only_in_a_shortage(road, every, without, refuses):
    dispatcher = dispatcher_with(road, *[(100, 1)] * 4, reposition=True, without=without)
    list(steady(dispatcher, 300, every))
    dispatcher.cancel(0)
    dispatcher.add_vehicle(0, 1, 3000)
    costly = request(-1, 14, 10, earliest=3000, pickup_by=4500, dropoff_by=5000)
    assert (dispatcher.quote(costly, 3000)[0] == Obstacle.FLEET_BUSY) == refuses
    dispatcher.add_requests(costly)
    assert (-1 in dispatcher.dispatch(3000).assigned[:, 0]) != refuses


def test_what_was_learned_plans_the_same_moves_after_a_restart(road):
    first = dispatcher_with(road, (0, 1))
    list(steady(first, 600, 20))
    learned, goals = json.loads(json.dumps(first.algorithm.learned())), []
    for recalls in (True, False):
        dispatcher = dispatcher_with(road, *[(60, 1)] * 3, reposition=True)
        if recalls:
            dispatcher.algorithm.recall(learned)
            assert dispatcher.algorithm.prices.half_slack == first.algorithm.prices.half_slack
        dispatcher.dispatch(6200)
        goals.append(dispatcher.state.fleet.vehicles["goal"].tolist())
    assert goals == [[100] * 3, [NOWHERE] * 3]


def test_an_unknown_part_is_named():
    with pytest.raises(InputError, match='no part "grpah"'):
        Settings(without="slack, grpah")


def test_no_exchange_leaves_a_party_waiting_aboard_past_its_limit(road):
    """Without 1 to fetch first, 2 must not board at once and then sit until the time that 3 booked."""
    dispatcher = dispatcher_with(road, (50, 2), without=NO_PRICES)
    rides = (
        request(1, 45, 49, pickup_by=500, dropoff_by=900),
        request(2, 50, 54, pickup_by=1000, limit=450, dropoff_by=1400),
        request(3, 52, 54, earliest=1200, pickup_by=1200, dropoff_by=1400),
    )
    for ride in rides:
        dispatcher.add_requests(ride)
        dispatcher.dispatch(0)
    assert plan(dispatcher, 0) == "+1 -1 +2 +3 -3 -2"
    dispatcher.add_vehicle(44, 1, 0)
    dispatcher.add_requests(request(4, 50, 51, pickup_by=0, dropoff_by=100))
    assert (dispatcher.dispatch(0).moved, plan(dispatcher, 0)) == ([(1, 1)], "+4 -4 +2 +3 -3 -2")
    assert dispatcher.stops(0)["arrival"][[2, 5]].tolist() == [1000, 1400]
