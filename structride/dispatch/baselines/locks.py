"""Ticket locks for kernels: threads get a lock in the order in which they asked for it."""

import sys
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from structride.arrays import Ints
from structride.atomics import fetch_and_add
from structride.compiling import by_type

YIELD = "SwitchToThread" if sys.platform == "win32" else "sched_yield"


class Tickets(NamedTuple):
    """One lock a vehicle."""

    issued: Ints
    serving: Ints


class NoLocks(NamedTuple):
    """Stands for the locks where one thread has the fleet to itself, and compiles to nothing."""

    unused: int = 0


@intrinsic  # type: ignore[untyped-decorator]
def _give_way(_: Any) -> Any:
    """Let another thread run, since the lock's holder may be waiting for this core."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(ir.IntType(32), []), YIELD)
        return builder.call(function, [])

    return types.int32(), generate


def _acquire(locks: Tickets, number: int) -> int:
    ticket = fetch_and_add(locks.issued, number, 1)
    while fetch_and_add(locks.serving, number, 0) != ticket:
        _give_way()
    return 0


def _release(locks: Tickets, number: int) -> int:
    fetch_and_add(locks.serving, number, 1)
    return 0


def _nothing(locks: NoLocks, number: int) -> int:
    return 0


acquire = by_type({Tickets: _acquire, NoLocks: _nothing})
release = by_type({Tickets: _release, NoLocks: _nothing})
