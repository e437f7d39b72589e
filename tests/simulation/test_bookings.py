"""What a trip file's times, limits and loads become."""

import numpy as np
import pytest

from structride.dispatch.planner.terms import Break, Shift
from structride.dispatch.settings import Settings
from structride.dispatch.state.loads import party_load, vehicle_capacity
from structride.dispatch.state.stops import NO_LIMIT
from structride.inputs import shifts
from structride.inputs.fleets import Fleet
from structride.inputs.trips import Trips
from structride.roads.hourly import HourlyTimes
from structride.simulation.bookings import bookings_of, capacities, direct_times, shifts_by_vehicle
from structride.simulation.scenario import Scenario
from tests.support.cities import avenue

FLEET = Fleet(["bus"], np.array([0]), np.array([4]))
TOWN = Settings(profile="town")  # a wait of 900 s, 60 s to board, and 750 s aboard on this ride of 100 s


@pytest.fixture(scope="module")
def city():
    return avenue()


def one_trip(city, riders=1, **columns):
    nowhere, given = np.full((1, 2), np.nan), {name: np.array([value]) for name, value in columns.items()}
    trips = Trips(np.array([50.0]), nowhere, nowhere, np.array([riders]), np.array([[0, 10]]), **given)
    return Scenario(city, trips, FLEET, start_seconds=0)


def booked(city, **columns):
    scenario = one_trip(city, **columns)
    return bookings_of(scenario, TOWN, np.array([0]), scenario.direct)[0]


@pytest.mark.parametrize(
    ("columns", "seconds"),
    [
        ({}, (50, 950, 1760, 750)),
        ({"pickup_at": np.nan, "dropoff_latest": np.nan}, (50, 950, 1760, 750)),
        ({"pickup_at": 5000}, (5000, 5900, 6710, 750)),
        ({"arrive_by": 5000}, (3290, 4190, 5000, 750)),
        ({"pickup_earliest": 5000, "pickup_latest": 7000}, (5000, 7000, 7810, 750)),
        ({"pickup_latest": 7000}, (6100, 7000, 7810, 750)),
        ({"pickup_earliest": 5000, "pickup_latest": 7000, "dropoff_latest": 9000}, (5000, 7000, 9000, None)),
        ({"pickup_earliest": 5000, "dropoff_latest": 9000}, (5000, 8840, 9000, None)),
        ({"dropoff_earliest": 5000, "dropoff_latest": 9000, "max_ride_seconds": 400}, (4540, 8840, 9000, 400)),
        ({"pickup_at": 5000, "max_wait_seconds": 100, "max_detour_seconds": 30}, (5000, 5100, 5290, 130)),
        ({"pickup_at": 5000, "max_ride_seconds": 200, "dwell_seconds": 10}, (5000, 5900, 6110, 200)),
    ],
)
def test_the_file_s_windows_stand_and_the_flags_fill_in_the_rest(city, columns, seconds):
    row = booked(city, **columns)
    expected = [NO_LIMIT if each is None else 10 * each for each in seconds]
    assert [row[name] for name in ("earliest", "pickup_deadline", "dropoff_deadline", "ride_limit")] == expected


@pytest.mark.parametrize(
    "columns",
    [
        {"arrive_by": 100},
        {"pickup_earliest": 10, "pickup_latest": 40},
        {"pickup_at": 5000, "max_ride_seconds": 99},
        {"pickup_earliest": 5000, "dropoff_latest": 5100},
        {"pickup_earliest": 500, "pickup_latest": 600, "dropoff_earliest": 5000, "max_ride_seconds": 200},
    ],
)
def test_a_ride_that_contradicts_itself_has_no_pickup_window(city, columns):
    row = booked(city, **columns)
    assert row["pickup_deadline"] < row["earliest"]


def test_loads_and_boarding_times_are_those_of_the_api(city):
    row = booked(city, riders=3, wheelchairs=1, luggage=2, parcels=1, private=True)
    assert (row["load"], row["dwell"]) == (party_load(2, 1, 3, private=True), 2400)
    assert capacities(FLEET) == [vehicle_capacity(4, 0, 4)]


def test_a_booking_is_measured_in_its_own_hour(city):
    edge_times = np.outer(np.where(np.arange(24) == 2, 3, 1), city.network.graph.travel_time)
    hourly, trips = HourlyTimes(city, edge_times, int), np.array([0])
    kinds = {}, {"pickup_at": 7200}, {"arrive_by": 7200}, {"arrive_by": 10_800}
    assert [direct_times(one_trip(city, **kind), trips, hourly)[0] for kind in kinds] == [1000, 3000, 1000, 3000]


def test_shifts_are_in_ticks_and_a_vehicle_off_duty_has_none():
    worked = shifts.Shift(0, 7, 100, 900, 500, (shifts.Break(200, 300, 60),))
    fleet = Fleet(["a", "b", "c"], np.zeros(3, int), np.ones(3, int), shifts=(worked,), off_duty=frozenset({2}))
    assert shifts_by_vehicle(fleet) == {0: [Shift(1000, 9000, 7, (Break(2000, 3000, 600),), 5000)], 2: []}
