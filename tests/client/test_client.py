"""Both clients and the examples, against one real service, whose algorithm is a plug-in in its current folder."""

import asyncio
import contextlib
import inspect
import json
import re
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from structride import InputError, write_sample
from structride.client import AsyncClient, Client, EdgeUpdate, Ping, Problem, Shift, Unreachable, models
from structride.client.calls import Attempts
from structride.client.errors import problem_from
from structride.client.routes import Routes
from tests.support.relay import Relay
from tests.support.service import ENVIRONMENT, ROOT, Deployment, eventually

KEY = "k" * 40
HERE, THERE = (30.0360, -39.9580), (30.0200, -39.9700)  # out of the reach of the examples' cab
PLUGIN = """
class Mine:
    def dispatch(self, batch):
        for request in batch.requests:
            if request.seats == 13:
                raise ValueError("unlucky")
            for insertion in batch.insertions(request)[:1]:
                batch.assign(insertion.vehicle, request)
"""
OPENAPI = json.loads((ROOT / "openapi/openapi.json").read_text())


class Service:
    def __init__(self, deployment):
        self.deployment, self.port = deployment, 0
        self.start()

    def start(self):
        flags = "--algorithm", "mine:Mine", "--batch-seconds", 0.2, "--token-rate", 2, "--no-show-grace", 0
        with contextlib.chdir(self.deployment.folder):
            self.process, self.api = self.deployment.serve(*flags, port=self.port, key=KEY)
        self.url, self.port = self.api.url, self.api.base_url.port


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("client")
    (folder / "mine.py").write_text(PLUGIN)
    (folder / "app.py").write_text("raise SystemExit('this hid the service')")
    with Deployment(folder, write_sample(folder / "town")) as deployment, pytest.MonkeyPatch.context() as patch:
        patch.setenv("no_proxy", "*")
        yield Service(deployment)


class Awaiting:
    """Gives an AsyncClient the face of a Client, so that each test runs on both."""

    def __init__(self, client, runner):
        self._client, self._runner = client, runner

    def __getattr__(self, name):
        def method(*arguments, **options):
            result = getattr(self._client, name)(*arguments, **options)
            return self._items(result) if inspect.isasyncgen(result) else self._wait(result)

        return method

    def _wait(self, awaitable):
        return self._runner.run(asyncio.wait_for(awaitable, 60))

    def _items(self, items):
        try:
            while (item := self._wait(anext(items, None))) is not None:
                yield item
        finally:
            self._wait(items.aclose())


@pytest.fixture(params=["sync", "async"])
def connect(request, service):
    with contextlib.ExitStack() as stack:
        runner = stack.enter_context(asyncio.Runner())

        def connect(url=service.url, **options):
            options = {"credential": KEY} | options
            if request.param == "sync":
                return stack.enter_context(Client(url, **options))
            client = Awaiting(AsyncClient(url, **options), runner)
            stack.callback(client.aclose)
            return client

        yield connect


@pytest.fixture
def relay(service):
    with Relay(service.port) as relay:
        yield relay


@pytest.fixture
def cab(service, request):
    """The only vehicle in service near HERE. Its id needs escaping."""
    name = f"?#% é {request.node.name}"
    with Client(service.url, credential=KEY) as client:
        client.put_vehicle(name, HERE)
        yield name
        for ride in client.list_requests():
            if ride.status in ("pending", "assigned"):
                client.cancel_request(ride.id)
        with contextlib.suppress(Problem):
            client.set_vehicle_status(name, "offline")


def first(items, wanted):
    return next(item for item in items if wanted(item))


def refusal(call, *arguments, **options):
    with pytest.raises(Problem) as caught:
        call(*arguments, **options)
    return caught.value


def test_every_route_of_riders_vehicles_and_operators_is_reached(connect, relay, cab):
    client = connect(relay.url)
    client.wait_until_ready()
    now = client.get_clock().now
    assert client.find_places("Main Street") == []  # the generated town has no names
    (region,) = client.get_regions()
    assert region.south_west.lat < HERE[0] < region.north_east.lat
    assert client.put_vehicle(cab, np.array(HERE), capacity=np.int64(6)).capacity == client.get_vehicle(cab).capacity
    assert client.set_vehicle_status(cab, "online", shift_ends_at=now + timedelta(hours=1)).capacity == 6
    client.ping(cab, HERE, recorded_at=now)
    receipt = client.ping_many(Ping(vehicle_id=name, lat=HERE[0], lon=HERE[1]) for name in (cab, "nobody"))
    assert (receipt.accepted, receipt.refused[0].code) == (1, "unknown_vehicle")
    assert eventually(lambda: client.quote(HERE, THERE, riders=5).available)

    ride = client.book(HERE, THERE, riders=5, max_wait_seconds=100)
    assert ride.pickup_deadline - ride.requested_at == timedelta(seconds=100)
    rider = connect(credential=client.create_request_token(ride.id, lifetime_seconds=60).token)
    driver = connect(credential=(token := client.create_vehicle_token(cab)).token)
    assert token.token not in f"{token} {token!r}"
    schedule = first(driver.follow_schedule(cab, path=True), lambda schedule: schedule.stops)
    assert schedule.path[-1] == schedule.stops[-1].location == pytest.approx(THERE, abs=0.002)
    assert [stop.id for stop in client.get_schedule(cab).stops] == [stop.id for stop in schedule.stops]
    assert [each.id for each in client.list_requests(vehicle_id=cab)] == [ride.id]
    assert [each.id for each in client.list_vehicles(status="online", idle=False)] == [cab]
    client.report_on_the_way(cab, schedule.stops[0].id)
    client.report_boarding(cab, schedule.stops[0].id)
    assert client.get_map(region.south_west, region.north_east).roads
    assert refusal(client.report_no_show, cab, schedule.stops[1].id).code == "not_a_pickup"
    updates, statuses = rider.follow_request(ride.id), []
    for stop in schedule.stops:
        statuses.append(first(updates, lambda update: update.status not in statuses).status)
        client.complete_stop(cab, stop.id)
    assert [*statuses, list(updates)[-1].status] == ["assigned", "onboard", "completed"]

    assert client.cancel_request(client.book(HERE, THERE, parcels=1).id).riders == 0
    eventually(lambda: ride.id in client.export_trips(since=now))
    assert ride.id not in client.export_trips(until=now)
    client.revoke_request_tokens(ride.id)
    client.revoke_vehicle_tokens(cab)
    assert refusal(rider.get_request, ride.id).code == refusal(driver.get_vehicle, cab).code == "invalid_credential"
    client.erase_request(ride.id)
    assert refusal(client.get_request, ride.id).code == "unknown_request"
    client.update_edges([EdgeUpdate(source=0, target=1, seconds=15)])
    assert client.get_edge_updates() == [EdgeUpdate(source="0", target="1", seconds=15)]
    client.update_edges([dated := EdgeUpdate(source=1, target=0, closed=True, from_=now + timedelta(days=1))])
    assert client.get_edge_updates()[1].from_ == pytest.approx(dated.from_, abs=timedelta(seconds=1))
    client.update_edges([EdgeUpdate(source=1, target=0)])
    client.forget_learned_times()
    assert not client.get_learned_times().learning
    assert client.export_learned_times().startswith("source,target,h00")
    eventually(lambda: not client.get_schedule(cab).stops)
    day = now + timedelta(days=1)
    shifts = client.put_shifts(cab, [Shift(starts_at=day, ends_at=day + timedelta(hours=9), depot=HERE)])
    assert client.get_shifts(cab) == shifts
    times = {"pickup_at": day + timedelta(hours=1), "return_pickup_at": day + timedelta(hours=5)}
    series = client.book_series(HERE, THERE, wait_seconds=30, **times)
    out = client.change_request(series.requests[0].id, riders=2)
    assert (out.riders, client.pin_request(out.id, cab).pinned_vehicle_id) == (2, cab)
    client.unpin_request(out.id)
    assert [stop.action for stop in client.get_plan(day.date()).shifts[0].stops].count("pickup") == 2
    assert client.get_plan(day.date(), vehicle_id=cab).shifts[0].stops[2].drive_seconds > 0
    assert refusal(client.remove_shifts, cab).request_ids
    assert client.cancel_series(series.id) == client.get_series(series.id)
    client.remove_shifts(cab)
    client.remove_vehicle(cab)

    sent, tags = relay.sent.decode(), {"requests", "vehicles", "shifts", "tokens", "network"}
    for path, methods in OPENAPI["paths"].items():
        for method, operation in methods.items():
            if tags & set(operation["tags"]):
                assert re.search(rf"{method.upper()} {re.sub('{.*?}', '[^/ ]+', path)}[ ?]", sent), (method, path)


def test_a_list_runs_through_its_pages(service, connect):
    later = datetime.now(UTC) + timedelta(days=1)
    client = connect()
    booked = [client.book(HERE, THERE, pickup_at=later).id for _ in range(5)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("structride.client.calls.PAGE", 2)
        assert [ride.id for ride in client.list_requests(status="pending")] == booked[::-1]
    for ride in booked:
        client.cancel_request(ride)


def test_refusals_are_problems_and_are_not_retried(connect, relay, cab):
    client = connect(relay.url)
    problem = refusal(client.book, HERE, THERE, riders=-1)
    assert (problem.status, problem.code, list(problem.errors)) == (422, "invalid_input", ["riders"])
    assert relay.sent.count(b"POST /requests") == 1
    assert "outside_network" in str(refusal(client.book, (0, 0), THERE))
    assert refusal(client.remove_vehicle, "..").detail == 'There is no vehicle "..".'
    assert refusal(next, client.follow_schedule("nobody")).code == "unknown_vehicle"
    assert refusal(next, connect(credential=None).follow_schedule(cab)).code == "no_credential"
    schedules = connect(credential=client.create_vehicle_token(cab).token).follow_schedule(cab)
    next(schedules)
    client.revoke_vehicle_tokens(cab)
    assert refusal(list, schedules).code == "invalid_credential"
    with pytest.raises(InputError, match="is not an id"):
        client.remove_vehicle(f"{cab}/tokens")


def test_a_booking_whose_answer_is_lost_is_made_once(connect, relay, cab):
    client, relay.to_lose = connect(relay.url), 2
    before = {ride.id for ride in connect().list_requests()}
    ride = client.book(HERE, THERE)
    assert [answer[:12] for answer in relay.lost] == [b"HTTP/1.1 202"] * 2
    relay.to_lose = 1
    with pytest.raises(Unreachable) as caught:
        connect(relay.url, retry_seconds=0).book(THERE, HERE)
    again = client.book(THERE, HERE, idempotency_key=caught.value.idempotency_key)
    assert {each.id for each in client.list_requests()} - before == {ride.id, again.id}


def test_a_lost_removal_succeeds_and_a_ping_with_no_time_is_not_sent_twice(connect, relay, cab):
    client, relay.to_lose = connect(relay.url), 1
    with pytest.raises(Unreachable):
        client.ping(cab, HERE)
    relay.to_lose = 1
    client.ping(cab, HERE, recorded_at=datetime.now(UTC))
    assert relay.sent.count(b"/pings") == 3
    relay.to_lose = 1
    client.remove_vehicle(cab)
    assert relay.lost[-1].startswith(b"HTTP/1.1 204")


def test_past_its_rate_a_client_waits_as_long_as_it_is_told(service, relay, cab):
    token = service.api.post("/vehicles/" + cab.replace("?#%", "%3F%23%25") + "/tokens").json()["token"]
    with (
        Client(service.url, credential=token, retry_seconds=0.9) as hasty,
        Client(relay.url, credential=token) as client,
    ):
        problem = refusal(lambda: [hasty.get_clock() for _ in range(1000)])
        assert (problem.status, problem.retry_after) == (429, 1)
        for calls in range(1, 1000):
            began = time.monotonic()
            client.get_clock()
            if relay.sent.count(b"GET /clock") > calls:
                break
        assert time.monotonic() - began >= 1
        assert relay.sent.count(b"GET /clock") == calls + 1


def test_subscriptions_catch_up_on_what_happened_while_the_line_was_cut(service, connect, relay, cab):
    client, direct = connect(relay.url), connect()
    ride = direct.book(HERE, THERE)
    schedules, updates = client.follow_schedule(cab), client.follow_request(ride.id)
    before = first(schedules, lambda schedule: schedule.stops)
    assert next(updates).status == "assigned"
    relay.cut = True
    direct.cancel_request(ride.id)
    second = service.api.request_once(direct.book(HERE, THERE).id, "assigned")["id"]
    relay.cut = False
    after = first(schedules, lambda schedule: {stop.request_id for stop in schedule.stops} == {second})
    assert after.version > before.version
    assert list(updates)[-1].status == "cancelled"
    assert relay.sent.count(b"GET /vehicles") == relay.sent.count(b"GET /requests") == 2
    schedules.close()


def test_calls_and_subscriptions_outlast_a_restart(service, cab):
    async def next_with_stops(seen):
        async with (
            AsyncClient(service.url, credential=KEY, retry_seconds=0) as client,
            asyncio.timeout(180),
            contextlib.aclosing(client.follow_schedule(cab)) as schedules,
        ):
            async for schedule in schedules:
                seen.append(schedule)
                if schedule.stops:
                    return

    with Client(service.url, credential=KEY, retry_seconds=180) as client, ThreadPoolExecutor() as threads:
        service.api.await_batches()
        schedules, seen = client.follow_schedule(cab), []
        following = threads.submit(asyncio.run, next_with_stops(seen))
        assert [next(schedules)] == eventually(lambda: seen)
        service.process.end()
        booking = threads.submit(client.book, HERE, THERE)
        service.start()
        stop = first(schedules, lambda schedule: schedule.stops).stops[0]
        following.result()
        assert stop.request_id == seen[-1].stops[0].request_id == booking.result().id
        assert [each.version for each in seen] == sorted({each.version for each in seen})
        schedules.close()


def test_the_service_goes_on_when_its_plugin_fails(service, cab):
    with Client(service.url, credential=KEY) as client:
        before, unlucky = client.book(HERE, THERE), client.book(HERE, THERE, riders=13)
        service.process.says(r"mine:Mine failed.*mine\.py.*line 6.*ValueError: unlucky")
        service.api.await_batches()
        assert client.get_request(before.id).vehicle_id == cab
        client.cancel_request(unlucky.id)
        service.api.request_once(client.book(HERE, THERE).id, "assigned")
    assert service.process.log.count("ValueError: unlucky") == 1
    assert "Starting it again" not in service.process.log


def test_the_example_driver_takes_the_example_rider_home(service):
    env = {"STRUCTRIDE_API_KEY": KEY, "no_proxy": "*"}
    driver = service.deployment.start(command=[sys.executable, ROOT / "examples/driver.py", service.url], env=env)
    driver.says("On duty")
    command = [sys.executable, ROOT / "examples/rider.py", service.url]
    said = subprocess.check_output(command, env=ENVIRONMENT | env, text=True, timeout=90)
    assert said.splitlines()[-1] == "completed example-cab"
    driver.says(r"(?s)pickup at 30.*dropoff at 30")
    assert driver.end(signal.SIGINT) == 0


def test_an_answer_that_is_not_the_services_is_a_problem_too(service):
    with Client(service.url + "/docs", credential=KEY) as client:
        assert refusal(client.get_clock).status == 404
    date = (datetime.now(UTC) + timedelta(seconds=20)).strftime("%a, %d %b %Y %H:%M:%S GMT")
    problem = problem_from(502, b"<h1>Bad Gateway</h1>", {"Retry-After": date})
    assert problem.code == "unexpected_answer"
    assert Attempts(30).pause_after(problem) >= problem.retry_after > 10


@pytest.mark.parametrize(
    ("url", "credential", "message"),
    [("localhost:8000", None, "must be like http://"), ("http://127.0.0.1", "secret\n", "must be printable")],
)
def test_a_client_that_cannot_work_is_refused_when_it_is_made(url, credential, message):
    with pytest.raises(InputError, match=message) as caught:
        Client(url, credential=credential)
    assert "secret" not in str(caught.value)


def test_the_models_have_the_fields_of_the_api():
    schemas = OPENAPI["components"]["schemas"]
    names = {"Ping": "FleetPing", "RideOptions": "NewRequest", "Resolution": "PlaceList"}
    for model in (*models.Model.__subclasses__(), models.RideOptions):
        name = names.get(model.__name__, model.__name__)
        left_out = {"origin", "destination"} if name == "NewRequest" else {"type"}
        fields = {field.removesuffix("_") for field in getattr(model, "model_fields", model.__annotations__)}
        assert fields == set(schemas[name]["properties"]) - left_out, name


def test_the_manual_names_every_method():
    manual = (ROOT / "docs/building/python.md").read_text()
    assert [name for name in vars(Routes) if not name.startswith("_") and f"`{name}" not in manual] == []
