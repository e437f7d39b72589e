"""Travel times and fastest paths, from a table or from hub labels. Both give the same times and the same paths.

Kernels ask `time_from`, `time_to` and `next_edge`, and are compiled for the back end that they are given. The first
node of each is the one that stays fixed through a search, so that a scan reads one row of the table. The `expect_…`
steps only fetch ahead. Nothing but the counter is written, so threads may share the times.
"""

from typing import TypeAlias

import numpy as np

from structride.kernels.compiling import by_type, inner
from structride.kernels.prefetching import prefetch
from structride.roads.network import Graph
from structride.roads.routing.first_edge import choose_edge
from structride.roads.routing.labels import Labels, label_time
from structride.roads.routing.table import LONG, Table

TravelTimes: TypeAlias = Table | Labels

COUNTER_ROOM = 32  # numbers, so that no two threads count on one cache line


def counting_afresh(times: TravelTimes) -> TravelTimes:
    return times._replace(lookups=np.zeros(COUNTER_ROOM, np.int64)[COUNTER_ROOM // 2 :][:1])


# An unsigned index spares the check for a negative one.
def _table_from(times: Table, source: int, target: int) -> int:
    time = np.int64(times.outward[np.uint64(source), np.uint64(target)])
    return time if time != LONG else np.int64(times.wide[target, source])  # type: ignore[return-value]


def _table_to(times: Table, target: int, source: int) -> int:
    time = np.int64(times.inward[np.uint64(target), np.uint64(source)])
    return time if time != LONG else np.int64(times.wide[target, source])  # type: ignore[return-value]


def _table_edge(times: Table, graph: Graph, target: int, source: int) -> int:
    edge: int = graph.first_out[source] + times.turn[target, source]
    return edge


def _table_expect_times(times: Table, node: int, other: int) -> int:
    prefetch(times.inward, node * len(times.inward) + other)
    prefetch(times.outward, node * len(times.inward) + other)
    return 0


def _table_expect_edge(times: Table, target: int, source: int) -> int:
    prefetch(times.turn, target * len(times.turn) + source)
    return 0


def _labels_expect(times: Labels, node: int, other: int) -> int:
    return 0


def _labels_from(times: Labels, source: int, target: int) -> int:
    return label_time(times, target, source)


def _labels_to(times: Labels, target: int, source: int) -> int:
    return label_time(times, target, source)


def _labels_edge(times: Labels, graph: Graph, target: int, source: int) -> int:
    return choose_edge(label_time, times, times.knots, graph, target, source)


uncounted_from = by_type({Table: _table_from, Labels: _labels_from})
uncounted_to = by_type({Table: _table_to, Labels: _labels_to})
_edge = by_type({Table: _table_edge, Labels: _labels_edge})
_expect_times = by_type({Table: _table_expect_times, Labels: _labels_expect})
_expect_edge = by_type({Table: _table_expect_edge, Labels: _labels_expect})


@inner
def time_from(times: TravelTimes, source: int, target: int) -> int:
    times.lookups[0] += 1
    return uncounted_from(times, source, target)


@inner
def time_to(times: TravelTimes, target: int, source: int) -> int:
    times.lookups[0] += 1
    return uncounted_to(times, target, source)


@inner
def count_lookups(times: TravelTimes, lookups: int) -> None:
    """A tight loop calls this once, and reads `uncounted_from` and `uncounted_to`."""
    times.lookups[0] += lookups


@inner
def next_edge(times: TravelTimes, graph: Graph, target: int, source: int) -> int:
    """Return the first edge of the fastest path between two different nodes."""
    return _edge(times, graph, target, source)


@inner
def expect_times(times: TravelTimes, node: int, other: int) -> None:
    """Say that the times between a node and those numbered near another are about to be read."""
    _expect_times(times, node, other)


@inner
def expect_edge(times: TravelTimes, target: int, source: int) -> None:
    """Say that `next_edge` is about to be asked."""
    _expect_edge(times, target, source)
