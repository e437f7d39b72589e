"""The dispatcher's tasks, in Chromium, as docs/service/dispatching.md describes them."""

import csv
import io
import re
from datetime import datetime, time, timedelta

import pytest
from playwright.sync_api import expect

from tests.support.named_town import crossing
from tests.support.pages import DESKTOP, MARKUP, PHONE, button, check_page, figure, forgive, sign_in

SIZES = pytest.mark.parametrize("size", [DESKTOP, PHONE], ids=["desktop", "phone"])


@pytest.fixture
def at(api, zone):
    """Return a local time of today, or of so many days on."""
    today = api.time().astimezone(zone).date()
    return lambda clock, days=0: datetime.combine(today + timedelta(days), time.fromisoformat(clock), zone)


@pytest.fixture
def bus(api, at):
    def add(name, start="00:30", end="18:00", **size):
        pause = {"earliest": at("16:00").isoformat(), "latest": at("16:00").isoformat(), "seconds": 1800}
        shift = {"starts_at": at(start).isoformat(), "ends_at": at(end).isoformat(), "depot": crossing(0, 0)}
        days = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
        shift |= {"breaks": [pause], "repeat": {"days": days, "until": f"{at('12:00', 20):%F}"}}
        api.register(name, crossing(0, 0), **size)
        api.put(f"/vehicles/{name}/shifts", json={"shifts": [shift]}).raise_for_status()

    return add


@pytest.fixture
def desk(visit, api):
    def open_desk(size):
        page = visit(api.url, **size)
        sign_in(page)
        expect(page.locator("#map .area")).to_be_attached()
        return page

    return open_desk


def confirmed(api, pickup_at, **more):
    body = {"origin": crossing(0, 2), "destination": crossing(4, 4), "riders": 1, "pickup_at": pickup_at.isoformat()}
    ride = api.post("/requests", json=body | more, headers={"Prefer": "wait=60"}).json()
    assert ride["confirmed_at"], ride
    return ride["id"]


def go_to(page, view):
    page.get_by_role("navigation").get_by_role("link", name=view).click()


def type_in(page, *texts):
    """Type each into a field, with Tab between them."""
    for number, text in enumerate(texts):
        if number:
            page.keyboard.press("Tab")
        page.keyboard.type(text)


def find(page, text):
    page.get_by_role("searchbox").fill(text)
    page.keyboard.press("Enter")


@SIZES
def test_a_phone_booking_is_taken_found_changed_and_cancelled(desk, visit, api, bus, at, size, errors):
    bus("bus", start="13:00", wheelchairs=1)
    page = desk(size)
    panel = page.locator("#panel")
    page.keyboard.press("n")
    type_in(page, f"Müller {MARKUP}", "06201 555 0199", "hauptstr 12", "josef kranken", "", "1240\n")
    expect(panel).to_contain_text("Not booked. No vehicle is on shift")
    expect(panel.get_by_role("button", name=re.compile(r"^1\d:\d\d$")).first).to_be_focused()
    check_page(page)
    page.keyboard.press("Enter")
    expect(panel).to_contain_text("There is room.")
    page.keyboard.press("Enter")
    expect(panel.locator(".badge").first).to_have_text("Confirmed")
    (ride,) = api.json("/requests", open=True)["requests"]
    assert (ride["origin_name"], ride["destination_name"]) == ("Hauptstraße 12", "St. Josef Krankenhaus")
    assert at("12:40") < datetime.fromisoformat(ride["pickup_at"]) < at("14:00")
    rider = visit(page.get_by_label("The rider's link").input_value(), **PHONE)
    expect(rider.locator("#news h2")).to_have_text("Your ride is confirmed")

    page.keyboard.press("Escape")
    find(page, "mueller")
    expect(panel.locator(".rides .badge")).to_have_text(["Confirmed", "Refused"])
    panel.locator(".rides button").first.click()
    button(page, "Change").click()
    page.get_by_label("Time", exact=True).fill("11pm")
    page.get_by_label("Note for the driver").fill("Ramp")
    button(page, "Save the change").click()
    expect(panel).to_contain_text("Not possible.")
    assert api.request_now(ride["id"]) == ride
    page.get_by_label("Time", exact=True).fill("2pm")
    page.get_by_label("Date", exact=True).fill(f"{at('14:00', 1):%F}")
    page.get_by_label("Wheelchairs").fill("1")
    page.get_by_label("To", exact=True).fill("grundsch")
    button(page, "Save the change").click()
    expect(panel).to_contain_text(re.compile(rf"Pickup {at('14:00', 1):%a},? \d+ \w+( \d+)?, 14:00–14:15"))
    changed = api.request_now(ride["id"])
    assert (changed["wheelchairs"], changed["destination_name"], changed["rider"]["note"]) == (1, "Grundschule", "Ramp")
    assert [each["id"] for each in api.json("/requests", day=f"{at('14:00', 1):%F}")["requests"]] == [ride["id"]]
    expect(rider.locator("#trip")).to_contain_text("Grundschule")
    check_page(page)
    button(page, "Cancel the ride").click()
    expect(rider.locator("#news h2")).to_have_text("This ride is cancelled")
    forgive(errors, "409")


def test_a_half_typed_time_is_not_refused_as_past(desk, bus, errors):
    """Today's 1:24 has passed. Neither a place that is found late nor a slow typist may have it quoted."""
    bus("bus")
    page, searches, quotes = desk(DESKTOP), [], []
    answer = page.locator("#panel .answer")
    page.route("**/places?q=josef+kranken&*", lambda route: searches.append(route))
    page.on("request", lambda call: call.url.endswith("/quotes") and quotes.append(call.post_data_json))
    page.keyboard.press("n")
    type_in(page, "Ada", "", "hauptstr 12", "josef kranken", "", "124")
    while not searches:
        page.wait_for_timeout(50)
    searches[0].continue_()
    expect(page.get_by_label("To", exact=True)).to_have_value("St. Josef Krankenhaus")
    page.wait_for_timeout(3000)
    assert quotes == []
    page.keyboard.type("0")
    expect(answer).to_contain_text("Pickup 12:40")
    page.keyboard.press("Backspace")
    page.keyboard.press("Tab")
    expect(answer).to_contain_text("Time: It is in the past.")
    forgive(errors, r"422 .*/quotes")


def test_a_known_rider_gets_a_standing_return_trip(desk, api, bus, at):
    bus("bus")
    api.post(f"/requests/{confirmed(api, at('15:00'), rider={'name': 'Karl Weber', 'phone': '0171 55'})}/cancel")
    page, first = desk(DESKTOP), at("09:30", 1)
    button(page, "Book a ride").click()
    type_in(page, "web")
    expect(page.get_by_role("option", name="Karl Weber")).to_be_visible()
    for key in ("ArrowDown", "Enter"):
        page.keyboard.press(key)
    page.get_by_label("When").select_option("Arrive by")
    for label, text in {"Time": "half nine", "Date": f"{first:%F}", "Return at": "13"}.items():
        page.get_by_label(label, exact=True).fill(text)
    page.get_by_label(f"{first:%a}", exact=True).check()
    page.get_by_label("Until").fill(f"{first + timedelta(7):%F}")
    button(page, "Book this ride").click()
    expect(page.locator("#failure")).to_contain_text("Time: write a time such as 9:30")
    page.get_by_label("Time", exact=True).fill("9.30")
    page.keyboard.press("Enter")
    expect(page.locator("#panel")).to_contain_text("4 confirmed")
    out, back, *_ = rides = api.json("/requests", open=True)["requests"]
    assert [datetime.fromisoformat(ride["arrive_by"] or ride["pickup_at"]) for ride in rides] == [
        at(clock, days) for days in (1, 8) for clock in ("09:30", "13:00")
    ]
    assert (back["origin_name"], back["destination_name"]) == (out["destination_name"], "Hauptstraße 12")
    assert back["rider"]["phone"] == "0171 55"
    button(page, "Cancel all that are to come").click()
    expect(page.locator("#panel .rides .badge")).to_have_text(["Cancelled"] * 4)


@SIZES
def test_a_day_is_seen_a_ride_is_moved_and_manifests_are_printed(desk, api, bus, at, size, errors):
    bus("one", start="08:00", wheelchairs=1)
    rider = {"name": "Ada", "phone": "555 0199", "note": MARKUP}
    confirmed(api, at("08:30", 1), wheelchairs=1, rider=rider)
    confirmed(api, at("09:15", 1), rider={"name": "Bo"})
    bus("two", start="08:00")
    page = desk(size)
    go_to(page, "Timeline")
    button(page, "The day after").click()
    rows = {name: page.get_by_role("group", name=name) for name in ("one", "two")}
    expect(rows["one"].locator(".break")).to_have_attribute("title", re.compile("16:00–16:30"))
    expect(rows["one"].locator(".free").last).to_have_attribute("title", re.compile(r"16:3\d–18:00"))
    check_page(page)

    def move(name, vehicle, *, by_keyboard):
        bar = page.locator("#rows").get_by_role("button", name=name)
        if by_keyboard or size is PHONE:
            bar.press("Enter")
            page.get_by_label("Move to").press_sequentially(vehicle)
            page.keyboard.press("Tab")
            page.keyboard.press("Enter")
        else:
            bar.drag_to(rows[vehicle], target_position={"x": 300, "y": 20})

    move("Ada", "two", by_keyboard=False)
    expect(page.locator("#failure")).to_contain_text("two cannot take this ride: it has too few wheelchair places.")
    for keys in (False, True):
        own = "two" if rows["two"].locator(".ride").count() else "one"
        (other,) = rows.keys() - {own}
        move("Bo", other, by_keyboard=keys)
        expect(rows[other].get_by_role("button", name="Bo")).to_be_visible()
        assert api.json("/requests", q="Bo")["requests"][0]["pinned_vehicle_id"] == other

    go_to(page, "Manifests")
    sheet = page.locator(".sheet").first
    expect(sheet).to_contain_text(f"08:30–08:45Hauptstraße 12Ada1 rider, 1 wheelchair · 555 0199{MARKUP}")
    expect(sheet).to_contain_text("16:00Break of 30 min")
    check_page(page)
    assert len(re.findall(rb"/Type /Page\b", page.pdf())) == 2
    forgive(errors, "409")


@SIZES
def test_a_vehicle_is_added_drives_breaks_down_and_the_day_is_closed(desk, visit, api, at, size, errors):
    page = desk(size)
    panel = page.locator("#panel")
    go_to(page, "Fleet")
    button(page, "Add a vehicle").click()
    type_in(page, "Bus 1", "8", "1", "hauptstr 10\n")
    expect(panel.locator("h2")).to_have_text("Shifts of Bus 1")
    type_in(page, "6", "6pm")
    for day in ("Sat", "Sun"):
        page.get_by_label(day, exact=True).check()
    button(page, "Add a break").click()
    type_in(page, "19:00")
    check_page(page)
    button(page, "Save the shifts").click()
    expect(page.locator("#failure")).to_contain_text("Shift 1: ")
    page.get_by_label("Break from").fill("15:00")
    button(page, "Save the shifts").click()
    expect(panel).to_contain_text("Every day, 06:00–18:00, 1 break")
    expect(page.locator("#vehicles tbody")).to_contain_text("Bus 1Online06:00–18:008 seats, 1 wheelchair")
    button(page, "Make a link for the driver").click()
    phone = visit(page.get_by_label("The driver's link").input_value(), **PHONE)
    expect(phone.locator("#today")).to_contain_text("Shift06:00–18:00Break of 30 min15:00")
    check_page(page)

    api.book(crossing(0, 0), crossing(0, 3), 2, rider={"name": "=Ada"})
    button(phone, "Boarding").click()
    expect(button(phone, "No-show")).to_be_hidden()
    for _ in range(2):
        button(phone, "Done").click()
    later = confirmed(api, at("14:00"), rider={"name": "Bo"})
    button(page, "Edit shifts").click()
    page.get_by_label("Starts").fill("14:45")
    button(page, "Save the shifts").click()
    expect(panel).to_contain_text("Not saved: no other vehicle could take 1 confirmed ride.Bo")
    find(page, "Bus 1")
    button(page, "Broken down").click()
    go_to(page, "Map")
    expect(page.locator("#trouble button")).to_contain_text(["Bus 1Broken down", "BoAt risk"])
    expect(page).to_have_title(re.compile(r"^\(2\)"))
    check_page(page)
    api.post(f"/requests/{later}/cancel")

    go_to(page, "Figures")
    for name, text in {"Rides": "12 riders", "On time": "100%", "Kilometres full": "0.9", "Refused": "01 can"}.items():
        expect(figure(page, name)).to_contain_text(text)
    check_page(page)
    with page.expect_download() as download:
        button(page, "Export as CSV").click()
    rows = csv.DictReader(io.StringIO(download.value.path().read_text("utf-8-sig")))
    assert [(row["rider_name"], row["status"]) for row in rows] == [("'=Ada", "completed"), ("Bo", "cancelled")]
    api.delete("/vehicles/Bus 1/shifts?force=true")
    forgive(errors, "404|409|422")


def test_a_ride_for_now_takes_few_keys_and_a_driver_who_is_ill_gives_up_the_day(desk, api, bus, at):
    bus("ill", wheelchairs=1)
    rides = [confirmed(api, at("14:00"), wheelchairs=1, rider={"name": "Ada"}), confirmed(api, at("15:00"))]
    bus("well")
    page = desk(DESKTOP)
    find(page, "ill")
    button(page, "Take out of service").click()
    expect(page.locator("#trouble button")).to_contain_text(["illAt riskIt is out of service but has a shift"])
    button(page, "Off for today").click()
    expect(page.locator("#trouble button")).to_contain_text(["AdaAt risk"])
    (shift,) = api.json("/plan")["shifts"]
    assert (shift["vehicle_id"], {stop["request_id"] for stop in shift["stops"]}) == ("well", {None, rides[1]})
    assert len(api.json("/plan", day=f"{at('12:00', 1):%F}")["shifts"]) == 2

    for key in ("Escape", "n"):
        page.keyboard.press(key)
    type_in(page, "", "", "xyzzy")
    expect(page.locator("#panel")).to_contain_text("Nothing found.")
    page.get_by_label("From").fill("")
    type_in(page, "hauptstr 12", "grundsch", "\n")
    for status, report in (("Assigned", "Picked up"), ("On board", "Dropped off")):
        expect(page.locator("#panel .badge").first).to_have_text(status)
        button(page, report).click()
    expect(page.locator("#panel .badge").first).to_have_text("Completed")
