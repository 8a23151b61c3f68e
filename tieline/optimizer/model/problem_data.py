"""The numbers that turn a compiled model into a program for the solver."""

from math import inf

import numpy as np
from numpy.typing import ArrayLike

from tieline.optimizer.model.algebra import Parameter, Rows, Variable, key_of
from tieline.optimizer.model.compiled import CompiledModel
from tieline.optimizer.solving.program import Program


class ProblemData:
    """The numbers of one solve. Each is broadcast to its shape, and a parameter left out is 0."""

    def __init__(self, compiled: CompiledModel, penalty_weight: float = 1.0) -> None:
        self._compiled, self._penalty_weight = compiled, penalty_weight
        self._values = {key_of(p): np.zeros(p.shape) for p in compiled.model.parameters}
        self._lower, self._upper = np.zeros(compiled.width), np.full(compiled.width, inf)
        self._safe, self._penalties = np.zeros((2, compiled.width))
        self._row_lower, self._row_upper = np.empty((2, compiled.height))
        for rows, lower, upper in compiled.model.rows:
            self.set_row_bounds(rows, lower, upper)

    def set_parameter(self, parameter: Parameter, value: ArrayLike) -> None:
        self._values[key_of(parameter)][...] = value

    def set_bounds(self, variable: Variable, lower: ArrayLike, upper: ArrayLike) -> None:
        places = self._compiled.columns(variable)
        self._lower[places], self._upper[places] = lower, upper

    def set_row_bounds(self, rows: Rows, lower: ArrayLike, upper: ArrayLike) -> None:
        """Bound ranged rows, or a constraint's left side less its right."""
        places = self._compiled.rows(rows)
        self._row_lower[places], self._row_upper[places] = lower, upper

    def penalise(self, amount: float, *slacks: Variable) -> None:
        """Add this much to the objective for each unit of these variables."""
        self._penalties[self._compiled.flat_columns(slacks)] = amount * self._penalty_weight

    def set_feasible_values(self, binary: Variable, value: ArrayLike) -> None:
        """Give values of a binary that are sure to be feasible."""
        self._safe[self._compiled.columns(binary)] = value

    def program(self) -> Program:
        compiled = self._compiled
        cost, matrix, constants = compiled.matrices.evaluate(self._values)
        binaries = compiled.flat_columns(compiled.model.binaries)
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
