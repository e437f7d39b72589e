"""The report of one replay or load test."""

import math
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from markupsafe import Markup

from structride.dispatch.settings import DAY
from structride.inputs.trips.records import Source
from structride.kernels.arrays import Floats
from structride.reports.charts import BLUE, MOST_TICKS, ORANGE, Axis, Plot, Style, bars, legend
from structride.reports.clock import clock_axis, moment, round_span
from structride.reports.columns import column_tables, column_warnings
from structride.reports.manifests import PlaceName, write_manifests
from structride.reports.maps import request_map
from structride.reports.page import card, counted, duration, folded, shell, short, table, tag, tiles, write_page
from structride.reports.rides import Rides, replayed_rides
from structride.reports.vehicle_days import timelines
from structride.simulation.replay.runner import Run
from structride.simulation.scenario import Scenario

Summary = Mapping[str, Any]

UNITS = {"d": DAY, "h": 3600, "min": 60, "s": 1}
MOST_INTERVALS, MOST_BARS = 150, 40
ABOARD = {"1 rider": "#a6cee8", "2": "#5ba3d0", "3": "#1f6eb0", "4 or more": "#08306b"}  # ever darker


def write_run_pages(
    folder: Path, run: Run, summary: Summary, command: str, flags: Mapping[str, object], place_name: PlaceName
) -> None:
    """Write a replay's or a plan's report, and its manifests if it has shifts or is a plan."""
    days: list[Markup] = []
    if run.bookings is not None and (run.scenario.fleet.shifts or "search_steps" in summary):
        write_manifests(folder / "manifests.html", run, place_name)
        link = tag("p", tag("a", "Manifests to print", href="manifests.html"))
        days = [tag("h2", "Each vehicle's day"), link, tag("div", *timelines(run), class_="stack")]
    else:
        (folder / "manifests.html").unlink(missing_ok=True)  # an earlier run's
    write_report(folder / "report.html", run.scenario, replayed_rides(run), summary, command, flags, days)


def write_report(
    path: Path,
    scenario: Scenario,
    rides: Rides,
    summary: Summary,
    command: str,
    flags: Mapping[str, object],
    days: Iterable[Markup] = (),
) -> None:
    """`summary` is that of any kind of run. `command` repeats the run, and `flags` are all its settings."""
    source, vehicles = scenario.trips.source, len(scenario.fleet)
    first, last = rides.made.min(), rides.made.max()
    timeline = Timeline(rides, source)
    wait, delay = (rides.boarded - rides.made)[rides.served], (rides.left - rides.made - rides.direct)[rides.served]
    what = f"Replay of {flags['algorithm']}" if "algorithm" in flags else "Plan"
    what = f"Load test at {summary['speed']:g}× speed" if "speed" in summary else what
    day, clock = moment(source, first)
    last_day, last_clock = moment(source, last)
    when = f"{day}{(source.midnight and source.midnight.strftime(' %Y')) or ''}, {clock[:5]}"
    until = f"{f'{last_day}, ' * (last_day != day)}{last_clock[:5]}"
    asked = "earliest pickup" if scenario.has_bookings else "request"
    write_page(
        path,
        f"{what}, {counted(vehicles, 'vehicle')}",
        f"{Path(str(flags['trips'])).name} on {Path(str(flags['network'])).name}. {when} to {until}.",
        tiles(_headlines(summary, wait, delay)),
        column_warnings(files := [source.columns, scenario.fleet.columns]),
        tag("p", summary["advice"]["sentence"], class_="advice") if summary.get("advice") else "",
        *days,
        tag("h2", "Over time"),
        _pairs(timeline.demand(), timeline.served_share(), timeline.occupancy(vehicles), timeline.waits()),
        tag("h2", "Riders"),
        _pairs(
            _unserved(scenario, rides),
            tag(
                "div",
                _distribution("Wait", f"From {asked} to boarding", wait),
                _distribution("Delay", f"From {asked} to drop-off, less the direct time", delay.clip(0)),
                _outcomes(summary),
                class_="stack",
            ),
        ),
        tag("h2", "Running time"),
        _pairs(*_timings(summary)),
        column_tables(files),
        tag("h2", "Repeat this run"),
        tag("p", "First start the service as it was: it dispatches by its own flags.") if "speed" in summary else "",
        shell(command),
        folded("Every setting", table(("Flag", "Value"), _settings(flags))),
    )


class Timeline:
    """Cuts a run into round intervals: fewer of them where there are few requests."""

    def __init__(self, rides: Rides, source: Source) -> None:
        self._rides = rides
        first, last = rides.made.min(), np.fmax(rides.made, rides.left).max()
        step = round_span(max(last - first, 60) / np.clip(2 * len(rides.made) ** 0.5, 12, MOST_INTERVALS))
        self._edges = edges = step * np.arange(first // step, last // step + 2)
        self._each = next(f"{step // size} {unit}" for unit, size in UNITS.items() if step % size == 0)
        self._made, self._served = self._count(rides.made), self._count(rides.made[rides.served])
        self._axis = clock_axis(source, edges[0], edges[-1])

    def demand(self) -> Markup:
        plot = Plot(self._axis, Axis.around(0, self._made.max(), least_step=1))
        shapes = plot.steps(self._edges, self._made, ORANGE), plot.steps(self._edges, self._served, BLUE)
        keys = legend({"Served": BLUE, "Not served": ORANGE})
        return card("Demand", f"Requests made in each {self._each}", plot.draw("Demand over time", shapes), keys)

    def served_share(self) -> Markup:
        shares = self._served / np.where(self._made, self._made, np.nan)
        plot = Plot(self._axis, Axis.around(min(np.nanmin(shares), 0.9), 1, "{:.0%}".format))
        line = plot.levels(self._edges, shares)
        return card("Served share", f"Of the requests made in each {self._each}", plot.draw("Served share", [line]))

    def occupancy(self, vehicles: int) -> Markup:
        edges, plot = self._edges, Plot(self._axis, Axis.around(0, vehicles, least_step=1))
        layers = [plot.steps(edges[[0, -1]], [vehicles], "#c8cdd566")]
        for riders, colour in enumerate(ABOARD.values(), 1):
            layers.append(plot.steps(edges, self._rides.vehicle_seconds(edges, riders) / np.diff(edges), colour))
        note, keys = f"Vehicles by riders aboard, mean of each {self._each}", legend({"Empty": "#e2e5ea", **ABOARD})
        return card("Occupancy", note, plot.draw("Occupancy over time", layers), keys)

    def waits(self) -> Markup:
        rides = self._rides
        total = self._count(rides.made[rides.served], (rides.boarded - rides.made)[rides.served])
        mean = total / np.where(self._served, self._served, np.nan)
        plot = Plot(self._axis, Axis.around(0, np.nan_to_num(mean).max(), least_step=1))
        chart = plot.draw("Mean wait over time", [plot.levels(self._edges, mean)])
        return card("Mean wait", f"Seconds, for the requests made in each {self._each}", chart)

    def _count(self, times: Floats, weights: Floats | None = None) -> Floats:
        return np.histogram(times, self._edges, weights=weights)[0].astype(float)


def _headlines(summary: Summary, wait: Floats, delay: Floats) -> Iterator[tuple[str, str, str]]:
    yield "Served", f"{summary['service_rate']:.1%}", f"{summary['served']:,} of {summary['requests']:,}"
    if summary.get("confirmed") and "search_steps" not in summary:
        kept = f"{summary['confirmed_served']:,} served, {summary['confirmed_in_window']:,} picked up in their window"
        yield "Confirmed", f"{summary['confirmed']:,}", kept
    for name, seconds in (("Mean wait", wait), ("Mean delay", delay.clip(0))):
        if len(seconds):
            yield name, duration(seconds.mean()), f"95% within {duration(np.percentile(seconds, 95))}"
    if "speed" in summary:
        yield "Lost", f"{summary['lost']:,}", f"{summary['duplicated']:,} duplicated, {summary['refused']:,} refused"
        yield "Run time", duration(summary["run_seconds"]), counted(summary["pings"], "ping")
    else:
        yield "Shared", f"{summary['shared_rate']:.1%}", "of the riders served"
        driving = f"{duration(summary['driving_seconds'])} of driving"
        yield "Unified cost", f"{short(summary['unified_cost'], 4)} s", driving
        yield "Run time", duration(summary["run_seconds"]), f"{summary['peak_memory_mb']:,} MB at most"


def _distribution(title: str, meaning: str, seconds: Floats) -> Markup:
    if not len(seconds):
        return card(title, "No request was served.")
    top = max(min(seconds.max(), 1.25 * np.percentile(seconds, 99.5, method="higher")), 10)
    step = round_span(top / np.clip(2 * len(seconds) ** 0.5, 10, MOST_BARS))
    edges, gap = step * np.arange(math.ceil(top / step) + 1.0), round_span(top / MOST_TICKS)
    counts = np.histogram(seconds.clip(0, edges[-1]), edges)[0]
    unit = next(unit for unit, size in UNITS.items() if gap % size == 0)
    ticks = {float(tick): f"{tick // UNITS[unit]} {unit}" for tick in range(0, int(edges[-1]) + 1, gap)}
    plot = Plot(Axis(0, edges[-1], ticks), Axis.around(0, counts.max(), least_step=1))
    longest = f" The last bar includes the longest, {duration(seconds.max())}." * bool(seconds.max() > edges[-1])
    note = f"{meaning}: requests in steps of {step:,} s. Median {duration(float(np.median(seconds)))}.{longest}"
    return card(title, note, plot.draw(f"{title} distribution", [plot.steps(edges, counts, BLUE)]))


def _unserved(scenario: Scenario, rides: Rides) -> Markup:
    drawing, most = request_map(scenario.city.network, rides.origin, rides.origin[~rides.served])
    note = f"By origin. A circle's area shows how many: the largest, {most:,}." if most else "Every request was served."
    return card("Unserved requests", note, drawing)


def _outcomes(summary: Summary) -> Markup:
    counts = {
        f"{status}: {reason}".replace("_", " ").capitalize(): count
        for status in ("expired", "cancelled", "no_show", "skipped")
        for reason, count in summary[status].items()
    } | {name.capitalize(): summary[name] for name in ("refused", "lost") if summary.get(name)}
    rows = [(name, count, f"{count:,}", Style(1, name.startswith("Skipped"))) for name, count in counts.items()]
    note = "Skipped trips count in no other figure." if summary["skipped"] else "Requests by reason"
    return card("Why not served", note, bars(rows)) if rows else Markup()


def _timings(summary: Summary) -> Iterator[Markup]:
    phases = sorted(summary["phase_seconds"].items(), key=lambda phase: -phase[1])
    rows = [
        (name.replace("_", " ").capitalize(), took, f"{took:,.{3 if phases[0][1] < 10 else 1}f} s", Style())
        for name, took in phases
    ]
    if "search_steps" in summary:
        yield card("Time by phase", f"Wall time. {counted(summary['search_steps'], 'step')} of search.", bars(rows))
        return
    if "speed" not in summary:
        caps = sum(count for name, count in summary.items() if name.startswith("capped_"))
        work = f"{summary['travel_time_lookups']:,} travel-time look-ups; {counted(caps, 'cap')} on work hit."
        yield card("Time by phase", f"Wall time, without loading and writing. {work}", bars(rows))
        return
    note = "The worker's wall time during the test" if rows else "The service's /metrics did not give it."
    yield card("Time by phase", note, bars(rows))
    names = {"post_ms": "POST", "request_to_schedule_ms": "Request to schedule", "send_lag_ms": "Sent behind time"}
    figures = [(f"{names[key]}, {kind}", ms) for key in names for kind, ms in (summary[key] or {}).items()]
    rows = [(name, ms, f"{ms:,.1f} ms", Style()) for name, ms in figures]
    yield card("Latency", "Real time from when a request was due to be sent", bars(rows))


def _settings(flags: Mapping[str, object]) -> list[tuple[str, str]]:
    return [(f"--{flag.replace('_', '-')}", str(value)) for flag, value in flags.items() if value not in (None, "")]


def _pairs(*cards: Markup) -> Markup:
    return tag("div", *cards, class_="cards pairs")
