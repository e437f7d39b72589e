"""Finds out, again and again, whether a second thread makes a replay's small batches faster.

It does if its core shares a cache with the first, and is free. On a virtual machine, both change within seconds.
"""

from collections.abc import Callable, Iterator
from itertools import repeat
from time import perf_counter

TRIAL_BATCHES, BATCHES_BETWEEN = 32, 384
REQUESTS_A_BATCH = 5  # that take as long as an empty batch
WORTH_A_CORE = 0.92  # of the time with one thread


def thread_trials(requests_made: Callable[[], int]) -> Iterator[bool]:
    """Say for each batch whether to keep a second thread awake."""
    while True:
        costs = []
        for awake in (False, True):
            yield from repeat(awake, TRIAL_BATCHES // 4)  # to wake it, and to fill the caches
            began, before = perf_counter(), requests_made()
            yield from repeat(awake, TRIAL_BATCHES)
            costs.append((perf_counter() - began) / (requests_made() - before + REQUESTS_A_BATCH * TRIAL_BATCHES))
        yield from repeat(costs[1] < WORTH_A_CORE * costs[0], BATCHES_BETWEEN)
