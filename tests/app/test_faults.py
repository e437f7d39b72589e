"""A worker, its standby, an API process and a server, each of which stalls, fills up or dies."""

import json
import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from websockets.exceptions import ConnectionClosed

from benchmarks import faults
from benchmarks.rig import Rig
from structride.store.layout import Keys
from tests.app.test_api import problem, receive
from tests.support.service import Api, eventually, run

BATCH_SECONDS = 1


@pytest.fixture(scope="module")
def rig(tmp_path_factory, town_folder):
    flags = f"--network={town_folder}", f"--batch-seconds={BATCH_SECONDS}", "--deadline-slack=600"
    with Rig(tmp_path_factory.mktemp("faults")) as rig:
        rig.start_server()
        rig.start_api(*flags)
        for _ in range(2):
            rig.start_worker(*flags)
        eventually(lambda: all(re.search("Dispatching|Standing by", rig.log(each)) for each in rig.workers), 240)
        yield rig
        assert not any("Traceback" in rig.log(part) for part in rig.apis + rig.workers)


@pytest.fixture
def api(rig):
    with Api.at(rig.url, rig.api_key) as api:
        eventually(api.is_ready)
        yield api
        for vehicle in api.json("/vehicles", status="online", limit=500)["vehicles"]:
            api.set_status(vehicle["id"], "offline")
        for status in ("assigned", "pending"):
            while page := api.json("/requests", status=status, limit=500)["requests"]:
                for request in page:
                    api.post(f"/requests/{request['id']}/cancel").raise_for_status()


def test_a_standby_takes_over_within_three_batches_and_the_paused_worker_cannot_commit(rig, api, corner):
    def meta(name):
        return int(rig.ask(rig.servers[0], "HGET", Keys().meta, name))

    api.register("cab", corner(0, 0))
    api.await_batches()
    epoch = meta("epoch")
    (leader,) = (each for each in rig.workers if f"in epoch {epoch}," in rig.log(each))
    said = len(rig.log(leader))
    leader.pause()
    try:
        paused = api.time()
        ride = api.request_once(api.book(corner(0, 0), corner(0, 4)), "assigned")
    finally:
        leader.resume()
    history = rig.ask(rig.servers[0], "XRANGE", Keys().statuses, "-", "+")
    (assigned,) = (e["time"] for _, e in history if (e["request"], e["status"]) == (ride["id"], "assigned"))
    assert int(assigned) / 10 - paused.timestamp() < 3 * BATCH_SECONDS
    eventually(lambda: re.search("(?s)moved on without.*Standing by", rig.log(leader)[said:]))
    assert (meta("committed_epoch"), len(api.schedule("cab")["stops"])) == (epoch + 1, 2)


def test_a_stalled_or_restarted_server_gives_503_and_an_open_socket_misses_nothing(rig, api, corner):
    (server,), ride = rig.servers, {"origin": corner(4, 0), "destination": corner(4, 4), "riders": 1}
    api.register("patient", corner(4, 0))
    with api.socket("/vehicles/patient/schedule") as socket:
        receive(socket, "schedule")
        for number, (fail, recover) in enumerate([(server.pause, server.resume), (server.kill, server.start)], 1):

            def post():
                return api.post("/requests", json=ride, headers={"Idempotency-Key": f"stalled {number}"})  # noqa: B023

            fail()
            try:
                refusal, health = post(), api.get("/healthz")
            finally:
                recover()
            assert (problem(refusal, 503)["code"], health.status_code) == ("store_unavailable", 200)
            eventually(lambda: post().status_code == 202)
            while len(receive(socket, "schedule")["stops"]) != 2 * number:
                pass
    assert len(api.json("/requests", vehicle_id="patient")["requests"]) == 2


def test_a_long_outage_closes_the_sockets_of_drivers_and_riders(rig, api, corner):
    (server,) = rig.servers
    api.register("stale", corner(2, 0))
    ride = api.request_once(api.book(corner(2, 0), corner(2, 4)), "assigned")["id"]
    with api.socket("/vehicles/stale/schedule") as driver, api.socket(f"/requests/{ride}") as rider:
        assert [json.loads(each.recv(timeout=30))["type"] for each in (driver, rider)] == ["schedule", "request"]
        server.kill()
        try:
            for socket in (driver, rider):
                while (last := json.loads(socket.recv(timeout=120)))["type"] != "error":
                    pass
                with pytest.raises(ConnectionClosed):
                    socket.recv(timeout=30)
                assert (last["code"], socket.close_code) == ("store_unavailable", 1013)
        finally:
            server.start()
    eventually(api.is_ready)
    with api.socket("/vehicles/stale/schedule") as driver:
        assert len(receive(driver, "schedule")["stops"]) == 2


def test_a_socket_whose_schedule_the_server_has_lost_is_closed(rig, api, corner):
    api.register("undone", corner(12, 0))
    before = rig.ask(rig.servers[0], "HGET", Keys().schedules, "undone")
    rig.ask(rig.servers[0], "HSET", Keys().schedules, "undone", '{"version":100,"stops":[]}')
    with api.socket("/vehicles/undone/schedule") as socket:
        assert receive(socket, "schedule")["version"] >= 100
        rig.ask(rig.servers[0], "HSET", Keys().schedules, "undone", before)
        rig.ask(rig.servers[0], "CLIENT", "KILL", "TYPE", "normal")
        assert receive(socket, "error")["code"] == "store_unavailable"
    eventually(api.is_ready)


def test_a_full_server_refuses_new_requests_and_still_serves_the_accepted(rig, api, corner):
    ride = {"origin": corner(8, 0), "destination": corner(8, 4), "riders": 1}
    api.register("full", corner(8, 0))
    accepted = api.book(**ride)
    rig.ask(rig.servers[0], "CONFIG", "SET", "maxmemory", 1)
    try:
        assert problem(api.post("/requests", json=ride), 503)["code"] == "store_unavailable"
        epochs = api.metric("epochs_total")
        rig.ask(rig.servers[0], "CLIENT", "KILL", "TYPE", "normal")  # so a worker must rebuild
        eventually(lambda: api.is_ready() and api.metric("epochs_total") > epochs)
        api.ping("full", corner(8, 0))
        api.board(accepted)
        api.complete("full", f"{accepted}.dropoff").raise_for_status()
        assert api.delete(f"/requests/{accepted}").status_code == 204
    finally:
        rig.ask(rig.servers[0], "CONFIG", "SET", "maxmemory", 0)
    api.request_once(api.book(**ride), "assigned")


def test_a_worker_with_another_network_says_so_and_stops(rig, api, corner, tmp_path):
    api.register("far", corner(12, 12))
    api.await_batches()
    (tmp_path / "nodes.csv").write_text("id,lat,lon\n1,48,2\n2,48.001,2\n")
    (tmp_path / "edges.csv").write_text("source,target,seconds\n1,2,9\n2,1,9\n")
    result = run("worker", "--network", tmp_path, "--redis", rig.redis_url)
    assert (result.returncode, "another road network" in result.stderr) == (2, True)


def test_a_thousand_requests_at_one_corner_fill_the_vehicles_within_reach(rig, api, corner):
    for number in range(169):
        api.register(f"stadium {number}", corner(*divmod(number, 13)))
    api.await_batches()
    ends = [corner(*divmod(number % 65, 13)) for number in range(1000)]
    for worker in rig.workers:
        worker.pause()
    try:
        with ThreadPoolExecutor(4) as threads:
            list(threads.map(lambda end: api.book(corner(8, 8), end), ends))
        assert api.metric("backlog") >= 1000
    finally:
        for worker in rig.workers:
            worker.resume()
    api.await_batches()
    assert (api.metric("set_aside_total"), api.metric("requests", status="assigned") > 300) == (0, True)


def test_one_of_each_fault_under_load_harms_no_request(tmp_path):
    report = faults.run(tmp_path, faults=6, seed=1)
    assert report["violations"] == dict.fromkeys(report["violations"], 0)
    assert (len(report["faults"]), report["served"] > 50, report["looks_at_schedules"] > 50) == (6, True, True)


def test_a_socket_whose_feed_lags_skips_to_the_schedule_without_a_stop_that_it_has_reported(rig, api, corner):
    api.register("lagging", corner(0, 0))
    api.request_once(ride := api.book(corner(0, 0), corner(0, 4)), "assigned")
    server, lost = rig.servers[0], rig.log(rig.apis[0]).count("Lost the events")
    with api.socket("/vehicles/lagging/schedule") as socket:
        assert len(receive(socket, "schedule")["stops"]) == 2
        rig.ask(server, "ACL", "SETUSER", "default", "-xread", "-xrevrange")
        try:
            eventually(lambda: rig.log(rig.apis[0]).count("Lost the events") > lost)
            for left, action in ((1, "pickup"), (0, "dropoff")):
                socket.send(json.dumps({"type": "complete", "stop_id": f"{ride}.{action}"}))
                while len(receive(socket, "schedule")["stops"]) > left:
                    pass
        finally:
            rig.ask(server, "ACL", "SETUSER", "default", "+xread", "+xrevrange")
    assert api.request_now(ride)["status"] == "completed"
