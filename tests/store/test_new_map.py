"""A worker that starts on another map than the one on which the data was stored."""

from dataclasses import replace

import numpy as np
import pytest

from structride.dispatch.settings import Settings
from structride.errors import StoreError
from structride.roads.city import City
from structride.roads.edge_updates import Update
from structride.roads.network import Network
from structride.roads.roadmap import RoadMap
from structride.store.connection import open_region
from structride.store.records import StoredPing
from structride.store.worker_store import Superseded, WorkerStore
from structride.workers.live_state import LiveState
from structride.workers.new_map import move_to_map
from tests.store.test_store import DETAILS, KEYS, ROAD
from tests.store.test_store import store as store


def redrawn(name, lon_shift=0.0):
    """Return the test road with other names for its nodes, and each drive twice as slow."""
    old, graph = ROAD.network, ROAD.network.graph
    roads = RoadMap(old.ids, old.lat, old.lon + lon_shift, graph.tail, graph.head, graph.travel_time / 5)
    return City(Network(replace(roads, ids=[name(int(each)) for each in old.ids])))


def take_over(store, city):
    store.client.delete(KEYS.lease)
    open_region(store.client, KEYS, network=city.network, clock_speed=1)
    worker_store = WorkerStore(store.client, KEYS, lease_seconds=60, ready_seconds=60)
    return worker_store, worker_store.take_lease()


@pytest.mark.parametrize("name", [lambda n: f"new-{n}", lambda n: str(len(ROAD.network) - 1 - n)])
@pytest.mark.parametrize("killed", [False, True])
def test_rides_and_vehicles_stay_where_they_were_whatever_the_nodes_are_called(store, name, killed):
    worker, city = store.new_worker(), redrawn(name)
    store.book("assigned", "1", "5")
    worker.batch()
    before = store.schedule("cab")["stops"]
    store.add_pings([StoredPing("cab", *ROAD.network.place(0), None, None)])
    worker.batch()
    store.update_edges({Update("9", "10", 77): [*ROAD.network.place(9), *ROAD.network.place(10)]})
    store.book("unread", "7", "8")
    store.put_vehicle("van", {}, DETAILS, "7", ROAD.network.place(7))
    for _ in range(1 + killed):
        worker.worker_store, checkpoint = take_over(store, city)
        move_to_map(worker.worker_store, checkpoint, city.network)
    worker.state = LiveState(city, Settings(reposition=False), checkpoint, int(worker.worker_store.renew_lease()))
    worker.batch()

    after = store.schedule("cab")["stops"]
    assert [stop["place"] for stop in after] == [stop["place"] for stop in before]
    assert np.diff([stop["eta"] for stop in after]) == 2 * np.diff([stop["eta"] for stop in before])
    assert store.stops("van") == ["unread.pickup", "unread.dropoff"]
    assert [store.position(each).node for each in ("cab", "van")] in ([name(0), name(7)], [name(1), name(7)])
    assert store.edge_updates() == [Update(name(9), name(10), 77)]
    assert not store.client.exists(KEYS.set_aside)


def test_a_ride_that_the_new_map_does_not_reach_is_kept_with_an_alert_until_a_map_does(store):
    worker, network = store.new_worker(), ROAD.network
    store.book("near", "1", "2")
    store.book("far", "1", "11")
    worker.batch()
    tail, head = np.array([(0, 1), (1, 0), (1, 2), (2, 1)]).T
    short = City(Network(RoadMap(list("abc"), network.lat[:3], network.lon[:3], tail, head, np.full(4, 10.0))))
    for city, alert in ((short, "off_map"), (ROAD, None)):
        worker.worker_store, checkpoint = take_over(store, city)
        move_to_map(worker.worker_store, checkpoint, city.network)
        worker.state = LiveState(city, Settings(reposition=False), checkpoint, int(worker.worker_store.renew_lease()))
        worker.batch()
        assert [store.request(name).get("alert") for name in ("near", "far")] == [None, alert]
        assert len(store.stops("cab")) == 4


def test_a_worker_that_has_lost_its_lease_cannot_change_the_map(store):
    store.new_worker().batch()
    city = redrawn(lambda n: f"new-{n}")
    late, checkpoint = take_over(store, city)
    store.new_worker()
    with pytest.raises(Superseded):
        move_to_map(late, checkpoint, city.network)
    assert store.position("cab").node == "0"


def test_a_map_of_another_area_is_refused(store):
    store.book("r", "1", "5")
    store.new_worker().batch()
    with pytest.raises(StoreError, match="covers 0 of 3 places"):
        take_over(store, redrawn(str, lon_shift=1))
