"""The scripts and the worker's state on a real server, one step at a time, so that every race can be staged."""

import asyncio
import base64
import json
import shutil
import time
from types import SimpleNamespace

import pytest

from structride.dispatch.settings import Settings
from structride.dispatch.state.loads import party_load
from structride.errors import StoreError
from structride.store.api_store import ApiStore, Backlogged
from structride.store.async_connection import AsyncConnection
from structride.store.connection import check_store, connect, open_region
from structride.store.embedded import embedded_server
from structride.store.layout import Keys
from structride.store.overview import read_overview
from structride.store.packed import POSITION_LETTERS
from structride.store.records import Offer, StoredPing
from structride.store.worker_store import Superseded, WorkerStore
from structride.workers.live_state import LiveState
from tests.support.cities import avenue, plan

KEYS, ROAD = Keys(), avenue()
DETAILS = {"capacity": 4, "wheelchairs": 0, "luggage": 0, "status": "online", "shift_ends_at": None}


class Worker:
    def __init__(self, client):
        self.worker_store = WorkerStore(client, KEYS, lease_seconds=60, ready_seconds=60)
        checkpoint, now = self.worker_store.take_lease(), int(self.worker_store.renew_lease())
        self.state = LiveState(ROAD, Settings(reposition=False, release_seconds=0), checkpoint, now)

    def decide(self, later=0):
        now = int(self.worker_store.renew_lease())
        self.state.apply(self.worker_store.read_commands(), self.worker_store.read_pings(), now)
        while self.state.decide_next():
            pass
        return self.state.dispatch(now + later)

    def batch(self, later=0):
        self.worker_store.commit(self.decide(later))


class Store:
    """Calls the API's side of the store, and waits."""

    def __init__(self, client, line, runner):
        self.client, self._line, self._api_store, self._runner = client, line, ApiStore(line), runner

    def overview(self):
        return self._runner.run(read_overview(self._line))

    def __getattr__(self, name):
        return lambda *args, **options: self._runner.run(getattr(self._api_store, name)(*args, **options))

    def book(self, name, origin, destination, riders=1, most_backlog=100):
        ends = {"origin": origin, "destination": destination}
        places = {end: ROAD.network.place(int(node)) for end, node in ends.items()}
        places |= {f"{end}_node": node for end, node in ends.items()}
        load = {"riders": riders, "wheelchairs": 0, "luggage": 0, "parcels": 0, "private": False}
        booking = {"id": name, **places, **load, "dwell": 0, "ride_limit": None, "earliest": 0}
        limits = {"most_backlog": most_backlog, "most_bookings": 100}
        self.accept([Offer(booking, 3000, 9000)], idempotency_key=name, body="", **limits)

    def register(self, name, capacity, node):
        self.put_vehicle(name, {"capacity": capacity}, DETAILS, node)

    def stops(self, vehicle):
        return [f"{stop['request']}.{stop['action']}" for stop in self.schedule(vehicle)["stops"]]

    def status(self, name):
        return self.request(name)["status"]

    def new_worker(self):
        self.client.delete(KEYS.lease)
        return Worker(self.client)


@pytest.fixture
def store(redis_url):
    with connect(redis_url, KEYS) as client, asyncio.Runner() as runner:
        open_region(client, KEYS, network=ROAD.network, clock_speed=1)
        line = AsyncConnection(redis_url, KEYS)
        store = Store(client, line, runner)
        store.register("cab", 4, "0")
        yield store
        runner.run(line.client.aclose())


def test_a_cancellation_stored_during_the_batch_that_assigns_it_wins(store):
    worker = store.new_worker()
    store.book("r", "1", "5")
    batch = worker.decide()
    store.cancel("r")
    worker.worker_store.commit(batch)
    assert (store.status("r"), store.stops("cab")) == ("cancelled", [])
    worker.batch()
    assert (plan(worker.state.dispatcher, 0), store.client.hlen(KEYS.bookings)) == ("", 0)


def test_a_stop_finished_during_a_batch_is_not_published_again(store):
    worker = store.new_worker()
    store.book("r", "1", "5")
    worker.batch()
    store.book("s", "2", "4")
    batch = worker.decide()
    store.complete_stop("cab", "r", "pickup")
    worker.worker_store.commit(batch)
    assert (store.status("r"), store.stops("cab")) == ("onboard", ["s.pickup", "s.dropoff", "r.dropoff"])


def test_a_pickup_stored_while_its_rider_is_being_moved_wins(store):
    worker = store.new_worker()
    store.book("r", "1", "5", riders=3)
    worker.batch()
    store.register("cab", 2, "0")
    store.register("van", 8, "0")
    batch = worker.decide()
    assert [stop["request"] for stop in batch.schedules["van"]["stops"]] == ["r", "r"]
    store.complete_stop("cab", "r", "pickup")
    worker.worker_store.commit(batch)
    assert (store.stops("cab"), store.stops("van")) == (["r.dropoff"], [])
    worker.batch()
    assert (store.request("r")["vehicle"], store.stops("cab"), store.stops("van")) == ("cab", ["r.dropoff"], [])


def test_a_superseded_worker_cannot_commit(store):
    old = store.new_worker()
    store.book("r", "1", "5")
    batch = old.decide()
    assert WorkerStore(store.client, KEYS, lease_seconds=1, ready_seconds=1).take_lease() is None
    new = store.new_worker()
    with pytest.raises(Superseded):
        old.worker_store.commit(batch)
    assert store.status("r") == "pending"
    new.batch()
    assert store.stops("cab") == ["r.pickup", "r.dropoff"]


def test_a_commit_with_an_unexpected_batch_number_is_refused(store):
    worker = store.new_worker()
    store.client.hincrby(KEYS.meta, "batch")
    with pytest.raises(Superseded):
        worker.batch()


def test_a_new_worker_has_the_old_ones_state_and_applies_each_command_once(store):
    old = store.new_worker()
    store.register("idle", 1, "11")
    store.book("aboard", "1", "9", riders=2)
    store.book("assigned", "3", "7", riders=2)
    store.book("too many", "3", "7", riders=5)
    old.batch()
    store.complete_stop("cab", "aboard", "pickup")
    store.add_pings([StoredPing("idle", *ROAD.network.place(6), None, None)])
    old.batch()
    store.complete_stop("cab", "assigned", "pickup")
    old.decide()  # read, and never committed

    new = store.new_worker()
    new.batch()
    for dispatcher in (old.state.dispatcher, new.state.dispatcher):
        assert dispatcher.stops(0)[["node", "load"]].tolist() == [(7, party_load(2)), (9, 0)]
        assert (dispatcher.state.fleet.vehicles["node"][1], dispatcher.state.pool.size[0]) == (6, 1)
    new.batch(later=3001)
    assert store.request("too many")["reason"] == "no_seats"
    assert {name: count for name, count in store.overview().counts.items() if count} == {"onboard": 2, "expired": 1}


@pytest.mark.parametrize("long_ids", [False, True])
def test_pings_move_only_packed_rows_which_the_next_worker_and_the_api_read(store, monkeypatch, long_ids):
    monkeypatch.setattr("structride.workers.live_positions.ROWS_AT_ONCE", 2)
    if long_ids:
        monkeypatch.setattr("structride.workers.live_positions.NODE_BYTES", 1)
    names = ["cab", "z", "m", "a", "ü"]
    for name in names[1:]:
        store.register(name, 4, "0")
    expected = dict.fromkeys(names, 0)
    for moves in ({"a": 3, "ü": 10}, {"cab": 11, "m": 1}, {"z": 10}):
        worker = store.new_worker()
        worker.batch()
        checkpointed = store.client.hgetall(KEYS.positions)
        store.add_pings([StoredPing(name, *ROAD.network.place(node), None, None) for name, node in moves.items()])
        worker.batch()
        expected |= moves
        for name, node in expected.items():
            assert (store.position(name).node, tuple(store.position(name).place)) == (
                str(node),
                ROAD.network.place(node),
            )
    assert (store.client.hgetall(KEYS.positions) == checkpointed) != long_ids
    slot = store.client.hget(KEYS.slots, "a")
    store.forget("vehicle", "a")
    worker.batch()
    assert not base64.b64decode(
        store.client.get(KEYS.latest_positions)[int(slot) * POSITION_LETTERS :][:POSITION_LETTERS]
    ).strip(b"\0")
    store.register("new", 4, "7")
    worker.batch()
    assert (store.client.hget(KEYS.slots, "new"), store.position("new").node, store.position("a")) == (slot, "7", None)


def test_the_latest_ping_counts_whether_it_is_packed_or_as_earlier_releases_wrote_it(store):
    worker, now = store.new_worker(), int(store.clock()[0])
    store.register("van", 4, "0")
    worker.batch(later=100)
    store.add_pings(
        [StoredPing("cab", *ROAD.network.place(node), None, now + late) for node, late in ((4, 50), (2, 40))]
    )
    old = [[name, *ROAD.network.place(6), None, now + 45] for name in ("cab", "van", "nobody")]
    store.client.xadd(KEYS.pings, {"time": now + 100, "pings": json.dumps(old)})
    store.client.xadd(KEYS.pings, {"time": now + 100, "vehicles": "van", "rows": "short"})
    worker.batch()
    assert ([store.position(name).node for name in ("cab", "van")], store.client.xlen(KEYS.set_aside)) == (
        ["4", "6"],
        1,
    )


def test_a_vehicle_whose_pings_all_have_one_old_time_is_not_silent(store):
    worker, stuck = store.new_worker(), int(store.clock()[0]) - 9000
    store.book("r", "8", "11")
    worker.batch()
    for _ in range(2):
        worker.batch(later=1000)
        store.add_pings([StoredPing("cab", *ROAD.network.place(0), None, stuck)])
        assert not store.position("cab").silent
    worker.batch(later=1300)
    assert store.position("cab").silent


def test_entries_that_cannot_be_applied_are_set_aside_and_the_batch_goes_on(store):
    worker = store.new_worker()
    store.client.xadd(KEYS.commands, {"nonsense": "1"})
    store.client.xadd(KEYS.pings, {"time": 1, "pings": '[["cab", NaN, 0, null, null]]'})
    store.book("bad", "1", "5", riders="several")
    store.book("good", "1", "5")
    worker.batch()
    assert (store.request("bad")["reason"], store.status("good")) == ("not_dispatchable", "assigned")
    errors = [fields["error"] for _, fields in store.client.xrange(KEYS.set_aside)]
    assert (len(errors), "TypeError" in errors[1]) == (3, True)


def test_a_batch_of_thousands_commits_and_trims_the_stream_behind_it(store):
    worker = store.new_worker()
    with store.client.pipeline(transaction=False) as writes:
        for number in range(9000):
            writes.xadd(
                KEYS.commands,
                {"kind": "vehicle", "time": 1, "vehicle": number, "details": json.dumps(DETAILS), "node": "3"},
            )
        writes.execute()
    worker.batch()
    assert (store.client.hlen(KEYS.plans), store.client.xlen(KEYS.commands)) == (9001, 0)
    assert json.loads(store.client.hget(KEYS.plans, "8999"))["details"] == DETAILS


@pytest.mark.parametrize("stored_parts", range(1, 6))
def test_a_worker_that_dies_between_the_parts_of_a_batch_loses_and_doubles_nobody(store, monkeypatch, stored_parts):
    monkeypatch.setattr("structride.store.worker_store.SCHEDULES_AT_ONCE", 2)
    old, riders = store.new_worker(), ["aboard", "moved", *"abcde"]
    store.register("shrinks", 4, "6")
    store.book("aboard", "1", "11", riders=4)
    store.book("moved", "6", "0", riders=4)
    old.batch()
    for number in range(6):
        store.register(f"van-{number}", 4, "7")
    old.batch()
    store.complete_stop("cab", "aboard", "pickup")
    store.register("shrinks", 1, "6")
    for name in riders[2:]:
        store.book(name, "7", "2", riders=4)
    parts = old.decide().parts()
    assert [len(part.schedules) for part in parts[1:]] == [2, 2, 1, 0]
    for part in parts[:stored_parts]:
        part.separable = []
        old.worker_store.commit(part)
        assert (store.status("moved"), store.stops("shrinks")) == ("assigned", [])

    def holders():
        vehicles = ["cab", "shrinks", *(f"van-{number}" for number in range(6))]
        return {name: [each for each in vehicles if f"{name}.dropoff" in store.stops(each)] for name in riders}

    told = {name: vehicles for name, vehicles in holders().items() if vehicles}
    assert len(told) == 2 + min(2 * (stored_parts - 1), 5)
    store.new_worker().batch()
    assert holders() == {name: [store.request(name)["vehicle"]] for name in riders} | told
    assert store.client.hlen(KEYS.bookings) == len(riders)


def test_a_commit_in_parts_that_outlasts_the_lease_keeps_it_and_is_no_outage(store, monkeypatch):
    monkeypatch.setattr("structride.store.worker_store.SCHEDULES_AT_ONCE", 1)
    monkeypatch.setattr("structride.store.worker_store.MOST_PARTS", 4)
    for number in range(11):
        store.register(f"van-{number}", 4, "7")
    store.new_worker().batch()
    worker, standby = store.new_worker(), WorkerStore(store.client, KEYS, lease_seconds=60, ready_seconds=60)
    batch, commit, clock = worker.decide(), worker.worker_store._commit, [time.monotonic()]
    assert [len(part.schedules) for part in batch.parts()] == [0, 3, 3, 3, 3, 0]
    assert worker.worker_store.take_outage()

    def slowly(*arguments):
        """Each part takes half of the lease, and the lease's old term ends meanwhile."""
        clock[0] += 30
        store.client.delete(KEYS.lease)
        answer = commit(*arguments)
        assert standby.take_lease() is None
        return answer

    monkeypatch.setattr("structride.store.worker_store.time", SimpleNamespace(monotonic=lambda: clock[0]))
    monkeypatch.setattr(worker.worker_store, "_commit", slowly)
    worker.worker_store.commit(batch)
    assert not worker.worker_store.take_outage()
    clock[0] += 61
    worker.worker_store.renew_lease()
    assert worker.worker_store.take_outage()


def test_an_api_that_leaves_no_sign_but_its_pings_is_not_away(store):
    """That is one of the first release, after a newer one has been tried and stopped."""
    worker = store.new_worker()

    def had_outage():
        worker.worker_store.take_outage()
        worker.batch()
        return worker.worker_store.take_outage()

    store.note_api()
    assert not had_outage()
    store.client.hincrby(KEYS.meta, "api_seen", -10_000)
    assert had_outage()
    store.add_pings([StoredPing("cab", *ROAD.network.place(0), None, None)])
    worker.batch()
    assert not had_outage()


def test_a_worker_whose_connection_was_cut_starts_over(store):
    worker = store.new_worker()
    batch = worker.decide()
    store.client.connection_pool.disconnect()
    with pytest.raises(Superseded):
        worker.worker_store.commit(batch)


def test_past_the_backlog_new_requests_are_refused_and_accepted_ones_served(store):
    worker = store.new_worker()
    store.book("served", "1", "5", most_backlog=2)
    store.book("too many", "1", "5", riders=9, most_backlog=2)
    with pytest.raises(Backlogged):
        store.book("refused", "1", "5", most_backlog=2)
    store.book("served", "1", "5", most_backlog=2)  # a retry still finds its request
    worker.batch()
    assert (store.status("served"), store.request("refused"), store.overview().backlog) == ("assigned", None, 1)
    store.book("later", "1", "5", most_backlog=2)
    store.client.hset(KEYS.meta, "patience", -1)  # as if that had now gone unread for too long
    with pytest.raises(Backlogged):
        store.book("refused", "1", "5")
    assert store.overview().counters["shed"] == 2


def everything(client):
    """Return each key with its content as text."""
    reads = {"hash": lambda key: sorted(client.hgetall(key).items()), "string": client.get, "stream": client.xrange}
    reads["list"] = lambda key: client.lrange(key, 0, -1)
    return {
        key: str(reads.get(client.type(key), lambda key: client.zrange(key, 0, -1))(key)) for key in client.keys("*")
    }


@pytest.mark.parametrize("how", ["erasure", "retention"])
def test_nothing_is_left_of_a_request_that_is_erased_or_has_outlived_its_retention(store, how):
    worker = store.new_worker()
    for name in ("forgotten", "unfinished"):
        store.book(name, "1", "5")
        store.grant("request", name)
    worker.batch()
    assert store.forget("request", "forgotten") == "assigned"
    for action in ("pickup", "dropoff"):
        store.complete_stop("cab", "forgotten", action)
    worker.worker_store.sweep(1000, 1000)
    assert store.status("forgotten") == "completed"
    if how == "erasure":
        assert store.forget("request", "forgotten") == "done"
    worker.batch(later=10)
    if how == "retention":
        worker.worker_store.sweep(5, 1000)
    holding = {key for key, content in everything(store.client).items() if "forgotten" in key + content}
    assert holding <= {KEYS.events, KEYS.statuses}  # which are trimmed by real time
    assert (store.status("unfinished"), store.overview().counters["outcome:completed:"]) == ("assigned", 1)


def test_the_streams_keep_only_what_is_recent(store):
    worker = store.new_worker()
    for stream in (KEYS.events, KEYS.statuses, KEYS.set_aside, KEYS.pings):
        store.client.xadd(stream, {"age": "old"}, id="1000-0")
        store.client.xadd(stream, {"age": "new"})
    worker.worker_store.sweep(1000, 1000)
    store.add_pings([])
    for stream in (KEYS.events, KEYS.statuses, KEYS.set_aside, KEYS.pings):
        assert store.client.xrange(stream)[0][1] == {"age": "new"}


def test_a_vehicle_long_off_duty_is_removed_and_its_place_used_again(store):
    worker = store.new_worker()
    store.register("retired", 4, "3")
    store.put_vehicle("retired", {"status": "offline"})
    worker.batch(later=10)
    worker.worker_store.sweep(1000, 5)
    worker.batch()
    assert {key for key, content in everything(store.client).items() if "retired" in content} == {KEYS.events}
    store.register("van", 8, "7")
    store.book("r", "7", "9", riders=6)
    worker.batch()
    assert (store.request("r")["vehicle"], len(worker.state.dispatcher.state.fleet.vehicles)) == ("van", 2)


@pytest.mark.parametrize("restart", [False, True])
def test_a_rider_given_to_a_vehicle_as_it_is_removed_gets_another(store, restart):
    worker = store.new_worker()
    store.book("r", "1", "5")
    batch = worker.decide()
    assert store.forget("vehicle", "cab") == "done"
    worker.worker_store.commit(batch)
    assert (store.status("r"), store.schedule("cab")) == ("pending", None)
    store.register("van", 4, "0")
    worker = store.new_worker() if restart else worker
    worker.batch()
    assert (store.stops("van"), store.client.hkeys(KEYS.plans)) == (["r.pickup", "r.dropoff"], ["van"])
    assert store.forget("vehicle", "van") == "has_stops"
    store.register("cab", 4, "0")
    assert store.schedule("cab")["version"] == 2  # above its last event's


def test_a_snapshot_in_a_new_folder_is_restored(store, tmp_path):
    store.book("r", "1", "5")
    store.client.save()
    (tmp_path / "restored").mkdir()
    (tmp_path / "redis/dump.rdb").rename(tmp_path / "restored/dump.rdb")
    for _ in range(2):
        with embedded_server(tmp_path / "restored") as (url, _), connect(url, KEYS) as client:
            assert everything(client) == everything(store.client)


def test_the_embedded_server_syncs_each_write_and_starts_after_one_that_was_torn(store, tmp_path):
    assert store.client.config_get("append*").items() >= {"appendonly": "yes", "appendfsync": "always"}.items()
    store.book("r", "1", "5")
    shutil.copytree(tmp_path / "redis/appendonlydir", tmp_path / "cut/appendonlydir")
    with next(tmp_path.glob("cut/appendonlydir/*.incr.aof")).open("ab") as file:
        file.write(b"*1\r\n$5\r\nMULTI\r\n*4\r\n$4\r\nHS")
    with embedded_server(tmp_path / "cut") as (url, _), connect(url, KEYS) as client:
        assert everything(client) == everything(store.client)


def test_service_time_never_falls_below_the_last_commit(store):
    store.new_worker().batch(later=10_000)
    assert store.clock()[0] == int(store.client.hget(KEYS.meta, "time"))


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (("HSET", KEYS.meta, "clock_speed", 10), "--clock-speed 10, not 1"),
        (("HSET", KEYS.meta, "format", 99), "format 99"),
        (("CONFIG", "SET", "maxmemory-policy", "allkeys-lru"), "noeviction"),
    ],
)
def test_a_store_that_does_not_suit_is_refused(store, redis_url, command, message):
    store.client.execute_command(*command)
    with pytest.raises(StoreError, match=message):
        check_store(redis_url, KEYS, network=ROAD.network, clock_speed=1)


def test_the_forecast_survives_a_restart(store):
    first = Worker(store.client)
    store.register("cab", 4, "0")
    store.book("ride", "2", "9")
    first.batch()
    first.worker_store.give_up_lease()
    learned, recalled = (each.state.dispatcher.algorithm.prices for each in (first, Worker(store.client)))
    assert recalled.half_slack == learned.half_slack == 1500
