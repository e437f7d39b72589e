"""Keeps Python's garbage collector from stalling a process that holds thousands of sockets."""

import asyncio
import contextlib
import gc
import sys
from collections.abc import Callable, Iterator

COLLECT_EVERY_SECONDS, STEPS_BETWEEN_LOOKS, GROWTH_BETWEEN_PASSES = 0.1, 20, 1.5
BLOCKS_A_CONNECTION = 600  # of Python's memory. A vehicle's socket takes about 400, and leaves no cycle behind


def settle() -> None:
    """Exempt what start-up has loaded from full passes."""
    gc.collect()
    gc.freeze()


@contextlib.contextmanager
def collection_paused() -> Iterator[None]:
    """Spare work that builds millions of lasting objects the passes over them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


async def collect_garbage_gently(connections: Callable[[], int]) -> None:
    """Collect in steps too short to delay a call, until cancelled.

    Each ping replaces a few objects. Python counts only net growth, so it lets them pile up into passes of 100 ms.
    A full pass takes seconds with 10,000 sockets, so it waits for growth that open connections do not explain.
    """

    def unexplained() -> int:
        return sys.getallocatedblocks() - BLOCKS_A_CONNECTION * connections()

    thresholds, settled = gc.get_threshold(), unexplained()
    gc.set_threshold(thresholds[0], 1, 1 << 30)
    try:
        while True:
            for _ in range(STEPS_BETWEEN_LOOKS):
                await asyncio.sleep(COLLECT_EVERY_SECONDS)
                gc.collect(1)
            if unexplained() > GROWTH_BETWEEN_PASSES * settled:
                gc.collect()
                settled = max(settled, unexplained())
    finally:
        gc.set_threshold(*thresholds)
