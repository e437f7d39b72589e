"""Draws each vehicle's day as a timeline."""

from collections.abc import Iterator

import numpy as np
from markupsafe import Markup

from structride.dispatch.state.stops import DROPOFF, PICKUP
from structride.reports.charts import BLUE, GREEN, ORANGE, SKY, Axis, legend
from structride.reports.clock import clock_axis, moment
from structride.reports.outings import Outing, first_stop, hours_of, outings, rides_in
from structride.reports.page import card, counted, tag
from structride.simulation.replay.runner import Run
from structride.simulation.replay.visits import BREAK, STRANDED, VIA
from structride.units import TICKS_PER_SECOND, ticks

MOST_ROWS, MOST_DAYS = 200, 14  # that are drawn
MARGIN = 600  # seconds, at each end of a day
ON_SHIFT, EMPTY, ONE, SHARED, STOP, RESTING = "On shift", "Driving empty", "One party", "Shared", "Boarding", "Break"
COLOURS = {ON_SHIFT: "#e6e9ee", EMPTY: "#9aa3b0", ONE: SKY, SHARED: BLUE, STOP: ORANGE, RESTING: GREEN}


def timelines(run: Run) -> Iterator[Markup]:
    """Draw a card for each day, with a row for each shift whose first stop is on it."""
    source, days = run.scenario.trips.source, dict[str, list[Outing]]()
    for outing in sorted(outings(run), key=first_stop):
        days.setdefault(moment(source, first_stop(outing) / TICKS_PER_SECOND)[0], []).append(outing)
    for day, worked in list(days.items())[:MOST_DAYS]:
        shown = sorted(worked, key=lambda outing: outing.vehicle)[:MOST_ROWS]
        times = np.concatenate([outing.visits["time"][outing.visits["action"] != VIA] for outing in shown])
        first = max(times.min(), first_stop(worked[0]) - ticks(3600))  # one with no shift starts with the run
        axis = clock_axis(source, max(first / TICKS_PER_SECOND - MARGIN, 0), times.max() / TICKS_PER_SECOND + MARGIN)
        cells = [cell for outing in shown for cell in _row(run, outing, axis)]
        places = {f"{axis.percent(at):g}%": text for at, text in axis.ticks.items()}
        hours = (tag("text", text, x=x, y=12, text_anchor="middle") for x, text in places.items())
        cells += tag("span"), tag("svg", *hours, height=16, overflow="visible"), tag("span")
        note = counted(len(worked), "shift") + f", of which the first {MOST_ROWS} are shown" * (len(worked) > MOST_ROWS)
        yield card(day, note, tag("div", *cells, class_="bars days"), legend(COLOURS))
    if len(days) > MOST_DAYS:
        yield tag("p", f"The first {MOST_DAYS} of {len(days):,} days are shown.")


def _row(run: Run, outing: Outing, axis: Axis) -> tuple[Markup, ...]:
    spans: dict[str, list[str]] = {kind: [] for kind in COLOURS}
    for kind, since, until in _spans(run, outing):
        left, right = axis.percent(np.array([since, until]) / TICKS_PER_SECOND).clip(0, 100)
        if right > left:
            spans[kind].append(f"M{left:g} 0H{right:g}V1H{left:g}z")
    paths = (tag("path", d="".join(each), fill=COLOURS[kind]) for kind, each in spans.items() if each)
    name, rides = run.scenario.fleet.ids[outing.vehicle], rides_in(outing)
    title = tag("title", f"{name}: {rides}, {hours_of(run, outing)}")
    bar = tag("svg", title, *paths, role="img", viewBox="0 0 100 1", preserveAspectRatio="none", height=20)
    return tag("span", name), bar, tag("span", rides)


def _spans(run: Run, outing: Outing) -> Iterator[tuple[str, int, int]]:
    """An empty vehicle sets off when it is time. One with riders is drawn with them until its next stop."""
    visits, parties = outing.visits, 0
    legs = run.scenario.city.travel_times(visits["node"][:-1], visits["node"][1:]).tolist()
    times, actions = visits["time"].tolist(), visits["action"].tolist()
    yield ON_SHIFT, *outing.shift
    for row, (time, action, stay) in enumerate(zip(times, actions, outing.stays, strict=True)):
        yield RESTING if action == BREAK else STOP, time, time + stay
        parties += (action == PICKUP) - (action in (DROPOFF, STRANDED))
        if row < len(legs):
            until = times[row + 1]
            since = time + stay if parties else max(time + stay, until - legs[row])
            yield (EMPTY, ONE, SHARED)[min(parties, 2)], since, until
