"""The integer program of `rtv`, on HiGHS: choose columns so that no row is used twice, and some rows exactly once."""

from typing import NamedTuple

import highspy
import numpy as np

from structride.kernels.arrays import Flags, Floats, Ints, runs

MOST_NODES = 200  # of branch and bound
MOST_COLUMNS = 1000  # that it is given, besides the relaxation's and the known solution's
TOLERANCE = 1e-6
OPTIONS = {
    "output_flag": False,
    "mip_max_nodes": MOST_NODES,
    "mip_rel_gap": 0.0,
    # On programs this small, these take longer than the search that they are meant to shorten.
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    **{f"mip_heuristic_run_{name}": False for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")},
}


class Program(NamedTuple):
    """Column c uses the rows from first[c] up to first[c + 1]."""

    cost: Floats
    first: Ints
    rows: Ints
    required: Flags  # [row]

    def only(self, columns: Ints) -> "Program":
        sizes = np.diff(self.first)[columns]
        owner, place = runs(sizes)
        rows = self.rows[self.first[columns][owner] + place]
        return Program(self.cost[columns], np.r_[0, np.cumsum(sizes)], rows, self.required)


def cheapest_columns(program: Program, known: Flags) -> tuple[Ints, bool]:
    """Return the best columns, and whether a cap may have hidden better. `known` marks a solution.

    The relaxation is often whole. If not, branch and bound gets the columns of least reduced cost. Its answer is the
    best of all if no other column's reduced cost is within its gap to the relaxation.
    """
    solver = _solver_for(program, whole=False)
    if not _solves(solver):
        return np.flatnonzero(known), True
    relaxed, bound = solver.getSolution(), solver.getObjectiveValue()
    share, reduced = np.array(relaxed.col_value), np.array(relaxed.col_dual)
    if np.abs(share - share.round()).max() < TOLERANCE:
        return np.flatnonzero(share > 0.5), False
    given = known | (share > TOLERANCE)
    others = np.flatnonzero(~given)
    given[others[np.argsort(reduced[others], kind="stable")[:MOST_COLUMNS]]] = True
    columns = np.flatnonzero(given)
    solver = _solver_for(program.only(columns), whole=True)
    solver.setSolution(len(columns), np.arange(len(columns), dtype=np.int32), known[columns].astype(float))
    finished = _solves(solver)
    best = columns[np.array(solver.getSolution().col_value) > 0.5]
    return best, not (finished and (reduced[~given] >= program.cost[best].sum() - bound - TOLERANCE).all())


def _solves(solver: highspy.Highs) -> bool:
    solver.run()
    return bool(solver.getModelStatus() == highspy.HighsModelStatus.kOptimal)


def _solver_for(program: Program, *, whole: bool) -> highspy.Highs:
    cost, first, rows, required = program
    solver, count = highspy.Highs(), len(cost)
    for name, value in {**OPTIONS, "presolve": "on" if whole else "off"}.items():
        solver.setOptionValue(name, value)
    solver.passModel(
        *(count, len(required), len(rows), highspy.MatrixFormat.kColwise, highspy.ObjSense.kMinimize, 0.0),
        *(cost, np.zeros(count), np.ones(count), required.astype(float), np.ones(len(required))),
        *(first.astype(np.int32), rows.astype(np.int32), np.ones(len(rows)), np.full(count, whole, np.int32)),
    )
    return solver
