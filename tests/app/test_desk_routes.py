"""Riders' details, names of places, finding rides, trouble and the day's figures, through one real service."""

import csv
import io
import json
from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest
import redis

from structride.app.region_flags import Local, Region
from structride.client import Client, Problem, Rider
from structride.dispatch.settings import Settings
from structride.errors import InputError
from tests.support.named_town import ACROSS, ALONG, BLOCK_METERS, crossing, write_named_town
from tests.support.service import Deployment, bearer, eventually

KEY, ZONE = "the-operators-own-key", ZoneInfo("Pacific/Auckland")
ADA = {"name": "Ada Müller-Quaxel", "phone": "+49 6201 555 0199", "note": "=Ring twice;\n<b>ramp</b>"}
FLAGS = "--batch-seconds=0.2", "--deadline-slack=900", "--max-wait=900", "--no-reposition", f"--timezone={ZONE.key}"


def at(row, column):
    return tuple(crossing(row, column).values())


@pytest.fixture(scope="module")
def deployment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desk")
    with Deployment(folder, write_named_town(folder / "town.osm")) as deployment:
        yield deployment


@pytest.fixture(scope="module")
def service(deployment):
    return deployment.serve(*FLAGS, "--silent-seconds=1", "--release-seconds=0", key=KEY)


@pytest.fixture(scope="module")
def redis_url(service):
    return service[0].says(r"unix://\S+\.sock")[0]


@pytest.fixture
def api(service):
    api = service[1]
    yield api
    for request in api.json("/requests", limit=500)["requests"]:
        api.post(f"/requests/{request['id']}/cancel")
        api.delete(f"/requests/{request['id']}").raise_for_status()
    for vehicle in api.json("/vehicles")["vehicles"]:
        api.delete(f"/vehicles/{vehicle['id']}").raise_for_status()


@pytest.fixture
def client(api):
    with Client(api.url, credential=KEY) as client:
        yield client


def everything_in(redis_url):
    with redis.from_url(redis_url, decode_responses=True, protocol=2) as server:
        readers = {"string": server.get, "hash": server.hgetall, "stream": server.xrange, "set": server.smembers}
        readers |= {"zset": lambda key: server.zrange(key, 0, -1), "list": lambda key: server.lrange(key, 0, -1)}
        return repr([(key, readers.get(server.type(key), str)(key)) for key in server.scan_iter()]).lower()


def test_a_rider_is_shown_to_their_driver_alone_and_erased_with_the_request(api, client, service, redis_url):
    client.put_vehicle("near", at(0, 0), wheelchairs=1)
    client.put_vehicle("other", at(5, 5))
    ride = client.book(at(0, 2), at(4, 4), riders=2, wheelchairs=1, rider=Rider(**ADA), destination_name="Dialysis")
    assert (ride.origin_name, ride.destination_name, dict(ride.rider)) == ("Hauptstraße 12", "Dialysis", ADA)
    api.request_once(ride.id, "assigned")
    with api.socket("/vehicles/near/schedule") as line:
        pushed = json.loads(line.recv(30))["stops"]
    assert [(stop["place_name"], stop["riders"], stop["wheelchairs"], stop["rider"]) for stop in pushed] == [
        ("Hauptstraße 12", 2, 1, ADA),
        ("Dialysis", 2, 1, ADA),
    ]
    stranger = bearer(client.create_vehicle_token("other").token)
    for path in (f"/requests/{ride.id}", "/vehicles/near/schedule", "/requests?q=quaxel", "/trouble"):
        assert api.get(path, headers=stranger).status_code == 403
    assert client.quote(at(0, 2), at(4, 4), rider=Rider(**ADA)).available

    driver = client.follow_schedule("near")
    assert client.change_request(ride.id, rider=Rider(name="Bo Olde")).destination_name == "Dialysis"
    next(schedule for schedule in driver if schedule.stops[0].rider.name == "Bo Olde")
    driver.close()
    changed = client.change_request(ride.id, origin=at(1, 1), rider=Rider(**ADA))
    assert (changed.origin_name, changed.destination_name) == ("Mühlweg 11", "Dialysis")
    assert [len(list(client.list_requests(text=text))) for text in ("olde", "quaxel")] == [0, 1]
    own = bearer(ride.rider_link.rpartition("token=")[2])
    assert api.get(f"/requests/{ride.id}", headers=own).json()["rider"] == ADA

    client.cancel_request(ride.id)
    (row,) = csv.DictReader(io.StringIO(client.export_trips()))
    assert [row[f"rider_{field}"] for field in ADA] == [ADA["name"], f"'{ADA['phone']}", f"'{ADA['note']}"]
    assert "quaxel" in everything_in(redis_url)
    client.erase_request(ride.id)
    for kept in (everything_in(redis_url), service[0].log.lower()):
        assert [word for word in ("quaxel", "5550199", "555 0199", "ring twice") if word in kept] == []


@pytest.mark.parametrize("rider", [{"name": "a\0b"}, {"phone": "1" * 51}, {"email": "a@b"}, "Ada", {"name": "\ud800"}])
def test_a_bad_rider_is_refused_by_its_field(api, rider):
    body = json.dumps({"origin": crossing(0, 0), "destination": crossing(1, 1), "riders": 1, "rider": rider})
    answer = api.post("/requests", content=body, headers={"Content-Type": "application/json"})
    assert (answer.status_code, answer.json()["errors"][0]["field"].split(".")[0]) == (422, "rider")


def test_a_ride_is_found_by_name_phone_or_id_and_by_its_day(api, client):
    midnight = (api.time() + timedelta(days=3)).astimezone(ZONE).replace(hour=0, minute=0, second=0, microsecond=0)

    def book(hours, **rider):
        return client.book(at(0, 0), at(1, 1), pickup_at=midnight + timedelta(hours=hours), rider=Rider(**rider)).id

    late, early, over, eve = book(23.99, **ADA), book(0, **ADA), book(5, **ADA), book(-0.01, name="Иван Adam")
    client.cancel_request(over)

    def found(**query):
        return [ride.id for ride in client.list_requests(**query)]

    for text in ("müller", "MUELLER ada", "Qua", "06201/5550199", "0049 6201 555 0199", "0199", "ada 555"):
        assert found(text=text) == [early, late, over], text
    assert (found(text="ada"), found(text="ivan")) == ([eve, early, late, over], [eve])
    assert found(text=over) == found(text=over[8:14].upper()) == [over]
    assert found(text="ller") == found(text="ada 777") == found(text="*") == found(text="") == []
    assert found(day=midnight.date()) == [early, over, late]
    assert found(open_only=True) == [eve, early, late]
    for query, wanted in (({"q": "ada"}, [eve, early, late, over]), ({"open": True}, [eve, early, late])):
        pages = [api.json("/requests", limit=1, **query)]
        while cursor := pages[-1]["next_cursor"]:
            pages.append(api.json("/requests", limit=1, cursor=cursor, **query))
        assert [page["requests"][0]["id"] for page in pages] == wanted


def test_trouble_is_listed_and_a_driver_on_the_way_is_not_silent(api, client):
    client.put_vehicle("bus", at(0, 0))
    ride = client.book(at(5, 5), at(4, 4), rider=Rider(name="Ada")).id
    (silent,) = eventually(client.get_trouble)
    assert (silent.kind, silent.vehicle_id, silent.request) == ("silent", "bus", None)
    client.report_on_the_way("bus", f"{ride}.pickup")
    eventually(lambda: client.get_vehicle("bus").status == "online")
    api.await_batches()
    assert client.get_trouble() == []
    with pytest.raises(Problem, match="no stop"):
        client.report_on_the_way("bus", "default-1.pickup")
    client.complete_stop("bus", f"{ride}.pickup")
    client.set_vehicle_status("bus", "broken_down")
    own, aboard = client.get_trouble()
    assert (own.kind, own.request, aboard.kind, aboard.request.rider.name) == ("broken_down", None, own.kind, "Ada")


def test_a_days_figures_count_what_was_driven_full_and_empty(api, client):
    client.put_vehicle("bus", at(0, 0))
    for origin, destination, riders in ((at(0, 0), at(0, 3), 2), (at(1, 3), at(3, 3), 1)):
        eventually(lambda: api.ping("bus", crossing(0, 0)) or client.get_vehicle("bus").status == "online")
        api.board(ride := client.book(origin, destination, riders=riders).id)
        client.complete_stop("bus", f"{ride}.dropoff")
    client.cancel_request(client.book(at(0, 0), at(0, 3), riders=9).id)
    refused = api.request_once(client.book(at(5, 0), at(5, 3), max_wait_seconds=0.5).id, "expired")
    today = client.get_day_figures()
    assert today.day == api.time().astimezone(ZONE).date() == today.since.astimezone(ZONE).date()
    assert (today.rides, today.riders, today.refused, today.cancelled, today.on_time_share) == (2, 3, 1, 1, 1)
    assert [1000 * km / BLOCK_METERS for km in (today.full_km, today.empty_km)] == pytest.approx([5, 1], rel=0.01)
    assert [(each.reason, each.requests) for each in today.refusals] == [(refused["reason"], 1)]
    assert [(each.vehicle_id, each.full_km) for each in today.vehicles] == [("bus", today.full_km)]
    assert len(client.export_trips(since=today.since, until=today.until).splitlines()) == 1 + 4
    before = client.get_day_figures(today.day - timedelta(days=1))
    assert (before.rides, before.on_time_share, before.until) == (0, None, today.since)


def test_the_setting_behind_most_refusals_is_named(api, client):
    client.put_vehicle("bus", at(0, 0))
    for _ in range(3):
        api.request_once(client.book(at(0, 0), at(0, 3), riders=9, max_wait_seconds=0.5).id, "expired")
    advice = client.get_day_figures().advice
    assert (advice.setting, advice.sentence[:24]) == ("--capacity", "3 of the 3 refused rides")
    eventually(lambda: advice.sentence in (api.json("/console/frame")["advice"] or ""))


def test_a_map_has_the_roads_and_the_names_in_its_box(client):
    whole = client.get_map((49.49, 8.59), (49.52, 8.63))
    ends = {tuple(road[end : end + 2]) for road in whole.roads for end in (0, 2)}
    assert ends >= {at(row, column) for row in range(6) for column in range(6)}
    assert client.get_map(at(0.2, 0.2), at(0.8, 0.8)).roads == []
    angles = {(label.name, abs(label.angle)) for label in whole.labels}
    assert angles == {(name, 0) for name in ACROSS} | {(name, 90) for name in ALONG}
    assert {label.name for label in client.get_map(at(-0.2, 0.2), at(0.2, 0.8)).labels} == {ACROSS[0]}
    with pytest.raises(Problem, match="empty"):
        client.get_map(at(1, 1), at(0, 0))


def test_stop_to_stop_moves_the_ends_and_limits_the_walk(deployment, api, redis_url):
    stops = deployment.folder / "stops.txt"
    rows = ("{},{},{}".format(name, *at(*cell)) for name, cell in {"Rathaus": (0, 0), "Klinik": (4, 4)}.items())
    stops.write_text("\n".join(["stop_name,stop_lat,stop_lon", *rows]))
    own = "--redis", redis_url, "--no-worker", "--stop-to-stop", "--max-walk=350"
    _, strict = deployment.serve(*FLAGS, *own, "--stops", stops)
    ride = strict.request_now(strict.book(crossing(0, 1), crossing(4, 4), origin_name="Home"))
    assert (ride["origin"], ride["origin_name"], ride["origin_walk_meters"]) == (crossing(0, 0), "Rathaus", 300)
    assert (ride["destination_name"], ride["destination_walk_meters"]) == ("Klinik", 0)
    for destination, detail in (((2, 4), "Klinik, is 600 m away, and the limit is 350 m"), ((1, 0), "both ends")):
        body = {"origin": crossing(0, 1), "destination": crossing(*destination), "riders": 1}
        assert detail in strict.post("/requests", json=body).json()["detail"]
    with pytest.raises(InputError, match="needs --stops"):
        Region("default", deployment.network, Settings(), Local(stop_to_stop=True)).open_with_places()
