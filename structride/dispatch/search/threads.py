"""The threads that share a batch. Each takes the next request, whose result does not depend on who took it.

A step may take only 50 µs, which is less than a thread needs to wake or to get Python's lock. So helpers stay in one
kernel, where they watch a board on which the dispatcher's thread posts each step.
"""

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from structride.dispatch.search.shared_search import SharedSearch
from structride.dispatch.state.world import World, hold_world
from structride.kernels.addresses import address_of, call_at
from structride.kernels.arrays import Ints
from structride.kernels.atomics import fetch_and_add, give_way, microseconds
from structride.kernels.holding import Held, batch_kernel
from structride.roads.routing.travel_times import counting_afresh

Step = Callable[[Held[World], SharedSearch], None]  # a kernel

MOST_BY_DEFAULT = 8
# Of a new request and a vehicle. The first repays waking a thread, and the second keeping one awake between batches.
PAIRS_A_THREAD, PAIRS_IF_AWAKE = 200_000, 10_000
WAKEFUL_MICROSECONDS = 3000  # by the clock, since on a busy core each turn of waiting takes a whole time slice

# The board's counters, in two cache lines.
STEP, POSTED = 0, 1  # the address of the step that may be joined, or 0, and how many there have been
AT_WORK, LOOKUPS, FAILED = 16, 17, 18


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Threads:
    def __init__(self, threads: int | None) -> None:
        self._threads = threads or min(usable_cores(), MOST_BY_DEFAULT)
        self._pool = ThreadPoolExecutor(max(self._threads - 1, 1), "search")  # it starts none until it is used
        self._forget(None)

    def begin_batch(self, world: World, shared: SharedSearch, pairs: int, *, stays_awake: bool = False) -> None:
        """Wake the helpers that a batch of this size can use. One that `stays_awake` joins the next batches too."""
        helpers = min(self._threads, max(pairs // PAIRS_A_THREAD, 1 + (stays_awake and pairs >= PAIRS_IF_AWAKE))) - 1
        if world is not self._world or (self._jobs and not (helpers or stays_awake)):
            self._forget(world)
        for number in range(helpers):
            if number == len(self._held):
                roads = world.roads._replace(times=counting_afresh(world.roads.times))
                self._held.append(hold_world(world._replace(roads=roads)))
            if number not in self._jobs or self._jobs[number].done():
                self._jobs[number] = self._pool.submit(_help, self._held[number], shared, self._board)

    def share_out(self, step: Step, world: Held[World], shared: SharedSearch) -> None:
        """Call it on this thread and on all that are awake. `shared.taken` counts the requests that they have begun."""
        _lead(world, shared, self._board, address_of(step, world, shared))

    def _forget(self, world: World | None) -> None:
        """The helpers then see no more steps, and so go to sleep."""
        self._world, self._board = world, np.zeros(32, np.int64)
        self._held: list[Held[World]] = []  # each helper's world, which differs in its counter of look-ups
        self._jobs: dict[int, Future[None]] = {}


def warm_up_helpers(world: Held[World], shared: SharedSearch) -> None:
    _help(world, shared, np.zeros(32, np.int64))


@batch_kernel
def _lead(world: Held[World], shared: SharedSearch, board: Ints, step: int) -> None:
    shared.taken[0] = 0
    fetch_and_add(board, STEP, step)
    fetch_and_add(board, POSTED, 1)
    fetch_and_add(board, FAILED, call_at(step, world, shared))
    fetch_and_add(board, STEP, -step)
    while fetch_and_add(board, AT_WORK, 0):
        give_way()
    world.value.roads.times.lookups[0] += board[LOOKUPS]
    failed, board[LOOKUPS], board[FAILED] = board[FAILED], 0, 0
    if failed:
        raise MemoryError  # a step can fail in no other way


@batch_kernel
def _help(world: Held[World], shared: SharedSearch, board: Ints) -> None:
    """Join every step, until none has come for a while."""
    lookups, seen, idle_since = world.value.roads.times.lookups, 0, microseconds()
    while abs(microseconds() - idle_since) < WAKEFUL_MICROSECONDS:  # the clock may be set back
        posted = fetch_and_add(board, POSTED, 0)
        if posted == seen:
            give_way()
            continue
        fetch_and_add(board, AT_WORK, 1)
        step = fetch_and_add(board, STEP, 0)
        if step:
            fetch_and_add(board, FAILED, call_at(step, world, shared))
            fetch_and_add(board, LOOKUPS, lookups[0])
        fetch_and_add(board, AT_WORK, -1)
        lookups[0], seen, idle_since = 0, posted, microseconds()
