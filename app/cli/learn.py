"""`structride learn`."""

from pathlib import Path
from typing import Annotated

import typer

from structride.app.cli.case_flags import make_folder
from structride.app.cli.options import CRS_HELP, HELP, NETWORK_HELP, ROAD_ACCESS_HELP
from structride.dispatch.settings import require_between
from structride.errors import InputError
from structride.inputs.trip_options import TripOptions


def learn(
    *,
    network: Annotated[Path, typer.Option(help=NETWORK_HELP)],
    crs: Annotated[str | None, typer.Option(help=CRS_HELP)] = None,
    road_access: Annotated[str, typer.Option(help=ROAD_ACCESS_HELP)] = "",
    trips: Annotated[Path, typer.Option(help="A file of past rides, with their pickup and drop-off times.")],
    out: Annotated[Path, typer.Option(help="The CSV file to write, which --hourly-times reads.")],
    dwell: Annotated[float, typer.Option(help="Seconds between two of the file's times that a stop took.")] = 0,
    zones: Annotated[Path | None, typer.Option(help=HELP["zones"])] = None,
    sheet: Annotated[str | None, typer.Option(help=HELP["sheet"])] = None,
    columns: Annotated[
        str | None, typer.Option(help="Headings that are not recognised, such as picked_up_at=In,dropped_off_at=Out.")
    ] = None,
    date_format: Annotated[str | None, typer.Option(help=HELP["date_format"])] = None,
    timezone: Annotated[str | None, typer.Option(help=HELP["timezone"])] = None,
) -> None:
    """Fit each road's travel time by hour of day to past rides."""
    import numpy as np

    from structride.app.cli import display
    from structride.inputs.past_rides import read_drives
    from structride.roads.cache.prepared import open_city
    from structride.roads.learning.fitting import HOURS, ROUNDS, fit_hourly_times
    from structride.roads.traffic import hourly_times_csv

    require_between("dwell", dwell, 0, 3600)
    options = TripOptions(zones=zones, sheet=sheet, columns=columns, date_format=date_format, timezone=timezone)
    if out.is_dir():
        raise InputError(f"--out {out} is a folder. Name a file, such as {out / 'hourly-times.csv'}.")
    if out.resolve() in (trips.resolve(), network.resolve()):
        raise InputError(f"--out {out} is also an input. Name another file.")
    make_folder(out.parent)
    city = open_city(network, crs=crs, road_access=road_access)
    drives, skipped = read_drives(trips, city, options, dwell)
    with display.progress_bar(ROUNDS, "Rounds") as progress:
        fit = fit_hourly_times(city, drives, progress)
    out.write_text(hourly_times_csv(fit.ticks, city.network), encoding="utf-8")

    skipped["implausible_time"] = len(drives.hour) - len(fit.used.hour)
    left_out = ", ".join(f"{count:,} {reason}" for reason, count in (+skipped).items())
    print(f"Learned from {len(fit.used.hour):,} drives." + f" Left out: {left_out}." * bool(left_out))
    if unseen := sorted(set(range(HOURS)) - set(fit.used.hour.tolist())):
        print(f"No drive began in these hours, which follow the others: {', '.join(map(str, unseen))}.")
    print(f"On {len(fit.after):,} drives held out:")
    for name, ratios in (("The network's own times", fit.before), ("The learned times", fit.after)):
        print(f"  {name}: mean error {np.abs(ratios - 1).mean():.1%}, median {np.median(ratios):.2f} of the real time")
    print(f"Wrote {out}. Use it with --hourly-times {out}")
