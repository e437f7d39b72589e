"""Real `structride` processes on loopback, each ended by its id."""

import contextlib
import os
import re
import signal
import subprocess
import time
from datetime import datetime, timedelta
from pathlib import Path

import httpx
from prometheus_client.parser import text_string_to_metric_families
from websockets.sync.client import connect

from structride.runtime.processes import own_command

ROOT = Path(__file__).parents[2]
ENVIRONMENT = {k: v for k, v in os.environ.items() if not k.startswith("STRUCTRIDE_") or k == "STRUCTRIDE_CACHE_DIR"}
ENVIRONMENT["PYTHONFAULTHANDLER"] = "1"


def run(*arguments, timeout=300, env=None):
    command = own_command(*map(str, arguments))
    env = ENVIRONMENT | (env or {})
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, env=env, check=False)


def eventually(check, within=60):
    """Return the first true result."""
    deadline = time.monotonic() + within
    while not (result := check()):
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.02)
    return result


def living():
    """Map each running process to its parent and command line."""
    rows = subprocess.check_output(["ps", "-eww", "-o", "pid=,ppid=,stat=,args="], text=True).splitlines()
    fields = (row.split(None, 3) for row in rows)
    return {int(pid): (int(parent), args) for pid, parent, state, args in fields if not state.startswith("Z")}


def descendants(pid, processes=None):
    processes = processes or living()
    children = {child: args for child, (parent, args) in processes.items() if parent == pid}
    return children | {k: v for child in children for k, v in descendants(child, processes).items()}


class Process:
    def __init__(self, command, log, env):
        self._log = log
        with log.open("w") as output:
            self.popen = subprocess.Popen(
                command, stdout=output, stderr=output, env=ENVIRONMENT | env, start_new_session=True
            )

    @property
    def log(self):
        return self._log.read_text()

    def says(self, pattern):
        def found():
            ended = self.popen.poll() is not None
            match = re.search(pattern, self.log)
            assert match or not ended, self.log
            return match

        return eventually(found, within=180)

    def child(self, word):
        (pid,) = [pid for pid, args in descendants(self.popen.pid).items() if word in args]
        return pid

    def end(self, how=signal.SIGTERM):
        """One that hangs is aborted, which makes it log where each of its threads is."""
        self.popen.send_signal(how)
        with contextlib.suppress(subprocess.TimeoutExpired):
            return self.popen.wait(30)
        self.popen.send_signal(signal.SIGABRT)
        self.popen.wait()
        raise AssertionError(f"It did not stop.\n{self.log}")


def bearer(credential):
    return {"Authorization": f"Bearer {credential}"} if credential else {}


class Api(httpx.Client):
    @classmethod
    def at(cls, url, key=None):
        return cls(base_url=url, headers=bearer(key), timeout=30, trust_env=False)

    @property
    def url(self):
        return str(self.base_url).rstrip("/")

    def is_ready(self):
        try:
            return self.get("/readyz").status_code == 200
        except httpx.TransportError:
            return False

    def register(self, vehicle, location, capacity=4, **more):
        body = {"capacity": capacity, "location": location, **more}
        return self.put(f"/vehicles/{vehicle}", json=body).raise_for_status()

    def socket(self, path, **options):
        own = {name: value for name, value in self.headers.items() if name == "authorization"}
        return connect(self.url.replace("http", "ws") + path, proxy=None, **{"additional_headers": own} | options)

    def json(self, path, /, **params):
        return self.get(path, params=params or None).raise_for_status().json()

    def ping(self, vehicle, place, **more):
        self.post(f"/vehicles/{vehicle}/pings", json=place | more).raise_for_status()

    def set_status(self, vehicle, status, **more):
        return self.put(f"/vehicles/{vehicle}/status", json={"status": status, **more}).raise_for_status().json()

    def time(self, seconds=0):
        """Return service time, so many seconds on."""
        return datetime.fromisoformat(self.json("/clock")["now"]) + timedelta(seconds=seconds)

    def await_batches(self):
        """Wait until a batch has surely seen all that was sent before."""
        batches = self.metric("batches_total")
        eventually(lambda: self.metric("batches_total") > batches + 1)

    def board(self, request):
        vehicle = self.request_once(request, "assigned")["vehicle_id"]
        self.complete(vehicle, f"{request}.pickup").raise_for_status()
        self.await_batches()

    def book(self, origin, destination, riders=1, **more):
        body = {"origin": origin, "destination": destination, "riders": riders, **more}
        return self.post("/requests", json=body).raise_for_status().json()["id"]

    def request_now(self, request):
        return self.get(f"/requests/{request}").raise_for_status().json()

    def request_once(self, request, status):
        return eventually(lambda: (answer := self.request_now(request))["status"] == status and answer)

    def schedule(self, vehicle):
        return self.get(f"/vehicles/{vehicle}/schedule").raise_for_status().json()

    def complete(self, vehicle, stop):
        return self.post(f"/vehicles/{vehicle}/stops/{stop}/complete")

    def metric(self, name, **labels):
        """Add up the series that have these labels."""
        families = text_string_to_metric_families(self.get("/metrics").raise_for_status().text)
        samples = [sample for family in families for sample in family.samples if sample.name == f"structride_{name}"]
        assert samples, name
        return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())


class Deployment:
    def __init__(self, folder, network):
        self.folder, self.network = folder, network
        self._processes, self._clients = [], []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for client in self._clients:
            client.close()
        with contextlib.ExitStack() as stack:  # ends them all, last first, even if one fails
            for process in self._processes:
                stack.callback(lambda ended=process: print(ended.log))
                stack.callback(process.end)
                stack.callback(process.popen.send_signal, signal.SIGCONT)
        assert not any("Traceback" in process.log for process in self._processes)

    def start(self, *arguments, env=None, command=None):
        log = self.folder / f"{len(self._processes)}.log"
        self._processes.append(Process(command or own_command(*map(str, arguments)), log, env or {}))
        return self._processes[-1]

    def connect(self, process, key=None):
        url = process.says(r"http://127\.0\.0\.1:\d+")[0]
        self._clients.append(Api.at(url, key))
        return self._clients[-1]

    def serve(self, *flags, port=0, ready=True, key=None):
        flags = "--network", self.network, "--data-dir", self.folder / "data", "--port", port, *flags
        process = self.start("serve", *flags, env={"STRUCTRIDE_API_KEY": key} if key else None)
        api = self.connect(process, key and key.split(",")[0])
        if ready:
            eventually(api.is_ready)
        return process, api

    def worker(self, *flags):
        return self.start("worker", "--network", self.network, *flags)


def corner(town, row, column):
    """Return a corner of the 13 by 13 test town as the API takes it."""
    lat, lon = town.network.place(town.network.ids.index(str(13 * row + column)))
    return {"lat": lat, "lon": lon}
