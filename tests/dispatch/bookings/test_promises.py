"""On a road with a block a minute."""

import numpy as np
import pytest

from structride.dispatch.planner.terms import Break, Shift
from structride.dispatch.state.loads import vehicle_capacity
from structride.dispatch.state.pool import Obstacle
from structride.dispatch.state.schedules import Duty
from structride.dispatch.state.stops import NOBODY
from structride.roads.edge_updates import Update
from structride.roads.hourly import HourlyTimes
from structride.roads.network import CLOSED
from tests.support.cities import both_ways, make_city
from tests.support.days import HOUR, MINUTE, Day, bus

ROAD = make_city([(500 * n, 0) for n in range(200)], both_ways([(n, n + 1, 60) for n in range(199)]))
NOON = 12 * HOUR


def day_with(*vehicles, shift=(8 * HOUR, 18 * HOUR), breaks=(), **settings):
    day = Day(ROAD, *vehicles, **settings)
    day.shifts = {vehicle: [Shift(*shift, node, breaks)] for vehicle, (node, _) in enumerate(vehicles)}
    for vehicle, shifts in day.shifts.items():
        day.bookings.set_shifts(vehicle, shifts, 0)
    return day


def test_one_minute_is_booked_no_further_than_there_are_seats_and_the_rest_are_offered_other_times():
    day = day_with(bus(0, 16))
    answers = [day.book(1, 21, NOON) for _ in range(20)]
    assert [answer.obstacle for answer in answers] == [None] * 16 + [Obstacle.FULLY_BOOKED] * 4
    assert all(answer.firm for answer in answers)
    assert sorted(answers[-1].alternatives) == [-40 * MINUTE, 40 * MINUTE, 50 * MINUTE]
    day.run_until(19 * HOUR)
    day.audit(day.shifts)


@pytest.mark.parametrize(
    ("ride", "terms", "obstacle"),
    [
        ((1, 5, NOON), {"party": (5,)}, Obstacle.PARTY_TOO_LARGE),
        ((1, 5, NOON), {"party": (0, 1)}, Obstacle.NO_WHEELCHAIR_PLACE),
        ((1, 5, NOON), {"wait": -1}, Obstacle.IMPOSSIBLE_TIMES),
        ((1, 5, NOON), {"limit": 3 * MINUTE}, Obstacle.IMPOSSIBLE_TIMES),
        ((1, 5, 20 * HOUR), {}, Obstacle.NO_SHIFT),
        ((1, 40, 17 * HOUR), {}, Obstacle.NO_SHIFT),  # the way home is too long
        ((30, 31, 8 * HOUR), {}, Obstacle.NO_SHIFT),
    ],
)
def test_an_impossible_booking_is_refused_with_its_true_cause(ride, terms, obstacle):
    assert day_with(bus(0)).book(*ride, **terms).obstacle == obstacle


def test_other_bookings_are_moved_to_make_room():
    day = day_with(bus(0, 4, 1), bus(30))
    day.book(1, 10, NOON, wait=0, detour=0)
    assert day.book(40, 50, NOON, party=(0, 1)).obstacle is None
    day.run_until(19 * HOUR)
    day.audit(day.shifts)
    assert [day.served()[number][0] for number in (1, 2)] == [1, 0]


def test_a_driver_sets_off_when_it_is_time():
    day = day_with(bus(0))
    day.book(2, 5, NOON)
    day.book(45, 50, 14 * HOUR)
    day.run_until(19 * HOUR)
    assert day.assigned_at == {1: NOON - 10 * MINUTE, 2: 14 * HOUR - 42 * MINUTE}
    day.audit(day.shifts)


def test_a_walk_up_fills_a_gap_but_never_takes_the_wheelchair_van_from_a_booking():
    day = day_with(bus(0, 4, 1))
    day.book(1, 5, NOON, party=(0, 1))
    day.run_until(NOON - 30 * MINUTE)
    too_long, short = day.hail(0, 30), day.hail(0, 10)
    day.run_until(19 * HOUR)
    assert (day.ended, short in day.served()) == ({too_long: Obstacle.VEHICLES_COMMITTED}, True)
    day.audit(day.shifts)


def test_a_walk_up_may_share_a_booked_ride_that_the_driver_has_not_been_given_yet():
    day = day_with(bus(0))
    day.book(20, 40, NOON, wait=MINUTE)
    day.run_until(NOON - 25 * MINUTE)
    assert day.dispatcher.quote(day.ride(0, 40, day.now, number=99), day.now)[1:] == (
        day.now + 5 * MINUTE,
        NOON + 20 * MINUTE,
    )
    day.hail(0, 40)
    day.run_until(19 * HOUR)
    assert len(day.served()) == 2
    day.audit(day.shifts)


def test_a_day_may_have_any_number_of_stops():
    day = day_with(bus(0, 1), shift=(0, 24 * HOUR))
    for number in range(210):
        assert day.book(number % 2, 1 - number % 2, (5 + 4 * number) * MINUTE, wait=MINUTE).obstacle is None
    day.run_until(25 * HOUR)
    day.audit(day.shifts)


def test_a_break_is_kept_free():
    day = day_with(bus(0), breaks=(Break(NOON, NOON + 10 * MINUTE, 30 * MINUTE),))
    assert day.book(0, 5, NOON + 15 * MINUTE).obstacle == Obstacle.NO_SHIFT
    assert day.book(0, 8, NOON, wait=0).obstacle is None
    day.run_until(NOON + 20 * MINUTE)
    during = day.hail(8, 9)
    day.run_until(19 * HOUR)
    assert (day.ended, day.breaks) == ({during: Obstacle.NO_SHIFT}, {0: [NOON + 8 * MINUTE]})
    day.audit(day.shifts)


@pytest.mark.parametrize("how", ["declared", "added", "restored"])
def test_a_break_whose_time_was_over_before_the_service_knew_of_it_is_not_made_up_for(how):
    day, shifts = Day(ROAD, bus(0)), [Shift(8 * HOUR, 18 * HOUR, 0, (Break(NOON, 13 * HOUR, 30 * MINUTE),))]
    if how == "added":
        day.bookings.set_shifts(0, [shifts[0]._replace(breaks=())], 0)
    day.run_until(15 * HOUR)
    if how == "restored":
        day.bookings.restore(day.ride(0, 1, 0)[:0], (), {}, {0: shifts}, {}, day.now)
    else:
        day.bookings.set_shifts(0, shifts, day.now)
    day.hail(0, 5)
    day.run_until(19 * HOUR)
    assert (len(day.served()), day.breaks) == (1, {})


def test_a_pinned_ride_is_refused_a_change_and_offered_other_times_by_its_own_vehicle():
    day = day_with(bus(0), bus(0))
    day.bookings.set_shifts(1, [Shift(8 * HOUR, 14 * HOUR, 0)], 0)
    day.book(1, 10, NOON)
    day.bookings.pin(1, 1, 0)
    later = day.ride(1, 10, 15 * HOUR, number=1)
    answer = day.bookings.change(later, 0, day.moved(later))
    assert (answer.obstacle, len(answer.alternatives)) == (Obstacle.NO_SHIFT, 3)
    for offset in answer.alternatives:
        assert day.bookings.change(day.moved(later)(offset), 0).obstacle is None


def test_a_refused_change_leaves_the_booking_as_it_was():
    day = day_with(bus(0, 1))
    day.book(1, 20, NOON)
    day.book(1, 20, 14 * HOUR)
    assert day.bookings.change(day.ride(1, 20, NOON, number=2), 0).obstacle == Obstacle.FULLY_BOOKED
    day.terms[1] = day.ride(1, 20, NOON + MINUTE, number=1)
    assert day.bookings.change(day.terms[1], 0).pickup == NOON + MINUTE
    day.run_until(19 * HOUR)
    day.audit(day.shifts)


def test_a_pin_holds_and_names_the_promise_that_it_would_break():
    day = day_with(bus(0, 1), bus(40, 1))
    day.book(1, 10, NOON)
    assert day.bookings.pin(1, 1, 0).obstacle is None
    day.book(41, 50, NOON)
    assert day.bookings.pin(2, 1, 0).conflicts == (1,)
    while day.bookings.improve(0):
        assert day.bookings.routes.holding[1].vehicle == 1
    day.bookings.pin(1, NOBODY, 0)
    assert day.bookings.pin(2, 1, 0).obstacle is None
    day.run_until(19 * HOUR)
    assert [day.served()[number][0] for number in (1, 2)] == [0, 1]


def test_a_shift_is_not_shortened_over_a_confirmed_ride_unless_that_is_forced():
    day = day_with(bus(0, 1), bus(0, 1))
    for at in (10, 16, 16):
        day.book(1, 10, at * HOUR)
    short = [Shift(8 * HOUR, NOON, 0)]
    stranded = day.bookings.set_shifts(0, short, 0)
    day.run_until(0)
    assert (len(stranded), day.alerts, len(day.bookings.routes.holding)) == (1, {}, 3)
    assert day.bookings.set_shifts(0, short, 0, force=True) == stranded
    day.run_until(0)
    assert day.alerts == {stranded[0]: "no_vehicle"}
    day.bookings.set_shifts(0, day.shifts[0], 0)
    day.run_until(0)
    assert day.alerts == {stranded[0]: None}
    day.run_until(19 * HOUR)
    day.audit(day.shifts)


def test_after_a_breakdown_confirmed_rides_come_first_and_the_rest_get_an_alert_at_once():
    day = day_with(bus(0, 1), bus(0, 1), supervised=True, silent_seconds=0, release_seconds=0)
    for at in (NOON, 15 * HOUR, 15 * HOUR):
        day.book(8, 30, at)
    day.run_until(NOON - 12 * MINUTE)
    broken, walk_up = day.bookings.routes.holding[1].vehicle, day.hail(9, 40, wait=10 * MINUTE)
    day.run_until(day.now)
    day.dispatcher.set_duty(broken, Duty.BROKEN_DOWN)
    day.run_until(day.now)
    (stranded,) = day.alerts
    assert stranded in (2, 3)
    day.run_until(19 * HOUR)
    assert day.served()[1][0] == 1 - broken
    assert day.served()[1][1] <= NOON + 5 * MINUTE
    assert day.ended == {walk_up: Obstacle.VEHICLES_FAILED, stranded: Obstacle.VEHICLES_FAILED}


def test_a_smaller_vehicle_hands_on_what_no_longer_fits():
    day = day_with(bus(0, 4), bus(50, 4))
    day.book(1, 5, NOON, party=(3,))
    day.vehicles = [(0, vehicle_capacity(2)), day.vehicles[1]]
    day.dispatcher.update_vehicle(0, *day.vehicles[0], 0)
    day.run_until(19 * HOUR)
    day.audit(day.shifts)


def test_a_driver_may_be_offline_until_the_shift_and_for_its_break():
    day = day_with(bus(0), breaks=(Break(NOON, NOON + 10 * MINUTE, 30 * MINUTE),))
    day.dispatcher.set_duty(0, Duty.OFFLINE)
    assert [day.book(0, 3, at, wait=0).obstacle for at in (8 * HOUR + MINUTE, NOON + 35 * MINUTE)] == [None, None]
    for until, duty in (
        (8 * HOUR - 3 * MINUTE, Duty.ONLINE),
        (NOON - MINUTE, Duty.OFFLINE),
        (NOON + 29 * MINUTE, Duty.ONLINE),
    ):
        day.run_until(until)
        day.dispatcher.set_duty(0, duty)
    day.run_until(19 * HOUR)
    assert not any(day.alerts.values())
    day.audit(day.shifts)


def test_a_booking_is_planned_at_the_times_of_its_own_hour():
    day, hours = day_with(bus(0, 1)), np.tile(ROAD.roads.graph.travel_time, (24, 1))
    hours[12] *= 2
    day.bookings.hourly = HourlyTimes(ROAD, hours, lambda time: time % (24 * HOUR))
    assert day.book(0, 10, NOON, detour=HOUR).dropoff == NOON + 20 * MINUTE
    assert day.book(0, 10, NOON + 30 * MINUTE, detour=HOUR).obstacle == Obstacle.FULLY_BOOKED
    assert [day.book(0, 10, at).obstacle for at in (10 * HOUR, 10 * HOUR + 30 * MINUTE)] == [None, None]


def test_a_dated_closure_and_a_learned_pace_reach_the_bookings_of_their_hours():
    day, hours = day_with(bus(0, 1)), np.tile(ROAD.roads.graph.travel_time, (24, 1))
    usual = day.bookings.hourly = HourlyTimes(ROAD, hours, lambda time: time % (24 * HOUR))
    assert day.book(0, 10, NOON).firm
    paces = np.where(np.arange(24) == 16, 1.5, 1.0)[:, None], 31
    day.bookings.hourly = usual.changed(0, [Update("5", "6", CLOSED, 11 * HOUR, 14 * HOUR)], paces)
    day.run_until(MINUTE)
    assert list(day.alerts.values()) == ["no_vehicle"]
    assert [day.book(0, 10, at, detour=HOUR).dropoff - at for at in (9 * HOUR, 16 * HOUR)] == [10 * MINUTE, 15 * MINUTE]
    day.bookings.hourly = usual
    day.run_until(day.now)
    assert list(day.alerts.values()) == [None]


@pytest.mark.parametrize("blocks", [20, 150])
def test_without_shifts_a_far_van_keeps_room_and_sets_off_in_time(blocks):
    day = Day(ROAD, bus(0))
    assert day.book(blocks, blocks + 5, NOON).firm is False
    day.run_until(NOON - (blocks + 5) * MINUTE)
    walk_up = day.hail(0, 199, party=(4,))
    day.run_until(19 * HOUR)
    assert (list(day.ended), day.confirmed) == ([walk_up], set())
    day.audit()


def test_without_shifts_a_booking_that_cannot_be_served_gets_an_alert_and_then_expires():
    day = Day(ROAD, bus(0, 1))
    for _ in range(2):
        day.book(5, 30, NOON)
    day.run_until(NOON - 2 * HOUR)
    assert day.alerts == {2: "no_vehicle"}
    day.run_until(19 * HOUR)
    assert list(day.ended) == [2]


def test_a_waiting_booking_is_confirmed_once_a_shift_is_declared():
    day = Day(ROAD, bus(0))
    day.book(5, 30, NOON)
    day.run_until(HOUR)
    day.bookings.set_shifts(0, [Shift(8 * HOUR, 18 * HOUR, 0)], day.now)
    day.run_until(day.now)
    assert day.confirmed == {1}
