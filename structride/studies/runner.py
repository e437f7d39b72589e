"""Runs cases side by side, and keeps each result as it comes, so that an interrupted study goes on where it was."""

import contextlib
import functools
import hashlib
import json
import multiprocessing
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import TYPE_CHECKING, cast

from structride.dispatch.search.threads import MOST_BY_DEFAULT, usable_cores
from structride.errors import InputError, StructRideError
from structride.roads.cache.prepared import open_city
from structride.simulation.replay.runner import warm_up_replay
from structride.simulation.scenario import Scenario
from structride.studies import measuring
from structride.studies.case import Case
from structride.studies.input_files import files_read, named_paths
from structride.studies.measuring import Summary, Word, kind_of

if TYPE_CHECKING:
    from structride.studies.cluster.connection import Cluster

ENGINE = [
    Path(__file__).parents[1] / package
    for package in ("dispatch", "inputs", "kernels", "places", "roads", "simulation", "tables")
]

Progress = Callable[[float, int], None]  # is told the runs done, with shares of those under way, and their number


class StudyRunner:
    """`failures` says why each run that gave no result did not. With a `cluster`, the runs are made there."""

    def __init__(
        self,
        out: Path,
        *,
        jobs: int | None = None,
        progress: Progress = lambda *_: None,
        cluster: "Cluster | None" = None,
    ) -> None:
        self._folder, self._jobs, self._progress, self._cluster = out / "runs", jobs, progress, cluster
        self._city, self._digest = functools.cache(open_city), functools.cache(_digest)
        self._checked: set[object] = set()
        self.failures: dict[Case, str] = {}
        self._seen: set[Case] = set()
        self.reused = 0  # results that an earlier study left

    def load(self, case: Case) -> Scenario:
        return case.load(self._city(case.network, **case.road_flags()))

    def why_failed(self) -> str:
        case, why = next(iter(self.failures.items()))
        return f"Runs that failed: {len(self.failures):,}. The first: {why}\n  {case.command(out='run')}"

    def run(self, cases: Iterable[Case]) -> dict[Case, Summary]:
        cases = list(dict.fromkeys(cases))
        self._check(cases)
        results = {case: summary for case in cases if (summary := self._recall(case))}
        self.reused += len(results.keys() - self._seen)
        self._seen.update(cases)
        waiting, shares = [case for case in cases if case not in results], dict.fromkeys(results, 1.0)
        if self._cluster:
            words = self._cluster.run(waiting, self._jobs)
        else:
            self._compile(waiting)
            words = self._run_here(waiting)
        self._progress(len(results), len(cases))
        with contextlib.closing(words):
            for case, word in words:
                shares[case] = min(word, 0.99) if isinstance(word, float) else 1
                if isinstance(word, dict):
                    results[case] = self._keep(case, word)
                elif not isinstance(word, float):
                    self.failures[case] = str(word)
                self._progress(sum(shares.values()), len(cases))
        return results

    def _run_here(self, cases: Sequence[Case]) -> Generator[tuple[Case, Word]]:
        """Yield what the runs say."""
        jobs, waiting, running = (
            self._jobs or usable_cores(),
            deque(cases),
            dict[Connection, tuple[Case, BaseProcess]](),
        )
        try:
            while waiting or running:
                while waiting and len(running) < jobs:
                    pipe, process = _start(waiting[0], threads=max(usable_cores() // jobs, 1))
                    running[pipe] = waiting.popleft(), process
                for pipe in cast(list[Connection], wait(list(running))):
                    case, process = running[pipe]
                    yield case, (word := _receive(pipe, process))
                    if not isinstance(word, float):
                        _stop(pipe, running.pop(pipe)[1])
        finally:
            for pipe, (_, process) in running.items():
                _stop(pipe, process)

    def _compile(self, cases: Sequence[Case]) -> None:
        """Do it once, here, and not in every process at the same time."""
        for case in cases:
            if kind_of(case) not in self._checked:
                warm_up_replay(self._city(case.network, **case.road_flags()), case.settings)
                self._checked.add(kind_of(case))

    def _check(self, cases: Sequence[Case]) -> None:
        """Refuse bad files now, and not hours from now."""
        for case in sorted(cases, key=lambda case: (case.fleet_size(), case.reading.scale), reverse=True):
            if (files := (case.network, case.trips, case.fleet)) not in self._checked:
                self.load(case)
                self._checked.add(files)

    def _file(self, case: Case) -> Path:
        """Name a result by its flags, the contents of its input files, and the code that it ran."""
        flags = case.flags() | {"reposition": case.settings.repositions}
        facts = {flag: _plain(value) for flag, value in flags.items()}
        facts |= {flag: list(map(self._digest, files_read(flag, path))) for flag, path in named_paths(case).items()}
        name = hashlib.sha256(json.dumps([facts, *map(self._digest, ENGINE)]).encode()).hexdigest()[:16]
        return self._folder / f"{name}.json"

    def _recall(self, case: Case) -> Summary | None:
        if case.settings.is_plugin and case not in self._seen:
            return None  # its code may have changed
        try:
            summary = json.loads(self._file(case).read_bytes())
        except (OSError, ValueError):
            return None
        return summary if isinstance(summary, dict) and "cpu_seconds" in summary else None

    def _keep(self, case: Case, summary: Summary) -> Summary:
        """A file that is cut short is not JSON, so its run is made again."""
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._file(case).write_text(json.dumps({"command": case.command(out="run"), **summary}, indent=2) + "\n")
        except OSError as error:
            raise InputError(f"Cannot write to {self._folder}: {error.strerror}.") from error
        return summary


def _start(case: Case, *, threads: int) -> tuple[Connection, BaseProcess]:
    case = case.with_flags({"threads": case.settings.threads or min(threads, MOST_BY_DEFAULT)})
    context = multiprocessing.get_context("forkserver")  # whose server has done the imports, and started no thread
    context.set_forkserver_preload([measuring.__name__])
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=measuring.measure, args=(case, theirs), daemon=True)
    with theirs:
        process.start()
    return ours, process


def _receive(pipe: Connection, process: BaseProcess) -> Word:
    try:
        return cast(Word, pipe.recv())
    except EOFError:
        process.join()
        advice = " If memory ran out, lower --jobs." * (process.exitcode == -9)
        return StructRideError(f"Its process ended with status {process.exitcode}.{advice}")


def _stop(pipe: Connection, process: BaseProcess) -> None:
    process.kill()
    process.join()
    process.close()
    pipe.close()


def _digest(path: Path) -> str:
    files = sorted(each for each in path.rglob("*") if each.is_file() and each.suffix != ".pyc")
    digest = hashlib.sha256()
    try:
        for file in files if path.is_dir() else [path]:
            with file.open("rb") as stream:
                digest.update(hashlib.file_digest(stream, "sha256").digest())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    return digest.hexdigest()


def _plain(value: object) -> object:
    """Make 10 and 10.0 one setting."""
    return float(value) if type(value) is int else value
