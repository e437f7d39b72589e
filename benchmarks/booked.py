"""Days of bookings from the benchmark data, run by us and by the peers, and checked by the auditor."""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from benchmarks.manhattan import SHARED, Summary, read_summary
from structride.runtime.processes import own_command

PEERS = {"vroom": "VROOM", "pyvrp": "PyVRP"}

Rows = Iterator[list[str]]


class Result(NamedTuple):
    """The auditor's figures."""

    served: int
    confirmed: int
    driving: float
    seconds: float  # of CPU for the whole process, loading included

    def __str__(self) -> str:
        return f"{self.served:,}, {self.driving:,.0f}"

    @property
    def timed(self) -> str:
        return f"{self} ({self.seconds:.0f} s)"

    @property
    def rank(self) -> tuple[int, float]:
        return self.served, -self.driving


class BookedDay:
    def __init__(self, folder: Path, case: str) -> None:
        """`case` holds the arguments of booked_case.py."""
        self.name, self.folder = f"`{case}`", folder / "".join(filter(str.isalnum, case))[-60:]
        kind, *flags = case.split()
        if not self.folder.exists():
            _output([sys.executable, SHARED / "tools/booked_case.py", kind, self.folder, *flags])
        self.bookings = self.folder / "bookings.csv"
        self.rides = len(self.bookings.read_text().splitlines()) - 1

    def run(self, command: str, *flags: str) -> Summary:
        files = f"--network={self.folder}", f"--trips={self.bookings}", f"--fleet={self.folder / 'fleet.csv'}"
        _output([*own_command(command, *files, f"--out={self.folder / 'out'}", *flags)])
        return read_summary(self.folder / "out")

    def audited(self, command: str, *flags: str) -> Result:
        used = children_seconds()
        self.run(command, *flags)
        return self._audit(self.folder / "out/visits.csv", children_seconds() - used)

    def peer(self, peer: str, args: argparse.Namespace) -> Result:
        """Each peer runs once on a case, however many tables show it."""
        visits, took = self.folder / f"{peer}.csv", self.folder / f"{peer}.seconds"
        if not took.exists():
            used, limit = children_seconds(), f"--seconds={args.peer_seconds}"
            _output([args.peers, SHARED / "tools/peer_plan.py", peer, self.folder, visits, limit])
            took.write_text(str(children_seconds() - used))
        return self._audit(visits, float(took.read_text()))

    def _audit(self, visits: Path, seconds: float) -> Result:
        figures = json.loads(_output([sys.executable, SHARED / "tools/audit_plan.py", self.folder, visits]))
        return Result(figures["served"], figures["confirmed"], figures["driving_seconds"], seconds)


def children_seconds() -> float:
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime


def _output(command: list[object]) -> str:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stderr)
    return done.stdout


def verdict(met: bool) -> str:
    return "Met" if met else "Missed"


def print_tables(parser: argparse.ArgumentParser, tables: Mapping[str, Callable[[argparse.Namespace], Rows]]) -> None:
    """Print those asked for as Markdown, and exit with 1 if a target is missed. Each gets `args.folder` to work in."""
    parser.add_argument("--tables", nargs="+", choices=tables, default=list(tables))
    args, missed = parser.parse_args(), False
    with tempfile.TemporaryDirectory() as folder:
        args.folder = Path(folder)
        for name in args.tables:
            for number, row in enumerate(tables[name](args)):
                print("| " + " | ".join(row) + " |" + ("\n" + "|---" * len(row) + "|") * (number == 0), flush=True)
                missed |= verdict(False) in row
            print()
    sys.exit(missed)
