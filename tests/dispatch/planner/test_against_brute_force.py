"""On tiny days, the planner finds the best plan that trying every route finds."""

import itertools

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import floyd_warshall

from structride.dispatch.planner.day import plan_day
from structride.dispatch.planner.terms import BOOKING, BREAK, END, START, Break, Shift
from structride.dispatch.planner.whole_day import Day, obstacles
from structride.dispatch.state.loads import party_load, vehicle_capacity
from structride.dispatch.state.pool import Obstacle
from structride.dispatch.state.stops import DROPOFF, NO_LIMIT, PICKUP
from structride.roads.hourly import HOUR, HourlyTimes
from structride.simulation.planning import STEPS_A_PAIR
from structride.units import NEVER
from tests.support.cities import random_city

NODES, RIDES = 7, 4
STEPS = STEPS_A_PAIR * RIDES**2  # what `structride plan` gives such a day
OPENS = HOUR - 1500  # so that the hour changes in the middle of the day


class Reference:
    """A random day, and its rules in plain Python. A route is a tuple of (action, ride or break)."""

    def __init__(self, seed, by_hour):
        random = np.random.default_rng(seed)
        city = random_city(random, NODES)
        graph = city.network.graph
        slower = random.integers(1, 3, len(graph.head)) if by_hour else 1
        edge_times = np.array([graph.travel_time * (slower if hour else 1) for hour in range(24)])
        self.times = [self._all_pairs(graph, edge_times[hour]) for hour in (0, 1)]
        self.parties = [(int(random.integers(1, 4)), int(random.random() < 0.25)) for _ in range(RIDES)]
        self.places = [(int(random.integers(2, 5)), int(random.random() < 0.6)) for _ in range(2)]
        bookings = np.array([self._booking(random, number) for number in range(RIDES)], BOOKING)
        shifts = [(vehicle_capacity(*places), self._shift(random)) for places in self.places]
        hourly = HourlyTimes(city, edge_times, int) if by_hour else None
        self.day = Day(city, bookings, shifts, hourly, halt=int(random.choice([0, 40])))
        self.rides = [dict(zip(BOOKING.names, row, strict=True)) for row in bookings.tolist()]

    @staticmethod
    def _all_pairs(graph, times):
        direct = np.full((NODES, NODES), np.inf)
        np.minimum.at(direct, (graph.tail, graph.head), times)
        return floyd_warshall(csr_array(np.nan_to_num(direct, posinf=0))).astype(int).tolist()

    def _booking(self, random, number):
        origin, destination = random.choice(NODES, 2, replace=False)
        direct, earliest = self.times[0][origin][destination], OPENS + random.integers(2000)
        pickup_by = earliest + random.integers(100, 1200)
        due = pickup_by + direct + random.integers(100, 1000)
        limit = random.choice([NO_LIMIT, direct + random.integers(40, 400)])
        times = earliest, pickup_by, due, random.choice([0, 50]), limit, random.choice([0, due - 600])
        return number, origin, destination, party_load(*self.parties[number]), *times

    @staticmethod
    def _shift(random):
        start, rest = OPENS + int(random.integers(500)), OPENS + int(random.integers(600, 2000))
        breaks = (Break(rest, rest + 600, 300),) * int(random.random() < 0.5)
        longest = int(random.choice([NEVER, random.integers(1200, 3000)]))
        return Shift(start, start + int(random.integers(2900, 5000)), int(random.integers(NODES)), breaks, longest)

    def drive(self, source, target, leaves):
        """What is left of a drive when the hour changes goes at the new hour's pace."""
        before, after = (times[source][target] for times in self.times)
        if leaves >= HOUR or leaves + before <= HOUR:
            return after if leaves >= HOUR else before
        return HOUR - leaves - (HOUR - leaves - before) * after // before

    def stops(self, number, route):
        """Return (node, earliest, latest, stay) for each stop, or None if a load or a break is against the rules."""
        shift, aboard = self.day.shifts[number][1], set()
        stops = [(shift.depot, shift.start, shift.end, 0)]
        for action, which in route:
            if action == BREAK:
                stops.append((stops[-1][0], *shift.breaks[which]))
            else:
                ride, boards = self.rides[which], action == PICKUP
                names = "origin earliest pickup_deadline" if boards else "destination dropoff_earliest dropoff_deadline"
                stops.append((*(ride[name] for name in names.split()), ride["dwell"]))
                aboard ^= {which}
            overloaded = any(sum(self.parties[r][kind] for r in aboard) > self.places[number][kind] for kind in (0, 1))
            if overloaded or (action == BREAK and aboard):
                return None
        return [*stops, stops[0]]

    def settle(self, number, route, times=None):
        """Raise times until every rule holds. Return them with the driving, or None if one passes its deadline."""
        if not (stops := self.stops(number, route)):
            return None
        times, longest = list(times or [stop[1] for stop in stops]), self.day.shifts[number][1].longest
        limits = [(0, len(stops) - 1, longest)] + [
            (route.index((PICKUP, ride)) + 1, at, self.rides[ride]["ride_limit"] + self.rides[ride]["dwell"])
            for at, (action, ride) in enumerate(route, 1)
            if action == DROPOFF
        ]
        while True:
            before, driving = list(times), 0
            for at, (stop, then) in enumerate(itertools.pairwise(stops)):
                halt = self.day.halt * (at > 0 and route[at - 1][0] != BREAK and stop[0] != then[0])
                leg = halt + self.drive(stop[0], then[0], times[at] + stop[3] + halt)
                times[at + 1], driving = max(times[at + 1], times[at] + stop[3] + leg), driving + leg
            if any(not stop[1] <= time <= stop[2] for time, stop in zip(times, stops, strict=True)):
                return None
            for first, last, limit in limits:
                times[first] = max(times[first], times[last] - limit)
            if times == before:
                return times, driving

    def cheapest_routes(self, number):
        """Return the least driving for each set of rides that a shift can serve."""
        cheapest = {}
        routes = [tuple((BREAK, which) for which in range(len(self.day.shifts[number][1].breaks)))]
        for route in routes:
            rides = frozenset(which for action, which in route if action == PICKUP)
            if settled := self.settle(number, route):
                cheapest[rides] = min(cheapest.get(rides, NEVER), settled[1])
            # Another stop may move a break to where it fits, but no stop makes the rides themselves fit.
            if self.settle(number, tuple(stop for stop in route if stop[0] != BREAK)):
                routes += [
                    (*route[:first], (PICKUP, ride), *route[first:last], (DROPOFF, ride), *route[last:])
                    for ride in range(max(rides, default=-1) + 1, RIDES)
                    for first, last in itertools.combinations_with_replacement(range(len(route) + 1), 2)
                ]
        return cheapest


@pytest.mark.parametrize("by_hour", [False, True])
def test_the_plan_keeps_every_rule_and_is_the_best_with_true_reasons(by_hour):
    reasons = set()
    for seed in range(40):
        reference = Reference(seed, by_hour)
        day, served, driving = reference.day, set(), 0
        for number, stops in enumerate(plan_day(day, lambda standing: standing.steps / STEPS, seed=seed)):
            assert stops["action"][[0, -1]].tolist() == [START, END]
            route = tuple((action, max(ride, 0)) for action, ride in stops[["action", "request"]][1:-1].tolist())
            times, driven = reference.settle(number, route, stops["arrival"].tolist())
            assert times == stops["arrival"].tolist(), seed
            assert [stop[0] for stop in reference.stops(number, route)] == stops["node"].tolist()
            served, driving = served | {ride for action, ride in route if action == PICKUP}, driving + driven
        one, other = map(reference.cheapest_routes, (0, 1))
        most, saved = max((len(a | b), -one[a] - other[b]) for a in one for b in other if not a & b)
        assert len(served) == most, seed
        assert by_hour or driving == -saved, seed  # by the hour, the driving depends on when a route is driven

        left_out = sorted(set(range(RIDES)) - served)
        found = obstacles(day, np.array(left_out, int), [capacity for capacity, _ in day.shifts])
        for ride, obstacle in zip(left_out, found, strict=True):
            seats, wheelchairs = reference.parties[ride]
            large = [places for places in reference.places if places[0] >= seats]
            if {ride} in [*one, *other]:
                assert obstacle == Obstacle.FULLY_BOOKED
            elif any(places[1] >= wheelchairs for places in large):
                assert obstacle == Obstacle.NO_SHIFT
            else:
                assert obstacle == (Obstacle.NO_WHEELCHAIR_PLACE if large else Obstacle.PARTY_TOO_LARGE)
        reasons.update(found)
    assert len(reasons) == 4
