"""A plan that is stored and built again is the same plan."""

import random

import numpy as np
import pytest

from structride.dispatch.dispatcher import Dispatcher
from structride.dispatch.planner.terms import Shift
from structride.dispatch.settings import Settings
from structride.dispatch.state.loads import party_load, vehicle_capacity
from structride.dispatch.state.pool import REQUEST
from structride.dispatch.state.stops import NO_LIMIT
from structride.units import ticks

NOON = ticks(12 * 3600)


@pytest.mark.parametrize("seed", range(3))
def test_a_full_plan_that_has_used_up_its_margins_loses_no_ride(town, seed):
    def fleet():
        dispatcher = Dispatcher(town, Settings(reposition=False), supervised=True)
        return dispatcher, {
            dispatcher.add_vehicle(0, vehicle_capacity(4, 0, 0), 0): [Shift(NOON // 2, 2 * NOON, 0)] for _ in range(2)
        }

    (old, shifts), chance, rows = fleet(), random.Random(seed), []
    for vehicle, its in shifts.items():
        old.bookings.set_shifts(vehicle, its, 0)
    for number in range(40):
        ends, earliest = chance.sample(range(len(town.network)), 2), NOON + ticks(chance.randrange(240))
        window = earliest, earliest + ticks(300), earliest + ticks(400) + town.travel_time(*ends)
        row = np.array([(number, *ends, party_load(1), *window, 0, NO_LIMIT)], REQUEST)
        if old.bookings.book(row, 0).obstacle is None:
            rows.append(row)
    assert 5 < len(rows) < 40
    stored, bookings = old.bookings.take_changed(), np.concatenate(rows)

    new, _ = fleet()
    new.bookings.restore(bookings, bookings["number"].tolist(), {}, shifts, stored, 0)
    assert (new.take_changes().alerts, new.bookings.take_changed()) == ({}, stored)


@pytest.mark.parametrize("silent", [False, True])
def test_a_vehicle_that_had_lost_its_riders_by_silence_is_not_counted_on_again(town, silent):
    dispatcher = Dispatcher(town, Settings(reposition=False), supervised=True)
    vehicle = dispatcher.add_vehicle(0, vehicle_capacity(4, 0, 0), 0)
    dispatcher.restore_plan(vehicle, [], silent=silent)
    dispatcher.bookings.restore(np.empty(0, REQUEST), (), {}, {vehicle: [Shift(0, 2 * NOON, 0)]}, {}, NOON)
    soon = np.array([(0, 0, 1, party_load(1), NOON, NOON + ticks(300), NOON + ticks(900), 0, NO_LIMIT)], REQUEST)
    assert (dispatcher.bookings.book(soon, NOON).obstacle is None) != silent
