"""Which runs a study is made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from structride.dispatch.settings import ALGORITHMS, require_between
from structride.errors import InputError
from structride.studies.case import Case
from structride.studies.findings import Findings, Point
from structride.studies.runner import StudyRunner

MOST_SEEDS = 1000
NOTHING = ""  # is varied, in a comparison


@dataclass(frozen=True)
class Plan:
    """Each flag of `vary` takes its values in turn, while the others stay as in `base`."""

    base: Case
    algorithms: Sequence[str] = tuple(ALGORITHMS)
    reposition: Sequence[bool | None] = (None,)  # None leaves it to each algorithm
    seeds: int = 1  # counting up from the base's
    vary: Mapping[str, Sequence[Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require_between("seeds", self.seeds, 1, MOST_SEEDS)
        if not self.algorithms:
            raise InputError(f"Name at least one algorithm: {', '.join(ALGORITHMS)}.")
        self.points()  # checks every value

    def points(self) -> dict[Point, list[Case]]:
        points, first = {}, self.base.settings.seed
        changes = [{flag: value} for flag, values in self.vary.items() for value in sorted(values)]
        for change in changes or [{}]:
            varied, value = next(iter(change.items()), (NOTHING, None))
            for algorithm in self.algorithms:
                for reposition in self.reposition:
                    case = self.base.with_flags({**change, "algorithm": algorithm, "reposition": reposition})
                    point = Point(varied, value, algorithm, case.settings.repositions)
                    points[point] = [case.with_flags({"seed": seed}) for seed in range(first, first + self.seeds)]
        return points

    def run(self, runner: StudyRunner) -> Findings:
        points = self.points()
        return Findings(points, runner.run(case for cases in points.values() for case in cases))
