"""Sets the default sard beside the yardstick and simpler methods, and switches each of its parts off alone."""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from benchmarks.manhattan import NETWORK, SHARED, Manhattan, Summary, read_summary
from benchmarks.yardstick import build_yardstick, run_yardstick
from structride.dispatch.settings import PARTS
from structride.runtime.processes import own_command

SIMPLE = "--without=planning,slack,endings,admission,exchanges"  # cheapest first, with simple repositioning
LOOSE = "--deadline-factor=1", "--deadline-slack=600"
TOWN_EVERY = 400  # the small town has one trip in so many


def run(inputs: list[str], *flags: str, audit: bool = False) -> Summary:
    with tempfile.TemporaryDirectory() as out:
        subprocess.run(own_command("replay", *inputs, f"--out={out}", *flags), capture_output=True, check=True)
        if audit:
            command = [sys.executable, str(SHARED / "tools/audit.py"), out, *inputs]
            subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
        return read_summary(Path(out))


def figures(summary: Summary) -> str:
    cost = summary["unified_cost"] / 1e6
    return f"{summary['service_rate']:.1%}, {cost:.{1 if cost > 20 else 2}f}"


def against_the_yardstick(day: int, folder: Path) -> Iterator[list[str]]:
    yield ["Vehicles", "Yardstick with repositioning", "`sard`", "Ratio of costs", "Mean wait, s", "Changed vehicle"]
    binary = build_yardstick(folder)
    for vehicles in (1000, 2000, 3000):
        scenario = Manhattan(vehicles, day)
        theirs, ours = run_yardstick(binary, scenario, reposition=True), run(scenario.flags, audit=True)
        ratio, wait = ours["unified_cost"] / theirs["unified_cost"], ours["wait_seconds"]["mean"]
        moved = ours["reassigned"] / ours["served"]
        yield [f"{vehicles:,}", figures(theirs), figures(ours), f"{ratio:.3f}", f"{wait:.0f}", f"{moved:.1%}"]


def loose_deadlines(day: int, folder: Path) -> Iterator[list[str]]:
    yield ["Served", "Mean wait, s", "Mean delay, s"]
    ours = run([*Manhattan(2000, day).flags, *LOOSE], audit=True)
    yield [f"{ours['service_rate']:.2%}", *(f"{ours[name]['mean']:.0f}" for name in ("wait_seconds", "delay_seconds"))]


def elsewhere(day: int, folder: Path) -> Iterator[list[str]]:
    yield ["Network", "Vehicles", "`sard-paper`", "Cheapest first, simple repositioning", "`sard`"]
    trips, few = Manhattan(1, day).trips, folder / "town.csv"
    pl.read_csv(trips, infer_schema=False).gather_every(TOWN_EVERY).write_csv(few)
    for name, network, path, vehicles in (
        ("Small-town load", NETWORK, few, 20),
        ("`chengdu/`", SHARED / "data/chengdu", SHARED / "data/chengdu/trips.csv", 2000),
        ("`nyc/`", SHARED / "data/nyc", trips, 1000),
    ):
        inputs = [
            f"--network={network}",
            f"--fleet={network / 'fleet.csv'}",
            f"--trips={path}",
            f"--vehicles={vehicles}",
        ]
        runs = run(inputs, "--algorithm=sard-paper"), run(inputs, SIMPLE), run(inputs, audit=True)
        yield [name, f"{vehicles:,}", *map(figures, runs)]


def parts(day: int, folder: Path) -> Iterator[list[str]]:
    yield ["Flag", "1,000 vehicles", "2,000 vehicles"]
    for flag in ("--without=", *(f"--without={part}" for part in PARTS), f"--history={Manhattan(1, 21).trips}"):
        yield [f"`{flag}`", *(figures(run(Manhattan(vehicles, day).flags, flag)) for vehicles in (1000, 2000))]


TABLES = {"yardstick": against_the_yardstick, "loose": loose_deadlines, "elsewhere": elsewhere, "parts": parts}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--day", type=int, default=22, help="of March 2016")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in args.tables:
            for number, row in enumerate(TABLES[name](args.day, Path(folder))):
                print("| " + " | ".join(row) + " |" + ("\n" + "|---" * len(row) + "|") * (number == 0), flush=True)
            print()


if __name__ == "__main__":
    main()
