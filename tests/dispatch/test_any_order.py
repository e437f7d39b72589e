"""Every kind of event, in random order, against a plain record of what has happened to each request."""

import functools

import numpy as np
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from structride.dispatch.planner.terms import Break, Shift
from structride.dispatch.state.loads import party_load, vehicle_capacity
from structride.dispatch.state.schedules import Duty
from structride.dispatch.state.stops import DROPOFF, NO_LIMIT, PICKUP
from structride.dispatch.tracking.map_matching import PING
from structride.roads.city import City
from structride.roads.traffic import CLOSED
from structride.units import NEVER
from tests.support import reference
from tests.support.cities import BASELINES, dispatcher_with, random_city, request
from tests.support.engine import neighbours_of

NODES, VEHICLES = 10, 3
nodes, vehicles, picks = st.integers(0, NODES - 1), st.integers(0, VEHICLES - 1), st.integers(0, 100)


@functools.cache
def traffic(number):
    """The one network: as it is, slowed at random, and with a road closed too."""
    if number == 0:
        city = random_city(np.random.default_rng(3), NODES)
    else:
        network = traffic(0)[0].network
        edges = len(network.graph.head)
        times = network.graph.travel_time * np.random.default_rng(number).integers(1, 4, edges, np.int32)
        times[network.graph.head == 4] = CLOSED if number == 2 else 50
        city = City(network).with_edge_times(times)
    return city, reference.all_pairs(city)


def counts(load):
    return np.array([int(load) >> shift & 0xFFFF for shift in (0, 16, 32, 48)])


class AnyOrder(RuleBasedStateMachine):
    plans_ahead, more_flags = False, ()

    @initialize(margin=st.sampled_from([0, 20]), algorithm=st.sampled_from(["sard", "sard-paper"]))
    def start(self, margin, algorithm):
        self.reorders = algorithm in ("gas", "rtv")
        city, self.times = traffic(0)
        fleet = [(node, vehicle_capacity(*size)) for node, size in enumerate([(2, 0, 1), (4, 1, 2), (4, 0, 4)])]
        timeouts = {"silent_seconds": 40, "release_seconds": 70, "no_show_grace": 10, "booking_lead": 30}
        flags = {
            "safety_margin": margin,
            "algorithm": algorithm,
            "reposition": True,
            **timeouts,
            **dict(self.more_flags),
        }
        self.dispatcher = dispatcher_with(city, *fleet, supervised=True, **flags)
        self.now, self.made, self.broken, self.delayed = 0, 0, set(), False
        self.open, self.aboard, self.offered = {}, {}, []  # request -> row; request -> vehicle; (vehicle, request)

    def stops(self, vehicle):
        return self.dispatcher.stops(vehicle)[["request", "action"]].tolist()

    def close(self, number):
        del self.open[number]  # raises if it has ended already
        self.aboard.pop(number, None)

    def finish(self, vehicle, number, action):
        self.delayed = True
        self.dispatcher.finish_stop(vehicle, self.open[number], action, self.now)
        if action == PICKUP:
            self.aboard[number] = vehicle
        else:
            self.close(number)

    @rule(seed=st.integers(0, 2**32), count=st.integers(1, 4))
    def book(self, seed, count):
        random = np.random.default_rng(seed)
        for _ in range(count):
            ends = random.choice(NODES, 2, replace=False)
            direct, earliest = self.times[*ends], self.now + random.choice([0, 0, 200, 900])
            load = party_load(random.integers(1, 3), *(random.random(2) < 0.15), private=random.random() < 0.15)
            terms = {
                "pickup_by": earliest + 600,
                "dropoff_by": earliest + direct + 900,
                "dwell": random.choice([0, 30]),
            }
            limit = random.choice([NO_LIMIT, direct + 100])
            self.open[self.made] = request(self.made, *ends, riders=load, earliest=earliest, limit=limit, **terms)
            if earliest == self.now or not self.plans_ahead:
                self.dispatcher.add_requests(self.open[self.made])
            elif self.dispatcher.bookings.book(self.open[self.made], self.now).obstacle is not None:
                self.close(self.made)
            self.made += 1

    @rule(pick=picks)
    def cancel(self, pick):
        if self.open:
            number = list(self.open)[pick % len(self.open)]
            assert self.dispatcher.is_waiting(number) == (number not in self.aboard)
            self.dispatcher.cancel(number)
            self.close(number)

    @rule(vehicle=vehicles, pick=st.just(0) | picks)
    def make_a_stop_in_or_out_of_order(self, vehicle, pick):
        if stops := self.stops(vehicle):
            number, _ = stops[pick % len(stops)]
            self.finish(vehicle, number, DROPOFF if number in self.aboard else PICKUP)

    @rule(pick=picks)
    def pick_up_by_an_old_schedule(self, pick):
        if offers := [(v, number) for v, number in self.offered if number in self.open and number not in self.aboard]:
            self.finish(*offers[pick % len(offers)], PICKUP)

    @rule(
        vehicle=vehicles,
        node=st.none() | nodes,
        age=st.sampled_from([0, 0, 200]),
        heading=st.sampled_from([np.nan, 90]),
    )
    def ping(self, vehicle, node, age, heading):
        stops = self.dispatcher.stops(vehicle)
        lat, lon = self.dispatcher.city.network.place(stops["node"][0] if node is None and len(stops) else node or 0)
        self.delayed = True
        self.dispatcher.report_positions(np.array([(vehicle, self.now - age, lat + 1e-4, lon, heading)], PING))

    @rule(vehicle=vehicles, duty=st.sampled_from([Duty.ONLINE, *Duty]), shift=st.sampled_from([None, None, 500]))
    def change_duty(self, vehicle, duty, shift):
        self.dispatcher.set_duty(vehicle, duty, self.now + shift if shift else NEVER)

    @rule(vehicle=vehicles, node=nodes, seats=st.integers(1, 7))
    def resize(self, vehicle, node, seats):
        self.delayed = True
        self.dispatcher.update_vehicle(vehicle, node, vehicle_capacity(seats, 1, 1), self.now)

    @rule(number=st.integers(0, 2))
    def change_travel_times(self, number):
        city, self.times = traffic(number)
        self.delayed = True
        self.dispatcher.set_travel_times(city)

    @rule(step=st.sampled_from([10, 50, 50, 300]))
    def dispatch(self, step):
        self.now += step
        dispatcher = self.dispatcher
        dispatcher.quote(request(-1, 0, 1), self.now)  # moves every vehicle on to now, and must change nothing else
        before = [dispatcher.stops(vehicle).copy() for vehicle in range(VEHICLES)]
        locked = dispatcher.state.fleet.vehicles["locked"].copy()
        self.broken, self.delayed = self.broken_promises(), False
        changes = dispatcher.dispatch(self.now)
        for number, delay in changes.released:
            for name in ("earliest", "pickup_deadline", "dropoff_deadline"):
                self.open[number][name] += delay
        for number in (*changes.no_shows, *changes.expired[:, 0].tolist()):
            assert number not in self.aboard
            self.close(number)
        taken = {number for number, _ in (*changes.moved, *changes.released)} | set(changes.no_shows)
        self.no_promise_is_broken_but_by_a_delay()
        for vehicle, earlier in enumerate(() if self.plans_ahead else before):
            self.check_new_plan(vehicle, earlier[~np.isin(earlier["request"], list(taken))], changes)
            if locked[vehicle] and earlier["request"][0] not in taken:
                assert self.stops(vehicle)[0] == earlier[["request", "action"]][0].tolist(), (
                    "a stop under way was moved"
                )

    @rule(seed=st.integers(0, 2**32), vehicle=vehicles, node=st.none() | nodes)
    def take_riders_and_then_stand(self, seed, vehicle, node):
        """Reach no-shows and hand-overs, which single events seldom line up for."""
        self.book(seed, 4)
        for step in (10, 300, 150, 10):
            self.dispatch(step)
            self.ping(vehicle, node, 0, np.nan)

    def check_new_plan(self, vehicle, kept, changes):
        stops, state = self.dispatcher.stops(vehicle), self.dispatcher.state.fleet.vehicles[vehicle]
        old = np.isin(stops["request"], kept["request"])
        same = stops[old]
        if self.reorders:
            same, kept = (each[np.lexsort((each["action"], each["request"]))] for each in (same, kept))
        assert same[["request", "action"]].tolist() == kept[["request", "action"]].tolist()
        assert (same["arrival"] <= np.maximum(kept["deadline"], kept["arrival"])).all(), "made late, or later"
        assert (stops["arrival"][~old] <= (stops["deadline"] + stops["spare"])[~old]).all()
        if state["duty"] != Duty.ONLINE:
            assert PICKUP not in stops["action"]
        for number in set(stops["request"][~old].tolist()):
            pickup, dropoff = stops[stops["request"] == number]
            assert dropoff["arrival"] - pickup["arrival"] - pickup["dwell"] <= self.open[number]["ride_limit"][0]
            assert (state["silent"], pickup["arrival"] > state["shift_end"]) == (False, False)
            assert vehicle in changes.vehicles
            self.offered.append((vehicle, number))

    def broken_promises(self):
        """List those in the drivers' schedules. A confirmed ride that is made late on purpose has an alert."""
        broken = set()
        for vehicle in range(VEHICLES):
            boarded = {}
            for stop in self.dispatcher.stops(vehicle):
                number, ride_time = int(stop["request"]), stop["arrival"] - boarded.get(stop["request"], NEVER)
                boarded[number] = stop["arrival"] + stop["dwell"]
                if stop["arrival"] > stop["deadline"] + max(stop["spare"], 0):
                    broken.add((number, "window"))
                if ride_time > self.open[number]["ride_limit"][0]:
                    broken.add((number, "ride limit"))
        return broken

    @invariant()
    def no_promise_is_broken_but_by_a_delay(self):
        broken = self.broken_promises()
        late = {number for number, _ in self.broken}
        assert self.delayed or all(number in late or self.is_late_for_a_booking(number) for number, _ in broken)
        self.broken, self.delayed = broken, False

    def is_late_for_a_booking(self, number):
        return False

    @invariant()
    def every_open_request_is_in_exactly_one_place(self):
        planned = [number for vehicle in range(VEHICLES) for number, action in self.stops(vehicle) if action == DROPOFF]
        later = [number for number in range(self.made) if number in self.dispatcher.bookings]
        assert sorted([*planned, *neighbours_of(self.dispatcher), *later]) == sorted(self.open)

    @invariant()
    def every_schedule_is_drivable_and_has_room(self):
        for vehicle in range(VEHICLES):
            car, plain = reference.state_of(self.dispatcher, vehicle)
            planned = self.dispatcher.stops(vehicle)["arrival"].tolist()
            put_off = [
                stop._replace(earliest=time) if stop.change > 0 else stop
                for stop, time in zip(plain, planned, strict=True)
            ]
            assert planned == reference.arrivals(car, put_off, self.times)
            assert planned[-1:] == reference.arrivals(car, plain, self.times)[-1:]
            riding = {number for number, holder in self.aboard.items() if holder == vehicle}
            assert car.aboard == sum(self.open[number]["load"][0] for number in riding)
            for number, action in self.stops(vehicle):
                assert (number in riding) == (action == DROPOFF)
                riding ^= {number}
                if action == PICKUP:
                    assert (sum(counts(self.open[each]["load"][0]) for each in riding) <= counts(car.capacity)).all()
            assert not riding


class AnyOrderOfBaselines(AnyOrder):
    @initialize(margin=st.sampled_from([0, 20]), algorithm=st.sampled_from(BASELINES))
    def start(self, margin, algorithm):
        super().start(margin, algorithm)


class AnyOrderWithBookings(AnyOrder):
    plans_ahead, more_flags = True, (("search_steps", 40), ("batch_seconds", 1))

    def waiting(self, pick):
        numbers = [number for number in self.open if number not in self.aboard]
        return numbers[pick % len(numbers)] if numbers else None

    @rule(
        vehicle=vehicles,
        depot=nodes,
        start=st.sampled_from([-100, 0, 700]),
        length=st.sampled_from([None, 900, 9000]),
        force=st.booleans(),
    )
    def change_shifts(self, vehicle, depot, start, length, force):
        rest = Break(self.now + start + 400, self.now + start + 800, 100)
        shifts = length and [Shift(self.now + start, self.now + start + length, depot, (rest,) * (depot % 2))]
        before = self.dispatcher.bookings.routes.holding.copy()
        if self.dispatcher.bookings.set_shifts(vehicle, shifts, self.now, force=force) and not force:
            assert self.dispatcher.bookings.routes.holding == before

    @rule(pick=picks, later=st.sampled_from([100, 1500]), origin=nodes)
    def change_booking(self, pick, later, origin):
        if (number := self.waiting(pick)) is not None:
            row = request(
                number,
                origin,
                origin - 1 if origin else 5,
                earliest=self.now + later,
                pickup_by=self.now + 2500,
                riders=party_load(1),
            )
            if self.dispatcher.bookings.change(row, self.now).obstacle is None:
                self.open[number] = row

    @rule(pick=picks, vehicle=vehicles)
    def pin(self, pick, vehicle):
        if (number := self.waiting(pick)) is not None and not self.dispatcher.bookings.pin(
            number, vehicle, self.now
        ).obstacle:
            assert self.dispatcher.bookings.routes.find(number)[0].vehicle == vehicle

    @rule()
    def improve(self):
        self.dispatcher.bookings.improve(self.now)

    def is_late_for_a_booking(self, number):
        """A delay may have reached it while it was in the far part."""
        return number in self.were_far

    were_far = frozenset()

    @invariant()
    def every_confirmed_ride_has_a_place_or_an_alert(self):
        bookings = self.dispatcher.bookings
        self.were_far |= set(bookings.routes.holding)
        assert bookings.progress.confirmed <= self.open.keys()
        for number in bookings.progress.confirmed - self.aboard.keys() if bookings.next_due() > self.now else ():
            assert bookings.routes.find(number)[0] or bookings.progress.alerts[number] == "no_vehicle"


TestAnyOrder, TestAnyOrderOfBaselines = AnyOrder.TestCase, AnyOrderOfBaselines.TestCase
TestAnyOrderWithBookings = AnyOrderWithBookings.TestCase
TestAnyOrder.settings = settings(max_examples=60, stateful_step_count=60, phases=[Phase.generate])  # shrinking is slow
TestAnyOrderOfBaselines.settings = TestAnyOrder.settings
TestAnyOrderWithBookings.settings = settings(TestAnyOrder.settings, max_examples=30)
