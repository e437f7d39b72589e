"""Writes releases/NAME/: data stored by the code at hand, and a list of its public names.

Run it once for each release, in a checkout of that release: `python -m tests.compatibility.write_release NAME`.
The tests take up the new folder by themselves. Never write a folder again, or edit one, with later code.
"""

import contextlib
import json
import lzma
import os
import shutil
import sys
import tempfile
from pathlib import Path

import httpx
import polars as pl

import structride
from tests.compatibility.stored import KEY, NETWORKS, RELEASES, SERVICE_FLAGS, TRAVEL_TIMES, padded_copy
from tests.compatibility.surface import SECTIONS, observe_service
from tests.support.service import ENVIRONMENT, ROOT, Deployment, eventually, run

SCENARIO = """\
format = 1
network = "{network}"
trips = "{name}-trips.csv"
from = "00:00"
until = "00:05"
vehicles = 10
max-wait = 240
algorithms = ["sard"]
reposition = [true]
seeds = 1

[vary]
vehicles = [5, 10]
"""
# A token lasts at most 366 days of real time, so the process that signs them is told that the year is 2100.
IN_2100 = "import time\nreal, began = time.time, time.time()\ntime.time = lambda: real() - began + 4_102_444_800\n"


def command(*arguments, env=None):
    result = run(*arguments, env=env, timeout=900)
    assert result.returncode == 0, result.stderr


def write_json(path, content):
    Path(path).write_text(json.dumps(content, indent=1) + "\n")


def write_inputs():
    command("sample", "--out", "town")
    pl.read_csv("town/trips.csv").head(60).write_csv("town-trips.csv")
    Path("town/trips.csv").unlink()
    village = structride.load_network(shutil.copy(Path(__file__).with_name("village.osm"), "."))
    places = [village.location(node) for node in sorted(village.nodes)]
    rows = [(10 * n, *places[n], *places[(n + 13) % len(places)], 1 + n % 2) for n in range(20)]
    columns = ["request_time", "origin_lat", "origin_lon", "destination_lat", "destination_lon", "riders"]
    pl.DataFrame(rows, columns, orient="row").write_csv("village-trips.csv")


def write_offline_files(name):
    """Paths are relative, since some of these files record them."""
    flags = "--network", NETWORKS[name], "--trips", f"{name}-trips.csv"
    command("replay", *flags, "--vehicles", 10, "--out", f"{name}-run")
    more = "--vehicles", 100, "--scale", 10, "--spread", 3600  # training needs many idle moves
    command("train", *flags, *more, "--passes", 1, "--out", f"{name}-q-network.json")
    Path(f"{name}-scenario.toml").write_text(SCENARIO.format(name=name, network=NETWORKS[name]))
    command("sweep", f"{name}-scenario.toml", "--jobs", 1, "--out", f"{name}-study")
    for page in (f"{name}-run/report.html", f"{name}-study/report.html"):
        Path(page).unlink()
    shutil.rmtree(f"{name}-study/runs")  # a cache


def write_prepared_network(name, scratch):
    network, cache = padded_copy(Path(NETWORKS[name]), scratch), scratch / "cache"
    env = {"STRUCTRIDE_CACHE_DIR": str(cache), "STRUCTRIDE_TRAVEL_TIMES": TRAVEL_TIMES[name]}
    program = "import structride, sys; structride.load_network(sys.argv[1]); print('Loaded')"  # `prepare` also compiles
    with Deployment(scratch, network) as deployment:
        deployment.start(command=[sys.executable, "-P", "-c", program, network], env=env).says("Loaded")
    (file,) = cache.glob("networks/*.city")
    (folder := Path(f"{name}-prepared")).mkdir()
    (folder / f"{file.name}.xz").write_bytes(lzma.compress(file.read_bytes()))
    roads = structride.load_network(NETWORKS[name])
    nodes = sorted(roads.nodes)[:: 1 + len(roads.nodes) // 40]
    found = {node: [*roads.location(node), roads.travel_seconds(nodes[0], node)] for node in nodes}
    write_json(folder / "nodes.json", found)


def write_service_data(name, scratch):
    roads = structride.load_network(NETWORKS[name])
    places = sorted(map(roads.location, roads.nodes))
    a, b, c, d = (dict(zip(("lat", "lon"), places[n * (len(places) - 1) // 3], strict=True)) for n in range(4))
    with Deployment(scratch, Path(NETWORKS[name]).resolve()) as deployment:
        process, api = deployment.serve(*SERVICE_FLAGS, key=KEY)
        api.register("cab-1", a)
        rides = {"completed": api.book(a, b), "cancelled": api.book(a, c, riders=9)}
        api.board(rides["completed"])
        api.complete("cab-1", f"{rides['completed']}.dropoff").raise_for_status()
        api.post(f"/requests/{rides['cancelled']}/cancel").raise_for_status()
        rides["aboard"] = api.book(b, d, riders=2, luggage=1)
        api.board(rides["aboard"])
        api.register("cab-2", c, wheelchairs=1)
        rides["assigned"] = api.book(c, a, wheelchairs=1)
        api.request_once(rides["assigned"], "assigned")
        retried = {"json": {"origin": d, "destination": a, "riders": 6}, "headers": {"Idempotency-Key": "party"}}
        rides["pending"] = api.post("/requests", **retried).raise_for_status().json()["id"]  # no vehicle has the seats
        rides["booked soon"] = api.book(b, c, pickup_at=api.time(800).isoformat())
        rides["booked far ahead"] = api.book(d, b, private=True, pickup_at=api.time(7 * 86400).isoformat())
        api.register("cab-3", d)
        api.set_status("cab-3", "offline")
        source, target = ("0", "1") if name == "town" else ("11", "12")
        edges = [{"source": source, "target": target, "seconds": 40}]
        api.post("/network/edges", json={"edges": edges}).raise_for_status()
        api.await_batches()
        process.end()

        (scratch / "sitecustomize.py").write_text(IN_2100)
        path = os.pathsep.join([str(scratch), ENVIRONMENT.get("PYTHONPATH", str(ROOT))])
        flags = "--network", deployment.network, "--data-dir", scratch / "data", "--port", 0, "--no-worker"
        process = deployment.start("serve", *flags, *SERVICE_FLAGS, env={"STRUCTRIDE_API_KEY": KEY, "PYTHONPATH": path})
        api = deployment.connect(process, KEY)
        eventually(lambda: answers(api))
        rides["unread"] = api.book(c, d)  # no worker has seen it
        owners = "/vehicles/cab-1", f"/requests/{rides['assigned']}"
        paths = [f"/requests/{ride}" for ride in rides.values()]
        paths += [f"/vehicles/cab-{n}{part}" for n in (1, 2, 3) for part in ("", "/schedule")]
        record = {
            "rides": rides,
            "retried": retried,
            "tokens": {owner: api.post(f"{owner}/tokens").raise_for_status().json()["token"] for owner in owners},
            "answers": {path: api.json(path) for path in (*paths, "/network/edges")},
            "export": api.get("/trips.csv").raise_for_status().text,
            "stopped_at": api.time().isoformat(),
        }
    write_json(f"{name}-service.json", record)
    shutil.copytree(scratch / "data" / "appendonlydir", f"{name}-data/appendonlydir")  # the rest is a lock and a log


def answers(api):
    with contextlib.suppress(httpx.TransportError):
        return api.get("/clock").is_success


def write_surface(scratch):
    observed = observe_service(scratch)
    sections = {section: list_names(observed) for section, list_names in SECTIONS.items()}
    # One line an owner keeps the file short and easy to search.
    blocks = (
        f"{json.dumps(section)}: {{\n"
        + ",\n".join(f"  {json.dumps(owner)}: {json.dumps(sorted(names))}" for owner, names in sorted(owners.items()))
        + "\n}"
        for section, owners in sections.items()
    )
    Path("surface.json").write_text("{\n" + ",\n".join(blocks) + "\n}\n")


def refuse_local_paths(folder):
    local = {str(path) for path in (ROOT, Path.home(), sys.prefix, tempfile.gettempdir())} - {"/"}
    for file in filter(Path.is_file, folder.rglob("*")):
        content = lzma.decompress(file.read_bytes()) if file.suffix == ".xz" else file.read_bytes()
        assert not any(f"{path}/".encode() in content for path in local), f"{file.name} holds a path of this machine"


def main(release):
    if (RELEASES / release).exists():
        sys.exit(f"{RELEASES / release} exists already.")
    with tempfile.TemporaryDirectory() as temporary:

        def scratch():
            return Path(tempfile.mkdtemp(dir=temporary))

        with contextlib.chdir(folder := scratch()):
            write_inputs()
            for name in NETWORKS:
                write_offline_files(name)
                write_prepared_network(name, scratch())
                write_service_data(name, scratch())
            write_surface(scratch())
        refuse_local_paths(folder)
        shutil.copytree(folder, RELEASES / release)


if __name__ == "__main__":
    main(*sys.argv[1:])
