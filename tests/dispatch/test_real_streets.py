"""Vehicles whose pings show how they really drive: meeting points, turning round, and the pace that is learned."""

import numpy as np
import pytest

from structride.dispatch.state.stops import DROPOFF, PICKUP
from structride.dispatch.tracking.drive_timing import DriveTimer
from structride.dispatch.tracking.map_matching import PING
from structride.roads.city import City
from structride.roads.learning.pace import Pace
from structride.roads.network import METERS_PER_DEGREE, Network
from structride.roads.resnapping import standing_node
from structride.roads.roadmap import RoadMap
from structride.units import ticks
from tests.support.cities import both_ways, dispatcher_with, make_city, plan, request

BLOCKS = 400
ROAD = make_city([(100 * n, 0) for n in range(BLOCKS)], both_ways([(n, n + 1, 10) for n in range(BLOCKS - 1)]))


def ping(vehicle, second, east, north=0, heading=90):
    return vehicle, ticks(second), north / METERS_PER_DEGREE, east / METERS_PER_DEGREE, heading


def learned_factor(*drivers, seconds=1200):
    """A driver gives the metres east at which it pings at a second. Each carries a rider to the road's far end."""
    dispatcher, pace, timer = dispatcher_with(ROAD, supervised=True), Pace(ROAD.network), DriveTimer()
    for number in range(len(drivers)):
        dispatcher.add_vehicle(0, 4, 0)
        dispatcher.finish_stop(number, request(number, 0, BLOCKS - 1), PICKUP, 0)
    for second in range(5, seconds, 5):
        dispatcher.report_positions(np.array([ping(n, second, at(second)) for n, at in enumerate(drivers)], PING))
        samples = timer.samples(dispatcher.state.fleet, np.ones(64), pace.bits, ticks(second))
        if len(samples):
            pace.add(8, samples["area"], samples["taken"], samples["usual"])
    pace.caution = 1
    return pace.current(8)[:4].mean()


def on_time(second):
    return 10 * second


def slow(second):
    return 5 * second


def test_a_slow_fleet_is_learned_within_minutes():
    assert learned_factor(slow, slow, slow, seconds=600) == pytest.approx(2, rel=0.1)
    assert learned_factor(slow) == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize(
    "driver",
    [
        lambda second: on_time(max(second - 90, 0)),  # stands at the stop after reporting it
        lambda second: on_time(second - np.clip(second - 300, 0, 400)),  # takes a break
        lambda second: on_time(second) + 3000 * (second % 200 == 0) - 900 * (second % 270 == 0),  # bad fixes
        lambda second: on_time(second - np.clip(second - 300, 0, 400)) + 15 * np.sin(second),  # a break, with noise
    ],
)
def test_standing_and_bad_fixes_are_not_traffic(driver):
    assert learned_factor(driver) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("meters_a_second", [3, 30])
def test_one_lying_phone_is_not_believed(meters_a_second):
    assert learned_factor(on_time, on_time, lambda second: meters_a_second * second) == pytest.approx(1, abs=0.03)


def test_plans_lean_slow_where_drives_vary():
    def uneven(second):
        return on_time(second) + 450 * np.sin(second / 50)

    assert 1.08 < learned_factor(uneven, uneven, uneven) < 1.4


def test_finished_stops_teach_without_pings():
    dispatcher, timer, taken = dispatcher_with(ROAD, (0, 4), supervised=True), DriveTimer(), []
    timer.samples(dispatcher.state.fleet, np.ones(64), 3, 0)
    for action, second in ((PICKUP, 10), (DROPOFF, 340)):
        dispatcher.finish_stop(0, request(0, 0, 15, dwell=ticks(30)), action, ticks(second))
        taken += timer.samples(dispatcher.state.fleet, np.ones(64), 3, ticks(second))[["taken", "usual"]].tolist()
    assert taken == [(ticks(300), ticks(150))]


def test_what_is_learned_belongs_to_its_area_and_hour_and_fits_other_usual_times():
    pace = Pace(ROAD.network)
    for hour, area, factor in ((8, 3, 3), (8, 40, 1.5), (14, 3, 2), (14, 40, 1)):
        pace.add(hour, np.array([area]), np.array([factor * ticks(90_000)]), np.array([ticks(90_000.0)]))
    assert pace.lasting()[[8, 8, 14, 14], [3, 40, 3, 40]] == pytest.approx([3, 1.5, 2, 1], rel=0.05)
    again = Pace(ROAD.network, np.tile(2 * ROAD.network.open_time, (24, 1)))
    again.recall(pace.stored())
    assert again.lasting()[8, 3] == pytest.approx(1.5, rel=0.05)


def test_on_time_widens_the_margin_to_the_measured_error():
    dispatcher, now = dispatcher_with(ROAD, (0, 4), supervised=True, on_time=0.9), 0
    for number in range(20):
        ride = request(number, number, number + 1, earliest=now)
        dispatcher.add_requests(ride)
        dispatcher.dispatch(now)
        dispatcher.finish_stop(0, ride, PICKUP, now)
        dispatcher.finish_stop(0, ride, DROPOFF, now := now + ticks(10 + 3 * number))
    dispatcher.dispatch(now)
    dispatcher.add_requests(request(20, 20, 30, earliest=now, dropoff_by=now + ticks(900)))
    dispatcher.dispatch(now)
    assert dispatcher.stops(0)["spare"][DROPOFF] == ticks(3 * 17)


def test_etas_leave_out_most_of_the_cushion_but_not_a_wait():
    dispatcher = dispatcher_with(ROAD, (0, 4), supervised=True)
    dispatcher.eta_errors.cushion = 1.25
    assert dispatcher.quote(request(0, 10, 20), 0)[1:] == (ticks(84), ticks(168))
    dispatcher.add_requests(request(0, 10, 20, earliest=ticks(90)))
    dispatcher.dispatch(0)
    assert dispatcher.eta_errors.etas(dispatcher.stops(0)) == [ticks(90), ticks(174)]


def streets(points, edges):
    lon, lat = np.array(points, float).T / METERS_PER_DEGREE
    tail, head = np.array(edges).T
    names, seconds = list(map(str, range(len(points)))), np.hypot(*np.subtract(*np.array(points)[[tail, head]]).T) / 10
    return City(Network(RoadMap(names, lat, lon, tail, head, seconds, rules=np.zeros(len(edges), int))))


@pytest.mark.parametrize(("heading", "seconds"), [(90, 5 + 20 + 20), (270, 15)])
def test_turning_round_takes_a_moving_vehicle_time(heading, seconds):
    city = streets([(100 * n, 0) for n in range(4)], [(0, 1), (1, 0), (1, 2), (2, 1), (2, 3), (3, 2)])
    dispatcher = dispatcher_with(city, (1, 4), supervised=True)
    dispatcher.report_positions(np.array([ping(0, 0, 150, heading=heading)], PING))
    dispatcher.add_requests(request(0, 0, 3))
    for _ in range(2):
        dispatcher.dispatch(0)
        assert dispatcher.stops(0)["arrival"][PICKUP] == pytest.approx(ticks(seconds), abs=2)
        dispatcher.report_positions(np.array([ping(0, 0, 150, heading=heading)], PING))


def test_a_vehicle_that_passes_the_node_for_the_meeting_point_is_arriving_and_waits_there():
    city = streets([(0, 0), (200, 0), (200, 200), (0, 200)], [(0, 1), (1, 2), (2, 3), (3, 0)])
    node = city.network.node_named
    dispatcher = dispatcher_with(city, (node["3"], 4), supervised=True, no_show_grace=60)
    dispatcher.matcher.meeting_points[0, PICKUP] = 95, 0
    dispatcher.add_requests(request(0, node["0"], node["2"]))
    dispatcher.dispatch(0)
    dispatcher.report_positions(np.array([ping(0, 22, 20)], PING))
    assert ticks(25) < dispatcher.stops(0)["arrival"][PICKUP] < ticks(40)
    for second in range(30, 100, 5):
        assert plan(dispatcher, 0) == "+0 -0" or second > 85
        dispatcher.report_positions(np.array([ping(0, second, 95, heading=np.nan)], PING))
        dispatcher.dispatch(ticks(second))
    assert plan(dispatcher, 0) == ""


def test_a_vehicle_at_the_kerb_of_a_one_way_street_need_not_go_round_the_block_for_a_rider_there():
    city = streets(
        [(0, 0), (200, 0), (200, 200), (0, 200), (300, 100)], [(0, 1), (1, 2), (2, 3), (3, 0), (2, 4), (4, 1)]
    )
    here = 0, 150 / METERS_PER_DEGREE
    stop = city.network.snap_one(*here)
    dispatcher = dispatcher_with(city, (standing_node(city.network, *here), 4), supervised=True)
    for _ in range(2):
        assert dispatcher.quote(request(0, stop, city.network.node_named["3"]), 0)[1] == 0
        dispatcher.report_positions(np.array([ping(0, 0, 150, heading=np.nan)], PING))
