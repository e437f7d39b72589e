"""Sends a study's runs to a Dask scheduler, and receives their results."""

import asyncio
import contextlib
import hashlib
import logging
import pickle
import queue
import sys
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from structride import __version__
from structride.errors import InputError, StructRideError
from structride.studies.case import Case
from structride.studies.cluster.job import TOPIC, Job, code_digest
from structride.studies.cluster.packing import Contents
from structride.studies.input_files import named_paths
from structride.studies.measuring import Word, kind_of

try:
    from distributed import Client, Future, KilledWorker, Security, rpc
    from distributed.versions import VersionMismatchWarning
except ImportError as error:
    raise InputError('--scheduler needs Dask. In StructRide\'s folder, run: pip install ".[dask]"') from error

CONNECT_SECONDS = 10
FIRST_WORKER_SECONDS, NEXT_WORKER_SECONDS = 15, 600  # how long to wait for one: at the start, and once all are lost
LOOK_EVERY_SECONDS = 1
RETRIES = 2  # of a run whose process was killed
KEPT = "The finished runs are kept, and the same command goes on from them."

log = logging.getLogger(__name__)


@contextlib.contextmanager
def connect(address: str) -> Iterator["Cluster"]:
    """Closing the connection, or losing it, stops the study's runs and frees its files."""
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)  # what matters is said here, without tracebacks
    advice = "Give the address that `dask scheduler` prints, such as tcp://10.0.0.5:8786."
    if not address.strip():
        raise InputError(f"--scheduler is empty. {advice}")
    try:
        asyncio.run(_probe(address))
        with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False, name="structride")
    except Exception as error:  # another kind of server may answer anything
        raise InputError(f"No Dask scheduler answers at {address} ({_cause(error)}). {advice}") from error
    with contextlib.closing(client):
        yield Cluster(client, address)


async def _probe(address: str) -> None:
    """A client would wait for ever on a server of another kind that says nothing, such as Dask's dashboard."""
    arguments = Security().get_connection_args("client")
    async with asyncio.timeout(CONNECT_SECONDS), rpc(address, connection_args=arguments) as server:
        if (kind := (await server.identity())["type"]) != "Scheduler":
            raise ValueError(f"it is a {kind.lower()}")


class Cluster:
    """Each thread of a worker makes one run at a time. Dask gives the runs of a lost worker to the others."""

    def __init__(self, client: Client, address: str) -> None:
        self._client, self._address, self._call = client, address, _portable_call()
        self._archives: dict[Contents, tuple[str, list[Future]]] = {}
        self._news: queue.SimpleQueue[tuple[str, float | None]] = queue.SimpleQueue()  # a key, and None once it ends
        self._last_had_workers, self._has_warned = time.monotonic(), False
        with self._explaining_a_lost_scheduler():
            self._check_workers()
            client.subscribe_topic(TOPIC, lambda event: self._news.put((event[1]["key"], event[1]["share"])))

    def run(self, cases: Sequence[Case], jobs: int | None) -> Generator[tuple[Case, Word]]:
        """Yield what the runs say. At most `jobs` of them are with the scheduler at a time."""
        with self._explaining_a_lost_scheduler():
            waiting, running = deque(self._jobs(cases)), dict[str, tuple[Case, Future]]()
            while waiting or running:
                while waiting and len(running) < (jobs or len(cases)):
                    case, job, pieces = waiting.popleft()
                    future = self._client.submit(self._call, pickle.dumps(job), pieces, key=job.key, retries=RETRIES)
                    running[job.key] = case, future
                    self._watch(future)
                try:
                    key, share = self._news.get(timeout=LOOK_EVERY_SECONDS)
                except queue.Empty:
                    self._require_workers()
                    continue
                if key in running and (word := self._outcome(running[key][1]) if share is None else share) is not None:
                    yield (running.pop(key) if share is None else running[key])[0], word

    def _jobs(self, cases: Sequence[Case]) -> Iterator[tuple[Case, Job, list[Future]]]:
        if not cases:
            return
        contents = Contents.of(cases)
        if contents not in self._archives:
            self._archives[contents] = self._send(contents)
        archive, pieces = self._archives[contents]
        networks: dict[str, dict[object, Case]] = {}
        for case in cases:
            networks.setdefault(_inputs_of(case), {}).setdefault(kind_of(case), case)
        for case in cases:
            paths, kinds = named_paths(case), networks[_inputs_of(case)]
            job = Job(
                f"structride-run-{uuid.uuid4().hex}",
                archive,
                {flag: contents.place(flag, path) for flag, path in paths.items()},
                {flag: str(path) for flag, path in paths.items()},
                pickle.dumps(case.with_flags({"threads": case.settings.threads or 1})),
                pickle.dumps(list(kinds.values())),
                frozenset(repr((archive, _inputs_of(case), kind)) for kind in kinds),
            )
            yield case, job, pieces

    def _send(self, contents: Contents) -> tuple[str, list[Future]]:
        """Each piece is a task. The scheduler keeps those, and so can replace what a lost worker held."""
        digest, pieces = hashlib.sha256(), []
        for piece in contents.pieces():
            digest.update(piece)
            pieces.append(self._client.submit(bytes, piece, key=f"structride-files-{uuid.uuid4().hex}"))
        return digest.hexdigest()[:32], pieces

    def _watch(self, future: Future) -> None:
        future.add_done_callback(lambda ended: self._news.put((ended.key, None)))

    def _outcome(self, future: Future) -> Word | None:
        """Return None if the result was lost with its worker before it was fetched. Dask then makes it again."""
        try:
            word: Word = pickle.loads(future.result(timeout=CONNECT_SECONDS))
        except TimeoutError:
            self._watch(future)
            return None
        except KilledWorker as error:
            return StructRideError(f"Every worker that took it was lost, the last at {error.last_worker.address}.")
        except ImportError as error:  # from a worker that joined after the check
            raise StructRideError(f"{error} {KEPT}") from error
        except Exception as error:
            if future.status != "error":
                raise
            return StructRideError(str(error) if isinstance(error, ChildProcessError) else f"On its worker: {error!r}")
        return word

    def _check_workers(self) -> None:
        if not self._client.nthreads():
            log.info("The scheduler has no workers. Waiting %d s for one.", FIRST_WORKER_SECONDS)
            try:
                self._client.wait_for_workers(1, timeout=FIRST_WORKER_SECONDS)
            except TimeoutError:
                raise InputError(self._no_workers()) from None
        versions, ours = self._client.get_versions(), ".".join(map(str, sys.version_info[:2]))
        for name, theirs in {self._address: versions["scheduler"], **versions["workers"]}.items():
            if not (python := theirs["host"]["python"]).startswith(f"{ours}."):
                found = ".".join(python.split(".")[:2])
                raise InputError(f"Dask at {name} runs on Python {found}, and this machine has {ours}. Use the same.")
            if (dask := theirs["packages"]["distributed"]) != (own := versions["client"]["packages"]["distributed"]):
                log.warning("Dask at %s has version %s, and this machine has %s. They may not agree.", name, dask, own)
        for answer in self._client.run(self._call, on_error="return").values():
            if isinstance(answer, ImportError):
                raise InputError(str(answer))
        threads = self._client.nthreads()
        log.info("Workers at %s: %d, for %d runs at a time.", self._address, len(threads), sum(threads.values()))

    def _require_workers(self) -> None:
        if self._client.nthreads():
            self._last_had_workers, self._has_warned = time.monotonic(), False
        elif not self._has_warned:
            log.warning("The scheduler has lost all its workers. Waiting %d s for another.", NEXT_WORKER_SECONDS)
            self._last_had_workers, self._has_warned = time.monotonic(), True
        elif time.monotonic() > self._last_had_workers + NEXT_WORKER_SECONDS:
            raise StructRideError(f"{self._no_workers()} {KEPT}")

    def _no_workers(self) -> str:
        return f"The Dask scheduler at {self._address} has no workers. Start one with `dask worker {self._address}`."

    @contextlib.contextmanager
    def _explaining_a_lost_scheduler(self) -> Iterator[None]:
        try:
            yield
        except StructRideError:
            raise
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise StructRideError(f"The Dask scheduler at {self._address} was lost or restarted. {KEPT}") from error


def _inputs_of(case: Case) -> str:
    return repr((named_paths(case), case.road_flags()))


def _cause(error: Exception) -> str:
    return f"tried for {CONNECT_SECONDS} s" if isinstance(error, TimeoutError) else str(error)[:100] or repr(error)


def _portable_call() -> Callable[..., bytes]:
    """A nested function travels as code. So a scheduler needs no StructRide, and a worker can say that it has none."""
    version, digest = __version__, code_digest()

    def call(job: bytes = b"", pieces: Sequence[bytes] = (), dask_worker: Any = None) -> bytes:
        """Check this worker's StructRide, and make the run if there is one."""
        import pickle

        from distributed import get_worker

        def unfit(fault: str) -> ImportError:
            advice = (
                f'Install this machine\'s StructRide {version} there, with the extra "dask", and restart the worker'
            )
            return ImportError(f"The Dask worker {(dask_worker or get_worker()).address} {fault}. {advice}.")

        try:
            from structride import __version__ as found
        except ImportError:
            raise unfit("has no StructRide") from None
        if found != version:
            raise unfit(f"has StructRide {found}")
        try:
            from structride.studies.cluster.job import code_digest
            from structride.studies.cluster.task import make_run
        except ImportError as error:
            raise unfit(f"has a StructRide {found} that cannot make runs ({error})") from None
        if code_digest() != digest:
            raise unfit(f"has a StructRide {found} with other code")
        return job and pickle.dumps(make_run(pickle.loads(job), pieces))

    return call
