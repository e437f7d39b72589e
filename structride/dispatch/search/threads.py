"""The threads that share a large batch. Each takes the next request, whose result does not depend on who took it."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

import numpy as np

from structride.dispatch.state.world import World, hold_world
from structride.kernels.arrays import Ints
from structride.kernels.atomics import watch
from structride.kernels.holding import Held
from structride.roads.routing.travel_times import counting_afresh

HELPER = "search"
MOST_BY_DEFAULT = 8
PAIRS_A_THREAD = 200_000  # of a new request and a vehicle. Fewer are searched before a thread has woken
WAKEFUL_TURNS = 20_000  # a few milliseconds. On a virtual machine, a sleeping core can take as long to wake

Result = TypeVar("Result")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Threads:
    def __init__(self, threads: int | None) -> None:
        self._threads = threads or min(usable_cores(), MOST_BY_DEFAULT)
        self._helpers = ThreadPoolExecutor(max(self._threads - 1, 1), HELPER)  # it starts none until it is used
        self._worlds: list[World] = []  # each helper's, which differs in its counter of look-ups
        self._held: list[Held[World]] = []
        self._world: World | None = None
        self._steps = np.zeros(1, np.int64)  # that have been shared out

    def for_batch(self, world: World, pairs: int) -> "Threads":
        """Return the threads for a batch of this size."""
        helpers = min(self._threads, pairs // PAIRS_A_THREAD) - 1
        if world is not self._world:  # so that travel times no longer in force can be freed
            self._world, self._worlds, self._held = None, [], []
        if helpers < 1:
            return ALONE
        if helpers != len(self._worlds):
            roads = (world.roads._replace(times=counting_afresh(world.roads.times)) for _ in range(helpers))
            self._world, self._worlds = world, [world._replace(roads=each) for each in roads]
            self._held = [hold_world(each) for each in self._worlds]
        return self

    def share_out(self, step: Callable[..., Result], world: Held[World], *arguments: Any) -> list[Result]:
        """Call `step(world, *arguments, taken)` on every thread. `taken` counts the requests that they have begun."""
        taken = np.zeros(1, np.int64)
        if self._world is None:
            return [step(world, *arguments, taken)]
        ended = np.zeros((len(self._held), 1), np.int64)
        jobs = [self._helpers.submit(step, held, *arguments, taken) for held in self._held]
        for job, flag in zip(jobs, ended, strict=True):
            job.add_done_callback(partial(self._stand_by, flag, int(self._steps[0]) + 2))
        self._steps[0] += 1
        results = [step(world, *arguments, taken)]
        for job, flag in zip(jobs, ended, strict=True):
            if not job.cancel():  # one that has not begun has nothing left to do
                watch(flag, 1, WAKEFUL_TURNS)
                results.append(job.result())
        for each in self._worlds:
            self._world.roads.times.lookups[0] += each.roads.times.lookups[0]
            each.roads.times.lookups[0] = 0
        return results

    def _stand_by(self, ended: Ints, next_step: int, _: object) -> None:
        """Say that a job has ended, and keep its thread awake for the next."""
        ended[0] = 1
        if threading.current_thread().name.startswith(HELPER):
            watch(self._steps, next_step, WAKEFUL_TURNS)


ALONE = Threads(1)
