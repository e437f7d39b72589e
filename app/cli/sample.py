"""`structride sample`."""

from pathlib import Path
from typing import Annotated

import typer


def sample(
    *,
    out: Annotated[Path, typer.Option(help="The folder for nodes.csv, edges.csv and trips.csv.")],
    seed: Annotated[int, typer.Option(help="Seeds the town and its trips.")] = 0,
) -> None:
    """Write a made-up town and two hours of its trips, to try the other commands on."""
    from structride.simulation.samples.sample import write_sample

    write_sample(out, seed=seed)
    print(f"Wrote a made-up town near 30° N, 40° W. Use it with --network {out} and --trips {out / 'trips.csv'}.")
