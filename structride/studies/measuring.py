"""One replay of a study. It has a process to itself, so that its time and memory are its own."""

import logging
import multiprocessing
import os
import signal
import threading
import time
from multiprocessing.connection import Connection
from typing import Any

from structride.errors import StructRideError
from structride.roads.traffic import read_hourly_times
from structride.simulation.replay.results import summarise
from structride.simulation.replay.runner import replay, warm_up_replay
from structride.studies.case import Case

Summary = dict[str, Any]
Word = float | Summary | StructRideError  # what a run says: the share that it has done, and at last its outcome
STEPS = 100  # in which a run reports its progress


def measure(case: Case, parent: Connection) -> None:
    """Send the share done now and then, and at last the summary or the error."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_end_with_parent, daemon=True).start()
    parent.send(outcome(case, parent))


def outcome(case: Case, parent: Connection) -> Summary | StructRideError:
    logging.disable(logging.WARNING)  # the study has read the same files, and said it all
    try:
        return _summary(case, parent)
    except StructRideError as error:
        return error


def kind_of(case: Case) -> tuple[str, bool]:
    """Runs of one kind need the same kernels."""
    return case.settings.algorithm, case.settings.repositions


def _summary(case: Case, parent: Connection) -> Summary:
    scenario, sent = case.load(), 0
    hourly = read_hourly_times(case.hourly_times, scenario.city.network) if case.hourly_times else None

    def progress(made: int) -> None:
        nonlocal sent
        if (step := STEPS * made // len(scenario.arrival_order)) > sent:
            parent.send((sent := step) / STEPS)

    warm_up_replay(scenario.city, case.settings)
    began = time.process_time()
    run = replay(scenario, case.settings, progress, disturbances=case.disturbances, hourly_times=hourly)
    cpu_seconds = round(time.process_time() - began, 3)
    return {**summarise(run), "cpu_seconds": cpu_seconds}


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
