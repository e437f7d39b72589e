"""Compiles the engine's kernels, or loads them from the cache, before they are needed."""

import numpy as np

from structride.dispatch.dispatcher import Dispatcher
from structride.dispatch.lookahead.demand_history import DemandHistory
from structride.dispatch.settings import DEFAULTS, Settings
from structride.dispatch.state.pool import REQUEST
from structride.dispatch.state.stops import NO_LIMIT, PICKUP
from structride.dispatch.tracking.map_matching import PING
from structride.kernels.atomics import watch
from structride.kernels.compiling import announcing
from structride.roads.city import City
from structride.roads.network import Network
from structride.roads.roadmap import RoadMap


def two_node_city(like: City | None = None) -> City:
    """Kernels are compiled for one kind of travel times: the given city's, or else the table."""
    ends = np.array([0, 1])
    network = Network(RoadMap(["a", "b"], ends / 1000, np.zeros(2), ends, 1 - ends, np.full(2, 10.0)))
    return City(network, labels=like is not None and like.hierarchy is not None)


@announcing("Compiling the dispatch kernels. This takes about a minute, once.")
def warm_up(like: City | None = None, settings: Settings = DEFAULTS) -> None:
    """Take a tiny dispatcher through every kind of event."""
    city = two_node_city(like)
    watch(np.zeros(1, np.int64), 0, 0)
    if like:
        like.network.snap_one(0, 0)
    city.path(0, 1)
    city.travel_time(0, 1)
    dispatcher = Dispatcher(
        city,
        Settings(**{name: getattr(settings, name) for name in ("algorithm", "reposition", "without", "q_network")}),
        supervised=True,
        explain=True,
    )
    if settings.history:
        dispatcher.algorithm.expect(
            DemandHistory(city, settings, np.zeros(1, np.int64), (np.array([0]), np.array([1])), 1, int)
        )
    dispatcher.algorithm.begin_warm_up()
    vehicle = dispatcher.add_vehicle(0, 4, 0)
    requests = np.array([(number, 0, 1, 1, 0, 1000, 2000, 0, NO_LIMIT) for number in range(2)], REQUEST)
    dispatcher.add_requests(requests)
    dispatcher.cancel(1)
    dispatcher.dispatch(0)
    dispatcher.cancel(0)
    dispatcher.finish_stop(vehicle, requests[:1], PICKUP, 0)
    dispatcher.set_travel_times(city)
    dispatcher.quote(requests[:1], 0)
    dispatcher.report_positions(np.zeros(1, PING))
