"""A linear model under construction: its variables, parameters, rows and objective."""

from math import inf

from tieline.optimizer.model.algebra import (
    Constraint,
    Expression,
    Parameter,
    Rows,
    Variable,
    as_rows,
    new_parameter,
    new_variable,
)


class LinearModel:
    """A mixed-integer linear model. In anything of two dimensions, the second is the step.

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
        self.variables.append(new_variable(shape))
        return self.variables[-1]

    def binary(self, *shape: int) -> Variable:
        self.binaries.append(self.variable(*shape))
        return self.binaries[-1]

    def exclusive_pair(self, *shape: int) -> tuple[Variable, Variable]:
        """Two variables of which, entry by entry, at most one may be above 0."""
        self.pairs.append((self.variable(*shape), self.variable(*shape)))
        return self.pairs[-1]

    def parameter(self, *shape: int) -> Parameter:
        self.parameters.append(new_parameter(shape))
        return self.parameters[-1]

    def require(self, constraint: Constraint) -> Rows:
        """Add an equation or an inequality."""
        rows, is_equation = as_rows(constraint)
        self.rows.append((rows, 0.0 if is_equation else -inf, 0.0))
        return rows

    def ranged_rows(self, expression: Expression) -> Rows:
        """Add rows that bind, and cost time, only where a `ProblemData` bounds them."""
        self.rows.append((expression == 0, -inf, inf))
        return self.rows[-1][0]

    def minimise(self, term: Expression) -> None:
        self.objective.append(term)
