"""Slow, obvious versions of the kernels. They share no code with them."""

from itertools import combinations, combinations_with_replacement, count, pairwise
from typing import NamedTuple

import numpy as np


class Stop(NamedTuple):
    request: int
    node: int
    earliest: int
    deadline: int
    change: int
    dwell: int


class Car(NamedTuple):
    node: int
    time: int
    capacity: int
    aboard: int = 0
    locked: int = 0


def all_pairs(city):
    """Floyd and Warshall's algorithm."""
    graph, nodes = city.roads.graph, len(city.network)
    times = np.full((nodes, nodes), 10**9)
    np.minimum.at(times, (graph.tail, graph.head), graph.travel_time)
    np.fill_diagonal(times, 0)
    for via in range(nodes):
        times = np.minimum(times, times[:, [via]] + times[[via], :])
    return times


def ride_of(request):
    number, origin, destination, load, earliest, pickup_by, dropoff_by, dwell = request.tolist()[0][:8]
    return Stop(number, origin, earliest, pickup_by, load, dwell), Stop(
        number, destination, 0, dropoff_by, -load, dwell
    )


def state_of(dispatcher, number):
    vehicle = dispatcher.state.fleet.vehicles[number]
    car = Car(*(int(vehicle[name]) for name in ("node", "ready", "capacity", "aboard", "locked")))
    return car, [Stop(*stop) for stop in dispatcher.stops(number)[list(Stop._fields)].tolist()]


def driving(car, stops, times):
    return sum(times[a, b] for a, b in pairwise([car.node, *(stop.node for stop in stops)]))


def arrivals(car, stops, times):
    node, time, found = car.node, car.time, []
    for stop in stops:
        found.append(max(time + times[node, stop.node], stop.earliest))
        node, time = stop.node, found[-1] + stop.dwell
    return found


def waiting_empty(car, stops, times):
    """Put off each pickup by an empty vehicle, tick by tick, while all is on time and it is empty again no later."""
    stops, loads = list(stops), car.aboard + np.cumsum([0, *(stop.change for stop in stops)])
    for first, last in pairwise(np.flatnonzero(loads == 0)):
        planned = arrivals(car, stops, times)
        limits = [max(stop.deadline, time) for stop, time in zip(stops, planned, strict=True)]
        limits[last - 1] = planned[last - 1]
        for earliest in count(planned[first] + 1):
            later = [*stops[:first], stops[first]._replace(earliest=earliest), *stops[first + 1 :]]
            if any(time > limit for time, limit in zip(arrivals(car, later, times), limits, strict=True)):
                break
            stops = later
    return stops


def feasible(car, stops, times):
    on_time = all(time <= stop.deadline for time, stop in zip(arrivals(car, stops, times), stops, strict=True))
    return on_time and all(car.aboard + load <= car.capacity for load in np.cumsum([stop.change for stop in stops]))


def cheapest_insertion(car, stops, ride, times):
    """Return the new schedule, or None. No planned stop is made sooner for it."""
    own, stops = stops, waiting_empty(car, stops, times)
    places = combinations_with_replacement(range(car.locked, len(stops) + 1), 2)
    options = [[*stops[:i], ride[0], *stops[i:j], ride[1], *stops[j:]] for i, j in places]
    options = [option for option in options if feasible(car, option, times)]
    best = min(options, key=lambda option: driving(car, option, times), default=None)
    if best is None:
        return None
    best = [dict(zip(stops, own, strict=True)).get(stop, stop) for stop in best]
    return [waiting_empty(car, best, times)[0], *best[1:]]  # the next rider keeps the time that is planned


def shareable(one, other, now, capacity, angle, points, times):
    for (start, end), (joins, other_end) in ((one, other), (other, one)):
        a, b = points[end.node] - points[joins.node], points[other_end.node] - points[joins.node]
        if a.any() and np.degrees(np.arctan2(abs(a[0] * b[1] - a[1] * b[0]), a @ b)) > angle / 2:
            continue
        orders = [start, joins, end, other_end], [start, joins, other_end, end]
        if any(feasible(Car(start.node, now, capacity), order, times) for order in orders):
            return True
    return False


def loss(group, neighbours):
    def common(members):
        return len(set.intersection(*(neighbours[member] for member in members)))

    if len(group) == 1:
        return common(group)
    return max(common(set(group) - {r}) + len(neighbours[r]) - common(group) - 1 for r in group)


def groups(car, stops, proposers, rides, neighbours, times):
    """Map every group, as a tuple in order of degree, to its schedule."""
    found = {(): stops}
    for size in range(1, car.capacity + 1):
        for group in combinations(sorted(proposers, key=lambda r: (len(neighbours[r]), r)), size):
            clique = all(b in neighbours[a] for a, b in combinations(group, 2))
            if clique and all(subset in found for subset in combinations(group, size - 1)):
                schedule = cheapest_insertion(car, found[group[:-1]], rides[group[-1]], times)
                if schedule:
                    found[group] = schedule
    del found[()]
    return found


def sard(fleet, rides, neighbours, times, *, worst_first):
    """Return each vehicle's schedule after the rounds. `fleet` is a list of (car, stops)."""
    queues = {}
    for r, ride in rides.items():
        options = [(cheapest_insertion(car, stops, ride, times), car, stops) for car, stops in fleet]
        costs = {
            v: driving(car, new, times) - driving(car, old, times) for v, (new, car, old) in enumerate(options) if new
        }
        queues[r] = sorted(costs, key=lambda v: -costs[v] if worst_first else costs[v])
    held, schedules = [()] * len(fleet), [stops for _, stops in fleet]
    while proposals := {r: q.pop(0) for r, q in queues.items() if q and not any(r in group for group in held)}:
        for v in set(proposals.values()):
            car, stops = fleet[v]
            found = groups(
                car, stops, [*held[v], *(r for r in proposals if proposals[r] == v)], rides, neighbours, times
            )
            ranks = {
                group: _rank(group, driving(car, found[group], times), rides, neighbours, times) for group in found
            }
            held[v] = min(ranks, key=ranks.get)
            schedules[v] = found[held[v]]
    return schedules


def _rank(group, route_time, rides, neighbours, times):
    merged = len(group) == 2 and any(len(neighbours[r]) == 1 for r in group)
    direct = sum(times[rides[r][0].node, rides[r][1].node] for r in group)
    return len(group) == 1, 0 if merged else loss(group, neighbours), route_time / direct, -len(group)
