"""How often linear insertion finds the best schedule for three and four riders, by the order that it takes them in.

Groups are cliques of the shareability graph over a short stretch of requests, all taken as made at one moment. An
empty vehicle starts at the first pickup, whichever that is. The best schedule is found by trying every order.
"""

import argparse
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, combinations_with_replacement, pairwise
from typing import NamedTuple

import numpy as np

from benchmarks.manhattan import NETWORK, Manhattan
from structride.dispatch.dispatcher import Dispatcher
from structride.dispatch.sard.graph_building import least_cosine, link_new_requests
from structride.dispatch.search.shared_search import Sharing
from structride.dispatch.settings import DAY, DEFAULTS
from structride.dispatch.state.pool import REQUEST
from structride.dispatch.state.stops import NO_LIMIT
from structride.simulation.scenario import Scenario
from structride.studies.case import Case
from structride.units import NEVER, ticks

Route = tuple[int, ...]  # of stops: 2r is rider r's pickup, and 2r + 1 the drop-off


class Group(NamedTuple):
    """Riders are numbered in the order in which they asked."""

    times: list[list[int]]  # [stop][stop]
    deadline: list[int]  # [stop]

    def driving(self, route: Route) -> int:
        time = 0
        for before, stop in pairwise(route):
            time += self.times[before][stop]
            if time > self.deadline[stop]:
                return NEVER
        return time

    def best(self, riders: Iterable[int], route: Route = ()) -> tuple[int, Route]:
        riders, driving = list(riders), self.driving(route)
        stops = [2 * rider + (2 * rider in route) for rider in riders if 2 * rider + 1 not in route]
        if not stops or driving == NEVER:
            return driving, route
        return min(self.best(riders, (*route, stop)) for stop in stops)

    def inserted(self, order: Sequence[int]) -> int:
        """Start from the first two riders' best schedule, as the paper does."""
        driving, route = self.best(order[:2])
        for rider in order[2:]:
            if driving == NEVER:
                break
            places = combinations_with_replacement(range(len(route) + 1), 2)
            routes = [(*route[:i], 2 * rider, *route[i:j], 2 * rider + 1, *route[j:]) for i, j in places]
            driving, route = min((self.driving(each), each) for each in routes)
        return driving


def graph_of(scenario: Scenario, trips: np.ndarray) -> list[set[int]]:
    requests = np.zeros(len(trips), REQUEST)
    requests["number"], requests["load"], requests["ride_limit"] = trips, 1, NO_LIMIT
    requests["origin"], requests["destination"] = scenario.origin[trips], scenario.destination[trips]
    requests["pickup_deadline"], requests["dropoff_deadline"] = DEFAULTS.allowances(scenario.direct[trips])
    dispatcher = Dispatcher(scenario.city, DEFAULTS)
    dispatcher.add_requests(requests)
    link_new_requests(dispatcher.state.held, Sharing(0, 4, least_cosine(DEFAULTS.angle)))
    bits = np.unpackbits(dispatcher.state.graph.neighbours[: len(trips)].view(np.uint8), axis=1, bitorder="little")
    return [set(np.flatnonzero(row).tolist()) for row in bits]


def cliques(neighbours: list[set[int]], size: int) -> Iterator[tuple[int, ...]]:
    for first, others in enumerate(neighbours):
        for rest in combinations(sorted(other for other in others if other > first), size - 1):
            if all(b in neighbours[a] for a, b in combinations(rest, 2)):
                yield first, *rest


def group_of(scenario: Scenario, trips: np.ndarray) -> Group:
    nodes = np.column_stack((scenario.origin[trips], scenario.destination[trips])).ravel()
    times = scenario.city.travel_times(nodes.repeat(len(nodes)), np.tile(nodes, len(nodes)))
    deadlines = np.column_stack(DEFAULTS.allowances(scenario.direct[trips])).ravel()
    return Group(times.reshape(len(nodes), -1).tolist(), deadlines.tolist())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30, help="of requests in one graph")
    parser.add_argument("--graphs", type=int, default=288, help="spaced evenly over the day")
    parser.add_argument("--groups", type=int, default=40, help="of each size, drawn from each graph")
    args = parser.parse_args()
    scenario = Case(network=NETWORK, trips=Manhattan(1).trips, vehicles=1).load()
    random, made = np.random.default_rng(0), scenario.time[scenario.arrival_order]
    found: dict[int, list[list[bool]]] = {3: [], 4: []}
    for start in np.linspace(0, ticks(DAY), args.graphs, endpoint=False):
        trips = scenario.arrival_order[(made >= start) & (made < start + ticks(args.seconds))]
        neighbours = graph_of(scenario, trips)
        for size, rows in found.items():
            for members in random.permutation(list(cliques(neighbours, size)))[: args.groups]:
                group = group_of(scenario, trips[members])
                if (best := group.best(range(size))[0]) != NEVER:
                    degree = np.array([len(neighbours[member]) for member in members])
                    orders = np.arange(size), degree.argsort(kind="stable"), (-degree).argsort(kind="stable")
                    rows.append([group.inserted(order.tolist()) == best for order in orders])
    print("| Riders | Groups | In order of request | Lowest degree first | Highest degree first | Gain, points |")
    print("|---" * 6 + "|")
    for size, rows in found.items():
        hits = np.array(rows, float)
        gain = 100 * (hits[:, 1] - hits[:, 0])
        shares = " | ".join(f"{share:.1%}" for share in hits.mean(axis=0))
        print(f"| {size} | {len(hits):,} | {shares} | {gain.mean():+.1f} ± {2 * gain.std() / len(gain) ** 0.5:.1f} |")


if __name__ == "__main__":
    main()
