"""Checks on real Flink processes that failures change no output, and measures speed. It needs the flink extra."""

import argparse
import json
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from pyflink.common import Duration, Encoder, WatermarkStrategy
from pyflink.datastream.connectors.file_system import FileSink, FileSource, RollingPolicy, StreamFormat

from benchmarks.flink_cluster import FlinkCluster
from benchmarks.flink_events import record
from benchmarks.manhattan import NETWORK, Manhattan, read_summary
from benchmarks.rig import wait_until
from structride.flink import Region, Streams, dispatch
from structride.flink.job import environment
from structride.flink.replay import Cluster
from structride.runtime.processes import own_command
from structride.simulation.samples.sample import write_sample

HOUR = Manhattan(2000, start="18:00", until="19:00")
DAYS = 21, 22, 23, 28
OFTEN = {"execution.checkpointing.interval": "1s"}
WITHIN_SECONDS = 900


class Trial:
    def __init__(self, folder: Path, cluster: FlinkCluster) -> None:
        self._folder, self._cluster = folder, cluster
        self._remote = "--engine=flink", f"--cluster={cluster.address}"
        self._often = [f"--flink-option={name}={value}" for name, value in OFTEN.items()]
        (folder / "days.toml").write_text("".join(f'[{day}]\ntrips = "{Manhattan(1, day).trips}"\n' for day in DAYS))
        self._days = [*HOUR.flags, f"--regions={folder / 'days.toml'}"]

    def same(self) -> None:
        town = write_sample(self._folder / "sample")
        cases = {"town": [f"--network={town}", f"--trips={town / 'trips.csv'}", "--vehicles=80"], "hour": HOUR.flags}
        for name, flags in cases.items():
            self._replay(f"{name}-mini", *flags, "--engine=flink")
            self._compare(f"{name}-mini", flags, f"The {name}, on a mini-cluster")

    def kill(self) -> None:
        with self._replaying("killed", *HOUR.flags, *self._remote, *self._often) as process:
            job, done = self._await_middle("killed/flink.job/output", 200)
            self._cluster.replace_task_manager()
            self._require(process.wait(WITHIN_SECONDS) == 0, "the replay failed")
        self._compare("killed", HOUR.flags, f"Killed after {done} batches, {self._restored(job)}")

    def savepoint(self) -> None:
        with self._replaying("saved", *self._days, *self._remote, *self._often, "--parallelism=1") as process:
            job, _ = self._await_middle("saved/flink.job/output", 600)
            path = self._cluster.stop_with_savepoint(job)
            self._require(process.wait(WITHIN_SECONDS) == 2, "the replay ended before its savepoint")
        done = len(self._committed("saved/flink.job/output"))
        self._replay("saved", *self._days, *self._remote, "--parallelism=2", f"--savepoint={path}")
        self._compare("saved", self._days, f"Four days, stopped at parallelism 1 after {done} batches, resumed at 2")

    def speed(self) -> None:
        engines = {"plain": (), **{f"parallelism-{n}": (*self._remote, f"--parallelism={n}") for n in (1, 2)}}
        seconds = {name: self._replay(name, *self._days, *flags) for name, flags in engines.items()}
        for name, taken in seconds.items():
            summaries = [read_summary(self._folder / name / str(day)) for day in DAYS]
            requests, batches = (sum(each[key] for each in summaries) for key in ("requests", "run_seconds"))
            self._compare(
                name,
                self._days,
                f"{name}: {requests:,} requests in {taken:.1f} s, {batches:.1f} s of it in batches. That is "
                f"{taken / seconds['plain']:.1f} × plain, and {len(DAYS) * 3600 / taken:.0f} × Manhattan's demand",
            )

    def stream(self) -> None:
        """An hour of the API's events through `dispatch`."""
        self._stream("stream", HOUR, kill=False)

    def stream_kill(self) -> None:
        self._stream("stream-killed", replace(HOUR, until="18:10"), kill=True)

    def idle(self) -> None:
        """With a source that stays open and silent, a request expires. Then come a late event and two bad ones."""
        (inbox := self._folder / "inbox").mkdir()
        source = self._source(inbox).monitor_continuously(Duration.of_millis(200))
        job = self._start("idle", source, {"manhattan": Region(NETWORK, max_wait=10, batch_seconds=1)}, OFTEN)
        began = datetime.now(UTC)
        ride = {"origin": {"lat": 40.758, "lon": -73.985}, "destination": {"lat": 40.71, "lon": -74.005}, "riders": 1}

        def send(file: str, **times: datetime) -> None:
            events = ({"type": "request", "id": name, "time": at.isoformat(), **ride} for name, at in times.items())
            (inbox / ".new").write_text("".join(f"{json.dumps(event)}\n" for event in events) + "not JSON\n")
            (inbox / ".new").rename(inbox / file)

        def told(stream: str, *keys: str) -> list[tuple[Any, ...]]:
            return [tuple(each[key] for key in keys) for each in map(json.loads, self._committed(f"idle/{stream}"))]

        send("first", alone=began)
        wait_until(lambda: ("alone", "expired") in told("outcomes", "id", "status"), "a request to expire unprompted")
        send("second", late=began, ahead=began + timedelta(days=1))
        wait_until(lambda: ("late", "expired") in told("outcomes", "id", "status"), "the late request to expire")
        job.cancel().result()
        codes, late = sorted(code for (code,) in told("refused", "code")), max(told("batches", "late_events"))
        self._require((codes, late) == (["in_the_future", "invalid_input", "invalid_input"], (1,)), f"{codes}, {late}")
        print("Idle source: requests expired by the clock, one event was counted late, and three were refused")

    def _stream(self, name: str, case: Manhattan, *, kill: bool) -> None:
        counts, expected = record("manhattan", case.load(), file := self._folder / f"{name}.jsonl")
        print(f"In: {dict(counts)}. Out: {dict(Counter(stream for stream, _ in expected))}", flush=True)
        began, regions = time.perf_counter(), {"manhattan": Region(NETWORK)}
        job = self._start(name, self._source(file), regions, OFTEN if kill else {}, idle_seconds=None)
        if kill:
            self._await_middle(f"{name}/batches", 40)
            self._cluster.replace_task_manager()
        job.get_job_execution_result().result()
        taken = time.perf_counter() - began
        given = [(stream, text) for stream in Streams._fields for text in self._committed(f"{name}/{stream}")]
        self._require(Counter(given) == Counter(expected), f"{name} gave other output")
        how = self._restored(str(job.get_job_id())) if kill else f"{3600 / taken:.0f} × real time"
        print(f"{name}: the same {len(given):,} elements in {taken:.1f} s, {how}", flush=True)

    def _source(self, path: Path) -> Any:
        return FileSource.for_record_stream_format(StreamFormat.text_line_format(), path.as_uri())

    def _start(self, name: str, source: Any, regions: dict[str, Region], options: dict[str, str], **timing: Any) -> Any:
        env = environment(Cluster(self._cluster.address, 1, options=options), self._folder / name, 1)
        events = env.from_source(source.build(), WatermarkStrategy.no_watermarks(), "Events")
        for stream, elements in dispatch(events, regions, **timing)._asdict().items():
            sink = FileSink.for_row_format((self._folder / name / stream).as_uri(), Encoder.simple_string_encoder())
            elements.sink_to(sink.with_rolling_policy(RollingPolicy.on_checkpoint_rolling_policy()).build())
        return env.execute_async(name)

    @contextmanager
    def _replaying(self, name: str, *flags: str) -> Iterator[subprocess.Popen[bytes]]:
        command = own_command("replay", *flags, f"--out={self._folder / name}")
        with (self._folder / "replay.log").open("w") as log, subprocess.Popen(command, stdout=log, stderr=log) as child:
            try:
                yield child
            finally:
                child.terminate()

    def _replay(self, name: str, *flags: str) -> float:
        """Return the seconds of the whole command."""
        began = time.perf_counter()
        with self._replaying(name, *flags) as process:
            self._require(process.wait(WITHIN_SECONDS) == 0, "the replay failed")
        return time.perf_counter() - began

    def _compare(self, name: str, flags: list[str], what: str) -> None:
        plain = f"plain-{hash(tuple(flags))}"
        if not (self._folder / plain).exists():
            self._replay(plain, *flags)
        expected, given = (
            {file.relative_to(out): file.read_bytes() for file in out.rglob("*.csv")}
            for out in (self._folder / plain, self._folder / name)
        )
        self._require(bool(given) and given == expected, f"{what}: the files differ")
        print(f"{what}: the same {len(given)} files", flush=True)

    def _committed(self, folder: str) -> list[str]:
        return [line for part in (self._folder / folder).glob("*/part-*") for line in part.read_text().splitlines()]

    def _await_middle(self, folder: str, batches: int) -> tuple[str, int]:
        """Wait until a checkpoint has committed that many. Return the job, and how many it has."""
        wait_until(lambda: len(self._committed(folder)) >= batches, "a checkpoint in mid-run", WITHIN_SECONDS)
        return self._cluster.running_job(), len(self._committed(folder))

    def _restored(self, job: str) -> str:
        restored = self._cluster.get(f"/jobs/{job}/checkpoints")["latest"]["restored"]
        self._require(bool(restored), "the job ended before the kill")
        return f"restored from checkpoint {restored['id']}"

    def _require(self, holds: bool, fault: str) -> None:
        if not holds:
            log = self._folder / "replay.log"
            sys.exit(f"{log.read_text()[-2000:] if log.exists() else ''}\nFailed: {fault}.")


def main() -> None:
    trials = Trial.same, Trial.kill, Trial.savepoint, Trial.idle, Trial.stream_kill, Trial.speed, Trial.stream
    named: dict[str, Callable[[Trial], None]] = {trial.__name__: trial for trial in trials}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=named, default=list(named))
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the cluster is stopped
    names = parser.parse_args().only
    with tempfile.TemporaryDirectory() as folder, FlinkCluster(Path(folder, "cluster")) as cluster:
        trial = Trial(Path(folder), cluster)
        for name in names:
            named[name](trial)


if __name__ == "__main__":
    main()
