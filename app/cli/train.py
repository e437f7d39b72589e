"""`structride train`."""

from pathlib import Path
from typing import Annotated

import typer

from structride.app.cli.options import with_dispatch_flags, with_trip_flags
from structride.app.cli.runs import Crs, Fleet, From, Network, Trips, Until, Vehicles, make_folder
from structride.dispatch.settings import Settings, require_between
from structride.errors import InputError
from structride.inputs.trip_options import TripOptions


@with_dispatch_flags(variables=False)
@with_trip_flags
def train(
    *,
    network: Network,
    crs: Crs = None,
    trips: Trips,
    vehicles: Vehicles,
    out: Annotated[Path, typer.Option(help="The file for the weights, which --q-network reads.")],
    passes: Annotated[int, typer.Option(help="Replays of the trips. 0 writes the untrained network.")] = 3,
    fleet: Fleet = None,
    start: From = "00:00",
    until: Until = None,
    reading: TripOptions,
    settings: Settings,
) -> None:
    """Train the Q-network of the darm-dprs baseline on a trip file."""
    flags = dict(locals())
    from structride.app.cli import display
    from structride.dispatch.baselines.darm_dprs.q_network import write_network
    from structride.simulation.replay.training import train
    from structride.studies.case import Case

    require_between("passes", passes, 0, 1000)
    if out.is_dir():
        raise InputError(f"--out {out} is a folder. Name a file, such as {out / 'q-network.json'}.")
    scenario = Case.among(flags).load()
    make_folder(out.parent)
    with display.progress_bar(passes * len(scenario.arrival_order)) as progress:
        write_network(train(scenario, settings, passes, progress), out)
    print(f"Wrote {out}. Use it with --algorithm darm-dprs --q-network {out}")
