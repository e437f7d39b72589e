"""Progress, live figures and summary tables in the terminal."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Column, Table

from structride.simulation.figures import ON_TIME_WITHIN_SECONDS
from structride.simulation.loadtest.observations import Observations

LINE_EVERY_SECONDS = 5  # where the output is not a terminal
REDRAW_SECONDS = 0.25


@contextmanager
def progress_bar(total: int, of: str = "Requests") -> Iterator[Callable[[int], None]]:
    """It draws on the caller's thread, since a thread of its own would hold up every batch that it interrupted."""
    columns, console = (*Progress.get_default_columns(), MofNCompleteColumn()), Console(stderr=True)
    with Progress(*columns, console=console, auto_refresh=False) as bar:
        task, due = bar.add_task(of, total=total), 0.0

        def update(done: int) -> None:
            nonlocal due
            if (redraw := time.monotonic() > due) or done == total:
                bar.update(task, completed=done, refresh=redraw and console.is_terminal)
                due = time.monotonic() + REDRAW_SECONDS if redraw else due

        yield update


@contextmanager
def plan_progress(rides: int) -> Iterator[Callable[[float, int, float], None]]:
    """Take the share done, the rides served and the seconds driven. Where the output is not a terminal, print lines."""
    console, due = Console(stderr=True, highlight=False), 0.0
    with Progress(
        *Progress.get_default_columns(), console=console, auto_refresh=False, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("Planning", total=1)

        def update(share: float, served: int, driving: float) -> None:
            nonlocal due
            if time.monotonic() > due or share == 1:
                words = f"{served:,} of {rides:,} rides, {driving:,.0f} s of driving"
                bar.update(task, completed=share, description=words, refresh=True)
                if not console.is_terminal:
                    console.print(f"Planning, {share:.0%}: {words}")
                due = time.monotonic() + (REDRAW_SECONDS if console.is_terminal else LINE_EVERY_SECONDS)

        yield update


@contextmanager
def study_progress() -> Iterator[Callable[[float, int], None]]:
    """Show a bar, or where the output is not a terminal, a line for each run that ends."""
    console, said = Console(stderr=True, highlight=False), (0, 0)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=console, refresh_per_second=2, disable=not console.is_terminal) as bar:
        task = bar.add_task("Runs", visible=False)

        def update(done: float, total: int) -> None:
            nonlocal said
            bar.update(task, completed=done, total=total, visible=True)
            if not console.is_terminal and said != (said := (int(done), total)):
                console.print(f"Runs: {said[0]:,} of {total:,}")

        yield update


@contextmanager
def live_figures(observations: Observations, url: str) -> Iterator[None]:
    console, done = Console(stderr=True, markup=False, highlight=False), threading.Event()
    if console.is_terminal:
        with Live(
            get_renderable=lambda: _table(url, observations.so_far().items()), console=console, refresh_per_second=2
        ):
            yield
        return

    def print_lines() -> None:
        while not done.wait(LINE_EVERY_SECONDS):
            console.print(
                " | ".join(f"{name}: {value}" for name, value in observations.so_far().items()), soft_wrap=True
            )

    threading.Thread(target=print_lines, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def show_replay(summary: Mapping[str, Any], out: Path) -> None:
    phases = [(f"  {phase}", f"{seconds:.2f} s") for phase, seconds in summary["phase_seconds"].items()]
    caps = sum(count for name, count in summary.items() if name.startswith("capped_"))
    rows = [
        *_outcomes(summary),
        ("Wait", _spread(summary["wait_seconds"], "s")),
        ("Delay", _spread(summary["delay_seconds"], "s")),
        *(_lateness(summary) if summary["lateness_seconds"] and summary["lateness_seconds"]["max"] else []),
        *([("Reassigned", f"{summary['reassigned']:,}")] if summary["reassigned"] else []),
        ("Riders who shared", f"{summary['shared_rate']:.1%}"),
        ("Driving", f"{summary['driving_seconds']:,.0f} s"),
        ("Unified cost", f"{summary['unified_cost']:,.0f} s"),
        ("Run time", f"{summary['run_seconds']:.2f} s"),
        *phases,
        ("Travel-time look-ups", f"{summary['travel_time_lookups']:,}"),
        *([("Work caps hit", f"{caps:,}")] if caps else []),
        ("Peak memory", f"{summary['peak_memory_mb']:,} MB"),
    ]
    settings = summary["settings"]
    Console(markup=False).print(_table(f"{settings['algorithm']}, {settings['vehicles']:,} vehicles", rows))
    _conclude(summary, out)


def show_plan(summary: Mapping[str, Any], out: Path) -> None:
    rows = [
        *_outcomes(summary),
        ("Riders who shared", f"{summary['shared_rate']:.1%}"),
        ("Driving", f"{summary['driving_seconds']:,.0f} s"),
        ("Search", f"{summary['search_steps']:,} steps in {summary['run_seconds']:.1f} s"),
    ]
    Console(markup=False).print(_table(f"Plan, {summary['settings']['vehicles']:,} vehicles", rows))
    _conclude(summary, out)


def _conclude(summary: Mapping[str, Any], out: Path) -> None:
    if summary["advice"]:
        print(summary["advice"]["sentence"])
    pages = "files, report.html and manifests.html" if (out / "manifests.html").exists() else "files and report.html"
    print(f"The run {pages} are in {out}")


def show_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(Column(headings[0], no_wrap=True), *(Column(heading, justify="right") for heading in headings[1:]))
    for row in rows:
        table.add_row(*row)
    Console(markup=False).print(table)


def show_loadtest(summary: Mapping[str, Any]) -> None:
    rows = [
        *_outcomes(summary),
        *((name.capitalize(), f"{summary[name]:,}") for name in ("refused", "lost", "duplicated")),
        *((f"Met: {cause}", f"{count:,}") for cause, count in summary["errors"].items()),
        ("POST /requests", _spread(summary["post_ms"], "ms")),
        ("Request to schedule", _spread(summary["request_to_schedule_ms"], "ms")),
        ("Sent behind time", _spread(summary["send_lag_ms"], "ms")),
        ("Wait (simulated)", _spread(summary["wait_seconds"], "s")),
        *_lateness(summary),
        ("Pings", f"{summary['pings']:,}"),
        ("Run time", f"{summary['run_seconds']:.0f} s"),
    ]
    Console(markup=False).print(_table(f"{summary['vehicles']:,} vehicles at {summary['speed']:g}× speed", rows))


def _outcomes(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    yield "Requests", f"{summary['requests']:,}"
    yield "Served", f"{summary['served']:,} ({summary['service_rate']:.1%})"
    if summary.get("confirmed") and "search_steps" not in summary:
        yield "Confirmed", f"{summary['confirmed']:,}"
        yield "  served", f"{summary['confirmed_served']:,}"
        yield "  picked up in their window", f"{summary['confirmed_in_window']:,}"
    for outcome in ("expired", "cancelled", "no_show", "skipped"):
        for reason, count in summary[outcome].items():
            yield f"{outcome.capitalize()}: {reason}".replace("_", " "), f"{count:,}"


def _lateness(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    yield "Past deadline", _spread(summary["lateness_seconds"], "s")
    yield f"Within {ON_TIME_WITHIN_SECONDS} s of it", f"{summary['on_time_rate']:.1%}"


def _spread(figures: Mapping[str, float] | None, unit: str) -> str:
    if figures is None:
        return "–"
    return ", ".join(f"{name} {value:,.{0 if value >= 10 else 1}f}" for name, value in figures.items()) + f" {unit}"


def _table(title: str, rows: Iterable[tuple[str, str]]) -> Table:
    table = Table(title=title, show_header=False)
    table.add_column()
    table.add_column(justify="right")
    for row in rows:
        table.add_row(*row)
    return table
