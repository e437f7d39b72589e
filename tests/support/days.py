"""A small fleet's day, driven exactly to plan, and an audit of what was driven that shares no code with the engine."""

from collections import defaultdict

import numpy as np

from structride.dispatch.planner.terms import as_bookings
from structride.dispatch.state.loads import party_load, vehicle_capacity
from structride.dispatch.state.pool import Obstacle
from structride.dispatch.state.stops import DROPOFF, NO_LIMIT, PICKUP
from structride.simulation.replay.exact_fleet import ExactFleet
from tests.support import reference
from tests.support.cities import dispatcher_with, request

MINUTE = 600
HOUR = 60 * MINUTE


def counts(load):
    return np.array([int(load) >> shift & 0xFFFF for shift in (0, 16, 32, 48)])


def bus(node, seats=4, wheelchairs=0):
    return node, vehicle_capacity(seats, wheelchairs)


class Day:
    """Times are ticks. `terms` holds each open or served request, and `ended` the cause of each other one."""

    def __init__(self, city, *vehicles, **settings):
        self.city, self.times, self.vehicles = city, reference.all_pairs(city), vehicles
        self.dispatcher = dispatcher_with(city, *vehicles, **{"batch_seconds": 10, **settings})
        self.bookings, self.fleet = self.dispatcher.bookings, ExactFleet(self.dispatcher)
        self.now, self.made, self.step = 0, 0, round(10 * self.dispatcher.settings.batch_seconds)
        self.terms, self.ended, self.confirmed, self.alerts, self.refusals = {}, {}, set(), {}, {}
        self.breaks, self.assigned_at = defaultdict(list), {}

    def ride(self, origin, destination, at, *, wait=5 * MINUTE, detour=10 * MINUTE, party=(1,), number=None, **terms):
        self.made += number is None
        dropoff_by = at + wait + terms.get("dwell", 0) + self.times[origin, destination] + detour
        times = {"earliest": at, "pickup_by": at + wait, "dropoff_by": dropoff_by}
        number = self.made if number is None else number
        return request(number, origin, destination, riders=party_load(*party), **times, **terms)

    def book(self, *where_and_when, **terms):
        row = self.ride(*where_and_when, **terms)
        answer = self.bookings.book(row, self.now, self.moved(row))
        if answer.obstacle is None:
            self.terms[self.made] = row
        return answer

    def moved(self, row):
        def later(offset):
            other = as_bookings(row)
            for name in ("earliest", "pickup_deadline", "dropoff_deadline"):
                other[name] += offset
            return other

        return later

    def hail(self, origin, destination, **terms):
        row = self.ride(origin, destination, self.now, **terms)
        self.terms[self.made] = row
        self.dispatcher.add_requests(row)
        return self.made

    def cancel(self, number):
        self.dispatcher.cancel(number)
        del self.terms[number]

    def run_until(self, end):
        """Like a replay, it skips the batches in which nothing is due."""
        while True:
            self.note(self.dispatcher.dispatch(self.now))
            if self.now >= end:
                return
            due = self.now if self.dispatcher.state.pool.size[0] else min(self.bookings.next_due(), end)
            self.now += max(-((self.now - due) // self.step), 1) * self.step
            self.fleet.drive_until(self.now)

    def note(self, changes):
        self.fleet.follow(changes.vehicles)
        self.confirmed.update(changes.confirmed)
        self.alerts |= changes.alerts
        self.refusals |= changes.refusals
        self.assigned_at |= dict.fromkeys(changes.assigned[:, 0].tolist(), self.now)
        for vehicle, start in changes.breaks:
            self.breaks[vehicle].append(start)
        for number, delay in changes.released:
            for name in ("earliest", "pickup_deadline", "dropoff_deadline"):
                self.terms[number][name] += delay
        for number, obstacle in changes.expired.tolist():
            self.ended[number] = Obstacle(obstacle)
            del self.terms[number]

    def visits(self, vehicle):
        visits = self.fleet.log.visits[: self.fleet.log.used[0]]
        return visits[visits["vehicle"] == vehicle][["time", "node", "request", "action"]].tolist()

    def served(self):
        """Map each request that has been picked up to its vehicle and the time."""
        return {
            number: (vehicle, time)
            for vehicle in range(len(self.vehicles))
            for time, _, number, action in self.visits(vehicle)
            if action == PICKUP
        }

    def audit(self, shifts=None):
        """Every open request has been served within its promises, and every shift has been kept."""
        assert self.served().keys() == self.terms.keys()
        for vehicle in range(len(self.vehicles)):
            self._audit_rides(vehicle)
        for vehicle, (shift,) in (shifts or {}).items():
            self._audit_shift(vehicle, shift)

    def _audit_rides(self, vehicle):
        halt = round(10 * self.dispatcher.settings.halt_seconds)
        (free, at, _, _), *visits = self.visits(vehicle)
        aboard, at_stop = {}, False
        for time, node, number, action in visits:
            assert time >= free + self.times[at, node] + halt * (at_stop and node != at), "too soon"
            free, at_stop, at = time, (at_stop and node == at and action > DROPOFF) or action <= DROPOFF, node
            if action > DROPOFF:
                at_stop = False
                continue
            ride = self.terms[number][0]
            free += ride["dwell"]
            if action == PICKUP:
                assert ride["origin"] == node
                assert ride["earliest"] <= time <= ride["pickup_deadline"]
                aboard[number] = free
                load = sum(counts(self.terms[each]["load"][0]) for each in aboard)
                assert (load <= counts(self.vehicles[vehicle][1])).all()
            else:
                assert ride["destination"] == node
                assert time <= min(ride["dropoff_deadline"], aboard.pop(number) + min(ride["ride_limit"], NO_LIMIT))
        assert not aboard

    def _audit_shift(self, vehicle, shift):
        visits = self.visits(vehicle)[1:]
        if not visits:
            return
        assert shift.start <= visits[0][0] <= visits[-1][0] <= min(shift.end, visits[0][0] + shift.longest)
        assert visits[-1][1] == shift.depot
        for start, rest in zip(self.breaks[vehicle], shift.breaks, strict=shift.longest > shift.end):
            assert rest.earliest <= start <= rest.latest
            before = [visit for visit in visits if visit[0] <= start and visit[3] <= DROPOFF]
            assert 2 * sum(action for *_, action in before) == len(before), "somebody is aboard"
            assert not [visit for visit in visits if start < visit[0] < start + rest.duration and visit[3] <= DROPOFF]
