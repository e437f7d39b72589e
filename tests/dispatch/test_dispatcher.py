import numpy as np
import pytest

from structride.dispatch.settings import Settings
from structride.dispatch.state.pool import Obstacle
from structride.dispatch.state.schedules import Duty
from structride.dispatch.state.stops import DROPOFF, NOWHERE, PICKUP
from structride.dispatch.tracking.map_matching import PING
from structride.dispatch.tracking.trust import trust
from structride.errors import InputError
from structride.roads.network import METERS_PER_DEGREE
from structride.roads.traffic import CLOSED
from tests.support.cities import avenue, dispatcher_with, make_city, plan, request

EAST, WEST = 90, 270


@pytest.fixture(scope="module")
def road():
    return avenue(40)


def ping(dispatcher, *, time, meters, heading=np.nan, vehicle=0):
    dispatcher.report_positions(np.array([(vehicle, time, 0, meters / METERS_PER_DEGREE, heading)], PING))


def place(dispatcher, vehicle=0):
    return dispatcher.state.fleet.vehicles[["node", "ready"]][vehicle].tolist()


def serving(road, *requests, vehicles=((0, 4),), **settings):
    dispatcher = dispatcher_with(road, *vehicles, **settings)
    for each in requests:
        dispatcher.add_requests(each)
    dispatcher.dispatch(0)
    return dispatcher


@pytest.mark.parametrize(("algorithm", "chosen"), [("sard", 1), ("sard-paper", 0)])
def test_sard_asks_the_cheapest_vehicle_first_and_the_paper_the_worst(road, algorithm, chosen):
    dispatcher = serving(road, request(1, 5, 9), vehicles=[(0, 4), (4, 4)], algorithm=algorithm)
    assert plan(dispatcher, chosen) == "+1 -1"


def test_a_party_goes_to_a_vehicle_large_enough(road):
    dispatcher = serving(road, request(1, 5, 9, riders=6), vehicles=[(5, 4), (0, 8)])
    assert [plan(dispatcher, vehicle) for vehicle in (0, 1)] == ["", "+1 -1"]


@pytest.mark.parametrize(
    ("unserved", "obstacle"),
    [
        (request(2, 30, 31, pickup_by=500), Obstacle.NO_VEHICLE_NEAR),
        (request(2, 6, 9, pickup_by=100, riders=4), Obstacle.NO_SEATS),
        (request(2, 3, 1, pickup_by=300), Obstacle.VEHICLES_COMMITTED),
    ],
)
def test_a_request_waits_until_its_pickup_deadline_and_then_says_why(road, unserved, obstacle):
    dispatcher = serving(road, request(1, 5, 10, pickup_by=0, dropoff_by=600), vehicles=[(5, 4)])
    dispatcher.add_requests(unserved)
    deadline = int(unserved["pickup_deadline"][0])
    assert [dispatcher.dispatch(now).expired.tolist() for now in (0, deadline, deadline + 1)] == [
        [],
        [],
        [[2, obstacle]],
    ]


def test_a_cancellation_frees_the_vehicle_for_a_request_that_it_had_refused(road):
    dispatcher = serving(road, request(1, 5, 10, pickup_by=0, dropoff_by=600), vehicles=[(5, 4)])
    dispatcher.add_requests(request(2, 3, 1, pickup_by=400))
    assert not len(dispatcher.dispatch(0).assigned)
    dispatcher.cancel(1)
    dispatcher.dispatch(50)
    assert plan(dispatcher, 0) == "+2 -2"


def test_between_reports_a_vehicle_follows_its_plan_but_passes_no_stop(road):
    dispatcher = serving(road, request(1, 5, 9))
    dispatcher.dispatch(150)
    assert place(dispatcher) == (2, 200)
    assert dispatcher.dispatch(900).vehicles.tolist() == [0], "it is told its later ETAs"
    assert place(dispatcher) == (5, 900)
    assert dispatcher.stops(0)["arrival"].tolist() == [900, 1300]


@pytest.mark.parametrize(("heading", "expected"), [(EAST, (8, 1070)), (WEST, (7, 1030))])
def test_a_ping_between_corners_puts_the_vehicle_at_the_next_one(road, heading, expected):
    dispatcher = dispatcher_with(road, (0, 4))
    ping(dispatcher, time=1000, meters=730, heading=heading)
    assert place(dispatcher) == expected


def test_with_no_heading_the_plan_tells_which_way_the_vehicle_is_going(road):
    dispatcher = serving(road, request(1, 2, 1), vehicles=[(9, 4)])
    ping(dispatcher, time=170, meters=730)
    assert place(dispatcher) == (7, 200)


def test_an_older_ping_is_ignored(road):
    dispatcher = dispatcher_with(road, (0, 4))
    ping(dispatcher, time=1000, meters=700)
    ping(dispatcher, time=900, meters=100)
    assert place(dispatcher) == (7, 1000)


def test_a_late_vehicle_takes_only_what_makes_nobody_later(road):
    dispatcher = serving(road, request(1, 5, 9, pickup_by=500, dropoff_by=900))
    ping(dispatcher, time=300, meters=100, heading=EAST)
    dispatcher.add_requests(request(2, 6, 8))
    dispatcher.add_requests(request(3, 0, 8, pickup_by=800))
    dispatcher.dispatch(300)
    assert plan(dispatcher, 0) == "+1 +2 -2 -1"


def test_a_pickup_out_of_order_sends_the_party_that_no_longer_fits_back_to_the_pool(road):
    first, second = request(1, 1, 2, riders=3), request(2, 3, 4, riders=3)
    dispatcher = serving(road, first)
    dispatcher.add_requests(second)
    dispatcher.dispatch(0)
    assert plan(dispatcher, 0) == "+1 -1 +2 -2"
    dispatcher.finish_stop(0, second, PICKUP, 300)
    assert dispatcher.dispatch(300).released == [(1, 300)]
    assert plan(dispatcher, 0) == "-2 +1 -1"


def test_a_pickup_from_another_vehicles_plan_stands(road):
    ride = request(1, 1, 2)
    dispatcher = serving(road, ride, vehicles=[(0, 4), (9, 4)])
    dispatcher.finish_stop(1, ride, PICKUP, 100)
    assert [plan(dispatcher, vehicle) for vehicle in (0, 1)] == ["", "-1"]
    dispatcher.finish_stop(1, ride, DROPOFF, 200)
    assert dispatcher.state.fleet.vehicles["aboard"].tolist() == [0, 0]


def test_the_nearest_idle_vehicle_is_sent_to_an_uncovered_origin_and_stops_there(road):
    dispatcher = serving(
        road, request(1, 30, 31, pickup_by=100), vehicles=[(0, 4), (10, 4)], reposition=True, without="planning"
    )
    assert dispatcher.state.fleet.vehicles["goal"].tolist() == [NOWHERE, 30]
    assert dispatcher.dispatch(2500).vehicles.tolist() == [1]
    assert dispatcher.state.fleet.vehicles[["node", "goal"]].tolist() == [(0, NOWHERE), (30, NOWHERE)]


def test_no_vehicle_is_sent_to_a_covered_origin(road):
    vehicles = [(10, 1), *[(30, 1)] * 4]
    dispatcher = serving(road, request(1, 30, 31, riders=2), vehicles=vehicles, reposition=True)
    assert (dispatcher.state.fleet.vehicles["goal"] == NOWHERE).all()


def test_a_crowd_at_one_corner_is_served_within_the_caps(road):
    crowd = [request(number, 0, 5 + number % 5, pickup_by=0) for number in range(120)]
    dispatcher = serving(road, *crowd, vehicles=[(0, 4)] * 70)
    assert dispatcher.state.pool.size[0] == 0
    assert dispatcher.state.fleet.stops["load"].max() <= 4
    assert min(dispatcher.work()["capped_pools"], dispatcher.work()["capped_trees"]) > 0


@pytest.mark.parametrize(
    ("flags", "expected"),
    [({}, (500, 1500)), ({"max_wait": 20}, (200, 1500)), ({"deadline_slack": 60, "dwell": 15}, (950, 2100))],
)
def test_deadlines_follow_the_flags(flags, expected):
    assert Settings(**flags).allowances(1000) == expected


@pytest.mark.parametrize("flags", [{"algorithm": "x"}, {"deadline_factor": 0.9}, {"max_wait": float("nan")}])
def test_a_bad_flag_is_named(flags):
    with pytest.raises(InputError, match=f"--{next(iter(flags)).replace('_', '-')}"):
        Settings(**flags)


def test_a_request_that_no_batch_could_consider_says_so(road):
    dispatcher = dispatcher_with(road, (0, 4))
    dispatcher.add_requests(request(1, 0, 1, pickup_by=10))
    assert dispatcher.dispatch(50).expired.tolist() == [[1, Obstacle.NOT_CONSIDERED]]


@pytest.mark.parametrize(("margin", "served"), [(0, True), (20, True), (21, False)])
def test_a_safety_margin_refuses_what_would_be_only_just_on_time(road, margin, served):
    dispatcher = serving(road, request(1, 20, 30, pickup_by=2200, dropoff_by=3200), safety_margin=margin)
    assert bool(plan(dispatcher, 0)) == served


def test_noisy_pings_do_not_put_a_vehicle_on_the_opposite_carriageway():
    points = [(200 * n, 0) for n in range(10)] + [(200 * n, 20) for n in reversed(range(10))]
    city = make_city(points, [(n, (n + 1) % 20, 20) for n in range(20)])
    node, random = city.network.node_named, np.random.default_rng(0)
    for headings in (True, False):
        dispatcher = serving(city, request(1, node["9"], node["10"]), vehicles=[(node["0"], 4)], supervised=True)
        for second in range(5, 165, 5):
            east, north = random.normal([10 * second, 0], 21) / METERS_PER_DEGREE
            heading = random.normal(EAST, 15) if headings else np.nan
            dispatcher.report_positions(np.array([(0, 10 * second, north, east, heading)], PING))
            dispatcher.dispatch(10 * second)
            assert int(city.network.ids[place(dispatcher)[0]]) < 10
            assert abs(dispatcher.stops(0)["arrival"][0] - 1800) < 100


def test_a_vehicle_that_lingers_at_its_pickup_is_there_whatever_the_plan_thought():
    city = make_city([(0, 0), (300, 0), (300, 300), (0, 300)], [(n, (n + 1) % 4, 40) for n in range(4)])
    node = city.network.node_named
    dispatcher = serving(city, request(1, node["0"], node["2"]), vehicles=[(node["1"], 4)], supervised=True)
    no_shows = {}
    for time in range(0, 1500, 100):
        ping(dispatcher, time=time, meters=5)
        no_shows |= dict.fromkeys(dispatcher.dispatch(time).no_shows, time)
    assert no_shows == {1: 1200}


def test_the_wait_for_a_no_show_begins_again_after_the_services_own_outage(road):
    dispatcher, no_shows = serving(road, request(1, 0, 9), supervised=True), {}
    for now in (100, *range(3000, 5000, 100)):
        if now == 3000:
            dispatcher.end_outage(now)
        ping(dispatcher, time=now, meters=0)
        no_shows |= dict.fromkeys(dispatcher.dispatch(now).no_shows, now)
    assert no_shows == {1: 4200}


@pytest.mark.parametrize(("pings", "flags", "released_at"), [(True, {}, 36_600), (False, {"silent_seconds": 0}, 2500)])
def test_the_only_vehicle_loses_its_rider_once_it_is_silent_or_an_hour_late(road, pings, flags, released_at):
    dispatcher = serving(road, request(1, 5, 9, pickup_by=1000), supervised=True, **flags)
    released = []
    for now in range(100, 37_000, 100):
        if pings:
            ping(dispatcher, time=now, meters=0)
        released += [now] * len(dispatcher.dispatch(now).released)
    assert released == [released_at]


@pytest.mark.parametrize(("other", "stands", "taken"), [(3, False, True), (39, False, False), (39, True, True)])
def test_an_overdue_vehicle_keeps_its_rider_unless_another_will_come_sooner(road, other, stands, taken):
    dispatcher = serving(road, request(1, 10, 12, pickup_by=1000), supervised=True, silent_seconds=0)
    for now in range(100, 4000, 100):
        if now == 3400:
            dispatcher.add_vehicle(other, 4, now)
        ping(dispatcher, time=now, meters=0 if stands else max(now - 3400, 0))
        dispatcher.dispatch(now)
    assert [plan(dispatcher, vehicle) for vehicle in (0, 1)] == ["+1 -1", ""][:: -1 if taken else 1]


def test_a_party_that_has_begun_to_board_is_no_no_show(road):
    dispatcher = serving(road, request(1, 0, 9), supervised=True)
    dispatcher.begin_boarding(0, 1)
    for now in range(0, 6000, 100):
        ping(dispatcher, time=now, meters=0)
        assert not dispatcher.dispatch(now).no_shows
    assert plan(dispatcher, 0) == "+1 -1"


def test_stops_at_one_door_pay_one_halt(road):
    rides = [request(number, 2, 6, pickup_by=200) for number in range(4)]
    assert serving(road, *rides, halt_seconds=30).stops(0)["arrival"].tolist() == [200] * 4 + [900] * 4


def test_a_shift_ends_by_the_planned_pickup_and_a_shorter_one_hands_riders_on(road):
    dispatcher = dispatcher_with(road, (0, 4), (20, 4))
    dispatcher.set_duty(0, Duty.ONLINE, 500)
    dispatcher.add_requests(request(1, 5, 9, pickup_by=9000))
    assert dispatcher.dispatch(0).assigned.tolist() == [[1, 0]]
    dispatcher.set_duty(0, Duty.ONLINE, 499)
    assert dispatcher.dispatch(0).assigned.tolist() == [[1, 1]]


@pytest.mark.parametrize(("on_the_way", "silent_at", "released_at"), [(False, 1300, 2500), (True, 5000, 6200)])
def test_a_driver_on_the_way_is_trusted_until_well_overdue(road, on_the_way, silent_at, released_at):
    dispatcher = serving(road, request(1, 5, 9), supervised=True)
    if on_the_way:
        trust(dispatcher.state.fleet, 0, 0, int(dispatcher.stops(0)["arrival"][0]))
    batches = {now: dispatcher.dispatch(now) for now in range(100, 7000, 100)}
    assert [now for now, changes in batches.items() if changes.silenced] == [silent_at]
    assert [now for now, changes in batches.items() if changes.released] == [released_at]


def test_a_vehicle_waits_at_a_closed_road_and_goes_on_when_it_opens(road):
    ride = request(1, 0, 5)
    dispatcher, graph = serving(road, ride, supervised=True), road.network.graph
    dispatcher.finish_stop(0, ride, PICKUP, 0)
    dispatcher.set_travel_times(road.with_edge_times(np.where(graph.head == 3, CLOSED, graph.travel_time)))
    dispatcher.dispatch(1000)
    dispatcher.set_travel_times(road)
    assert (place(dispatcher), dispatcher.stops(0)["arrival"].tolist()) == ((2, 1000), [1300])
