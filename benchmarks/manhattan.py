"""The benchmark scenario: Manhattan's roads and fleet, and one day's trips."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from structride.runtime.processes import own_command
from structride.simulation.scenario import Scenario
from structride.studies.case import Case

SHARED = Path(os.environ.get("STRUCTRIDE_SHARED", Path(__file__).parents[2] / "shared"))
NETWORK = SHARED / "data/manhattan"

Summary = dict[str, Any]


@dataclass(frozen=True)
class Manhattan:
    vehicles: int
    day: int = 22
    start: str = "00:00"
    until: str = "24:00"
    network: Path = NETWORK

    def __post_init__(self) -> None:
        if not self.trips.exists():
            sys.exit(f"{self.trips} is missing. Set STRUCTRIDE_SHARED to the folder with the benchmark data.")

    @property
    def trips(self) -> Path:
        return SHARED / f"data/trips/manhattan-2016-03-{self.day}.csv.gz"

    @property
    def files(self) -> dict[str, Path]:
        return {"network": self.network, "trips": self.trips, "fleet": self.network / "fleet.csv"}

    @property
    def flags(self) -> list[str]:
        flags = {**self.files, "vehicles": self.vehicles, "from": self.start, "until": self.until}
        return [f"--{name}={value}" for name, value in flags.items()]

    def load(self) -> Scenario:
        files: dict[str, Any] = {**self.files}
        return Case(vehicles=self.vehicles, start=self.start, until=self.until, **files).load()

    def replay(self, out: Path, *flags: str) -> Summary:
        command = own_command("replay", *self.flags, f"--out={out}", *flags)
        result = subprocess.run(command, capture_output=True, text=True, check=False)
        if result.returncode:
            sys.exit(result.stderr)
        return read_summary(out)

    def audit(self, out: Path, *flags: str) -> None:
        command = [sys.executable, str(SHARED / "tools/audit.py"), str(out), *self.flags, *flags]
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True)


def read_summary(out: Path) -> Summary:
    summary: Summary = json.loads((out / "summary.json").read_text())
    return summary
