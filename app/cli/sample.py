"""`structride sample`."""

from pathlib import Path
from typing import Annotated

import typer


def sample(
    *,
    out: Annotated[Path, typer.Option(help="The folder for the network, the trips, the bookings and the fleet.")],
    seed: Annotated[int, typer.Option(help="Seeds the town and its trips.")] = 0,
) -> None:
    """Write a made-up town, two hours of its trips and a day of bookings, to try the other commands on."""
    from structride.simulation.samples.sample import write_sample

    write_sample(out, seed=seed)
    print(f"Wrote a made-up town near 30° N, 40° W. Use it with --network {out} and --trips {out / 'trips.csv'}.")
    print(f"For three buses, use --profile town --trips {out / 'bookings.csv'} --fleet {out / 'fleet.csv'}.")
