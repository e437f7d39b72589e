"""Prepares the large networks from nothing, checks their hub labels against Dijkstra, and audits replays on them."""

import argparse
import filecmp
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from benchmarks.manhattan import SHARED, Manhattan, read_summary
from structride.roads.cache.prepared import prepare_city
from structride.roads.city import City
from structride.roads.traffic import CLOSED
from structride.runtime.processes import own_command

DATA = SHARED / "data"
NETWORKS = {"chengdu": "chengdu", "nyc": "nyc", "Rhine-Neckar": "formats/networks/osm/rnv.osm.pbf"}
SOURCES = 100


def wrong_pairs(city: City, *, sources: int) -> int:
    """Compare with SciPy's Dijkstra the times from random nodes to every node, and ten paths from each."""
    graph, nodes, random = city.roads.graph, len(city.network), np.random.default_rng(0)
    links = csr_array((graph.travel_time.astype(float), graph.head, graph.first_out), shape=(nodes, nodes))
    wrong = 0
    for source in random.integers(nodes, size=sources).tolist():
        expected = dijkstra(links, indices=source)
        wrong += int((city.travel_times(np.full(nodes, source), np.arange(nodes)) != expected).sum())
        for target in random.integers(nodes, size=0 if wrong else 10).tolist():  # wrong times could lead in circles
            edges = city.path(source, target)
            connected = [source, *graph.head[edges]] == [*graph.tail[edges], target]
            wrong += not connected or graph.travel_time[edges].sum() != expected[target]
    return wrong


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[Any, str]:
    wall, cpu = time.perf_counter(), time.process_time()
    result = work(*arguments)
    return result, f"{time.perf_counter() - wall:.2f} ({time.process_time() - cpu:.2f})"


def prepare(network: Path) -> list[str]:
    (city, file, was_stored, _), seconds = timed(prepare_city, network)
    if was_stored or file is None or city.hierarchy is None:
        sys.exit(f"{network} was not prepared afresh on hub labels.")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    hubs = city.hierarchy.depth.mean() + 1
    return [f"{len(city.network):,}", f"{hubs:.0f}", seconds, f"{peak:.0f}", f"{file.stat().st_size / 1e6:.0f}"]


def reopen(network: Path) -> list[str]:
    (city, *_), opening = timed(prepare_city, network)
    usual, random = city.roads.graph.travel_time, np.random.default_rng(0)
    city.with_edge_times(usual)  # loads the kernels
    traffic = np.where(random.random(len(usual)) < 0.01, CLOSED, usual * random.uniform(1, 3, len(usual)))
    jammed, renewing = timed(city.with_edge_times, traffic)
    if wrong := wrong_pairs(city, sources=SOURCES) + wrong_pairs(jammed, sources=SOURCES):
        sys.exit(f"{network}: {wrong:,} times or paths differ from Dijkstra's.")
    return [opening, renewing, f"{2 * SOURCES * len(city.network):,}"]


def in_a_new_process(work: Callable[[Path], list[str]], network: Path) -> list[str]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(work, network).result()


def show_preparation() -> None:
    """Each network starts with an empty cache, so its preparation includes compiling the kernels that it needs."""
    columns = "Nodes | Hubs a node | Prepare, s | Peak, MB | File, MB | Open, s | New times, s | Pairs equal"
    print(f"| Network | {columns} |\n{'|---' * 9}|")
    environment = dict(os.environ)
    for name, path in NETWORKS.items():
        with tempfile.TemporaryDirectory() as os.environ["STRUCTRIDE_CACHE_DIR"]:
            figures = [figure for work in (prepare, reopen) for figure in in_a_new_process(work, DATA / path)]
        print(f"| {' | '.join([name, *figures])} |", flush=True)
    os.environ.clear()
    os.environ.update(environment)


def show_replays(out: Path, until: str) -> None:
    day = Manhattan(5000).trips
    runs = [
        ("manhattan", "table", day, 2000),
        ("manhattan", "labels", day, 2000),
        ("nyc", "labels", day, 5000),
        ("chengdu", "labels", DATA / "chengdu/trips.csv", 5000),
    ]
    print(f"\n| Network | Times | Vehicles | Requests | Served | Run, s | Peak, MB | Audit |\n{'|---' * 8}|")
    for name, choice, trips, vehicles in runs:
        folder = out / f"{name}-{choice}"
        flags = [f"--network={DATA / name}", f"--fleet={DATA / name / 'fleet.csv'}", f"--trips={trips}"]
        flags += [f"--vehicles={vehicles}", f"--until={until}"]
        command = own_command("replay", *flags, "--algorithm=sard-paper", f"--out={folder}")
        subprocess.run(command, env=os.environ | {"STRUCTRIDE_TRAVEL_TIMES": choice}, stdout=sys.stderr, check=True)
        subprocess.run([sys.executable, SHARED / "tools/audit.py", folder, *flags], stdout=sys.stderr, check=True)
        run = read_summary(folder)
        figures = (
            f"{run['requests']:,} | {run['service_rate']:.1%} | {run['run_seconds']:.1f} | {run['peak_memory_mb']}"
        )
        print(f"| {name} | {choice} | {vehicles:,} | {figures} | passed |", flush=True)
    for file in ("requests.csv", "visits.csv"):
        if not filecmp.cmp(out / "manhattan-table" / file, out / "manhattan-labels" / file, shallow=False):
            sys.exit(f"Manhattan's {file} differs between the table and hub labels.")
    print("\nManhattan's run files are the same on both, byte for byte.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["preparation", "replays"])
    parser.add_argument("--until", default="24:00", help="end the replays' trips at this time")
    args = parser.parse_args()
    Manhattan(1)  # says so if the data is missing
    if args.only != "replays":
        show_preparation()
    if args.only != "preparation":
        with tempfile.TemporaryDirectory() as out:
            show_replays(Path(out), args.until)


if __name__ == "__main__":
    main()
