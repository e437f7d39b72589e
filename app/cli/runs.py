"""`structride replay`, `structride plan` and `structride loadtest`."""

import functools
import json
import re
from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from structride.app.cli.case_flags import make_folder, with_case_flags
from structride.errors import InputError
from structride.simulation.plan_flags import NOT_FOR_PLANS

if TYPE_CHECKING:
    from structride.simulation.replay.runner import Run
    from structride.studies.case import Case


class Engine(StrEnum):
    PLAIN = "plain"
    FLINK = "flink"


@with_case_flags()
def replay(
    *,
    out: Annotated[Path, typer.Option(help="The folder for requests.csv, visits.csv, summary.json and report.html.")],
    regions: Annotated[
        Path | None,
        typer.Option(help="A TOML file with a table of flags for each of several regions or days. Each gets a folder."),
    ] = None,
    engine: Annotated[Engine, typer.Option(help="flink runs the regions side by side on Apache Flink.")] = Engine.PLAIN,
    cluster: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="A Flink cluster's REST address. Without it, a local one.")
    ] = None,
    parallelism: Annotated[
        int | None, typer.Option(min=1, max=128, help="Flink's. Without it, one a region, up to the cores or slots.")
    ] = None,
    savepoint: Annotated[str | None, typer.Option(help="Resume a Flink job that was stopped at this path.")] = None,
    flink_option: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Sets one of Flink's own options. Repeatable.")
    ] = None,
    case: "Case",
) -> None:
    """Dispatch a trip file offline, as fast as possible."""
    from structride.app.cli import display
    from structride.studies.scenarios import read_regions

    if engine == Engine.PLAIN and (cluster or parallelism or savepoint or flink_option):
        raise InputError("--cluster, --parallelism, --savepoint and --flink-option need --engine flink.")
    cases = read_regions(regions, case) if regions else {"default": case}
    for name in cases:
        if not re.fullmatch(r"\w[\w-]*", name):
            raise InputError(f'{regions}: "{name}" names a folder, so it may have only letters, digits, - and _.')
    folders = {name: out / name if regions else out for name in cases}
    if engine == Engine.FLINK:
        options = _flink_options(flink_option or [])
        runs = _replay_on_flink(cases, out, cluster, parallelism, savepoint, options)
    else:
        runs = ((name, _replay_here(each, folders[name])) for name, each in cases.items())
    for name, run in runs:
        each, folder = cases[name], folders[name]
        make_folder(folder)
        command = each.command(engine=None if engine == Engine.PLAIN else engine.value, out=folder)
        display.show_replay(_write(run, each, folder, command, each.flags()), folder)


def _replay_here(case: "Case", out: Path) -> "Run":
    from structride.app.cli import display
    from structride.roads.traffic import read_hourly_times
    from structride.simulation.replay.runner import replay, warm_up_replay

    scenario = case.load(shared=False)
    hourly = read_hourly_times(case.hourly_times, scenario.city.network) if case.hourly_times else None
    make_folder(out)
    warm_up_replay(scenario.city, case.settings)
    with display.progress_bar(len(scenario.arrival_order)) as progress:
        return replay(
            scenario, case.settings, progress, disturbances=case.disturbances, hourly_times=hourly, spare_core=True
        )


def _replay_on_flink(cases: dict[str, "Case"], out: Path, *cluster: Any) -> Iterable[tuple[str, "Run"]]:
    from structride.app.cli import display
    from structride.flink.replay import Cluster, replay_on_flink
    from structride.flink.requirements import require_flink

    require_flink()
    regions = {name: (case, case.load()) for name, case in cases.items()}
    make_folder(out)
    with display.progress_bar(sum(len(scenario.arrival_order) for _, scenario in regions.values())) as progress:
        return replay_on_flink(regions, Cluster(*cluster), out / "flink.job", progress).items()


def _flink_options(texts: list[str]) -> dict[str, str]:
    for text in texts:
        if not re.match(r"[\w.-]+=", text):
            raise InputError(f'--flink-option takes NAME=VALUE, such as state.backend.type=rocksdb, not "{text}".')
    return dict(text.split("=", 1) for text in texts)


@with_case_flags(omit=["disturbances", *NOT_FOR_PLANS])
def plan(
    *,
    out: Annotated[Path, typer.Option(help="The folder for the run files, report.html and manifests.html.")],
    seconds: Annotated[float | None, typer.Option(help="How long to search. Without it or --steps, 10.")] = None,
    steps: Annotated[int | None, typer.Option(help="Search for this many steps, so that the plan repeats.")] = None,
    case: "Case",
) -> None:
    """Plan a file of bookings that are all known: as many rides as possible, then the least driving."""
    from structride.app.cli import display
    from structride.roads.traffic import read_hourly_times
    from structride.simulation.planning import Budget, plan

    budget, scenario = Budget(seconds, steps), case.load()
    hourly = read_hourly_times(case.hourly_times, scenario.city.network) if case.hourly_times else None
    make_folder(out)
    with display.plan_progress(len(scenario.arrival_order)) as progress:
        run = plan(scenario, case.settings, budget, progress, hourly_times=hourly)
    unused = {*NOT_FOR_PLANS, *vars(case.disturbances)}
    flags = {flag: value for flag, value in case.flags().items() if flag not in unused}
    command = case.command("plan", seconds=seconds, steps=steps, out=out)
    display.show_plan(_write(run, case, out, command, flags | {"seconds": seconds, "steps": steps}), out)


def _write(run: "Run", case: "Case", out: Path, command: str, flags: dict[str, Any]) -> dict[str, Any]:
    """Write the run files and the pages, and return the summary."""
    from structride.places import open_places
    from structride.reports.run import write_run_pages
    from structride.simulation.replay.results import write_run

    places = functools.cache(lambda: open_places(case.network, run.scenario.city.network, case.reading.stops))

    def place_name(lat: float, lon: float) -> str | None:
        return place.name if (place := places().name_at(lat, lon)) else None

    summary = write_run(run, out)
    write_run_pages(out, run, summary, command, flags, place_name)
    return summary


@with_case_flags(omit=["hourly_times"])
def loadtest(
    *,
    url: Annotated[str, typer.Option(help="The service, such as http://127.0.0.1:8000.")],
    api_key: Annotated[str | None, typer.Option(help="The service's key.", envvar="STRUCTRIDE_API_KEY")] = None,
    speed: Annotated[float | None, typer.Option(help="Must match the service's --clock-speed, the default.")] = None,
    out: Annotated[Path | None, typer.Option(help="A folder for summary.json and report.html.")] = None,
    case: "Case",
) -> None:
    """Send a trip file and a simulated fleet through a running service.

    The service dispatches by its own flags. Give this the same --profile and --dwell, so that stops take as long.
    Exits with 1 if a request was lost, duplicated or refused.
    """
    from structride.app.cli import display
    from structride.reports.rides import observed_rides
    from structride.reports.run import write_report
    from structride.simulation.loadtest.bookings import without_pauses
    from structride.simulation.loadtest.runner import LoadTest

    scenario = without_pauses(case.load(), case.settings)
    if out:
        make_folder(out)
    test = LoadTest(scenario, url, speed=speed, settings=case.settings, disturbances=case.disturbances, api_key=api_key)
    with display.live_figures(test.observations, url):
        summary = test.run() | scenario.files_summary()
    if out:
        (out / "summary.json").write_text(json.dumps(summary, indent=2) + "\n")
        # A report is passed around, so it holds no key or password.
        command = case.command("loadtest", url=re.sub(r"//[^/,]*@", "//", url), speed=summary["speed"], out=out)
        write_report(
            out / "report.html", scenario, observed_rides(scenario, test.observations), summary, command, case.flags()
        )
    display.show_loadtest(summary)
    if summary["lost"] or summary["duplicated"] or summary["refused"]:
        raise typer.Exit(1)
