"""The console's map and its view of the algorithm, in Chromium. The service has a key and two regions."""

import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from playwright.sync_api import expect

from structride.app.console.tiles import Tiles
from structride.app.console.trends import trends
from structride.errors import InputError
from structride.store.console_reads import BatchFigures
from tests.support.pages import KEY, MARKUP, PHONE, button, check_page, figure, forgive, sign_in
from tests.support.service import Deployment, eventually

PIXEL = """async ({lat, lon}) => (await import("./web/console.js")).map.leaflet.latLngToContainerPoint([lat, lon])"""
PAINTED = """(canvas, {x, y}) => canvas.getContext("2d").getImageData(x, y, 1, 1).data[3] > 0"""


@pytest.fixture(scope="module")
def deployment(tmp_path_factory, town_folder):
    with Deployment(tmp_path_factory.mktemp("console"), town_folder) as deployment:
        yield deployment


@pytest.fixture(scope="module")
def service(deployment, tmp_path_factory):
    """Only the town has a worker."""
    island = tmp_path_factory.mktemp("island")
    (island / "nodes.csv").write_text("id,lat,lon\na,10,10\nb,10.01,10.01\n")
    (island / "edges.csv").write_text("source,target,seconds\na,b,60\nb,a,60\n")
    regions = f"--region=town={deployment.network}", f"--region=island={island}"
    flags = "--batch-seconds=0.2", "--deadline-slack=600", "--no-reposition", "--no-show-grace=0"
    own = "--no-worker", "--port=0", f"--data-dir={deployment.folder / 'data'}", f"--service-name={MARKUP}"
    process = deployment.start("serve", *regions, *flags, *own, "--public-rate=1000", env={"STRUCTRIDE_API_KEY": KEY})
    api = deployment.connect(process, KEY)
    deployment.start("worker", regions[0], "--redis", process.says(r"unix://\S+\.sock")[0], *flags)
    eventually(lambda: api.get("/readyz?region=town").is_success)
    return process, api


@pytest.fixture
def api(service):
    api = service[1]
    yield api
    for request in api.json("/requests")["requests"]:
        api.post(f"/requests/{request['id']}/cancel")
    for vehicle in api.json("/vehicles")["vehicles"]:
        api.delete(f"/vehicles/{vehicle['id']}").raise_for_status()


@pytest.fixture
def console(visit, api):
    page = visit(f"{api.url}/#algorithm")
    sign_in(page, KEY)
    expect(page.locator("#clock")).to_contain_text("UTC")
    return page


def counted(page, name):
    return page.locator("#legend li", has_text=name).locator("b")


def click_on(page, place):
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")  # the map resizes
    page.locator("#map").click(position=page.evaluate(PIXEL, place))


def test_a_ride_is_booked_on_the_map_and_finished_on_the_drivers_page(console, visit, api, corner):
    expect(console.locator("#state")).to_have_text("No vehicles yet")
    api.register(MARKUP, corner(2, 2))
    expect(counted(console, "Empty")).to_have_text("1")
    expect(console.locator("#state")).to_have_text("Dispatching")
    eventually(lambda: console.locator(".scene").evaluate(PAINTED, console.evaluate(PIXEL, corner(2, 2))))
    click_on(console, corner(2, 2))
    panel = console.locator("#panel")
    expect(panel.locator("h2")).to_have_text(f"Vehicle {MARKUP}")
    button(console, "Make a link for the driver").click()
    link = console.get_by_label("The driver's link").input_value()

    button(console, "Book a ride").click()
    console.get_by_label("Riders", exact=True).fill("2")
    click_on(console, corner(4, 4))
    click_on(console, corner(8, 10))
    expect(panel).to_contain_text(re.compile(r"Pickup \d\d:\d\d.*there by"))
    button(console, "Book this ride").click()
    expect(panel).to_contain_text(f"Given to {MARKUP}")
    expect(figure(console, "Candidates")).to_have_text("1")
    expect(panel.locator("tbody tr").last).to_have_text(f"1{MARKUP}Held")
    (ride,) = api.json("/requests", status="assigned")["requests"]
    assert [stop["location"] for stop in api.schedule(MARKUP)["stops"]] == [corner(4, 4), corner(8, 10)]

    here = corner(3, 4)
    phone = visit(link, geolocation={"latitude": here["lat"], "longitude": here["lon"]}, **PHONE)
    expect(phone.locator("h1")).to_have_text(MARKUP)
    expect(phone.locator("#next h2")).to_contain_text("Pick up")
    assert phone.url == f"{api.url}/driver"
    phone.get_by_label("Share my position").check()
    eventually(lambda: api.json(f"/vehicles/{MARKUP}")["location"] == here)
    button(phone, "Done").click()
    expect(phone.locator("#next h2")).to_contain_text("Drop off")
    expect(button(phone, "No-show")).to_be_hidden()
    expect(counted(console, "2 riders")).to_have_text("1")
    expect(figure(console, "Occupancy")).to_contain_text("2.00")
    button(phone, "Done").click()
    expect(phone.locator("#next h2")).to_have_text("No stops")
    expect(panel.locator(".history li")).to_contain_text(["Requested", "Given to", "Picked up by", "Dropped off"])
    assert api.request_now(ride["id"])["status"] == "completed"
    expect(figure(console, "ETA error")).to_contain_text("95% within")
    check_page(console)
    expect(console.locator("h1")).to_have_text(MARKUP)


def test_waiting_requests_show_their_graph_and_why_they_have_no_vehicle(console, api, corner):
    api.register("both", corner(0, 0))  # until a fleet has had seats, no two requests could share
    api.set_status("both", "offline")
    rides = [api.book(corner(0, column), corner(0, 12)) for column in (0, 4)]
    expect(counted(console, "No vehicle yet")).to_have_text("2")
    expect(counted(console, "Could share")).to_have_text("1")
    expect(figure(console, "Backlog").locator("strong")).to_have_text("2")
    click_on(console, corner(0, 4))
    expect(console.locator("#panel")).to_contain_text(rides[1])
    expect(console.locator("#panel")).to_contain_text("Why no vehicle yet")
    expect(console.locator("#panel .facts dd")).to_have_text(["0", "1", "–"])

    api.set_status("both", "online")
    expect(console.locator("#panel")).to_contain_text("Why this vehicle")
    last = api.json(f"/console/requests/{rides[1]}")["weighings"][-1]
    assert (sorted(last["group"]), last["rounds"]) == (sorted(rides), [[1, "both", "held"]])
    button(console, "Close").click()
    api.post(f"/requests/{rides[1]}/cancel")
    api.delete(f"/requests/{rides[1]}").raise_for_status()
    assert api.get(f"/console/requests/{rides[1]}").status_code == 404
    assert set(api.json(f"/console/requests/{rides[0]}")["weighings"][-1]["group"]) == {rides[0], None}
    eventually(lambda: rides[1] not in api.get("/console/frame").text)

    api.book(corner(12, 12), corner(12, 0), max_wait_seconds=1)
    console.get_by_label("Unserved").check()
    console.locator("#requests button", has_text="Refused").click()
    expect(console.locator("#panel")).to_contain_text("The nearest vehicle is")


def test_the_console_says_what_is_wrong_and_recovers(visit, api, service, errors):
    page = visit(api.url)
    state = page.locator("#state")
    sign_in(page, "not-the-key")
    expect(page.locator("#refusal")).to_have_text("That is not the operator's key.")
    sign_in(page, KEY)
    expect(state).to_have_text("No vehicles yet")
    page.context.set_offline(True)
    expect(state).to_have_text("Connection lost")
    page.context.set_offline(False)
    page.get_by_label("Region").select_option("island")
    expect(state).to_have_text("Worker down")
    button(page, "Sign out").click()
    expect(state).to_have_text("Signed out")
    forgive(errors, "401|ERR_INTERNET_DISCONNECTED")


def test_watchers_share_one_frame(api):
    with ThreadPoolExecutor(20) as pool:
        began = api.time()
        times = set(pool.map(lambda _: api.json("/console/frame")["now"], range(60)))
    assert len(times) <= 2 + (api.time() - began).total_seconds()


def test_the_roads_are_the_networks_and_each_is_sent_once(api, town):
    network, graph = town.network, town.network.graph
    places = [tuple(round(1e6 * degrees) for degrees in network.place(node)) for node in range(len(network))]
    streets = {frozenset((places[tail], places[head])) for tail, head in zip(graph.tail, graph.head, strict=True)}
    rows = np.frombuffer(api.get("/console/roads").content, "<i4").reshape(-1, 5).tolist()
    assert {frozenset(((a, b), (c, d))) for a, b, c, d, _ in rows} == streets
    assert len(rows) == len(streets)


def test_pages_have_a_strict_policy_and_only_their_own_files_are_served(api):
    for path in ("/", "/driver", "/rider"):
        policy = api.get(path).headers["Content-Security-Policy"]
        assert policy.startswith("default-src 'none'; script-src 'self';")
        assert not re.search(r"unsafe|http|\*", policy)
    assert [api.get(f"/web/{name}").status_code for name in ("leaflet.js", "console.html", "main.py")] == [
        200,
        404,
        404,
    ]
    assert not [path for path in api.json("/openapi.json")["paths"] if path.startswith(("/console", "/web"))]


def test_a_tile_url_is_checked_and_names_its_server():
    assert Tiles("https://{s}.tiles.example:81/{z}/{x}/{-y}{r}.png?k=1").source == "https://*.tiles.example:81"
    for url in ("tiles.example/{z}/{x}/{y}", "https://a.example; img-src */{z}/{x}/{y}", "https://a.example/{z}/{x}"):
        with pytest.raises(InputError, match="--tile-url"):
            Tiles(url)


def test_trends_cover_the_last_ten_minutes_and_keep_every_spike():
    old = [BatchFigures(50 * n, 0.01, 0, 1, 3000, 1, 0, 0) for n in range(600)]
    new = [BatchFigures(50 * n, 0.01, 0, 3, 1800, 1, 5, 2) for n in range(600, 720)]
    old[7] = old[7]._replace(seconds=4)
    found = trends(old + new)
    assert [found[name][-1] for name in ("served", "wait", "occupancy")] == [0.75, 60, 2.5]
    assert [found[name][0] for name in ("served", "wait", "occupancy")] == [0.5, 300, None]
    assert (len(found["time"]), found["batch"].count(4)) == (60, 1)
    assert not any(trends([]).values())
