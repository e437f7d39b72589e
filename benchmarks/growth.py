"""How the time and memory of `sard` grow with requests, vehicles and roads, and what a second thread gains."""

import argparse
import multiprocessing
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import NamedTuple, TypeVar

import numpy as np
from markupsafe import Markup
from playwright.sync_api import sync_playwright

from benchmarks.manhattan import NETWORK, Manhattan
from structride.dispatch.settings import DEFAULTS, Settings
from structride.inputs.fleets import make_fleet
from structride.inputs.trip_options import TripOptions
from structride.reports.charts import Axis, Dot, Plot, Style
from structride.reports.page import card, tag, write_page
from structride.roads.cache.prepared import open_city
from structride.simulation.replay.results import summarise
from structride.simulation.replay.runner import replay
from structride.simulation.samples.generated import generate_trips, write_city
from structride.simulation.scenario import Scenario
from structride.studies.case import Case

MOST_DEMAND, MOST_VEHICLES = 10, 20_000
DEMANDS, FLEETS, BLOCKS = (1, 2, 5, MOST_DEMAND), (2500, 5000, 10_000, MOST_VEHICLES), (31, 63, 127, 191, 255)
GRID_REQUESTS, GRID_VEHICLES = 20_000, 5000
SLOWEST_SHARE, LEAST_GAIN = 0.1, 1.5  # the targets: of Δ, and of two threads over one

Result = TypeVar("Result")


class Hour(NamedTuple):
    requests: int
    vehicles: int
    nodes: int
    served: float
    seconds: float
    slowest_ms: float
    megabytes: int
    outcome: int  # a hash of every visit


def peak_hour(demand: float, vehicles: int) -> Scenario:
    trips, reading = Manhattan(vehicles).trips, TripOptions(scale=demand)
    return Case(network=NETWORK, trips=trips, vehicles=vehicles, start="19:00", until="20:00", reading=reading).load()


def grid_hour(folder: Path) -> Scenario:
    city = open_city(folder)
    fleet = make_fleet(city.network, GRID_VEHICLES, path=None, capacity=None, seed=0)
    return Scenario(city, generate_trips(city.network, GRID_REQUESTS, 3600), fleet, start_seconds=0)


def measure(load: Callable[[], Scenario], threads: int | None = None) -> Hour:
    """A batch's time includes the simulated fleet's, and the first batch is counted too."""
    scenario, ends = load(), list[float]()
    run = replay(
        scenario,
        Settings(threads=threads),
        lambda _: ends.append(perf_counter()),
        prepare=lambda _: ends.append(perf_counter()),
    )
    summary, sizes = summarise(run), (len(scenario.fleet), len(scenario.city.network))
    times = summary["run_seconds"], 1000 * float(np.diff(ends).max())
    outcome = hash(tuple(run.visits.tolist()))
    return Hour(summary["requests"], *sizes, summary["service_rate"], *times, summary["peak_memory_mb"], outcome)


def alone(job: Callable[[], Result]) -> Result:
    """Run it in a process of its own, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(job).result()


def compare_threads(pairs: int) -> bool:
    load = partial(peak_hour, MOST_DEMAND, MOST_VEHICLES)
    runs = [[alone(partial(measure, load, threads)) for threads in (1, 2)] for _ in range(pairs)]
    print("| Threads | Requests | Served | Run, s | Slowest batch of any run, ms |\n" + "|---" * 5 + "|")
    for threads, hours in enumerate(zip(*runs, strict=True), 1):
        seconds, slowest = median(hour.seconds for hour in hours), max(hour.slowest_ms for hour in hours)
        print(f"| {threads} | {hours[0].requests:,} | {hours[0].served:.1%} | {seconds:.1f} | {slowest:.0f} |")
    gains, alike = [one.seconds / two.seconds for one, two in runs], len({h.outcome for r in runs for h in r}) == 1
    share = max(two.slowest_ms for _, two in runs) / 1000 / DEFAULTS.batch_seconds
    print(f"Two threads are {median(gains):.2f} times as fast ({min(gains):.2f}–{max(gains):.2f}).", end=" ")
    print(f"Their slowest batch takes {share:.1%} of Δ. The visits {'are the same' if alike else 'DIFFER'}.")
    return alike and median(gains) >= LEAST_GAIN and share < SLOWEST_SHARE


def series(folder: Path) -> Iterator[tuple[str, str, list[Hour]]]:
    """Yield the field that varies, what is held, and the runs."""
    hours = [alone(partial(measure, partial(peak_hour, demand, MOST_VEHICLES))) for demand in DEMANDS]
    yield "requests", f"Manhattan, {MOST_VEHICLES:,} vehicles", hours
    hours = [alone(partial(measure, partial(peak_hour, MOST_DEMAND, vehicles))) for vehicles in FLEETS]
    yield "vehicles", f"Manhattan, {hours[0].requests:,} requests", hours
    jobs = [partial(measure, partial(grid_hour, write_city(folder / str(n), blocks=n))) for n in BLOCKS]
    hours = [[alone(job) for _ in range(2)][1] for job in jobs]  # the first prepares the network
    yield "nodes", f"A grid, {GRID_REQUESTS:,} requests, {GRID_VEHICLES:,} vehicles", hours


def chart(title: str, figure: str, varied: str, held: str, hours: list[Hour]) -> Markup:
    points = [(getattr(hour, varied), getattr(hour, figure)) for hour in hours]
    across, up = map(max, zip(*points, strict=True))
    plot = Plot(Axis.around(0, across, title=varied.capitalize()), Axis.around(0, up))
    return card(title, held, plot.lines(title, [(Style(), [Dot(x, y, y, y, "") for x, y in points])]))


def draw(picture: Path) -> None:
    with tempfile.TemporaryDirectory() as name:
        found, page = list(series(Path(name))), Path(name, "growth.html")
        print("\n| Requests | Vehicles | Nodes | Served | Run, s | Slowest batch, ms | Peak, MB |\n" + "|---" * 7 + "|")
        for hour in (hour for _, _, hours in found for hour in hours):
            print("| {:,} | {:,} | {:,} | {:.1%} | {:.1f} | {:.0f} | {:,} |".format(*hour))
        figures = ("Seconds to replay an hour", "seconds"), ("Peak memory, MB", "megabytes")
        charts = (chart(title, figure, *each) for title, figure in figures for each in found)
        write_page(page, "", "", tag("div", *charts, class_="cards"))
        with sync_playwright() as tool, tool.chromium.launch(executable_path=shutil.which("chromium")) as browser:
            tab = browser.new_page(viewport={"width": 1140, "height": 900})
            tab.goto(page.as_uri())
            tab.locator(".cards").screenshot(path=picture)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=5, help="of runs on one thread and on two")
    parser.add_argument("--plot", type=Path, help="also measure the growth, and draw it in this PNG file")
    args = parser.parse_args()
    alone(partial(measure, partial(peak_hour, 1, 100)))  # compiles and prepares
    met = compare_threads(args.pairs)
    if args.plot:
        draw(args.plot)
    sys.exit(not met)


if __name__ == "__main__":
    main()
