"""Builds a replay's Flink job, and runs it on a mini-cluster or at a cluster's address."""

import contextlib
import logging
import os
import re
import sys
import time
from collections.abc import Callable
from functools import partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

import httpx
from py4j.protocol import Py4JJavaError
from pyflink.common import Configuration, Encoder, WatermarkStrategy
from pyflink.datastream import StreamExecutionEnvironment
from pyflink.datastream.connectors.file_system import FileSink, FileSource, RollingPolicy, StreamFormat
from pyflink.java_gateway import get_gateway
from pyflink.util.exceptions import JavaException

from structride.dispatch.search.threads import usable_cores
from structride.errors import InputError, StructRideError
from structride.flink.operators import Openers, run_windows
from structride.flink.replay_region import address_of
from structride.flink.windows import BATCHES

if TYPE_CHECKING:
    from structride.flink.replay import Cluster

LOOK_EVERY_SECONDS = 0.25
REST_PORT, KEY_GROUPS = 8081, 128
BUNDLE = 10_000  # events that Flink hands to Python at a time. Python sits idle for a moment after each bundle
HOSTS = "rest.address", "rest.bind-address", "jobmanager.bind-host", "taskmanager.bind-host", "taskmanager.host"

log = logging.getLogger(__name__)


def run_job(cluster: "Cluster", folder: Path, openers: Openers, meanwhile: Callable[[], None]) -> None:
    """Return when it has ended or been stopped. If this program is interrupted, it cancels the job."""
    for library in ("apache_beam", "pyflink"):
        logging.getLogger(library).setLevel(logging.WARNING)
    logging.getLogger("py4j").propagate = False
    logging.getLogger("py4j").addHandler(logging.NullHandler())  # it logs a traceback at Ctrl-C
    try:
        env = environment(cluster, folder, len(openers))
        keys = _spread(list(openers))
        by_key, address = {keys[name]: each for name, each in openers.items()}, partial(address_of, keys=keys)
        source = FileSource.for_record_stream_format(
            StreamFormat.text_line_format(), (folder / "events.jsonl").as_uri()
        )
        events = env.from_source(source.build(), WatermarkStrategy.no_watermarks(), "Trips")
        streams = run_windows(events.set_parallelism(1).uid("trips"), by_key, address, 0, None)
        sink = FileSink.for_row_format((folder / "output").as_uri(), Encoder.simple_string_encoder())
        sink = sink.with_rolling_policy(RollingPolicy.on_checkpoint_rolling_policy())
        streams[BATCHES].sink_to(sink.build()).name("Visits").uid("visits")
        job = env.execute_async("structride replay")
        log.info("Flink is running job %s.", job.get_job_id())
        _wait_for(job, meanwhile)
    except (Py4JJavaError, JavaException) as error:
        raise StructRideError(f"The Flink job failed: {_cause(str(error))}") from error


def environment(cluster: "Cluster", folder: Path, regions: int) -> Any:
    """PyFlink's own `get_execution_environment` would run the job locally, with every region in this one process."""
    options = _options(cluster, folder, regions)
    java = get_gateway().jvm.org.apache.flink.streaming.api.environment
    env = StreamExecutionEnvironment(java.StreamExecutionEnvironment())
    configuration = Configuration()
    for name, value in options.items():
        configuration.set_string(name, value)
    env.configure(configuration)
    if options["execution.target"] != "local":  # as `flink run` does
        env.add_jars(*(jar.as_uri() for jar in Path(os.environ["FLINK_HOME"]).glob("opt/flink-python*.jar")))
    return env


def _spread(names: list[str]) -> dict[str, str]:
    """Give the regions keys that lie evenly among Flink's key groups. By their names alone, one task might get all."""
    flink, keys = get_gateway().jvm.org.apache.flink, {}
    row, group_of = flink.types.Row(1), flink.runtime.state.KeyGroupRangeAssignment.assignToKeyGroup
    for place, name in enumerate(names):
        wanted = (2 * place + 1) * KEY_GROUPS // (2 * len(names))
        for number in count():
            row.setField(0, key := f"{name}.{number}")
            if group_of(row, KEY_GROUPS) == wanted:
                keys[name] = key
                break
    return keys


def _wait_for(job: Any, meanwhile: Callable[[], None]) -> None:
    result = job.get_job_execution_result()
    try:
        while not result.done():
            meanwhile()
            time.sleep(LOOK_EVERY_SECONDS)
    except BaseException:
        with contextlib.suppress(Exception):
            job.cancel().result()
        raise
    result.result()


def _options(cluster: "Cluster", folder: Path, regions: int) -> dict[str, str]:
    options = {
        "parallelism.default": str(cluster.parallelism or min(regions, usable_cores())),
        "execution.checkpointing.interval": "10s",
        "execution.checkpointing.dir": (folder / "checkpoints").as_uri(),
        "python.executable": sys.executable,
        "python.fn-execution.bundle.size": str(BUNDLE),
        "pipeline.max-parallelism": str(KEY_GROUPS),
        "execution.attached": "true",
    }
    if cluster.savepoint:
        path = cluster.savepoint if re.match(r"\w+:/", cluster.savepoint) else Path(cluster.savepoint).absolute()
        options["execution.state-recovery.path"] = str(path)
    if cluster.address is None:
        options |= dict.fromkeys(HOSTS, "127.0.0.1") | {"execution.target": "local", "rest.bind-port": "0"}
        options["restart-strategy.type"] = "none"
    else:
        host, port, slots = _reach(cluster.address)
        options |= {"execution.target": "remote", "rest.address": host, "rest.port": str(port)}
        options["parallelism.default"] = str(cluster.parallelism or max(min(regions, slots), 1))
        restarts = {"type": "fixed-delay", "fixed-delay.attempts": "10", "fixed-delay.delay": "3s"}
        options |= {f"restart-strategy.{name}": value for name, value in restarts.items()}
    return options | dict(cluster.options)


def _reach(address: str) -> tuple[str, int, int]:
    """Return the host, the port and the free slots. Flink's own client would try for minutes."""
    try:
        parts = urlsplit(address if "//" in address else f"http://{address}")
        host, port = parts.hostname or "", parts.port or REST_PORT
        answer = httpx.get(httpx.URL(scheme="http", host=host, port=port, path="/overview"), trust_env=False)
        return host, port, int(answer.json()["slots-available"])
    except (httpx.HTTPError, httpx.InvalidURL, ValueError, LookupError, TypeError) as error:
        raise InputError(
            f'No Flink cluster answers at "{address}" ({error}). Give its REST address, such as localhost:{REST_PORT}.'
        ) from error


def _cause(trace: str) -> str:
    """Return the last line of Python's traceback if there is one, and else Java's deepest cause."""
    python = re.findall(r"(?m)^[\w.]*(?:Error|Exception): (?!Traceback).*", trace.partition("Traceback (most")[2])
    java = re.findall(r"(?m)^Caused by: (.*)", trace)
    return str((python or java or [trace.strip().splitlines()[0]])[-1]).removeprefix("structride.errors.")
