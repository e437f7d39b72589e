"""Nested dissection: cut the map in two at the fewest nodes, such as a river's bridges, and then each part again.

Cuts are found by inertial flow (Schild and Sommer, 2015): a maximum flow from one end of the map to the other.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from structride.kernels.arrays import Flags, Floats, Ints
from structride.kernels.compiling import inner, kernel

DIRECTIONS = 4
END_SHARES = (0.05, 0.1, 0.2, 0.3, 0.4)  # of a cell's nodes, at each end of the flow
NOTHING, START = -1, -2


class Flow(NamedTuple):
    """Paths that share no node, between the ends of a cell. A search enters node n at gate 2n and leaves at 2n + 1."""

    first_link: Ints
    linked: Ints
    before: Ints  # [node]: the previous one on its path, START, or NOTHING if it is on none
    is_sink: Flags
    came_from: Ints  # [gate]: in the latest search
    origin: Ints  # [gate]: the source from which that search came
    spent: Flags  # [source]: has found a path in that search
    queue: Ints


def dissect(links: Any, points: Floats, progress: Callable[[float], None]) -> Ints:
    """Order the nodes of a symmetric sparse matrix so that each cut comes before the parts that it separates."""
    angles = np.arange(DIRECTIONS) * np.pi / DIRECTIONS
    along = np.outer(np.cos(angles), points[:, 0]) + np.outer(np.sin(angles), points[:, 1])
    left, cuts = np.arange(len(points)), []
    while len(left):
        _, cell = connected_components(links, directed=False)
        sizes = np.bincount(cell)
        progress(1 - float(sizes @ np.log(sizes) / (len(points) * np.log(len(points)))))
        lined_up = np.array([np.lexsort((distance, cell)) for distance in along[:, left]])
        first_link, linked = links.indptr.astype(np.int32), links.indices.astype(np.int32)
        cut = np.zeros(len(left), np.bool_)
        _cut_cells(_no_flow(first_link, linked), lined_up, np.r_[0, np.cumsum(sizes)], cut)
        cuts.append(left[cut])
        left, links = left[~cut], links[~cut][:, ~cut]
    return np.concatenate(cuts)


def _no_flow(first_link: Ints, linked: Ints) -> Flow:
    nodes = len(first_link) - 1
    is_sink, spent = np.zeros((2, nodes), np.bool_)
    came_from, origin, queue = np.zeros((3, 2 * nodes), np.int32)
    return Flow(first_link, linked, np.zeros(nodes, np.int32), is_sink, came_from, origin, spent, queue)


@kernel
def _cut_cells(flow: Flow, lined_up: Ints, bounds: Ints, cut: Flags) -> None:
    for cell in range(len(bounds) - 1):
        best = np.inf
        for direction in range(DIRECTIONS):
            best = _cut_across(flow, lined_up[direction, bounds[cell] : bounds[cell + 1]], best, cut)


@inner
def _cut_across(flow: Flow, line: Ints, best: float, cut: Flags) -> float:
    """Mark a cut if it has fewer than `best` nodes for each that it splits off, and return the ratio to beat."""
    for node in line:
        flow.before[node], flow.is_sink[node] = NOTHING, False
    width = 0
    for share in END_SHARES:
        ends = max(1, int(share * len(line)))
        for node in line[len(line) - ends :]:
            flow.is_sink[node] = True
        found = 1
        while found:
            found = _add_paths(flow, line, ends)
            width += found
            if width >= best * len(line) / 2:
                return best
        inside = 0
        for node in line:
            inside += flow.came_from[2 * node + 1] != NOTHING
        ratio = width / (min(inside, len(line) - inside - width) + 0.5)
        if ratio < best:
            best = ratio
            for node in line:
                cut[node] = flow.came_from[2 * node] != NOTHING and flow.came_from[2 * node + 1] == NOTHING
    return best


@inner
def _add_paths(flow: Flow, line: Ints, sources: int) -> int:
    """Search breadth first from the first nodes of the line at once, and return how many of them found a sink."""
    for node in line:
        flow.came_from[2 * node] = flow.came_from[2 * node + 1] = NOTHING
    queued = done = found = 0
    for source in line[:sources]:
        flow.spent[source] = False
        queued = _reach(flow, 2 * source, START, source, queued)
    while done < queued:
        gate = flow.queue[done]
        done += 1
        node, source = gate >> 1, flow.origin[gate]
        before = flow.before[node]
        if flow.spent[source]:
            continue
        if gate & 1 == 0:
            if before != START:  # go through a free node, or back along the path that has taken it
                queued = _reach(flow, gate + 1 if before == NOTHING else 2 * before + 1, gate, source, queued)
        elif flow.is_sink[node]:
            _reroute(flow, gate)
            flow.spent[source] = True
            found += 1
        else:
            queued = _reach(flow, gate - 1, gate, source, queued)
            for link in range(flow.first_link[node], flow.first_link[node + 1]):
                queued = _reach(flow, 2 * flow.linked[link], gate, source, queued)
    return found


@inner
def _reach(flow: Flow, gate: int, came_from: int, source: int, queued: int) -> int:
    if flow.came_from[gate] != NOTHING:
        return queued
    flow.came_from[gate], flow.origin[gate], flow.queue[queued] = came_from, source, gate
    return queued + 1


@inner
def _reroute(flow: Flow, gate: int) -> None:
    while gate != START:
        previous = flow.came_from[gate]
        if gate & 1 == 0:
            flow.before[gate >> 1] = START if previous == START else NOTHING if previous == gate + 1 else previous >> 1
        gate = previous
