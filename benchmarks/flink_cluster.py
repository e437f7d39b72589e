"""A Flink cluster of real processes on loopback, started from the scripts that come with PyFlink."""

import contextlib
import os
import signal
import socket
from pathlib import Path
from typing import Any, Self

import httpx
import pyflink

from benchmarks.rig import wait_until
from structride.runtime.processes import Child

SCRIPTS = Path(pyflink.__file__).with_name("bin")
HOSTS = (
    "jobmanager.rpc.address jobmanager.bind-host taskmanager.bind-host taskmanager.host rest.address rest.bind-address"
)


class FlinkCluster:
    """A job manager and one task manager with two slots."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._children = folder, list[Child]()
        with socket.create_server(("127.0.0.1", 0)) as rest, socket.create_server(("127.0.0.1", 0)) as rpc:
            ports = {"rest.port": rest.getsockname()[1], "jobmanager.rpc.port": rpc.getsockname()[1]}
        self.address = f"127.0.0.1:{ports['rest.port']}"
        more = {"taskmanager.numberOfTaskSlots": 2, "heartbeat.interval": 1000}
        options = dict.fromkeys(HOSTS.split(), "127.0.0.1") | ports | more | {"io.tmp.dirs": folder}
        self._options = [word for name, value in options.items() for word in ("-D", f"{name}={value}")]

    def __enter__(self) -> Self:
        self._folder.mkdir()
        self._start("jobmanager")
        self._start("taskmanager")
        wait_until(lambda: self.get("/overview").get("slots-total"), "Flink's task manager")
        return self

    def __exit__(self, *_: object) -> None:
        for child in self._children:
            _kill(child)

    def replace_task_manager(self) -> None:
        """Kill it and its Python workers with no warning, and start another."""
        _kill(self._children.pop())
        self._start("taskmanager")

    def get(self, path: str) -> dict[str, Any]:
        try:
            return dict(httpx.get(f"http://{self.address}{path}", trust_env=False, timeout=30).json())
        except httpx.TransportError:
            return {}

    def running_job(self) -> str:
        (job,) = (job["id"] for job in self.get("/jobs")["jobs"] if job["status"] == "RUNNING")
        return str(job)

    def stop_with_savepoint(self, job: str) -> str:
        """Do as `flink stop`, and return the savepoint's path."""
        body = {"targetDirectory": str(self._folder / "savepoints")}
        asked = httpx.post(f"http://{self.address}/jobs/{job}/stop", json=body, trust_env=False, timeout=30).json()
        path = f"/jobs/{job}/savepoints/{asked['request-id']}"
        wait_until(lambda: self.get(path).get("operation"), "the savepoint")
        return str(self.get(path)["operation"]["location"])

    def _start(self, part: str) -> None:
        command = ["bash", str(SCRIPTS / f"{part}.sh"), "start-foreground", *self._options]
        folders = dict.fromkeys(("FLINK_LOG_DIR", "FLINK_PID_DIR"), str(self._folder))
        with (self._folder / f"{part}.out").open("ab") as output:
            self._children.append(Child(part, command, env=os.environ | folders, output=output))


def _kill(child: Child) -> None:
    with contextlib.suppress(ProcessLookupError):
        os.killpg(child.process.pid, signal.SIGKILL)
    child.stop()
