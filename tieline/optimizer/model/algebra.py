"""Linear expressions, and their compilation to matrices. All use of cvxpy is here.

cvxpy's public interface solves a problem, but does not give its matrices for new parameter values
at a small cost. `ParametricProgram` takes them from its internals, which a minor release may
change: hence the narrow range of versions in pyproject.toml.
"""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import cvxpy as cp
import numpy as np
from scipy import sparse

from tieline.series import Floats

Expression: TypeAlias = cp.Expression
Variable: TypeAlias = cp.Variable
Parameter: TypeAlias = cp.Parameter
Constraint: TypeAlias = cp.Constraint
Rows: TypeAlias = cp.Constraint
"""A block of rows of the matrix, written as `expression == 0`. Each solve sets its bounds."""

total, multiply, outer, stack = cp.sum, cp.multiply, cp.outer, cp.vstack


def new_variable(shape: tuple[int, ...]) -> Variable:
    return cp.Variable(shape)


def new_parameter(shape: tuple[int, ...]) -> Parameter:
    return cp.Parameter(shape, value=np.zeros(shape))


def key_of(item: Variable | Parameter | Rows) -> int:
    """A key for dictionaries, since `==` on these objects builds a constraint."""
    return int(item.id)


def as_rows(constraint: Constraint) -> tuple[Rows, bool]:
    """A constraint's smaller side less its larger one, and whether it is an equation."""
    return constraint.expr == 0, isinstance(constraint, cp.constraints.Equality)


def each_scenario(expression: Expression, scenarios: int) -> Expression:
    """[scenario, step] from an expression that may have one row for all scenarios."""
    return expression if expression.shape[0] == scenarios else np.ones((scenarios, 1)) @ expression


def previous(expression: Expression) -> Expression:
    """Each step's value in the step before, and 0 in the first."""
    return expression @ sparse.eye_array(expression.shape[1], k=1, format="csc")


class ParametricProgram:
    """A cost vector and a matrix as functions of the parameters.

    The blocks of rows keep their order. Each variable and each block is laid out column by column.
    """

    def __init__(self, objective: Sequence[Expression], rows: Sequence[Rows]) -> None:
        problem = cp.Problem(cp.Minimize(cp.sum(list(objective))), list(rows))
        data, _, _ = problem.get_problem_data(cp.HIGHS, enforce_dpp=True, canon_backend="COO")
        self._template = data[cp.settings.PARAM_PROB]
        self.width: int = self._template.x.size

    def first_column(self, variable: Variable) -> int:
        return int(self._template.var_id_to_col[variable.id])

    def evaluate(self, values: Mapping[int, Floats]) -> tuple[Floats, sparse.csc_array, Floats]:
        """Cost, matrix and constants, for values by `key_of`. A row is matrix x + constant."""
        cost, _, matrix, constants = self._template.apply_parameters(values)
        # cvxpy states each expression that must be 0 as -(matrix x + constant).
        matrix = -matrix
        matrix.eliminate_zeros()
        return cost, matrix, -constants
