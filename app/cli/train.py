"""`structride train`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from structride.app.cli.case_flags import make_folder, with_case_flags
from structride.dispatch.settings import require_between
from structride.errors import InputError

if TYPE_CHECKING:
    from structride.studies.case import Case


@with_case_flags(omit=["capacity_spread", "hourly_times", "disturbances"])
def train(
    *,
    out: Annotated[Path, typer.Option(help="The file for the weights, which --q-network reads.")],
    passes: Annotated[int, typer.Option(help="Replays of the trips. 0 writes the untrained network.")] = 3,
    case: "Case",
) -> None:
    """Train the Q-network of the darm-dprs baseline on a trip file."""
    from structride.app.cli import display
    from structride.dispatch.baselines.darm_dprs.q_network import write_network
    from structride.simulation.replay.training import train

    require_between("passes", passes, 0, 1000)
    if out.is_dir():
        raise InputError(f"--out {out} is a folder. Name a file, such as {out / 'q-network.json'}.")
    scenario = case.load()
    make_folder(out.parent)
    with display.progress_bar(passes * len(scenario.arrival_order)) as progress:
        write_network(train(scenario, case.settings, passes, progress), out)
    print(f"Wrote {out}. Use it with --algorithm darm-dprs --q-network {out}")
