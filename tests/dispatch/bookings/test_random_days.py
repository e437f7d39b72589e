"""Whatever else is asked for during a day, what was confirmed is driven as it was promised."""

import numpy as np
import pytest

from structride.dispatch.planner.terms import Break, Shift, as_bookings
from structride.dispatch.state.stops import NO_LIMIT, NOBODY
from structride.units import NEVER
from tests.support.cities import dispatcher_with, make_city
from tests.support.days import HOUR, MINUTE, Day, bus

NODES = 12


def slow_city(random):
    pairs = [(n, (n + 1) % NODES) for n in range(NODES)] + random.integers(NODES, size=(2 * NODES, 2)).tolist()
    return make_city(random.uniform(0, 5000, (NODES, 2)), [(a, b, random.integers(30, 300)) for a, b in pairs])


def random_shift(random, depot):
    start = int(random.integers(0, HOUR))
    rest = Break(start + HOUR, start + HOUR + 20 * MINUTE, 15 * MINUTE)
    kind = int(random.integers(3))
    return Shift(
        start,
        start + int(random.integers(2 * HOUR, 3 * HOUR)),
        depot,
        (rest,) * (kind == 0),
        90 * MINUTE if kind == 1 else NEVER,
    )


def random_terms(day, random):
    ends = random.choice(NODES, 2, replace=False).tolist()
    limit = random.choice([NO_LIMIT, day.times[*ends] + 4 * MINUTE])
    party = int(random.integers(1, 3)), int(random.random() < 0.1)
    return ends, {
        "wait": int(random.choice([3, 15])) * MINUTE,
        "dwell": random.choice([0, 300]),
        "limit": limit,
        "party": party,
    }


def act(day, random, shifts, pins):
    (ends, terms), event = random_terms(day, random), random.random()
    waiting = [number for number in day.terms if day.dispatcher.is_waiting(number)]
    later, vehicle = day.now + int(random.integers(MINUTE, 2 * HOUR)), int(random.integers(len(day.vehicles)))
    if event < 0.45 or not waiting:
        quote = day.bookings.quote(day.ride(*ends, later, number=10**6, **terms), day.now)
        answer = day.book(*ends, later, **terms)
        assert not quote.firm or (quote.obstacle, quote.pickup) == (answer.obstacle, answer.pickup)
        if answer.alternatives:
            assert day.book(*ends, later + answer.alternatives[0], **terms).obstacle is None
        return
    number = int(random.choice(waiting))
    if event < 0.7:
        day.hail(*ends, **terms)
    elif event < 0.76:
        day.cancel(number)
    elif event < 0.84:
        row = day.ride(*ends, later, number=number, **terms)
        if day.bookings.change(row, day.now).obstacle is None:
            day.terms[number] = row
    elif event < 0.9:
        if day.bookings.pin(number, vehicle, day.now).obstacle is None:
            pins[number] = vehicle
    elif event < 0.95:
        day.bookings.improve(day.now)
    elif vehicle in shifts and (shorter := shifts[vehicle][0].end - 20 * MINUTE) > day.now + HOUR:
        shift = shifts[vehicle][0]._replace(end=max(shorter, shifts[vehicle][0].start + 2 * HOUR))
        if not day.bookings.set_shifts(vehicle, [shift], day.now):
            shifts[vehicle] = [shift]
            pins.clear()  # a ride that no longer fits on its vehicle is moved


@pytest.mark.parametrize("seed", range(12))
def test_every_confirmed_ride_is_served_within_its_promises(seed):
    random = np.random.default_rng(seed)
    flags = {"halt_seconds": 20 * (seed % 2), "search_steps": 100 * (seed % 3 == 0), "reposition": seed % 4 == 0}
    day = Day(slow_city(random), bus(0, 4, 1), bus(3, 2), bus(7, 6), **flags)
    shifts = {vehicle: [random_shift(random, node)] for vehicle, (node, _) in enumerate(day.vehicles[: 3 - seed % 2])}
    for vehicle, each in shifts.items():
        day.bookings.set_shifts(vehicle, each, 0)
    pins = {}
    for _ in range(110):
        act(day, random, shifts, pins)
        day.run_until(day.now + int(random.integers(2 * MINUTE)))
    day.run_until(6 * HOUR)
    day.audit(shifts)
    assert len(day.confirmed & day.terms.keys()) > 10
    assert not day.confirmed & (day.ended.keys() | {number for number, alert in day.alerts.items() if alert})
    assert all(day.served()[number][0] == vehicle for number, vehicle in pins.items() if number in day.terms)


@pytest.mark.parametrize("seed", range(4))
def test_a_restored_plan_is_the_plan_that_was_stored(seed):
    random = np.random.default_rng(seed)
    day = Day(slow_city(random), bus(0, 4, 1), bus(3, 2), bus(7, 6))
    shifts = {vehicle: [random_shift(random, node)] for vehicle, (node, _) in enumerate(day.vehicles)}
    shifts = {vehicle: [shift._replace(start=shift.start + MINUTE * 5)] for vehicle, (shift,) in shifts.items()}
    stored = {}
    for vehicle, each in shifts.items():
        day.bookings.set_shifts(vehicle, each, 0)
    for _ in range(60):
        ends, terms = random_terms(day, random)
        day.book(*ends, int(random.integers(HOUR // 2, 3 * HOUR)), **terms)
        day.bookings.improve(0)
        stored |= day.bookings.take_changed()
    number = next(iter(day.terms))
    day.bookings.pin(number, NOBODY, 0)

    other = dispatcher_with(day.city, *day.vehicles, batch_seconds=10)
    rows = as_bookings(np.concatenate(list(day.terms.values())))
    other.bookings.restore(rows, day.terms, {}, shifts, {key: route for key, route in stored.items() if route}, 0)
    assert {key: route for key, route in (stored | other.bookings.take_changed()).items() if route} == stored
    assert other.bookings.routes.holding.keys() == day.terms.keys()
    assert not other.dispatch(0).alerts
