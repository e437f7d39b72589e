"""Tiny cities and dispatchers. A node's name is its number in the list given, as text."""

import numpy as np

from structride.dispatch.dispatcher import Dispatcher
from structride.dispatch.settings import ALGORITHMS, Settings
from structride.dispatch.state.pool import REQUEST
from structride.dispatch.state.stops import NO_LIMIT
from structride.roads.city import City
from structride.roads.network import METERS_PER_DEGREE, Network
from structride.roads.roadmap import RoadMap

FAR = 10**7
BASELINES = [name for name, module in ALGORITHMS.items() if module.startswith("baselines.")]
LOOKING_AHEAD = "planning,slack,endings,admission,exchanges"


def make_city(points, edges):
    """`points` are metres east and north, and `edges` are (tail, head, seconds)."""
    lon, lat = np.array(points, float).T / METERS_PER_DEGREE
    tail, head, seconds = np.array(edges, float).T
    names = [str(node) for node in range(len(points))]
    return City(Network(RoadMap(names, lat, lon, tail.astype(int), head.astype(int), seconds)))


def both_ways(edges):
    return [*edges, *((head, tail, seconds) for tail, head, seconds in edges)]


def avenue(nodes=12):
    """A two-way road running east, 100 m and 10 s a block. Its node numbers are their names."""
    city = make_city([(100 * n, 0) for n in range(nodes)], both_ways([(n, n + 1, 10) for n in range(nodes - 1)]))
    assert city.network.ids == [str(node) for node in range(nodes)]
    return city


def random_city(random, nodes):
    """A one-way ring with random one-way shortcuts."""
    pairs = [(n, (n + 1) % nodes) for n in range(nodes)] + random.integers(nodes, size=(2 * nodes, 2)).tolist()
    return make_city(random.uniform(0, 1000, (nodes, 2)), [(a, b, random.integers(1, 30)) for a, b in pairs])


def request(
    number, origin, destination, *, riders=1, earliest=0, pickup_by=FAR, dropoff_by=FAR, dwell=0, limit=NO_LIMIT
):
    return np.array([(number, origin, destination, riders, earliest, pickup_by, dropoff_by, dwell, limit)], REQUEST)


def random_request(random, number, times, *, now=0):
    origin, destination = random.choice(len(times), 2, replace=False)
    earliest = now + random.choice([0, 0, 0, random.integers(400)])
    pickup_by = earliest + random.integers(50, 900)
    return request(
        number,
        origin,
        destination,
        riders=random.choice([1, 1, 1, 2, 3]),
        earliest=earliest,
        pickup_by=pickup_by,
        dropoff_by=pickup_by + times[origin, destination] + random.integers(50, 700),
        dwell=random.choice([0, 0, 30]),
    )


def dispatcher_with(city, *vehicles, supervised=False, explain=False, **settings):
    """Each vehicle is (node, capacity)."""
    dispatcher = Dispatcher(city, Settings(**{"reposition": False, **settings}), supervised=supervised, explain=explain)
    for node, capacity in vehicles:
        dispatcher.add_vehicle(node, capacity, 0)
    return dispatcher


def plan(dispatcher, vehicle):
    """Spell a schedule: "+1 +2 -1 -2" picks up 1 and 2, then drops them."""
    return " ".join(f"{'+-'[stop['action']]}{stop['request']}" for stop in dispatcher.stops(vehicle))
