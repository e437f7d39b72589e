"""What a Dask worker does for one run. It leaves the engine to child processes, so that the worker stays small."""

import contextlib
import multiprocessing
import os
import shutil
import signal
import sys
import tempfile
import threading
import time
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from distributed import Reschedule, get_worker
from distributed.core import Status

from structride.errors import StructRideError
from structride.runtime.processes import Child
from structride.studies.cluster.job import CODE, TOPIC, Job

LOOK_EVERY_SECONDS, REPORT_EVERY_SECONDS = 0.2, 1

_unpacking, _preparing = threading.Lock(), threading.Lock()
_users: Counter[Path] = Counter()  # the runs that read an unpacked archive
_prepared: set[str] = set()


def make_run(job: Job, pieces: Sequence[bytes]) -> object:
    """Return the summary, or the error."""
    with _unpacked(job.archive, pieces) as folder:
        with _preparing:
            if not job.warm_up_ids <= _prepared:  # in a process of its own, so that no run's memory includes it
                _in_a_process("warm-up", job, folder)
                _prepared.update(job.warm_up_ids)
        return _in_a_process("run", job, folder)


@contextlib.contextmanager
def _unpacked(archive: str, pieces: Sequence[bytes]) -> Iterator[Path]:
    """The files stay only while a run reads them, so that none are left however a study ends."""
    folder = Path(get_worker().local_directory).absolute() / f"structride-{archive}"
    try:
        with _unpacking:
            _users[folder] += 1
            if not folder.exists():
                _unpack(pieces, folder)
        yield folder
    finally:
        with _unpacking:
            _users[folder] -= 1
            if not _users[folder]:
                del _users[folder]
                shutil.rmtree(folder, ignore_errors=True)


def _unpack(pieces: Sequence[bytes], folder: Path) -> None:
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        packed, files = Path(scratch, "packed"), Path(scratch, "files")
        with packed.open("wb") as file:
            file.writelines(pieces)
        (files / CODE).mkdir(parents=True)
        with zipfile.ZipFile(packed) as archive:
            archive.extractall(files)
        files.rename(folder)


def _in_a_process(step: str, job: Job, folder: Path) -> object:
    worker, (ours, theirs) = get_worker(), multiprocessing.Pipe()
    command = [sys.executable, "-P", "-m", f"{__package__}.process", step, str(folder), str(theirs.fileno())]
    env = {**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    env.pop("MALLOC_TRIM_THRESHOLD_", None)  # Dask's setting for its own memory, which would slow a run
    if cache := env.get("STRUCTRIDE_CACHE_DIR"):
        env["STRUCTRIDE_CACHE_DIR"] = os.path.abspath(cache)  # the run changes its folder
    with theirs:
        child = Child("The run", command, env=env, pass_fds=[theirs.fileno()])
    reported = time.monotonic()
    try:
        ours.send(job)
        while _is_wanted(job.key):
            if ours.poll(LOOK_EVERY_SECONDS):
                if not isinstance(word := ours.recv(), float):
                    return word
                if time.monotonic() > reported + REPORT_EVERY_SECONDS:
                    worker.log_event(TOPIC, {"key": job.key, "share": word})
                    reported = time.monotonic()
        raise Reschedule
    except (EOFError, ConnectionError):
        status = child.process.wait()
        ended = f"Its process on the worker {worker.address} ended with status {status}."
        if status in (-signal.SIGKILL, -signal.SIGTERM):  # the machine may be shutting down, so Dask tries again
            raise ChildProcessError(f"{ended} If memory ran out, give the worker fewer threads.") from None
        return StructRideError(f"{ended} The worker's log may say why.")
    finally:
        child.process.kill()
        child.stop()
        ours.close()


def _is_wanted(key: str) -> bool:
    """Dask cannot stop a thread. So a run asks whether its study has ended, or its worker is closing."""
    worker = get_worker()
    task = worker.state.tasks.get(key)
    return task is not None and task.state != "cancelled" and worker.status not in (Status.closing, Status.closed)
