"""The flags that say what to run: the network, the trips and the fleet, and how to read and dispatch them."""

import functools
import inspect
import tempfile
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, Any

import typer

from structride.app.cli.options import (
    CRS_HELP,
    HOURLY_HELP,
    NETWORK_HELP,
    ROAD_ACCESS_HELP,
    SPEED_FACTOR_HELP,
    Command,
    with_dispatch_flags,
    with_disturbance_flags,
    with_trip_flags,
)
from structride.errors import InputError

GROUPS = ("reading", "settings", "disturbances")


def _scenario_flags(
    *,
    network: Annotated[Path, typer.Option(help=NETWORK_HELP)],
    crs: Annotated[str | None, typer.Option(help=CRS_HELP)] = None,
    road_access: Annotated[str, typer.Option(help=ROAD_ACCESS_HELP)] = "",
    speed_factor: Annotated[float, typer.Option(help=SPEED_FACTOR_HELP)] = 1,
    trips: Annotated[Path, typer.Option(help="A file of trips: CSV, a workbook or Parquet.")],
    vehicles: Annotated[int | None, typer.Option(help="How many vehicles to run. Without it, all of --fleet.")] = None,
    fleet: Annotated[
        Path | None, typer.Option(help="A table of id,lat,lon,capacity, and any shifts. Without it, random nodes.")
    ] = None,
    capacity_spread: Annotated[
        float, typer.Option(help="Standard deviation of the vehicles' seats around their capacity.")
    ] = 0,
    start: Annotated[
        str, typer.Option("--from", metavar="HH:MM", help="Start with the trips made at this time.")
    ] = "00:00",
    until: Annotated[
        str | None, typer.Option(metavar="HH:MM", help="Leave out the trips made from this time on.")
    ] = None,
    hourly_times: Annotated[Path | None, typer.Option(help=HOURLY_HELP)] = None,
) -> None:
    """Only its signature is used."""


def with_case_flags(*, omit: Collection[str] = ()) -> Callable[[Command], Command]:
    """Give a command the flags of a `Case`, in place of its parameter `case`. `omit` names flags, or "disturbances"."""
    offered = {name: each for name, each in inspect.signature(_scenario_flags).parameters.items() if name not in omit}

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**flags: Any) -> None:
            from structride.studies.case import Case

            case = Case(**{name: flags.pop(name) for name in (*offered, *GROUPS) if name in flags})
            command(case=case, **flags)

        own = [each for each in inspect.signature(command).parameters.values() if each.name != "case"]
        run.__signature__ = inspect.Signature([*offered.values(), *own])  # type: ignore[attr-defined]
        flagged = with_dispatch_flags(variables=False, omit=omit)(with_trip_flags(run))
        return flagged if "disturbances" in omit else with_disturbance_flags(flagged)

    return decorate


def make_folder(out: Path) -> None:
    """Find out before the run, not after it, that its results cannot be written."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        raise InputError(f"Cannot write to --out {out}: {error.strerror}.") from error
