"""What the planner's search buys between batches: for a few buses, and for the city, which must not pay for it."""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from benchmarks.booked import BookedDay, Rows, children_seconds, print_tables, verdict
from benchmarks.manhattan import Manhattan
from benchmarks.yardstick import build_yardstick, run_yardstick
from structride.dispatch.settings import Settings
from structride.simulation.replay.results import summarise, write_run
from structride.simulation.replay.runner import replay

SMALL_FLEETS = {  # the least served, and the most driving
    "chattanooga --day 2 --vehicles 8": (214, None),
    "chattanooga --day 2 --vehicles 12": (233, 178_000),
    "manhattan --rides 1000 --vehicles 12": (605, None),
}


def small(args: argparse.Namespace) -> Rows:
    yield ["Case, with `--on-demand`", "`--search-steps 0`", "`--profile town`", "Target", ""]
    for case, (least, most) in SMALL_FLEETS.items():
        day = BookedDay(args.folder, f"{case} --on-demand")
        without, ours = (day.audited("replay", "--profile=town", *flags) for flags in (["--search-steps=0"], []))
        target = f"{least} served" + (f", {most:,} s" if most else "")
        yield [
            f"`{case}`",
            str(without),
            str(ours),
            target,
            verdict(ours.served >= least and ours.driving <= (most or ours.driving)),
        ]


def city(args: argparse.Namespace) -> Rows:
    yield [
        "Vehicles",
        "`--search-steps`",
        "Served",
        "Ratio to the yardstick's cost",
        "Slowest batch, ms of CPU",
        "0.80, and a fifth of Δ",
    ]
    binary, settings = build_yardstick(args.folder), Settings(search_steps=args.search_steps, threads=1)
    for vehicles in args.vehicles:
        day, slowest, last = Manhattan(vehicles), 0.0, None

        def after_batch(requests: int) -> None:
            nonlocal slowest, last
            slowest, last = max(slowest, time.process_time() - (last or time.process_time())), time.process_time()

        run = replay(day.load(), settings, after_batch)
        write_run(run, args.folder)
        day.audit(args.folder)
        ours = summarise(run)
        ratio = ours["unified_cost"] / run_yardstick(binary, day, reposition=True)["unified_cost"]
        met = verdict(ratio <= 0.8 and slowest < settings.batch_seconds / 5)
        yield [
            f"{vehicles:,}",
            f"{args.search_steps:,}",
            f"{ours['service_rate']:.1%}",
            f"{ratio:.3f}",
            f"{1000 * slowest:.0f}",
            met,
        ]


def unchanged(args: argparse.Namespace) -> Rows:
    """Alternate the default day between this checkout and an earlier one, less the CPU time of a one-minute run."""
    if not args.before:
        sys.exit("Pass --before, a checkout of the last release.")
    yield ["Manhattan, 2,000 vehicles", "Same visits", "CPU s before", "Now", "Ratio (range)", "Same, and at most 1.05"]
    checkouts = {"before": args.before.resolve(), "now": Path(__file__).parents[1]}

    def cpu_seconds(name: str, day: Manhattan) -> float:
        module = "structride.app.cli" if (checkouts[name] / "structride/app").exists() else "app.cli"
        command = [sys.executable, "-m", module, "replay", *day.flags, "--threads=1", f"--out={args.folder / name}"]
        used, env = children_seconds(), os.environ | {"PYTHONPATH": "."}
        subprocess.run(command, cwd=checkouts[name], env=env, capture_output=True, check=True)
        return children_seconds() - used

    minute = Manhattan(2000, until="00:01")
    starting = {name: min(cpu_seconds(name, minute) for _ in range(2)) for name in checkouts}  # the first compiles
    pairs = [[cpu_seconds(name, Manhattan(2000)) - starting[name] for name in checkouts] for _ in range(args.pairs)]
    same = len({(args.folder / name / "visits.csv").read_bytes() for name in checkouts}) == 1
    ratios, seconds = (
        [now / before for before, now in pairs],
        (f"{median(each):.1f}" for each in zip(*pairs, strict=True)),
    )
    spread = f"{median(ratios):.2f} ({min(ratios):.2f}–{max(ratios):.2f})"
    yield ["Default flags", "Yes" if same else "No", *seconds, spread, verdict(same and median(ratios) <= 1.05)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--search-steps", type=int, default=200, help="for the city")
    parser.add_argument("--vehicles", type=int, nargs="+", default=[1000, 2000, 3000], help="in the city")
    parser.add_argument("--before", type=Path, help="a checkout of the last release")
    parser.add_argument("--pairs", type=int, default=5)
    print_tables(parser, {each.__name__: each for each in (small, city, unchanged)})


if __name__ == "__main__":
    main()
