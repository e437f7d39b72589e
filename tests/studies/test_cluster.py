"""Studies on a real Dask scheduler and real workers, on loopback."""

import contextlib
import csv
import json
import shutil
import signal
import socket
import subprocess
import sys

import pytest
import shapefile
from typer.testing import CliRunner

from structride.app.cli import cli
from structride.kernels.compiling import kernel_cache
from structride.roads.cache.prepared import open_city
from structride.runtime.processes import own_command
from structride.simulation.samples.generated import generate_trips, write_city
from structride.studies.case import FILES
from structride.studies.cluster import connection
from tests.support.files import write_hourly_times, write_trips
from tests.support.service import ROOT, Process, descendants, eventually

# It waits for as long as the file that HOLD names exists.
PLUGIN = """
import os, pathlib, time

class First:
    def dispatch(self, batch):
        from mine_too import vehicles
        while batch.now > 300 and os.path.exists(hold := os.environ.get("HOLD", "")):
            pathlib.Path(f"{hold}-by-{os.getppid()}").touch()
            time.sleep(0.02)
        for request in batch.requests:
            for insertion in batch.insertions(request):
                if insertion.vehicle in vehicles(batch):
                    batch.assign(insertion.vehicle, request)
                    break
"""
HELPER = """
import pathlib

def vehicles(batch):
    return batch.vehicles[: int(pathlib.Path(__file__).with_name("most.txt").read_text())]
"""
OF_THE_MACHINE = "cpu_seconds", "run_seconds", "peak_memory_mb"


class Dask(contextlib.ExitStack):
    """Its processes have their own folder and cache. Where the system allows it, they cannot open `home` at all."""

    def __init__(self, folder, home):
        super().__init__()
        self.folder, self.cache, self.hold = folder, folder / "cache", folder / "hold"
        self.cache.mkdir()
        (self.cache / "kernels").symlink_to(kernel_cache())
        self._hiding = ["unshare", "-Urm", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', str(home)]
        if not shutil.which("unshare") or subprocess.run([*self._hiding, "true"], check=False).returncode:
            self._hiding = []  # the studies' paths are relative, and so still lead nowhere
        self.scheduler = self._start("scheduler", "scheduler", "--port", "0", "--no-dashboard")
        self.address = self.scheduler.says(r"Scheduler at:\s+(\S+)")[1]

    def worker(self, name, **env):
        flags = "--nthreads", "1", "--no-nanny", "--no-dashboard", "--local-directory", name
        return self._start(name, "worker", self.address, *flags, **env)

    def _start(self, name, *words, **env):
        command = sys.executable, "-m", "dask", *words, "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"
        env |= {"STRUCTRIDE_CACHE_DIR": str(self.cache), "HOLD": str(self.hold)}
        with contextlib.chdir(self.folder):
            process = Process([*self._hiding, *command], self.folder / f"{name}.log", env)
        self.callback(process.end, signal.SIGKILL)
        return process


@pytest.fixture
def home(tmp_path, monkeypatch):
    """The user's folder."""
    (home := tmp_path / "home").mkdir()
    monkeypatch.chdir(home)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    for name, text in (("mine.py", PLUGIN), ("mine_too.py", HELPER), ("most.txt", "3")):
        (home / name).write_text(text)
    yield home
    for module in ("mine", "mine_too"):
        sys.modules.pop(module, None)


@pytest.fixture
def dask(tmp_path, home):
    (tmp_path / "cluster").mkdir()
    with Dask(tmp_path / "cluster", home) as dask:
        yield dask


def study(*words):
    return CliRunner().invoke(cli, list(map(str, words)))


def table(path):
    rows = csv.DictReader(path.read_text().splitlines())
    return [{k: v for k, v in row.items() if not k.startswith(OF_THE_MACHINE)} for row in rows]


def write_inputs(home):
    """Write a file for every flag that takes one, and return the flags."""
    network = open_city(write_city(home / "city", blocks=34)).network  # large enough to be stored once prepared
    west, east, south, north = network.lon.min(), network.lon.max(), network.lat.min(), network.lat.max()
    with shapefile.Writer(home / "zones") as zones:
        zones.field("id")
        for name, (a, b) in (("W", (west, (west + east) / 2)), ("E", ((west + east) / 2, east))):
            zones.poly([[(a, south), (a, north), (b, north), (b, south), (a, south)]])
            zones.record(name)
    (home / "trips.csv").write_text("time,origin,destination\n" + "".join(f"{10 * n},W,E\n" for n in range(60)))
    (home / "gtfs").mkdir()
    (home / "gtfs/stops.txt").write_text(f"stop_name,stop_lat,stop_lon\nYard,{(south + north) / 2},{west + 0.01}\n")
    (home / "fleet.csv").write_text("id,depot\n" + "".join(f"bus{n},Yard\n" for n in range(8)))
    write_trips(home / "earlier.csv", generate_trips(network, 200, 900))
    write_hourly_times(home / "hours.csv", network, lambda _: 1.1)
    shutil.copy(ROOT / "structride/dispatch/baselines/darm_dprs/q_network.json", home / "q.json")
    names = "city", "trips.csv", "fleet.csv", "hours.csv", "zones.shp", "gtfs", "earlier.csv", "q.json"
    return [f"--{flag.replace('_', '-')}={name}" for flag, name in zip(FILES, names, strict=True)]


def test_a_study_outlives_an_interruption_and_a_worker_and_gives_the_local_tables(home, dask):
    workers = [dask.worker("one"), dask.worker("two")]
    compare = ["compare", *write_inputs(home), "--reposition", "--algorithms", "darm-dprs,mine:First"]
    there = [*compare, "--out", "there", "--scheduler", dask.address]
    for worker in workers:
        worker.says("Registered to")

    def holder():
        (note,) = eventually(lambda: list(dask.folder.glob("hold-by-*")), within=240)
        return next(worker for worker in workers if note.name == f"hold-by-{worker.popen.pid}"), note

    def start():
        client = Process(own_command(*there), home / "log", {})
        dask.callback(client.end, signal.SIGKILL)
        return client

    dask.hold.touch()
    client = start()
    worker, note = holder()
    (prepared,) = [file.stat().st_ino for file in dask.cache.glob("networks/*.city")]
    client.says("Runs: 1 of 2")
    assert (client.end(signal.SIGINT), "Interrupted" in client.log, "Traceback" in client.log) == (130, True, False)
    eventually(lambda: not descendants(worker.popen.pid) and not list(dask.folder.rglob("trips.csv")))
    kept = [json.loads(file.read_text()) for file in home.glob("there/runs/*")]
    assert [summary["settings"]["history"] for summary in kept] == ["earlier.csv"]

    note.unlink()
    client = start()
    holder()[0].end(signal.SIGKILL)
    dask.hold.unlink()
    assert (client.popen.wait(120), "not repeated: 1." in client.log) == (0, True), client.log
    assert [file.stat().st_ino for file in dask.cache.glob("networks/*.city")] == [prepared]

    assert study(*compare, "--out", "here").exit_code == 0
    for name in ("runs.csv", "results.csv"):
        assert table(home / "there" / name) == table(home / "here" / name)
    assert [int(row["served"]) > 0 for row in table(home / "there/runs.csv")] == [True] * 2


def test_a_cluster_that_cannot_make_runs_is_refused_with_the_cause(tmp_path, town_folder, dask, monkeypatch):
    def refusal(address=dask.address):
        flags = "--network", town_folder, "--trips", "none.csv", "--service-rate", 0.9, "--out", "out"
        return str(study("size", *flags, "--scheduler", address).exception)

    monkeypatch.setattr(connection, "FIRST_WORKER_SECONDS", 0.1)
    assert f"at {dask.address} has no workers" in refusal()

    (other := tmp_path / "other/structride").mkdir(parents=True)
    (other / "__init__.py").write_text("raise ImportError")
    dask.worker("one", PYTHONPATH=str(other.parent), PYTHONDONTWRITEBYTECODE="1").says("Registered to")
    assert "has no StructRide" in refusal()
    monkeypatch.setattr(connection, "__version__", "9.9")
    shutil.copytree(ROOT / "structride", other, symlinks=True, dirs_exist_ok=True)
    assert "has StructRide 0." in refusal()
    monkeypatch.undo()
    monkeypatch.chdir(tmp_path)
    (other / "units.py").write_text("TICKS_PER_SECOND = 1")
    assert "with other code" in refusal()

    monkeypatch.setattr(connection, "CONNECT_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        assert "No Dask scheduler answers at" in refusal(f"tcp://127.0.0.1:{silent.getsockname()[1]}")
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, connection.__name__)
    assert 'pip install ".[dask]"' in refusal()
