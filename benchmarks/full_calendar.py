"""How long a booking and a batch take, with two weeks of confirmed rides on 200 vehicles. Times are CPU time."""

import argparse
import time
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.booked import Rows, print_tables, verdict
from benchmarks.manhattan import Manhattan
from structride.dispatch.dispatcher import Dispatcher
from structride.dispatch.planner.terms import Shift, as_requests
from structride.dispatch.settings import DAY, Settings
from structride.kernels.arrays import Records
from structride.simulation.bookings import bookings_of, capacities
from structride.simulation.replay.exact_fleet import ExactFleet
from structride.simulation.replay.runner import warm_up_replay
from structride.simulation.scenario import Scenario
from structride.units import ticks

VEHICLES, DAYS, TIMED, RUSH = 200, 14, 1000, 1000
OPENS, CLOSES, BUSY_HOUR, HOUR = (ticks(3600 * hour) for hour in (6, 21, 8, 1))
WALK_UP_EVERY = 20  # of the hour's real trips
TIMES = "earliest", "pickup_deadline", "dropoff_deadline"


def calendar(args: argparse.Namespace) -> Rows:
    yield ["Work", "Count", "Median, ms", "p99, ms", "Target", ""]
    scenario, settings = Manhattan(VEHICLES, start="07:00", until="19:00").load(), Settings(profile=args.profile)
    warm_up_replay(scenario.city, settings, bookings=True)
    random, order = np.random.default_rng(0), scenario.arrival_order
    now = bookings_of(scenario, settings, order, scenario.direct[order])
    walk_ups = as_requests(now[(now["earliest"] >= BUSY_HOUR) & (now["earliest"] < BUSY_HOUR + HOUR)][::WALK_UP_EVERY])
    trips = replace(scenario.trips, time=np.zeros(len(scenario.trips)), pickup_at=scenario.trips.time)
    ahead = Scenario(scenario.city, trips, scenario.fleet, start_seconds=0)
    chosen = random.permutation(np.setdiff1d(order, walk_ups["number"]))
    rows = bookings_of(ahead, settings, chosen, scenario.direct[chosen])
    rows, rush = _later(rows[RUSH:], random.integers(DAYS, size=len(rows) - RUSH) * ticks(DAY)), rows[:RUSH]
    rush = _later(rush, ticks(DAY) + BUSY_HOUR - rush["earliest"])

    dispatcher, confirmed, index = _dispatcher(scenario, settings), 0, 0
    for vehicle, depot in enumerate(scenario.fleet.node.tolist()):
        days = range(0, ticks(DAYS * DAY), ticks(DAY))
        dispatcher.bookings.set_shifts(vehicle, [Shift(day + OPENS, day + CLOSES, depot) for day in days], 0)
    while confirmed < args.confirmed:
        confirmed, index = confirmed + _book(dispatcher, rows[index : index + 1])[0], index + 1
    for name, those in (("A booking", rows[index : index + TIMED]), ("A booking, all for one minute", rush)):
        kept, took = np.array([_book(dispatcher, row) for row in those[:, None]]).T
        count = f"{len(took):,}, of which {len(took) - kept.sum():,.0f} refused"
        yield [name, count, *_spread(took), "p99 under 200 ms", verdict(np.percentile(took, 99) < 200)]
    without, with_them = (_batches(each, walk_ups) for each in (_dispatcher(scenario, settings), dispatcher))
    ratio = float(np.mean(with_them) / np.mean(without))
    yield ["A batch with no bookings", f"{len(without):,}", *_spread(without), "", ""]
    target = f"A mean under twice that: {ratio:.2f}"
    yield ["A batch with them", f"{len(with_them):,}", *_spread(with_them), target, verdict(ratio < 2)]


def _dispatcher(scenario: Scenario, settings: Settings) -> Dispatcher:
    dispatcher = Dispatcher(scenario.city, settings)
    for node, capacity in zip(scenario.fleet.node.tolist(), capacities(scenario.fleet), strict=True):
        dispatcher.add_vehicle(node, capacity, 0)
    return dispatcher


def _later(rows: Records, by: object) -> Records:
    rows = rows.copy()
    for name in TIMES:
        rows[name] += by
    return rows


def _book(dispatcher: Dispatcher, row: Records) -> tuple[bool, float]:
    """A refusal includes the search for other times."""
    began = time.process_time()
    answer = dispatcher.bookings.book(row, 0, partial(_later, row))
    return answer.firm and answer.obstacle is None, 1000 * (time.process_time() - began)


def _batches(dispatcher: Dispatcher, walk_ups: Records) -> list[float]:
    """Drive from the start of the shifts, and time the batches of the hour in which riders call."""
    fleet, step, took = ExactFleet(dispatcher), ticks(Settings().batch_seconds), []
    for now in range(OPENS, BUSY_HOUR + HOUR, step):
        fleet.drive_until(now)
        due, began = walk_ups[(walk_ups["earliest"] > now - step) & (walk_ups["earliest"] <= now)], time.process_time()
        dispatcher.add_requests(due)
        changes = dispatcher.dispatch(now)
        took.append(1000 * (time.process_time() - began))
        fleet.follow(changes.vehicles)
    return took[-HOUR // step :]


def _spread(milliseconds: list[float]) -> list[str]:
    return [f"{each:.{1 + (each < 1)}f}" for each in np.percentile(milliseconds, [50, 99]).tolist()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--confirmed", type=int, default=20_000)
    parser.add_argument("--profile", default="town")
    print_tables(parser, {"calendar": calendar})


if __name__ == "__main__":
    main()
