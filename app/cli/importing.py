"""`structride import`."""

import logging
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from structride.app.cli.case_flags import make_folder
from structride.app.cli.options import HELP
from structride.errors import InputError
from structride.inputs.trip_options import TripOptions

if TYPE_CHECKING:
    from structride.app.importing.answers import Answer

log = logging.getLogger(__name__)


def import_(
    *,
    url: Annotated[str, typer.Option(help="The service.")] = "http://127.0.0.1:8000",
    api_key: Annotated[str | None, typer.Option(help="The service's key.", envvar="STRUCTRIDE_API_KEY")] = None,
    trips: Annotated[Path | None, typer.Option(help="A file of rides to book: CSV, a workbook or Parquet.")] = None,
    fleet: Annotated[Path | None, typer.Option(help="A table of vehicles to register, and any shifts.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check every row, and change nothing.")] = False,
    out: Annotated[Path | None, typer.Option(help="A CSV file for each row's answer.")] = None,
    day: Annotated[
        str | None, typer.Option(help="Book only this day's rides, or date a file that has only times.")
    ] = None,
    retry_refused: Annotated[
        bool, typer.Option("--retry-refused", help="Ask again for rides that were refused.")
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Change shifts even if that strands confirmed rides.")] = False,
    region: Annotated[str | None, typer.Option(help="The region whose places and time zone are meant.")] = None,
    timezone: Annotated[str | None, typer.Option(help="That of the files' times. Without it, the service's.")] = None,
    sheet: Annotated[str | None, typer.Option(help=HELP["sheet"])] = None,
    columns: Annotated[str | None, typer.Option(help=HELP["columns"])] = None,
    fleet_sheet: Annotated[str | None, typer.Option(help=HELP["fleet_sheet"])] = None,
    fleet_columns: Annotated[str | None, typer.Option(help=HELP["fleet_columns"])] = None,
    date_format: Annotated[str | None, typer.Option(help=HELP["date_format"])] = None,
) -> None:
    """Register a fleet with its shifts in a running service, and book a sheet of rides. It is safe to run again.

    Exits with 1 if a row was refused or needs your attention.
    """
    from structride.app.importing.answers import SETTLED
    from structride.app.importing.places import resolve_by
    from structride.app.importing.rides import RideImport
    from structride.app.importing.rows import booking_rows
    from structride.app.importing.vehicles import FleetImport
    from structride.client import Client
    from structride.inputs.fleet_file import FleetFile
    from structride.inputs.trips import read_trips

    if not (trips or fleet):
        raise InputError("Pass --trips, --fleet or both.")
    if out and (out.is_dir() or out.resolve() in [each.resolve() for each in (trips, fleet) if each]):
        raise InputError(f"--out {out} is a folder or an input. Name a new file, such as answers.csv.")
    if out:
        make_folder(out.parent)
    logging.getLogger("httpx").setLevel(logging.WARNING)
    flags = {"sheet": sheet, "columns": columns, "fleet_sheet": fleet_sheet, "fleet_columns": fleet_columns}
    options = TripOptions(day=day, date_format=date_format, timezone=timezone, **flags)  # type: ignore[arg-type]
    with Client(url, credential=api_key and api_key.split(",")[0], timeout_seconds=30, retry_seconds=20) as client:
        clock = client.get_clock(region=region)
        zone = options.local_zone() or ZoneInfo(clock.timezone)
        level = logging.WARNING if zone.key == "UTC" and not timezone else logging.INFO
        log.log(level, "Times are read as those of %s. For another time zone, pass --timezone.", zone.key)
        reading, search = replace(options, day=None, timezone=zone.key), partial(resolve_by, client, region)
        steps = []  # none begins until both files have been read
        if fleet:
            vehicles = FleetImport(client, FleetFile(fleet, reading, status=True), search, zone, clock.now)
            steps.append(vehicles.run(dry_run=dry_run, force=force))
        if trips:
            read = read_trips(trips, None, reading, search=search, booking=True)
            rides = RideImport(client, trips.name, zone, dry_run=dry_run, retry_refused=retry_refused)
            steps += rides.undated(read.source.undated_lines), rides.run(booking_rows(read, options.chosen_day(), zone))
        counts = _report(chain(*steps), out)
    total = ", ".join(f"{count:,} {answer.replace('_', ' ')}" for answer, count in counts.items())
    print(f"{total}.{' This was a dry run, and nothing has changed.' * dry_run}")
    if not counts.keys() <= SETTLED:
        raise typer.Exit(1)


def _report(answers: Iterable["Answer"], out: Path | None) -> Counter[str]:
    """Print each answer as it comes. Those so far are written even if the service goes away."""
    import polars as pl

    from structride.inputs.columns.report import printable
    from structride.tables.writing import write_csv

    given = []
    try:
        for each in answers:
            given.append(each)
            answer = f"{each.answer.replace('_', ' ')}{' earlier' * (each.earlier and each.answer != 'differs')}"
            where = f"{each.file}, line {each.line}{f' ({each.name})' * bool(each.name)}"
            print(printable(f"{where}: {answer}. {each.detail} {each.request_id or ''}".rstrip()), flush=True)
    finally:
        if out and given:
            write_csv(pl.DataFrame([each._asdict() for each in given], infer_schema_length=None), out)
    return Counter(each.answer for each in given)
