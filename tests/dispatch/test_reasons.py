"""A refusal's reason and numbers, against an explanation by brute force."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from structride.dispatch.state.pool import Obstacle
from structride.dispatch.state.schedules import Duty
from structride.units import NEVER
from tests.support import reference
from tests.support.cities import avenue, dispatcher_with, random_city, random_request, request


def explain(fleet, ride, times):
    """Relax one thing at a time. `fleet` is a list of (car, stops, the end of its shift)."""

    def works(car, stops, party=None, shift_end=NEVER):
        pickup, dropoff = ride if party is None else (stop._replace(change=party) for stop in ride)
        pickup = pickup._replace(deadline=min(pickup.deadline, shift_end))
        return reference.cheapest_insertion(car, stops, (pickup, dropoff), times) is not None

    alone = [(car._replace(aboard=0, locked=0), end) for car, _, end in fleet]
    if any(works(car, stops, 0, end) for car, stops, end in fleet):
        return Obstacle.NO_SEATS
    if any(works(car, [], 0, end) for car, end in alone):
        return Obstacle.VEHICLES_COMMITTED
    return Obstacle.NO_SHIFT if any(works(car, [], 0) for car, _ in alone) else Obstacle.NO_VEHICLE_NEAR


@settings(max_examples=60)
@given(st.integers(0, 2**32).map(np.random.default_rng))
def test_every_reason_is_the_one_that_brute_force_finds(random):
    city = random_city(random, 14)
    times, ends = reference.all_pairs(city), [NEVER, int(random.choice([50, NEVER]))]
    cars = [(int(random.integers(14)), int(random.integers(1, 4))) for _ in ends]
    dispatcher, expected = dispatcher_with(city, *cars, algorithm="sard-paper"), {}
    dispatcher.set_duty(1, Duty.ONLINE, ends[1])
    for number in range(10):
        row = random_request(random, number, times)
        dispatcher.add_requests(row)
        if refusal := dispatcher.dispatch(0).refusals.get(number):
            fleet = [(*reference.state_of(dispatcher, vehicle), end) for vehicle, end in enumerate(ends)]
            if ends[1] == NEVER or not fleet[1][1]:  # the reference knows no end of a shift for planned stops
                expected[number] = explain(fleet, reference.ride_of(row), times)
                assert refusal.obstacle == expected[number]
            drives = [times[node, row["origin"][0]] for node, seats in cars if seats >= row["load"][0]]
            assert (refusal.nearest, refusal.allowed) == (min(drives, default=NEVER), row["pickup_deadline"][0])
            dispatcher.cancel(number)


@pytest.mark.parametrize(
    ("ride", "obstacle", "possible_at"),
    [
        (request(1, 15, 20, pickup_by=1000), Obstacle.NO_VEHICLE_NEAR, 1500),
        (request(1, 0, 20, pickup_by=1000, riders=5), Obstacle.PARTY_TOO_LARGE, NEVER),
        (request(1, 0, 20, pickup_by=1000, dropoff_by=1999), Obstacle.IMPOSSIBLE_TIMES, 0),
    ],
)
def test_a_ride_that_no_vehicle_could_make_is_refused_in_its_first_batch_only_if_that_is_asked_for(
    ride, obstacle, possible_at
):
    for early in (False, True):
        dispatcher = dispatcher_with(avenue(30), (0, 4), refuse_early=early)
        dispatcher.add_requests(ride)
        changes = dispatcher.dispatch(0)
        assert changes.expired.tolist() == [[1, obstacle]] * early
    assert changes.refusals[1].possible_at == possible_at


def test_a_ride_that_a_cancellation_could_make_possible_keeps_waiting():
    dispatcher = dispatcher_with(avenue(30), (5, 4), refuse_early=True)
    for ride in (request(1, 5, 20, pickup_by=0, dropoff_by=1500), request(2, 3, 1, pickup_by=300)):
        dispatcher.add_requests(ride)
        assert not len(dispatcher.dispatch(0).expired)
    dispatcher.cancel(1)
    assert dispatcher.dispatch(0).assigned.tolist() == [[2, 0]]


def test_with_no_other_rider_the_vehicles_are_not_called_committed():
    dispatcher = dispatcher_with(avenue(30), (0, 4))
    dispatcher.add_requests(request(1, 5, 10, pickup_by=1000, dropoff_by=900))
    dispatcher.dispatch(0)
    assert dispatcher.dispatch(1001).expired.tolist() == [[1, Obstacle.NO_VEHICLE_NEAR]]
