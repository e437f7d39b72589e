"""Sets `plan` and `replay` beside VROOM, PyVRP and published results, on days of bookings. Every plan is audited."""

import argparse
import sys
from statistics import mean

import polars as pl

from benchmarks.booked import PEERS, BookedDay, Rows, print_tables, verdict
from benchmarks.manhattan import SHARED

CHATTANOOGA = [f"chattanooga --day {day} --vehicles {buses}" for day, buses in ((2, 8), (2, 12), (6, 8), (19, 12))]
MANHATTAN, LARGE = "manhattan --rides 1000 --vehicles 12", "manhattan --rides 5000 --vehicles 60"
MIXED = "chattanooga --day 2 --vehicles 12", "manhattan --rides 2000 --vehicles 50"
NOISE = "--travel-noise=0.2", "--dropout-rate=0.02"
# Minutes of driving (Cordeau and Laporte, 2003).
PUBLISHED = 190.02, 302.08, 532.08, 572.78, 636.97, 801.40, 291.71, 494.89, 672.44, 878.76


def peers(args: argparse.Namespace) -> Rows:
    yield ["Case", "Rides", *PEERS.values(), "`plan`, 3 s", "As good as both"]
    for case in (*CHATTANOOGA, MANHATTAN):
        day = BookedDay(args.folder, case)
        theirs, ours = [day.peer(peer, args) for peer in PEERS], day.audited("plan", "--seconds=3", "--threads=1")
        cells = [each.timed for each in (*theirs, ours)]
        yield [day.name, f"{day.rides:,}", *cells, verdict(all(ours.rank >= each.rank for each in theirs))]


def large(args: argparse.Namespace) -> Rows:
    yield [f"`{LARGE}`", "Served, driving", "CPU, s", "Target", ""]
    day = BookedDay(args.folder, LARGE)
    theirs = day.peer("pyvrp", args)
    yield ["PyVRP", str(theirs), f"{theirs.seconds:.0f}", "", ""]
    one, two = (day.audited("plan", "--seconds=30", f"--threads={threads}") for threads in (1, 2))
    more = verdict(one.served >= 1.05 * theirs.served)
    yield ["`plan`, one thread", str(one), f"{one.seconds:.0f}", "5% more served than PyVRP", more]
    yield ["`plan`, two threads", str(two), f"{two.seconds:.0f}", "Better than one", verdict(two.rank > one.rank)]


def cordeau(args: argparse.Namespace) -> Rows:
    yield ["Instance", "Served", "Published driving, min", "`plan`, 30 s", "Gap"]
    gaps, all_served = [], True
    for number, published in enumerate(PUBLISHED, 1):
        day = BookedDay(args.folder, f"cordeau --source {SHARED}/data/booked/cordeau/pr{number:02}.txt")
        ours = day.audited("plan", "--seconds=30", "--threads=1")
        gaps.append(ours.driving / 60 / published - 1)
        all_served &= ours.served == day.rides
        served = f"{ours.served} of {day.rides}"
        yield [f"pr{number:02}", served, f"{published:.2f}", f"{ours.driving / 60:.2f}", f"{gaps[-1]:+.1%}"]
    yield [
        "All served, and within 1% on average",
        "",
        "",
        verdict(all_served and mean(gaps) <= 0.01),
        f"{mean(gaps):+.1%}",
    ]


def answers(args: argparse.Namespace) -> Rows:
    """The audit fails if a confirmed ride is late or unserved."""
    yield ["Case", "Better peer serves", "`replay` confirms", "Share", "Driving", "At least 97%"]
    for case in CHATTANOOGA:
        day = BookedDay(args.folder, case)
        best, ours = max(day.peer(peer, args).served for peer in PEERS), day.audited("replay", "--profile=town")
        share = ours.confirmed / best
        yield [day.name, f"{best}", f"{ours.confirmed}", f"{share:.1%}", f"{ours.driving:,.0f}", verdict(share >= 0.97)]


def mixed(args: argparse.Namespace) -> Rows:
    """Every second rider calls only as the window opens. The auditor knows no noise, so these are the run's figures."""
    yield [
        "Case, half booked",
        "Seeds",
        "Confirmed",
        "Of those, served",
        "In their window",
        "Others served",
        "99% and 95%",
    ]
    seeds = args.seeds
    for case in MIXED:
        day = BookedDay(args.folder / "mixed", case)
        at_once = pl.when(pl.int_range(pl.len()) % 2 == 1).then("pickup_earliest").otherwise("request_time")
        pl.read_csv(day.bookings).with_columns(request_time=at_once).write_csv(day.bookings)
        runs = [day.run("replay", "--profile=town", *NOISE, f"--seed={seed}") for seed in range(seeds)]
        keys = "confirmed", "confirmed_served", "confirmed_in_window", "served"
        confirmed, kept, on_time, served = (sum(run[key] for run in runs) for key in keys)
        shares = kept / confirmed, on_time / confirmed, (served - kept) / (seeds * (day.rides // 2))
        met = verdict(shares[0] >= 0.99 and shares[1] >= 0.95)
        yield [day.name, f"{seeds}", f"{confirmed:,}", *(f"{share:.1%}" for share in shares), met]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", default=sys.executable, help="a Python that has pyvroom, pyvrp, pandas and scipy")
    parser.add_argument("--peer-seconds", type=float, default=30, help="raise it on a busy machine")
    parser.add_argument("--seeds", type=int, default=1, help="for the noise of the mixed days")
    print_tables(parser, {each.__name__: each for each in (peers, large, cordeau, answers, mixed)})


if __name__ == "__main__":
    main()
