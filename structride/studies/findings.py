"""A study's figures: each run's, and their means and spreads over seeds."""

import csv
import io
import statistics
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from structride.reports.page import short, write_text
from structride.studies.case import Case
from structride.studies.measuring import Summary
from structride.tables.writing import as_text

STUDY_FORMAT = 1


class Point(NamedTuple):
    """Runs that differ only in their seeds."""

    varied: str
    value: float | None
    algorithm: str
    reposition: bool

    @property
    def contender(self) -> str:
        return f"{self.algorithm}{' + repositioning' * self.reposition}"


class Measure(NamedTuple):
    title: str
    meaning: str
    write: Callable[[float], str]


MEASURES = {
    "service_rate": Measure("Served", "Share of requests", "{:.1%}".format),
    "unified_cost": Measure("Unified cost", "Driving, plus the penalty for the unserved", lambda cost: short(cost, 4)),
    "mean_wait_seconds": Measure("Wait, s", "Mean, from request to pickup", "{:,.0f}".format),
    "cpu_seconds": Measure("CPU, s", "Dispatch and simulation, on all threads", "{:,.2f}".format),
    "peak_memory_mb": Measure("Memory, MB", "The most that the process held", "{:,.0f}".format),
    "travel_time_lookups": Measure("Look-ups", "Travel times that the dispatcher read", short),
}
COPIED = ("requests", "served", "service_rate", "unified_cost", "driving_seconds", "shared_rate")
COSTS = ("cpu_seconds", "run_seconds", "peak_memory_mb", "travel_time_lookups")


class Spread(NamedTuple):
    mean: float
    deviation: float | None  # the sample's standard deviation, where there are two seeds or more
    low: float
    high: float


class Findings:
    """Holds the points of which some run gave a result."""

    def __init__(self, points: Mapping[Point, Sequence[Case]], results: Mapping[Case, Summary]) -> None:
        runs = {
            point: {case: _figures(results[case]) for case in cases if case in results}
            for point, cases in points.items()
        }
        self.runs = {point: found for point, found in runs.items() if found}

    def spread(self, point: Point, figure: str) -> Spread | None:
        if not (values := [run[figure] for run in self.runs[point].values() if run[figure] is not None]):
            return None
        deviation = statistics.stdev(values) if len(values) > 1 else None
        return Spread(statistics.mean(values), deviation, min(values), max(values))

    def text(self, point: Point, figure: str) -> str:
        if (spread := self.spread(point, figure)) is None:
            return "–"
        write = MEASURES[figure].write
        return write(spread.mean) + ("" if spread.deviation is None else f" ± {write(spread.deviation)}")

    def table(self, varied: str, figures: Sequence[str] = tuple(MEASURES)) -> tuple[list[str], list[list[str]]]:
        """Return the headings and rows of the points at which one flag was varied."""
        rows = [
            [
                point.contender,
                *([f"{point.value:,.10g}"] if varied else []),
                *(self.text(point, figure) for figure in figures),
                f"{sum(run['caps_hit'] for run in runs.values()):,}",
            ]
            for point, runs in self.runs.items()
            if point.varied == varied
        ]
        titles = (MEASURES[figure].title for figure in figures)
        return ["Algorithm", *([varied.replace("_", "-")] if varied else []), *titles, "Caps hit"], rows

    def varied(self) -> list[str]:
        return list(dict.fromkeys(point.varied for point in self.runs))

    def write_tables(self, out: Path) -> None:
        runs, means = [], []
        for point, found in self.runs.items():
            names = {"format": STUDY_FORMAT, **point._asdict()}
            for case, figures in found.items():
                runs.append({**names, "seed": case.settings.seed, **figures, "command": case.command(out="run")})
            means.append(row := {**names, "seeds": len(found)})
            for figure in next(iter(found.values())):
                row[figure], row[f"{figure}_sd"] = (self.spread(point, figure) or (None, None))[:2]
        for name, rows in (("runs.csv", runs), ("results.csv", means)):
            writer = csv.DictWriter(text := io.StringIO(), rows[0], lineterminator="\n")
            writer.writeheader()
            writer.writerows({k: as_text(v) if isinstance(v, str) else v for k, v in row.items()} for row in rows)
            write_text(out / name, text.getvalue())


def _figures(summary: Summary) -> dict[str, Any]:
    return {
        **{name: summary[name] for name in COPIED},
        **{f"mean_{name}": (summary[name] or {}).get("mean") for name in ("wait_seconds", "delay_seconds")},
        **{name: summary[name] for name in COSTS},
        "caps_hit": sum(count for name, count in summary.items() if name.startswith("capped_")),
    }
