"""Ticket locks for kernels: threads get a lock in the order in which they asked for it."""

from typing import NamedTuple

from structride.kernels.arrays import Ints
from structride.kernels.atomics import fetch_and_add, give_way
from structride.kernels.compiling import by_type


class Tickets(NamedTuple):
    """Both have an entry for each lock."""

    issued: Ints
    serving: Ints


class NoLocks(NamedTuple):
    """Stands for the locks where one thread works alone, and compiles to nothing."""

    unused: int = 0


def _acquire(locks: Tickets, number: int) -> int:
    ticket = fetch_and_add(locks.issued, number, 1)
    while fetch_and_add(locks.serving, number, 0) != ticket:
        give_way()
    return 0


def _release(locks: Tickets, number: int) -> int:
    fetch_and_add(locks.serving, number, 1)
    return 0


def _nothing(locks: NoLocks, number: int) -> int:
    return 0


acquire = by_type({Tickets: _acquire, NoLocks: _nothing})
release = by_type({Tickets: _release, NoLocks: _nothing})
