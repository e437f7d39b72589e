from itertools import combinations

import numba
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from structride.dispatch.dispatcher import LOCK_WITHIN
from structride.dispatch.sard.grouping import empty_tree, grow_tree
from structride.dispatch.state.loads import fits
from structride.dispatch.tracking.movement import advance
from structride.simulation.replay.exact_fleet import ExactFleet
from tests.support import reference
from tests.support.cities import LOOKING_AHEAD, dispatcher_with, random_city, random_request
from tests.support.engine import link, loss_of, neighbours_of, slots_of

randoms = st.integers(0, 2**32).map(np.random.default_rng)
angles = st.sampled_from([60, 120, 360])


def add_random_requests(dispatcher, random, numbers, times, now=0):
    requests = {number: random_request(random, number, times, now=now) for number in numbers}
    for request in requests.values():
        dispatcher.add_requests(request)
    return {number: reference.ride_of(request) for number, request in requests.items()}


@settings(max_examples=200)
@given(randoms, st.integers(1, 6), st.booleans())
def test_insertion_finds_the_cheapest_feasible_positions(random, capacity, supervised):
    city = random_city(random, 9)
    dispatcher = dispatcher_with(city, (0, capacity), supervised=supervised, without=LOOKING_AHEAD)
    times, fleet = reference.all_pairs(city), ExactFleet(dispatcher)
    for number, now in enumerate(range(0, 800, 80)):
        fleet.drive_until(now)
        advance(dispatcher.state.held, now, LOCK_WITHIN * supervised)
        car, before = reference.state_of(dispatcher, 0)
        ride = add_random_requests(dispatcher, random, [number], times, now)[number]
        fleet.follow(dispatcher.dispatch(now).vehicles)
        expected = reference.cheapest_insertion(car, before, ride, times)
        assert names(reference.state_of(dispatcher, 0)[1]) == names(expected or before)
        planned = reference.waiting_empty(car, expected or before, times)
        assert dispatcher.stops(0)["arrival"].tolist() == reference.arrivals(car, planned, times)
        if not expected:
            dispatcher.cancel(number)


@settings(max_examples=12)
@given(randoms, angles)
def test_the_graph_holds_exactly_the_pairs_shareable_when_the_later_arrived(random, angle):
    city = random_city(random, 40)
    times, dispatcher = reference.all_pairs(city), dispatcher_with(city, angle=angle)
    rides, edges = {}, set()
    for batch, now in enumerate(range(0, 400, 100)):  # past 64 requests, so that the pool has to grow
        new = add_random_requests(dispatcher, random, range(25 * batch, 25 * batch + 25), times, now)
        rides |= new
        link(dispatcher, now=now, capacity=4)
        tested = [(a, b) for a, b in combinations(rides, 2) if b in new]
        edges |= {p for p in tested if reference.shareable(*map(rides.get, p), now, 4, angle, city.roads.points, times)}
        for gone in random.choice(list(rides), 5, replace=False).tolist():
            dispatcher.cancel(gone)
            del rides[gone]
        assert neighbours_of(dispatcher) == {a: {b for b in rides if {(a, b), (b, a)} & edges} for a in rides}
    neighbours = neighbours_of(dispatcher)
    for a in list(rides)[:10]:
        for group in [(a,), *((a, *more) for size in (1, 2) for more in combinations(sorted(neighbours[a])[:4], size))]:
            assert loss_of(dispatcher, group) == reference.loss(group, neighbours)


@given(randoms, st.integers(1, 5))
def test_the_additive_tree_holds_every_feasible_clique_with_its_schedule(random, capacity):
    city = random_city(random, 6)
    times, dispatcher = reference.all_pairs(city), dispatcher_with(city, (0, capacity), angle=360)
    add_random_requests(dispatcher, random, [99], times)
    if not len(dispatcher.dispatch(0).assigned):
        dispatcher.cancel(99)
    rides = add_random_requests(dispatcher, random, range(7), times)
    link(dispatcher, now=0, capacity=capacity)
    neighbours, slots = neighbours_of(dispatcher), slots_of(dispatcher)
    order = sorted(rides, key=lambda r: (len(neighbours[r]), r))

    tree, proposers = empty_tree(dispatcher.state.fleet.stops.shape[1]), np.array([slots[r] for r in order])
    rows = grow_tree(
        tree,
        dispatcher.state.fleet,
        0,
        proposers,
        dispatcher.state.pool,
        dispatcher.state.graph,
        dispatcher.state.roads.times,
    )

    found = {}
    for row in range(1, rows):
        stops = tree.schedules.stops[row, : tree.schedules.vehicles["length"][row]]
        group = tuple(r for bit, r in enumerate(order) if tree.members[row] >> bit & 1)
        found[group] = stops[["request", "change"]].tolist()
    expected = reference.groups(*reference.state_of(dispatcher, 0), rides, rides, neighbours, times)
    assert found == {group: names(stops) for group, stops in expected.items()}


@given(randoms, angles, st.sampled_from(["sard", "sard-paper"]))
def test_batches_equal_a_plain_sard_that_tests_every_vehicle_every_time(random, angle, algorithm):
    city = random_city(random, int(random.choice([8, 40])))
    vehicles = [(random.integers(8), random.integers(1, 5)) for _ in range(4)]
    times, dispatcher = (
        reference.all_pairs(city),
        dispatcher_with(city, *vehicles, angle=angle, algorithm=algorithm, without=LOOKING_AHEAD),
    )
    largest, fleet = max(capacity for _, capacity in vehicles), ExactFleet(dispatcher)
    rides, edges = {}, set()
    for batch, now in enumerate(range(0, 600, 100)):
        fleet.drive_until(now)
        advance(dispatcher.state.held, now, 0)
        new = add_random_requests(dispatcher, random, range(6 * batch, 6 * batch + 6), times, now)
        rides = {r: ride for r, ride in (rides | new).items() if ride[0].deadline >= now}
        for a, b in combinations(rides, 2):
            if b in new and reference.shareable(rides[a], rides[b], now, largest, angle, city.roads.points, times):
                edges |= {(a, b), (b, a)}
        neighbours = {a: {b for b in rides if (a, b) in edges} for a in rides}
        before = [reference.state_of(dispatcher, v) for v in range(4)]
        expected = reference.sard(before, rides, neighbours, times, worst_first=algorithm == "sard-paper")

        changes = dispatcher.dispatch(now)
        fleet.follow(changes.vehicles)
        assert [names(reference.state_of(dispatcher, v)[1]) for v in range(4)] == list(map(names, expected))
        for assigned, _ in changes.assigned.tolist():
            del rides[assigned]


@given(*[st.lists(st.integers(0, 3), min_size=4, max_size=4)] * 2)
def test_a_load_fits_when_each_of_its_counts_does(load, capacity):
    def packed(counts):
        return sum(count << (16 * lane) for lane, count in enumerate(counts))

    assert compiled_fits(packed(load), packed(capacity)) == all(np.less_equal(load, capacity))


@numba.njit
def compiled_fits(load, capacity):
    return fits(load, capacity)


def names(stops):
    return [(stop.request, stop.change) for stop in stops]
