"""The drivers' lists of stops, to be printed."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from structride.dispatch.state.stops import DROPOFF, PICKUP
from structride.reports.clock import moment
from structride.reports.outings import Outing, clock_time, first_stop, hours_of, outings, rides_in
from structride.reports.page import counted, table, tag, write_page
from structride.simulation.replay.runner import ENDINGS, NO_ENDING, Run
from structride.simulation.replay.visits import BREAK, END, START, STRANDED, VIA
from structride.units import TICKS_PER_SECOND, ticks

ACTIONS = {
    START: "Leave the depot",
    PICKUP: "Pick up",
    DROPOFF: "Drop off",
    STRANDED: "Stranded",
    BREAK: "Break",
    END: "Back at the depot",
}

PlaceName = Callable[[float, float], str | None]


def write_manifests(path: Path, run: Run, place_name: PlaceName = lambda lat, lon: None) -> None:
    """Write a page for each shift, and one for the rides that no vehicle takes."""
    source, sheets = run.scenario.trips.source, []
    headings = "Time", "Stop", "Ride", "Place", "Party", "Promised", "Aboard", "Done"
    for outing in outings(run):
        title = f"{run.scenario.fleet.ids[outing.vehicle]}, {moment(source, first_stop(outing) / TICKS_PER_SECOND)[0]}"
        lines = table(headings, _manifest(run, outing, place_name))
        sheets.append(
            tag(
                "section",
                tag("h2", title),
                tag("p", f"{rides_in(outing)}, {hours_of(run, outing)}."),
                lines,
                class_="sheet",
            )
        )
    lead = f"{counted(len(sheets), 'shift')}. Printed, each begins a new page."
    if left_out := list(_left_out(run, place_name)):
        lines = table(("Wanted", "Ride", "From", "To", "Party", "Reason"), left_out)
        sheets.append(tag("section", tag("h2", "Not served"), lines, class_="sheet"))
    write_page(path, "Manifests", lead, *sheets)


def _manifest(run: Run, outing: Outing, place_name: PlaceName) -> Iterator[tuple[str, ...]]:
    assert run.bookings is not None
    aboard = 0
    for visit, stay in zip(outing.visits, outing.stays, strict=True):
        action, trip, time = int(visit["action"]), int(visit["request"]), clock_time(run, visit["time"])
        if action in (START, END, BREAK):
            what = f"Break of {stay / ticks(60):.0f} min" if action == BREAK else ACTIONS[action]
            yield time, what, "", _place(*run.scenario.city.network.place(visit["node"]), place_name), "", "", "", ""
        elif action != VIA:
            booking, boards = run.bookings[trip], action == PICKUP
            aboard += int(run.scenario.trips.riders[trip]) * (1 if boards else -1)
            window = f"{clock_time(run, booking['earliest'])}–{clock_time(run, booking['pickup_deadline'])}"
            promised = window if boards else f"by {clock_time(run, run.deadline[trip])}"
            place = _end(run, trip, boards, place_name)
            yield time, ACTIONS[action], _ride(run, trip), place, _party(run, trip), promised, str(aboard), "☐"


def _left_out(run: Run, place_name: PlaceName) -> Iterator[tuple[str, ...]]:
    scenario, wanted = run.scenario, run.scenario.trips.ride_time
    for trip in np.argsort(wanted, kind="stable").tolist():
        if run.ending[trip] != NO_ENDING or not scenario.usable[trip]:
            skipped = (cause for cause, rows in scenario.skipped.items() if rows[trip])
            reason = next(skipped, ENDINGS[run.ending[trip]][1]).replace("_", " ").capitalize()
            day, clock = moment(scenario.trips.source, wanted[trip])
            ends = (_end(run, trip, first, place_name) for first in (True, False))
            yield f"{day}, {clock[:5]}", _ride(run, trip), *ends, _party(run, trip), reason


def _ride(run: Run, trip: int) -> str:
    ids = run.scenario.trips.id
    return str(trip if ids is None else ids[trip])


def _end(run: Run, trip: int, origin: bool, place_name: PlaceName) -> str:
    """Name the place as the trip file gives it, which is nearer the door than its node."""
    scenario = run.scenario
    names = scenario.trips.origin_name if origin else scenario.trips.destination_name
    if names is not None and names[trip]:
        return str(names[trip])
    lat, lon = (scenario.trips.origin if origin else scenario.trips.destination)[trip].tolist()
    if np.isfinite(lat + lon):
        return _place(lat, lon, place_name)
    node = (scenario.origin if origin else scenario.destination)[trip]
    return _place(*scenario.city.network.place(node), place_name) if node >= 0 else ""


def _place(lat: float, lon: float, place_name: PlaceName) -> str:
    return place_name(lat, lon) or f"{lat:.5f}, {lon:.5f}"


def _party(run: Run, trip: int) -> str:
    trips = run.scenario.trips
    counts = {"rider": trips.riders, "wheelchair": trips.wheelchairs, "bag": trips.luggage, "parcel": trips.parcels}
    party = (counted(int(each[trip]), noun) for noun, each in counts.items() if each is not None and each[trip])
    texts = trips.rider_name, trips.rider_phone, trips.note
    name, phone, note = (None if each is None else each[trip] for each in texts)
    return " · ".join(filter(None, (name, phone, ", ".join(party), note)))
