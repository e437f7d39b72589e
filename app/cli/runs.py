"""`structride replay`, `structride plan` and `structride loadtest`."""

import functools
import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from structride.app.cli.case_flags import make_folder, with_case_flags
from structride.simulation.plan_flags import NOT_FOR_PLANS

if TYPE_CHECKING:
    from structride.simulation.replay.runner import Run
    from structride.studies.case import Case


@with_case_flags()
def replay(
    *,
    out: Annotated[Path, typer.Option(help="The folder for requests.csv, visits.csv, summary.json and report.html.")],
    case: "Case",
) -> None:
    """Dispatch a trip file offline, as fast as possible."""
    from structride.app.cli import display
    from structride.roads.traffic import read_hourly_times
    from structride.simulation.replay.runner import replay, warm_up_replay

    scenario = case.load()
    hourly = read_hourly_times(case.hourly_times, scenario.city.network) if case.hourly_times else None
    make_folder(out)
    warm_up_replay(scenario.city, case.settings)
    with display.progress_bar(len(scenario.arrival_order)) as progress:
        run = replay(scenario, case.settings, progress, disturbances=case.disturbances, hourly_times=hourly)
    display.show_replay(_write(run, case, out, case.command(out=out), case.flags()), out)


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
