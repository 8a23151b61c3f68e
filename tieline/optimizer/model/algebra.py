"""Write a model in cvxpy, compile it once, and fill it with numbers as often as needed."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import TypeAlias

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from tieline.optimizer.solving.program import Basis, Indices, Program
from tieline.series import Floats

Expression: TypeAlias = cp.Expression
Variable: TypeAlias = cp.Variable
Parameter: TypeAlias = cp.Parameter
Rows: TypeAlias = cp.Constraint


class LinearModel:
    """A linear model being written. In anything of two dimensions, the second is the step.

    Variables are at least 0 until a `ProblemData` gives them other bounds.
    """

    def __init__(self) -> None:
        self.variables: list[Variable] = []
        self.parameters: list[Parameter] = []
        self.rows: list[tuple[Rows, float, float]] = []
        self.pairs: list[tuple[Variable, Variable]] = []
        self.binaries: list[Variable] = []
        self.objective: list[Expression] = []

    def variable(self, *shape: int) -> Variable:
        self.variables.append(cp.Variable(shape))
        return self.variables[-1]

    def binary(self, *shape: int) -> Variable:
        self.binaries.append(self.variable(*shape))
        return self.binaries[-1]

    def either(self, *shape: int) -> tuple[Variable, Variable]:
        """Two variables of which, entry by entry, at most one may be above 0."""
        self.pairs.append((self.variable(*shape), self.variable(*shape)))
        return self.pairs[-1]

    def parameter(self, *shape: int) -> Parameter:
        self.parameters.append(cp.Parameter(shape, value=np.zeros(shape)))
        return self.parameters[-1]

    def require(self, constraint: cp.Constraint) -> Rows:
        """Add an equation or an inequality."""
        is_equation = isinstance(constraint, cp.constraints.Equality)
        self.rows.append((constraint.expr == 0, 0.0 if is_equation else -inf, 0.0))
        return self.rows[-1][0]

    def watch(self, expression: Expression) -> Rows:
        """Add rows that bind, and cost time, only where a `ProblemData` bounds them."""
        self.rows.append((expression == 0, -inf, inf))
        return self.rows[-1][0]

    def minimise(self, term: Expression) -> None:
        self.objective.append(term)


class Compiled:
    """A model as a map from its parameters to a program."""

    def __init__(self, model: LinearModel) -> None:
        rows = [block for block, _, _ in model.rows]
        problem = cp.Problem(cp.Minimize(cp.sum(model.objective)), rows)
        data, _, _ = problem.get_problem_data(cp.HIGHS, enforce_dpp=True, canon_backend="COO")
        self.template = data[cp.settings.PARAM_PROB]
        self.model = model
        first_columns = self.template.var_id_to_col
        first_rows = np.cumsum([0, *(block.size for block in rows)])
        self.columns = {v.id: _places(first_columns[v.id], v.shape) for v in model.variables}
        self.rows = {r.id: _places(at, r.shape) for r, at in zip(rows, first_rows, strict=False)}
        self.width, self.height = self.template.x.size, int(first_rows[-1])
        sides = ([pair[side] for pair in model.pairs] for side in (0, 1))
        self.pairs = np.stack([self.columns_of(side) for side in sides])

    def shifted(self, basis: Basis, steps: int) -> Basis:
        """A basis as seen some steps later. The steps that passed stand in for the new ones."""
        moved = Basis(basis.columns.copy(), basis.rows.copy())
        for statuses, blocks in ((moved.columns, self.columns), (moved.rows, self.rows)):
            for places in blocks.values():
                if places.ndim == 2:
                    statuses[places] = np.roll(statuses[places], -steps, axis=1)
        return moved

    def columns_of(self, variables: Sequence[Variable]) -> Indices:
        places = [self.columns[variable.id].ravel() for variable in variables]
        return np.concatenate([np.zeros(0, dtype=np.intp), *places])


class ProblemData:
    """The numbers of one solve. Each is broadcast to its shape, and a parameter left out is 0."""

    def __init__(self, compiled: Compiled, penalty_weight: float = 1.0) -> None:
        self._compiled, self._penalty_weight = compiled, penalty_weight
        self._values = {p.id: np.zeros(p.shape) for p in compiled.model.parameters}
        self._lower, self._upper = np.zeros(compiled.width), np.full(compiled.width, inf)
        self._safe, self._penalties = np.zeros((2, compiled.width))
        self._row_lower, self._row_upper = np.empty((2, compiled.height))
        for rows, lower, upper in compiled.model.rows:
            self.keep(rows, lower, upper)

    def set(self, parameter: Parameter, value: ArrayLike) -> None:
        self._values[parameter.id][...] = value

    def bound(self, variable: Variable, lower: ArrayLike, upper: ArrayLike) -> None:
        places = self._compiled.columns[variable.id]
        self._lower[places], self._upper[places] = lower, upper

    def keep(self, rows: Rows, lower: ArrayLike, upper: ArrayLike) -> None:
        """Bound a watched expression, or a constraint's left side less its right."""
        places = self._compiled.rows[rows.id]
        self._row_lower[places], self._row_upper[places] = lower, upper

    def penalise(self, amount: float, *slacks: Variable) -> None:
        """Add this much to the objective for each unit of these variables."""
        self._penalties[self._compiled.columns_of(slacks)] = amount * self._penalty_weight

    def fall_back(self, binary: Variable, value: ArrayLike) -> None:
        """Give values of a binary that are sure to be feasible."""
        self._safe[self._compiled.columns[binary.id]] = value

    def program(self) -> Program:
        compiled = self._compiled
        # cvxpy states each expression that must be 0 as -(matrix x + constant).
        cost, _, matrix, constants = compiled.template.apply_parameters(self._values)
        matrix, constants = -matrix, -constants
        matrix.eliminate_zeros()
        binaries = compiled.columns_of(compiled.model.binaries)
        return Program(
            cost=cost + self._penalties,
            penalties=self._penalties,
            lower=self._lower,
            upper=self._upper,
            matrix=matrix,
            row_lower=self._row_lower - constants,
            row_upper=self._row_upper - constants,
            pairs=compiled.pairs,
            binaries=binaries,
            safe=self._safe[binaries],
        )


@dataclass(frozen=True, eq=False)
class ModelSolution:
    """A compiled model's part of a solution."""

    compiled: Compiled
    values: Floats
    duals: Floats

    def value(self, variable: Variable) -> Floats:
        return self.values[self.compiled.columns[variable.id]]

    def dual(self, rows: Rows) -> Floats:
        """How the objective rises with the rows' bounds."""
        return self.duals[self.compiled.rows[rows.id]]


def each_scenario(expression: Expression, scenarios: int) -> Expression:
    """[scenario, step] from an expression that may have one row for all scenarios."""
    return expression if expression.shape[0] == scenarios else np.ones((scenarios, 1)) @ expression


def previous(expression: Expression) -> Expression:
    """Each step's value in the step before, and 0 in the first."""
    return expression @ sparse.eye_array(expression.shape[1], k=1, format="csc")


def _places(first: int, shape: tuple[int, ...]) -> Indices:
    return first + np.arange(np.prod(shape, dtype=int)).reshape(shape, order="F")
