"""What makes the engine fast changes none of its decisions."""

import time
from itertools import islice

import numba
import numpy as np
import pytest

from structride.dispatch.algorithm import Algorithm
from structride.dispatch.lookahead import exchanges
from structride.dispatch.search import threads
from structride.dispatch.search.nearby import ONLY_EVERYONE, ZONES_AT_ONCE, sort_by_zone, with_time_for, within_reach
from structride.dispatch.search.pricing import DRIVING_ONLY
from structride.dispatch.search.shared_search import empty_search
from structride.dispatch.settings import Settings
from structride.dispatch.state.engine_state import EngineState
from structride.dispatch.state.insertion import INFEASIBLE, cheapest_insertion
from structride.dispatch.state.pool import waiting
from structride.inputs.fleets import make_fleet
from structride.kernels.atomics import fetch_and_add, give_way, microseconds
from structride.kernels.compiling import kernel
from structride.roads.routing.table import LONG
from structride.simulation.replay import thread_trials
from structride.simulation.replay.runner import replay
from structride.simulation.samples.generated import generate_trips
from structride.simulation.scenario import Scenario
from tests.support.cities import avenue, dispatcher_with, request


def busy_run(town, spare_core=False, **flags):
    fleet = make_fleet(town.network, 150, path=None, capacity=None, seed=0)
    scenario = Scenario(town, generate_trips(town.network, 3000, 1200), fleet, start_seconds=0)
    return replay(scenario, Settings(batch_seconds=20, deadline_slack=120, dwell=5, **flags), spare_core=spare_core)


def decisions(run):
    return run.visits.tolist(), run.ending.tolist()


@pytest.mark.parametrize("algorithm", ["sard", "sard-paper"])
def test_any_number_of_threads_gives_the_same_run(town, monkeypatch, algorithm):
    monkeypatch.setattr(threads, "PAIRS_A_THREAD", 1)
    alone, *others = (busy_run(town, algorithm=algorithm, threads=threads) for threads in (1, 2, 5))
    for run in others:
        assert (decisions(run), run.work) == (decisions(alone), alone.work)


def test_a_thread_that_comes_and_goes_changes_no_decision(town, monkeypatch):
    monkeypatch.setattr(threads, "PAIRS_IF_AWAKE", 1)
    monkeypatch.setattr(thread_trials, "TRIAL_BATCHES", 4)
    monkeypatch.setattr(thread_trials, "BATCHES_BETWEEN", 2)
    alone, helped = busy_run(town, threads=1), busy_run(town, spare_core=True, threads=2)
    assert (decisions(helped), helped.work) == (decisions(alone), alone.work)


@pytest.mark.parametrize(("share", "kept"), [(0.7, True), (1.2, False)])
def test_the_second_thread_is_kept_only_while_it_saves_time(monkeypatch, share, kept):
    seconds, choices = [0.0], []
    monkeypatch.setattr(thread_trials, "perf_counter", lambda: seconds[0])
    for awake in islice(thread_trials.thread_trials(lambda: 17 * len(choices)), 2000):
        seconds[0] += share if awake else 1
        choices.append(awake)
    assert choices.count(kept) > 1700


@kernel
def meet(world, shared):
    """Return only once three threads are in it, or after a long time. Each counts one look-up."""
    fetch_and_add(shared.taken, 0, 1)
    for _ in range(50_000):
        if fetch_and_add(shared.taken, 0, 0) >= 3:
            world.value.roads.times.lookups[0] += 1
            return
        give_way()


def test_the_clock_that_ends_a_helpers_wait_tells_microseconds():
    read = numba.njit(lambda: microseconds())
    read()
    assert time.time_ns() // 1000 <= read() <= time.time_ns() // 1000


@kernel
def ask_too_much(world, shared):
    shared.taken = np.zeros(1 << 59, np.int64)


def test_helpers_join_a_step_and_its_failure_reaches_the_dispatcher(town):
    state, shared, three = EngineState(town.roads), empty_search(DRIVING_ONLY), threads.Threads(3)
    threads.warm_up_helpers(state.held, shared)

    def lookups_in_a_step():
        before = int(state.roads.times.lookups[0])
        three.begin_batch(state.world, shared, 10**9)
        three.share_out(meet, state.held, shared)
        return state.roads.times.lookups[0] - before

    assert any(lookups_in_a_step() >= 3 for _ in range(1000))
    with pytest.raises(MemoryError):
        three.share_out(ask_too_much, state.held, shared)


def test_exchanges_searched_for_together_equal_those_searched_for_one_by_one(town, monkeypatch):
    together = busy_run(town)
    monkeypatch.setattr(exchanges, "WAVE", 1)
    assert together.work["reassigned"] > 50
    assert decisions(together) == decisions(busy_run(town))


def test_until_its_refining_steps_are_compiled_sard_decides_as_it_does_without_them(town, monkeypatch):
    without = busy_run(town, without="exchanges", reposition=False)
    monkeypatch.setattr(Algorithm, "refines", False)
    unrefined = busy_run(town)
    assert (unrefined.ending.tolist(), unrefined.work["reassigned"]) == (without.ending.tolist(), 0)


def test_exchanges_stop_at_their_budget_and_say_so(town, monkeypatch):
    monkeypatch.setattr(exchanges, "MOST_LOOKUPS", -1)
    work = busy_run(town).work
    assert (work["reassigned"], work["capped_exchanges"] > 50) == (0, True)


@numba.njit
def narrowed(world, slot):
    """Return the vehicles within reach, those of them with time for the pickup, and which can really take the ride."""
    fleet, roads, ride = world.fleet, world.roads, world.pool.rides[slot]
    near, likely = np.empty((2, len(fleet.vehicles)), np.int64)
    near = near[: within_reach(sort_by_zone(fleet.vehicles, roads.zones, ONLY_EVERYONE)[0], ride[0], roads, 0, near)]
    likely = likely[: with_time_for(ride, near, fleet, roads.times, likely)]
    able = np.empty(len(fleet.vehicles), np.bool_)
    for number in range(len(able)):
        able[number] = (
            cheapest_insertion(fleet.vehicles[number], fleet.stops[number], ride, roads.times).cost < INFEASIBLE
        )
    return near, likely, able


def test_narrowing_the_fleet_loses_no_vehicle_that_could_take_a_ride():
    random, road = np.random.default_rng(0), avenue(1100)
    assert len(road.roads.zones.least_time) > 2 * ZONES_AT_ONCE
    dispatcher = dispatcher_with(road, *((node, 4) for node in random.integers(1100, size=60)), algorithm="sard-paper")
    spared = 0
    for number in range(300):
        (origin, destination), wait = random.choice(1100, 2, replace=False), random.integers(40_000)
        latest = wait + 100 * abs(origin - destination) + 9000
        dispatcher.add_requests(request(number, origin, destination, pickup_by=wait, dropoff_by=latest, dwell=50))
        near, likely, able = narrowed(dispatcher.state.world, waiting(dispatcher.state.pool)[-1])
        away = 100 * abs(dispatcher.state.fleet.vehicles["node"] - origin)
        assert sorted(near) == np.flatnonzero(away <= wait).tolist()
        assert set(np.flatnonzero(able)) <= set(likely) <= set(near)
        spared += len(near) - len(likely)
        dispatcher.dispatch(0)
    assert spared > 300


@pytest.mark.parametrize("longest", [LONG - 1, LONG, LONG + 1])
def test_a_time_too_long_for_the_narrow_table_is_still_exact(longest):
    road = avenue(3)
    graph = road.network.graph
    slow = road.with_edge_times(np.where((graph.tail == 0) & (graph.head == 1), longest - 100, 100))
    assert (slow.travel_time(0, 2), slow.travel_time(2, 0)) == (longest, 200)
    dispatcher = dispatcher_with(slow, (0, 1))
    dispatcher.add_requests(request(0, 2, 1))
    dispatcher.dispatch(0)
    assert dispatcher.stops(0)["arrival"].tolist() == [longest, longest + 100]
