"""HiGHS, holding one program between solves. All calls of highspy are here."""

from math import inf
from time import monotonic

import highspy
import numpy as np
from scipy import sparse

from tieline.errors import TielineError
from tieline.optimizer.solving.program import Basis, Indices, Program, Solution
from tieline.series import Floats

_USUAL_COST, _FINE_COST = 1e-7, 1e-9
"""The smallest saving for each unit of a column that is still taken."""
_STATUSES = np.array([highspy.HighsBasisStatus(code) for code in range(3)], dtype=object)
_DECIDED = (
    highspy.HighsModelStatus.kOptimal,
    highspy.HighsModelStatus.kInfeasible,
    highspy.HighsModelStatus.kTimeLimit,
    highspy.HighsModelStatus.kSolutionLimit,
)


class Simplex:
    """A program's relaxation. Columns fixed at 0 and rows without bounds never reach HiGHS."""

    def __init__(self, program: Program, start: Basis | None = None, is_fine: bool = False) -> None:
        bounds = [program.lower, program.upper, program.row_lower, program.row_upper]
        # HiGHS can search for ever where a number is missing.
        if any(np.isnan(numbers).any() for numbers in (program.cost, program.matrix.data, *bounds)):
            raise TielineError(
                "a price, forecast or state of charge that the plan needs is not a number"
            )
        self._program = program
        self._columns = np.flatnonzero((program.lower != 0) | (program.upper != 0))
        self._rows = np.flatnonzero((program.row_lower > -inf) | (program.row_upper < inf))
        self._place = np.full(len(program.cost), -1, dtype=np.int32)
        self._place[self._columns] = np.arange(len(self._columns))
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        self._set(output_flag=False, presolve="off")
        # The usual perturbation drowns the smallest costs, and undoing it takes many steps.
        self._set(dual_simplex_cost_perturbation_multiplier=0.05)
        self._set(dual_feasibility_tolerance=_FINE_COST if is_fine else _USUAL_COST)
        self._load()
        if start is not None:
            self._start_from(start)

    def solve(self, deadline: float = inf) -> Solution | None:
        """The optimum, or None if there is none or the monotonic deadline comes first."""
        if self._run(deadline) not in _DECIDED:
            self._highs.clearSolver()
            self._set(dual_feasibility_tolerance=_USUAL_COST)
            self._run(deadline)
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        found = self._highs.getSolution()
        duals = np.zeros(len(self._program.row_lower))
        duals[self._rows] = found.row_dual[: len(self._rows)]
        return Solution(self._spread(found.col_value), duals, self._highs.getObjectiveValue())

    def reduced_costs(self) -> Floats:
        """[column], how the objective would rise with each."""
        return self._spread(self._highs.getSolution().col_dual)

    def bound(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        """Change the bounds of columns that the program does not fix at 0."""
        self._highs.changeColsBounds(len(columns), self._place[columns], lower, upper)

    def price(self, columns: Indices, costs: Floats) -> None:
        """Change the costs of columns that the program does not fix at 0."""
        self._highs.changeColsCost(len(columns), self._place[columns], costs)

    def share(self, pairs: Indices) -> None:
        """Add first / its limit + second / its limit <= 1: all that a relaxed choice implies."""
        limits = self._program.upper[pairs]
        self._add_rows(self._place[pairs], limits.max(axis=0) / limits, limits.max(axis=0))

    def basis(self) -> Basis:
        """Where the last solve ended. Take it before any row is added."""
        program, found = self._program, self._highs.getSolution()
        activities = np.zeros(len(program.row_lower))
        activities[self._rows] = found.row_value
        at_upper = (self._spread(found.col_value) >= program.upper) & (program.upper != 0)
        columns = np.where(at_upper, Basis.AT_UPPER, Basis.AT_LOWER).astype(np.int8)
        rows = np.full(len(activities), Basis.BASIC, dtype=np.int8)
        nearer_upper = program.row_upper - activities < activities - program.row_lower
        rows[self._rows] = np.where(nearer_upper, Basis.AT_UPPER, Basis.AT_LOWER)[self._rows]
        _, basic = self._highs.getBasicVariables()  # type: ignore[attr-defined]
        columns[self._columns[basic[basic >= 0]]] = Basis.BASIC
        rows[self._rows[-1 - basic[basic < 0]]] = Basis.BASIC
        return Basis(columns, rows)

    def branch(
        self, pairs: Indices, start: Floats | None, gap: float, nodes: int, deadline: float
    ) -> tuple[Floats | None, float]:
        """Branch and bound on the binaries and these pairs: the best point, and a lower bound.

        Each pair gets a binary z, with first <= limit z and second <= limit (1 - z).
        """
        count, limits, places = pairs.shape[1], self._program.upper[pairs], self._place[pairs]
        sides = len(self._columns) + np.arange(count, dtype=np.int32)
        self._highs.addVars(count, np.zeros(count), np.ones(count))
        ones = np.ones(count)
        self._add_rows(np.stack([places[0], sides]), np.stack([ones, -limits[0]]), 0 * ones)
        self._add_rows(np.stack([places[1], sides]), np.stack([ones, limits[1]]), limits[1])
        binaries = self._place[self._program.binaries]
        whole = np.concatenate([binaries[binaries >= 0], sides])
        self._highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), dtype=np.uint8))
        if start is not None:
            incumbent = highspy.HighsSolution()
            chosen = start[pairs[0]] > start[pairs[1]]
            incumbent.col_value = np.concatenate([start[self._columns], chosen]).tolist()
            self._highs.setSolution(incumbent)
        self._set(presolve="on", mip_rel_gap=0.0, mip_abs_gap=gap, mip_max_nodes=nodes)
        status = self._run(deadline)
        info = self._highs.getInfo()
        bound = info.mip_dual_bound if status in _DECIDED else -inf
        # At its time limit HiGHS may hold no point at all, and then its values are zeros.
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return None, -inf
        return self._spread(self._highs.getSolution().col_value), bound

    def _run(self, deadline: float) -> highspy.HighsModelStatus:
        # HiGHS counts its limit over all runs of one instance.
        self._set(time_limit=self._highs.getRunTime() + max(deadline - monotonic(), 0.0))
        self._highs.run()
        return self._highs.getModelStatus()

    def _set(self, **options: bool | int | float | str) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def _spread(self, values: list[float]) -> Floats:
        spread = np.zeros(len(self._program.cost))
        spread[self._columns] = values[: len(self._columns)]
        return spread

    def _add_rows(self, places: np.ndarray, weights: Floats, upper: Floats) -> None:
        """Add rows of two entries each, given as [2, row]."""
        count = len(upper)
        starts = 2 * np.arange(count, dtype=np.int32)
        lower = np.full(count, -inf)
        self._highs.addRows(
            count, lower, upper, 2 * count, starts, places.T.ravel(), weights.T.ravel()
        )

    def _load(self) -> None:
        program, columns, rows = self._program, self._columns, self._rows
        matrix: sparse.csc_array = program.matrix[:, columns][rows]
        self._highs.passModel(
            len(columns),
            len(rows),
            matrix.nnz,
            int(highspy.MatrixFormat.kColwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            program.cost[columns],
            program.lower[columns],
            program.upper[columns],
            program.row_lower[rows],
            program.row_upper[rows],
            matrix.indptr,
            matrix.indices,
            matrix.data,
            np.zeros(len(columns), dtype=np.int32),
        )

    def _start_from(self, start: Basis) -> None:
        basis = highspy.HighsBasis()
        basis.col_status = _STATUSES[start.columns[self._columns]].tolist()
        basis.row_status = _STATUSES[start.rows[self._rows]].tolist()
        # An alien basis may be singular or of the wrong size, and HiGHS mends it.
        basis.alien = True
        self._highs.setBasis(basis)
