"""`structride replay` and `structride loadtest`."""

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from structride.app.cli.case_flags import make_folder, with_case_flags

if TYPE_CHECKING:
    from structride.studies.case import Case

LONGEST_PAUSE_SECONDS = 600  # of service time, between a load test's requests


@with_case_flags()
def replay(
    *,
    out: Annotated[Path, typer.Option(help="The folder for requests.csv, visits.csv, summary.json and report.html.")],
    case: "Case",
) -> None:
    """Dispatch a trip file offline, as fast as possible."""
    from structride.app.cli import display
    from structride.reports.rides import replayed_rides
    from structride.reports.run import write_report
    from structride.roads.traffic import read_hourly_times
    from structride.simulation.replay.results import write_run
    from structride.simulation.replay.runner import replay, warm_up_replay

    scenario = case.load()
    hourly = read_hourly_times(case.hourly_times, scenario.city.network) if case.hourly_times else None
    make_folder(out)
    warm_up_replay(scenario.city, case.settings)
    with display.progress_bar(len(scenario.arrival_order)) as progress:
        run = replay(scenario, case.settings, progress, disturbances=case.disturbances, hourly_times=hourly)
    summary = write_run(run, out)
    write_report(out / "report.html", scenario, replayed_rides(run), summary, case.command(out=out), case.flags())
    display.show_replay(summary, out)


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

    The service dispatches by its own flags. Of the dispatch flags, --capacity, --dwell and --seed shape the fleet.
    Exits with 1 if a request was lost, duplicated or refused.
    """
    from structride.app.cli import display
    from structride.reports.rides import observed_rides
    from structride.reports.run import write_report
    from structride.simulation.loadtest.runner import LoadTest

    scenario = case.load().with_short_pauses(LONGEST_PAUSE_SECONDS)
    if out:
        make_folder(out)
    test = LoadTest(scenario, url, speed=speed, settings=case.settings, disturbances=case.disturbances, api_key=api_key)
    with display.live_figures(test.observations, url):
        summary = test.run()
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
