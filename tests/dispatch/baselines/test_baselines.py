"""The baselines, against exhaustive search."""

import functools
from itertools import combinations, product

import numpy as np
import pytest

from structride.dispatch.baselines.set_packing import Program, cheapest_columns
from structride.dispatch.settings import ALGORITHMS
from structride.dispatch.state.pool import Obstacle
from structride.dispatch.state.schedules import Duty
from tests.support import reference
from tests.support.cities import avenue, dispatcher_with, plan, random_city, random_request, request

NODES, PENALTY = 9, 2


def batches(seed, algorithm, vehicles, each):
    """Yield the state before each of three batches, and the dispatcher after it, with vehicles that keep to plan."""
    random = np.random.default_rng(seed)
    city = random_city(random, NODES)
    fleet = [(random.integers(NODES), random.integers(2, 5)) for _ in range(vehicles)]
    dispatcher = dispatcher_with(city, *fleet, algorithm=algorithm, penalty=PENALTY, seed=seed)
    times, rows, waiting = reference.all_pairs(city), {}, set()
    for now in (0, 150, 300):
        for vehicle in range(vehicles):
            for stop in dispatcher.stops(vehicle).copy():
                if stop["arrival"] < now:
                    left = stop["arrival"] + stop["dwell"]
                    dispatcher.finish_stop(vehicle, rows[stop["request"]], stop["action"], left)
        for number in range(len(rows), len(rows) + each):
            rows[number] = random_request(random, number, times, now=now)
            dispatcher.add_requests(rows[number])
            waiting.add(number)
        dispatcher.quote(rows[0], now)  # moves the vehicles on
        before = [reference.state_of(dispatcher, vehicle) for vehicle in range(vehicles)]
        rides = {number: reference.ride_of(rows[number]) for number in sorted(waiting)}
        changes = dispatcher.dispatch(now)
        waiting -= {*changes.assigned[:, 0].tolist(), *changes.expired[:, 0].tolist()}
        after = [reference.state_of(dispatcher, vehicle) for vehicle in range(vehicles)]
        assert all(reference.feasible(*state, times) for state in after)
        yield before, rides, times, after, changes


def least_driving(car, stops, times):
    """Try every order, or return infinity. Pickups come before their drop-offs in `stops`."""

    def extend(route, rest):
        if route and not reference.feasible(car, route, times):
            return np.inf
        firsts = [stop for at, stop in enumerate(rest) if all(other.request != stop.request for other in rest[:at])]
        options = (extend([*route, stop], [other for other in rest if other is not stop]) for stop in firsts)
        return min(options) if rest else reference.driving(car, route, times)

    return extend(stops[: car.locked], stops[car.locked :])


def riders_of(stops):
    return {stop.request for stop in stops}


@pytest.mark.parametrize("algorithm", ["prune-gdp", "ticket-assign"])
def test_greedy_insertion_with_bounds_equals_trying_every_vehicle(algorithm):
    refused = 0
    for seed in range(40):
        for fleet, rides, times, after, changes in batches(seed, algorithm, 4, 5):
            for number, ride in rides.items():
                options = [
                    (reference.driving(car, new, times) - reference.driving(car, stops, times), vehicle, new)
                    for vehicle, (car, stops) in enumerate(fleet)
                    if (new := reference.cheapest_insertion(car, stops, ride, times))
                ]
                assert (number in changes.expired[:, 0]) == (not options)
                refused += not options
                if options:
                    _, vehicle, stops = min(options)
                    fleet[vehicle] = fleet[vehicle][0], stops
            assert [[s[:2] for s in stops] for _, stops in after] == [[s[:2] for s in stops] for _, stops in fleet]
    assert refused > 20


def test_a_refusal_names_its_obstacle():
    dispatcher = dispatcher_with(avenue(), (0, 2), algorithm="prune-gdp")
    dispatcher.add_requests(request(0, 0, 5, dropoff_by=500))
    for number, origin, riders in ((1, 11, 1), (2, 1, 2)):
        dispatcher.add_requests(request(number, origin, 4, riders=riders, pickup_by=100))
    dispatcher.add_requests(request(3, 1, 0, dropoff_by=200))
    obstacles = Obstacle.NO_VEHICLE_NEAR, Obstacle.NO_SEATS, Obstacle.VEHICLES_COMMITTED
    assert dispatcher.dispatch(0).expired.tolist() == [[number + 1, each] for number, each in enumerate(obstacles)]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_batch_uses_up_the_news_that_supervision_goes_by(algorithm):
    dispatcher = dispatcher_with(avenue(), (0, 2), algorithm=algorithm, supervised=True)
    dispatcher.set_duty(0, Duty.ONLINE)
    assert dispatcher.state.fleet.vehicles["freed"][0]
    dispatcher.dispatch(0)
    assert not dispatcher.state.fleet.vehicles["freed"][0]


def test_threads_that_contend_for_few_vehicles_lose_no_rider_and_break_no_promise():
    for seed in range(3):
        for _, rides, _, after, changes in batches(seed, "ticket-assign", 60, 1000):
            assert sorted([*changes.assigned[:, 0], *changes.expired[:, 0]]) == list(rides)
            for number, vehicle in changes.assigned.tolist():
                assert [stop.node for stop in after[vehicle][1] if stop.request == number] == [
                    stop.node for stop in rides[number]
                ]


def test_a_gas_vehicle_takes_the_most_direct_time_in_the_best_order():
    shared = 0
    for seed in range(40):
        for [(car, stops)], rides, times, [(_, chosen)], _ in batches(seed, "gas", 1, 2):
            options = [
                (-sum(times[a.node, b.node] for a, b in group), least_driving(car, [*stops, *sum(group, ())], times))
                for size in range(len(rides) + 1)
                for group in combinations(rides.values(), size)
            ]
            taken = [rides[number] for number in riders_of(chosen) - riders_of(stops)]
            found = -sum(times[a.node, b.node] for a, b in taken), reference.driving(car, chosen, times)
            assert found == min(option for option in options if option[1] < np.inf)
            shared += len(taken) > 1
    assert shared > 10


def least_unified_cost(fleet, rides, times):
    """Try every way to share out the waiting requests, who may be left, and the assigned riders, who may not."""
    assigned = {
        stop.request: [each for each in stops if each.request == stop.request]
        for car, stops in fleet
        for stop in stops[car.locked :]
        if stop.change > 0
    }
    everyone = {**assigned, **rides}

    @functools.cache
    def driving(vehicle, group):
        car, stops = fleet[vehicle]
        kept = [stop for stop in stops if stop.request not in assigned]
        return least_driving(car, [*kept, *(stop for number in group for stop in everyone[number])], times)

    def cost(takers):
        groups = [tuple(n for n, taker in zip(everyone, takers, strict=True) if taker == v) for v in (None, 0, 1)]
        return driving(0, groups[1]) + driving(1, groups[2]) + penalty_of(groups[0], rides, times)

    return min(map(cost, product(*((0, 1) if number in assigned else (0, 1, None) for number in everyone))))


def penalty_of(unserved, rides, times):
    return PENALTY * sum(times[rides[number][0].node, rides[number][1].node] for number in unserved)


def test_rtv_equals_exhaustive_search_and_keeps_every_assigned_rider():
    moves = 0
    for seed in range(40):
        for fleet, rides, times, after, changes in batches(seed, "rtv", 2, 2):
            was, now = (
                {n: v for v, (_, stops) in enumerate(each) for n in riders_of(stops)} for each in (fleet, after)
            )
            assert sorted(changes.moved) == sorted(
                (number, now[number]) for number in was if now[number] != was[number]
            )
            driving = sum(reference.driving(*state, times) for state in after)
            assert driving + penalty_of(set(rides) - set(now), rides, times) == least_unified_cost(fleet, rides, times)
            moves += len(changes.moved)
    assert moves > 3


def test_the_integer_program_is_solved_where_its_relaxation_is_not_whole():
    random = np.random.default_rng(0)
    for _ in range(30):
        columns = [[0, 1], *(random.choice(7, random.integers(2, 4), replace=False) for _ in range(11))]
        cost, required = random.integers(-50, 5, 12).astype(float), np.arange(7) < 2
        uses = np.array([np.isin(np.arange(7), column) for column in columns], int)
        subsets = np.array(list(product((0, 1), repeat=12)))
        allowed = subsets[((subsets @ uses <= 1) & (subsets @ uses >= required)).all(axis=1)]
        program = Program(cost, np.cumsum([0, *map(len, columns)]), np.concatenate(columns), required)
        chosen, capped = cheapest_columns(program, np.arange(12) == 0)
        assert np.isin(np.arange(12), chosen).tolist() in allowed.tolist()
        assert (cost[chosen].sum(), capped) == ((allowed @ cost).min(), False)


def test_rtv_sends_the_nearest_idle_vehicles_to_unserved_origins():
    dispatcher = dispatcher_with(avenue(), (0, 4), (5, 4), (11, 4), algorithm="rtv", reposition=True)
    for number, origin in enumerate((3, 7)):
        dispatcher.add_requests(request(number, origin, 1, pickup_by=100))
    for now in (0, 50):
        dispatcher.dispatch(now)
        assert dispatcher.state.fleet.vehicles["goal"].tolist() == [3, 7, -1]


@pytest.mark.parametrize("algorithm", ["gas", "rtv"])
def test_a_crowd_hits_the_caps_and_is_served_all_the_same(algorithm):
    dispatcher = dispatcher_with(avenue(), (0, 40), algorithm=algorithm)
    for number in range(32):
        dispatcher.add_requests(request(number, number % 5, 6 + number % 6))
    for now in range(4):
        dispatcher.dispatch(now)
    work = dispatcher.work()
    assert min(work[f"capped_{name}"] for name in ("riders", "trips")) > 0
    assert plan(dispatcher, 0).count("+") >= 4
    assert reference.feasible(*reference.state_of(dispatcher, 0), reference.all_pairs(dispatcher.city))
