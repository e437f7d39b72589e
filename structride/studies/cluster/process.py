"""The process in which a Dask worker makes a run, or gets ready for runs."""

import contextlib
import logging
import os
import pickle
import sys
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from structride.errors import StructRideError
from structride.roads.cache.prepared import open_city
from structride.simulation.replay.runner import warm_up_replay
from structride.studies.case import Case
from structride.studies.cluster.job import CODE, Job
from structride.studies.measuring import outcome


def main(step: str, folder: Path, parent: Connection) -> None:
    job: Job = parent.recv()
    os.chdir(folder / CODE)
    sys.path.insert(0, os.getcwd())  # before any copy of a plug-in that this machine has
    if step == "warm-up":
        logging.basicConfig(level=logging.INFO, format="%(asctime)s - structride - %(levelname)s - %(message)s")
        for case in pickle.loads(job.warm_ups):
            case = _moved(case, job, folder)
            with contextlib.suppress(StructRideError):  # its run will meet the same, and say so
                warm_up_replay(open_city(case.network, **case.road_flags()), case.settings)
        parent.send(None)
    else:
        parent.send(_with_original_paths(outcome(_moved(pickle.loads(job.case), job, folder), parent), job, folder))


def _moved(case: Case, job: Job, folder: Path) -> Case:
    flags = case.flags()
    return case.with_flags({flag: type(flags[flag])(folder / place) for flag, place in job.places.items()})


def _with_original_paths(word: Any, job: Job, folder: Path) -> Any:
    """Name the user's files in a summary or an error, and not the copies."""
    if isinstance(word, StructRideError):
        return StructRideError(_with_original_paths(str(word), job, folder))
    if isinstance(word, dict):
        return {name: _with_original_paths(value, job, folder) for name, value in word.items()}
    if isinstance(word, str):
        for flag, place in job.places.items():
            word = word.replace(str(folder / place), job.originals[flag])
        return word.replace(f"{folder / CODE}{os.sep}", "")
    return word


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), Connection(int(sys.argv[3])))
