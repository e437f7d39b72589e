"""Two regions on a real cluster of Redis, with a password and TLS. The embedded server is built without TLS."""

import json
import shutil
from datetime import datetime

import polars as pl
import pytest

from benchmarks.rig import Rig
from structride.app.region_flags import Local, read_regions
from structride.dispatch.settings import Settings
from structride.errors import InputError, StoreError
from structride.store.backups import restoring, taking
from structride.store.connection import check_store, connect
from structride.store.layout import Keys
from structride.store.other_regions import stored_regions
from tests.app.test_api import problem, receive
from tests.support.service import Deployment, eventually
from tests.support.tls import self_signed


def north(place):
    return place | {"lat": round(place["lat"] + 1, 6)}


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    if not shutil.which("redis-server"):
        pytest.skip("needs redis-server on PATH")
    folder = tmp_path_factory.mktemp("cluster")
    with Rig(folder, binary=shutil.which("redis-server"), tls=self_signed(folder, "DNS:localhost")) as rig:
        rig.start_cluster()
        yield rig


@pytest.fixture(scope="module")
def api(rig, town_folder):
    """`default` is the test town, and `north` the same a degree away."""
    other = shutil.copytree(town_folder, rig.folder / "north")
    pl.read_csv(other / "nodes.csv").with_columns((pl.col("lat") + 1).round(6)).write_csv(other / "nodes.csv")
    (rig.folder / "regions.toml").write_text('[north]\nmax-wait = 200\ntimezone = "Asia/Tokyo"\n')
    flags = "--region", f"north={other}", "--region-settings", rig.folder / "regions.toml", "--redis", rig.redis_url
    with Deployment(rig.folder, town_folder) as deployment:
        process, api = deployment.serve(*flags, "--batch-seconds=0.2", "--deadline-slack=600", key=rig.api_key)
        assert rig.holders("north")[0] is not rig.holders("default")[0]
        yield api
        assert rig.password not in process.log


def test_each_request_and_vehicle_belongs_to_its_own_region(api, corner):
    places = {"default": lambda place: place, "north": north}
    for region, at in places.items():
        assert api.register(f"{region} cab", at(corner(0, 0))).json()["region"] == region
    rides = {region: api.book(at(corner(0, 0)), at(corner(0, 4))) for region, at in places.items()}
    for region, wait in (("default", 300), ("north", 200)):
        ride = api.request_once(rides[region], "assigned")
        asked, due = (datetime.fromisoformat(ride[name]) for name in ("requested_at", "pickup_deadline"))
        assert (ride["region"], ride["vehicle_id"], (due - asked).seconds) == (region, f"{region} cab", wait)
    across = {"origin": corner(0, 0), "destination": north(corner(0, 4)), "riders": 1}
    assert problem(api.post("/requests", json=across), 422)["errors"][0]["field"] == "destination"
    moving = {"location": corner(0, 0)}
    assert problem(api.put("/vehicles/north cab", json=moving), 422)["code"] == "outside_network"

    pings = [{"vehicle_id": f"{region} cab", **north(corner(0, 1))} for region in places]
    assert [each["vehicle_id"] for each in api.post("/pings", json={"pings": pings}).json()["refused"]] == [
        "default cab"
    ]
    listed, cursor = [], {}
    while (page := api.json("/requests", limit=1, **cursor))["next_cursor"]:
        listed, cursor = listed + page["requests"], {"cursor": page["next_cursor"]}
    assert listed + page["requests"] == api.json("/requests", limit=500)["requests"]
    assert {each["region"] for each in api.json("/vehicles", region="north")["vehicles"]} == {"north"}
    assert [each["name"] for each in api.json("/regions")["regions"] if each["ready"]] == list(places)
    link = api.json("/gofs/gofs.json", region="north")["data"]["en"]["feeds"][0]["url"]
    assert api.json(link)["data"]["timezone"] == "Asia/Tokyo"
    assert problem(api.get("/network/edges"), 422)["errors"][0]["field"] == "region"
    assert problem(api.get("/network/edges?region=south"), 404)["code"] == "unknown_region"

    for ride in rides.values():
        api.post(f"/requests/{ride}/cancel").raise_for_status()
    assert api.delete("/vehicles/north cab").status_code == 204
    assert api.put("/vehicles/north cab", json=moving).json()["region"] == "default"


def test_a_backup_finds_the_regions_on_every_primary_and_restores_to_one_server(api, rig, redis_url, tmp_path):
    assert taking.back_up(rig.redis_url, tmp_path / "backup") == ["default", "north"]
    restoring.restore(redis_url, tmp_path / "backup", ["default", "north"])
    for request in api.json("/requests")["requests"]:
        with connect(redis_url, keys := Keys(request["region"])) as client:
            assert client.hget(keys.request(request["id"]), "status") == request["status"]
    assert stored_regions(redis_url) == ["default", "north"]


def test_a_failover_loses_no_accepted_request_and_no_schedule(api, rig, corner):
    def post(number):
        body = {"origin": north(corner(12, 0)), "destination": north(corner(12, 8)), "riders": 1}
        return api.post("/requests", json=body, headers={"Idempotency-Key": f"failover {number}"})

    def accepted(number):
        return (
            eventually(lambda: (answer := post(number)).status_code != 503 and answer).raise_for_status().json()["id"]
        )

    primary, replica = rig.holders("north")
    api.register("bus", north(corner(12, 0)), capacity=20)
    with api.socket("/vehicles/bus/schedule") as socket:
        schedule = receive(socket, "schedule")
        replica.pause()
        try:
            assert [problem(post(0), 503)["code"] for _ in range(2)] == ["store_unavailable"] * 2
        finally:
            replica.resume()
        rig.await_whole_cluster()
        rides = [accepted(number) for number in range(5)]
        primary.kill()
        assert (post(5).status_code, api.get("/readyz?region=default").status_code) == (503, 200)
        assert (api.metric("store_up", region="north"), api.metric("store_up", region="default")) == (0, 1)
        rides.append(accepted(5))
        assert [accepted(number) for number in range(6)] == rides
        while {stop["request_id"] for stop in schedule["stops"]} != set(rides):
            before, schedule = schedule, receive(socket, "schedule")
            assert schedule["version"] > before["version"]
        socket.send(json.dumps({"type": "complete", "stop_id": schedule["stops"][0]["id"]}))
        assert receive(socket, "ack")
    primary.start()
    rig.await_whole_cluster()
    assert rig.holders("north") == [replica, primary]


def test_a_region_pauses_while_its_slot_moves_and_then_follows_it(api, rig, corner):
    ride = {"origin": north(corner(4, 0)), "destination": north(corner(4, 4)), "riders": 99}
    before = eventually(lambda: (answer := api.post("/requests", json=ride)).is_success and answer).json()["id"]
    source, target = (rig.holders(region)[0] for region in ("north", "default"))
    slot = rig.ask(source, "CLUSTER", "KEYSLOT", Keys("north").meta)
    source_id, target_id = (rig.ask(node, "CLUSTER", "MYID") for node in (source, target))
    rig.ask(target, "CLUSTER", "SETSLOT", slot, "IMPORTING", source_id)
    rig.ask(source, "CLUSTER", "SETSLOT", slot, "MIGRATING", target_id)
    assert problem(api.post("/requests", json=ride), 503)["code"] == "store_unavailable"
    while keys := rig.ask(source, "CLUSTER", "GETKEYSINSLOT", slot, 100):
        rig.ask(source, "MIGRATE", "127.0.0.1", target.port, "", 0, 5000, "AUTH", rig.password, "KEYS", *keys)
    for node in (target, source):
        rig.ask(node, "CLUSTER", "SETSLOT", slot, "NODE", target_id)
    eventually(lambda: api.post(f"/requests/{before}/cancel").status_code == 202)
    eventually(api.is_ready)
    assert rig.ask(target, "HGET", Keys("north").request(before), "status") == "cancelled"


def test_a_cluster_that_announces_addresses_which_its_certificate_lacks_is_told_what_to_set(rig, town):
    def announce(kind):
        for node in rig.servers:
            rig.ask(node, "CONFIG", "SET", "cluster-preferred-endpoint-type", kind)

    announce("ip")
    try:
        with pytest.raises(StoreError, match="cluster-announce-hostname"):
            check_store(rig.redis_url, Keys("other"), network=town.network, clock_speed=1)
    finally:
        announce("hostname")


def test_a_wrong_password_or_certificate_is_named(rig, town):
    urls = {"password": rig.redis_url.replace(rig.password, "mistaken"), "certificate": rig.redis_url.split("?")[0]}
    for words, url in urls.items():
        with pytest.raises(StoreError, match=words) as refusal:
            check_store(url, Keys("other"), network=town.network, clock_speed=1)
        assert not [secret for secret in ("mistaken", rig.password) if secret in str(refusal.value)]


@pytest.mark.parametrize(
    ("regions", "table", "message"),
    [
        ([], "", "Pass --network"),
        (["Paris=x"], "", "must be NAME=NETWORK"),
        (["a}b=x"], "", "must be NAME=NETWORK"),
        (["a=x", "a=y"], "", "given twice"),
        (["a=x"], "[a", "not a TOML file"),
        (["a=x"], "dwell = 5", "must be a table"),
        (["a=x"], "[a]\nport = 5", '"port" is not a flag'),
        (["a=x"], '[a]\ndwell = "long"', "dwell: Input should be a valid number"),
        (["a=x"], "[a]\ndwell = -5", r"\[a\]: --dwell must be between"),
    ],
)
def test_bad_regions_are_named(tmp_path, regions, table, message):
    (tmp_path / "regions.toml").write_text(table)
    with pytest.raises(InputError, match=message):
        read_regions(None, regions, tmp_path / "regions.toml", Settings(), Local())
