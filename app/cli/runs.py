"""`structride replay` and `structride loadtest`."""

import json
import re
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from structride.app.cli.options import (
    CRS_HELP,
    HOURLY_HELP,
    NETWORK_HELP,
    with_dispatch_flags,
    with_disturbance_flags,
    with_trip_flags,
)
from structride.dispatch.settings import Settings
from structride.errors import InputError
from structride.inputs.trip_options import TripOptions
from structride.simulation.disturbances import Disturbances

LONGEST_PAUSE_SECONDS = 600  # of service time, between a load test's requests

Network = Annotated[Path, typer.Option(help=NETWORK_HELP)]
Crs = Annotated[str | None, typer.Option(help=CRS_HELP)]
Trips = Annotated[Path, typer.Option(help="A file of trips: CSV, gzipped CSV or Parquet.")]
Vehicles = Annotated[int, typer.Option(help="How many vehicles to run.")]
Fleet = Annotated[Path | None, typer.Option(help="A CSV file of id,lat,lon,capacity. Without it, random nodes.")]
CapacitySpread = Annotated[float, typer.Option(help="Standard deviation of the vehicles' seats around their capacity.")]
HourlyTimes = Annotated[Path | None, typer.Option(help=HOURLY_HELP)]
From = Annotated[str, typer.Option("--from", metavar="HH:MM", help="Start with the trips made at this time.")]
Until = Annotated[str | None, typer.Option(metavar="HH:MM", help="Leave out the trips made from this time on.")]


@with_disturbance_flags
@with_dispatch_flags(variables=False)
@with_trip_flags
def replay(
    *,
    network: Network,
    crs: Crs = None,
    trips: Trips,
    vehicles: Vehicles,
    out: Annotated[Path, typer.Option(help="The folder for requests.csv, visits.csv, summary.json and report.html.")],
    fleet: Fleet = None,
    capacity_spread: CapacitySpread = 0,
    start: From = "00:00",
    until: Until = None,
    hourly_times: HourlyTimes = None,
    reading: TripOptions,
    settings: Settings,
    disturbances: Disturbances,
) -> None:
    """Dispatch a trip file offline, as fast as possible."""
    flags = dict(locals())
    from structride.app.cli import display
    from structride.reports.rides import replayed_rides
    from structride.reports.run import write_report
    from structride.roads.traffic import read_hourly_times
    from structride.simulation.replay.results import write_run
    from structride.simulation.replay.runner import replay, warm_up_replay
    from structride.studies.case import Case

    case = Case.among(flags)
    scenario = case.load()
    hourly = read_hourly_times(hourly_times, scenario.city.network) if hourly_times else None
    make_folder(out)
    warm_up_replay(scenario.city, settings)
    with display.progress_bar(len(scenario.arrival_order)) as progress:
        run = replay(scenario, settings, progress, disturbances=disturbances, hourly_times=hourly)
    summary = write_run(run, out)
    write_report(out / "report.html", scenario, replayed_rides(run), summary, case.command(out=out), case.flags())
    display.show_replay(summary, out)


@with_disturbance_flags
@with_dispatch_flags(variables=False)
@with_trip_flags
def loadtest(
    *,
    url: Annotated[str, typer.Option(help="The service, such as http://127.0.0.1:8000.")],
    network: Network,
    crs: Crs = None,
    trips: Trips,
    vehicles: Vehicles,
    api_key: Annotated[str | None, typer.Option(help="The service's key.", envvar="STRUCTRIDE_API_KEY")] = None,
    speed: Annotated[float | None, typer.Option(help="Must match the service's --clock-speed, the default.")] = None,
    out: Annotated[Path | None, typer.Option(help="A folder for summary.json and report.html.")] = None,
    fleet: Fleet = None,
    capacity_spread: CapacitySpread = 0,
    start: From = "00:00",
    until: Until = None,
    reading: TripOptions,
    settings: Settings,
    disturbances: Disturbances,
) -> None:
    """Send a trip file and a simulated fleet through a running service.

    The service dispatches by its own flags. Of the dispatch flags, --capacity, --dwell and --seed shape the fleet.
    Exits with 1 if a request was lost, duplicated or refused.
    """
    flags = dict(locals())
    from structride.app.cli import display
    from structride.reports.rides import observed_rides
    from structride.reports.run import write_report
    from structride.simulation.loadtest.runner import LoadTest
    from structride.studies.case import Case

    case = Case.among(flags)
    scenario = case.load().with_short_pauses(LONGEST_PAUSE_SECONDS)
    if out:
        make_folder(out)
    test = LoadTest(scenario, url, speed=speed, settings=settings, disturbances=disturbances, api_key=api_key)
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


def make_folder(out: Path) -> None:
    """Find out before the run, not after it, that its results cannot be written."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        raise InputError(f"Cannot write to --out {out}: {error.strerror}.") from error
