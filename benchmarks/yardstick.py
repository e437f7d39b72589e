"""Builds the C++ yardstick, and alternates it with ours over a whole day. Each of ours is audited."""

import argparse
import gzip
import json
import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.manhattan import NETWORK, SHARED, Manhattan, Summary


class Race(NamedTuple):
    algorithm: str
    vehicles: int
    at_most: float  # times the yardstick's run on Manhattan
    network: Path = NETWORK


RACES = (
    Race("prune-gdp", 2000, 0.5),
    Race("prune-gdp", 5000, 0.5),
    Race("sard-paper", 2000, 1),
    Race("sard-paper", 5000, 1),
    Race("sard", 2000, 1),
    Race("sard", 5000, 1),
    Race("sard-paper", 5000, 3, SHARED / "data/nyc"),
)
HEADING = """\
| Algorithm | Network | Vehicles | Served | Yardstick's | Run, s | Yardstick's | Ratio (range) | At most | Peak, MB |
|---|---|---|---|---|---|---|---|---|---|"""


def build_yardstick(folder: Path) -> Path:
    binary = folder / "yardstick"
    options = "-O3", "-march=native", "-std=c++17"
    subprocess.run(["g++", *options, SHARED / "tools/yardstick.cpp", "-o", binary], check=True)
    return binary


def run_yardstick(binary: Path, scenario: Manhattan, *, reposition: bool) -> Summary:
    command = [str(word) for word in (binary, NETWORK, scenario.vehicles, 0, 24, int(reposition))]
    summary: Summary = json.loads(subprocess.check_output(command, input=gzip.decompress(scenario.trips.read_bytes())))
    return summary


def run_race(race: Race, binary: Path, day: int, pairs: int) -> bool:
    """Print its row, and tell whether it is within its target. The yardstick repositions if ours does."""
    scenario, flag = Manhattan(race.vehicles, day, network=race.network), f"--algorithm={race.algorithm}"
    out, ours, theirs = binary.parent / "run", list[Summary](), list[Summary]()
    repositions = replace(scenario, until="00:01").replay(out, flag)["settings"]["reposition"]  # it also compiles
    for _ in range(pairs):
        theirs.append(run_yardstick(binary, scenario, reposition=repositions))
        ours.append(scenario.replay(out, flag))
    scenario.audit(out)
    ratios = [a["run_seconds"] / b["run_seconds"] for a, b in zip(ours, theirs, strict=True)]
    cells = (
        *(f"`{race.algorithm}`", f"`{race.network.name}/`", f"{race.vehicles:,}"),
        *(f"{runs[0]['service_rate']:.1%}" for runs in (ours, theirs)),
        *(f"{median(run['run_seconds'] for run in runs):.1f}" for runs in (ours, theirs)),
        f"{median(ratios):.2f} ({min(ratios):.2f}–{max(ratios):.2f})",
        f"{race.at_most:g}",
        f"{max(run['peak_memory_mb'] for run in ours):,}",
    )
    print("|", " | ".join(cells), "|", flush=True)
    return bool(median(ratios) <= race.at_most)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--algorithms", nargs="+", choices=sorted({race.algorithm for race in RACES}))
    parser.add_argument("--day", type=int, default=22, help="of March 2016")
    parser.add_argument("--pairs", type=int, default=5)
    parser.add_argument("--vehicles", type=int, choices=sorted({race.vehicles for race in RACES}))
    parser.add_argument("--cores", type=int, help="keep both programs to this many. It needs Linux")
    args = parser.parse_args()
    if args.cores:
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: args.cores])
    races = [race for race in RACES if race.algorithm in (args.algorithms or [race.algorithm])]
    races = [race for race in races if args.vehicles in (None, race.vehicles)]
    print(HEADING)
    with tempfile.TemporaryDirectory() as folder:
        binary = build_yardstick(Path(folder))
        met = [run_race(race, binary, args.day, args.pairs) for race in races]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
