"""The driver's and the rider's pages, in Chromium."""

import re
from datetime import datetime

from playwright.sync_api import expect

from tests.support.named_town import crossing
from tests.support.pages import DESKTOP, MARKUP, PHONE, button, check_page, forgive
from tests.support.service import eventually

RIDER = {"name": f"Ada {MARKUP}", "phone": "+49 (0)6201 555-0199", "note": f"Ring twice. {MARKUP}"}


def link(api, path):
    return api.post(f"{path}/tokens").raise_for_status().json()["link"]


def check_both_sizes(page):
    for size in (DESKTOP, PHONE):
        page.set_viewport_size(size["viewport"])
        check_page(page)


def test_a_driver_sees_who_and_where_and_reports_without_signal(visit, api, errors):
    api.register("bus", crossing(0, 0), wheelchairs=1)
    ride = api.book(crossing(0, 2), crossing(4, 4), 2, wheelchairs=1, rider=RIDER)
    here = crossing(0, 1)
    phone = visit(link(api, "/vehicles/bus"), geolocation={"latitude": here["lat"], "longitude": here["lon"]}, **PHONE)
    card = phone.locator("#next")
    expect(card.locator("h2")).to_have_text(f"Pick up {RIDER['name']}")
    for text in ("Hauptstraße 12", "2 riders, 1 wheelchair", RIDER["note"]):
        expect(card).to_contain_text(text)
    expect(phone.get_by_role("link", name="Call")).to_have_attribute("href", "tel:+4962015550199")
    expect(phone.locator("#map .labels")).to_have_attribute("data-names", re.compile("^[1-9]"))
    assert phone.url == f"{api.url}/driver"
    check_both_sizes(phone)
    phone.get_by_label("Share my position").check()
    eventually(lambda: phone.wait_for_timeout(20) or api.json("/vehicles/bus")["location"] == here)

    navigate = phone.get_by_role("link", name="Navigate")
    expect(navigate).to_have_attribute("href", re.compile("^geo:{lat},{lon}".format(**crossing(0, 2))))
    phone.evaluate("addEventListener('click', event => event.preventDefault(), {once: true})")  # there is no such app
    with phone.expect_response(re.compile(f"{ride}.pickup/on-the-way")) as answer:
        navigate.click()
    assert answer.value.status == 202

    phone.context.set_offline(True)
    button(phone, "Done").click()
    expect(card).to_contain_text("St. Josef Krankenhaus")
    button(phone, "Done").click()
    expect(phone.locator("#state")).to_have_text("No signal: 2 reports kept")
    assert api.request_now(ride)["status"] == "assigned"
    context, closed_at = phone.context, api.time()
    phone.goto("about:blank")
    context.set_offline(False)
    phone.goto(f"{api.url}/driver")
    done = api.request_once(ride, "completed")
    assert datetime.fromisoformat(done["dropoff_eta"]) < closed_at
    forgive(errors, "ERR_INTERNET_DISCONNECTED")


def test_a_driver_signs_in_reports_a_no_show_and_is_signed_out_with_the_token(visit, api, errors):
    api.register("bus", crossing(0, 0))
    ride = api.book(crossing(0, 1), crossing(4, 4))
    phone = visit(f"{api.url}/driver", **PHONE)
    phone.get_by_label("Vehicle").fill("bus")
    phone.get_by_label("Token").fill(api.post("/vehicles/bus/tokens").json()["token"])
    button(phone, "Sign in").click()
    button(phone, "No-show").click()
    api.request_once(ride, "no_show")
    api.delete("/vehicles/bus/tokens")
    expect(phone.locator("#refusal")).to_contain_text("expired or revoked")
    forgive(errors, "401")


def test_a_rider_follows_and_cancels_their_own_ride_and_sees_no_other(visit, api, zone, errors):
    api.register("bus", crossing(0, 0))
    other = api.book(crossing(0, 1), crossing(4, 4), rider={"name": "Quaxel"})
    ride = api.request_once(api.book(crossing(0, 2), crossing(4, 4), rider=RIDER), "assigned")
    url, heard = link(api, f"/requests/{ride['id']}"), []
    phone = visit("about:blank", **PHONE)
    phone.on("websocket", lambda socket: socket.on("framereceived", lambda frame: heard.append(frame)))
    phone.goto(url)
    expect(phone.locator("#news")).to_contain_text(re.compile(r"comes in \d min.*Look out for bus"))
    start, end = (datetime.fromisoformat(ride[name]).astimezone(zone) for name in ("pickup_at", "pickup_deadline"))
    expect(phone.locator("#trip")).to_contain_text(f"Hauptstraße 12Be ready {start:%H:%M}–{end:%H:%M}")
    expect(phone.get_by_label("Map, with your vehicle")).to_be_visible()
    check_both_sizes(phone)
    button(phone, "Cancel the ride").click()
    expect(phone.locator("#news h2")).to_have_text("This ride is cancelled")
    assert api.request_now(ride["id"])["status"] == "cancelled"
    assert heard
    assert not re.search(f"Quaxel|{other}|Hauptstraße 11", "".join(heard))
    phone.goto(url.replace(ride["id"], other))
    expect(phone.get_by_text("This link does not work")).to_be_visible()
    forgive(errors, "403")
