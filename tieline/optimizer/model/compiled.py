"""A compiled model, and its part of a solution."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tieline.optimizer.model.algebra import ParametricProgram, Rows, Variable, key_of
from tieline.optimizer.model.linear_model import LinearModel
from tieline.optimizer.solving.program import Basis, Indices
from tieline.series import Floats


class CompiledModel:
    """A model's matrices as functions of its parameters, and the place of each variable and row."""

    def __init__(self, model: LinearModel) -> None:
        blocks = [rows for rows, _, _ in model.rows]
        self.model, self.matrices = model, ParametricProgram(model.objective, blocks)
        self._columns = {
            key_of(variable): _places(self.matrices.first_column(variable), variable.shape)
            for variable in model.variables
        }
        first_rows = np.cumsum([0, *(rows.size for rows in blocks)])
        self._rows = {
            key_of(rows): _places(first, rows.shape)
            for rows, first in zip(blocks, first_rows, strict=False)
        }
        self.width, self.height = self.matrices.width, int(first_rows[-1])
        sides = ([pair[side] for pair in model.pairs] for side in (0, 1))
        self.pairs = np.stack([self.flat_columns(side) for side in sides])

    def columns(self, variable: Variable) -> Indices:
        """The column of each entry, in the variable's shape."""
        return self._columns[key_of(variable)]

    def rows(self, rows: Rows) -> Indices:
        """The row of each entry, in the block's shape."""
        return self._rows[key_of(rows)]

    def flat_columns(self, variables: Sequence[Variable]) -> Indices:
        places = [self.columns(variable).ravel() for variable in variables]
        return np.concatenate([np.zeros(0, dtype=np.intp), *places])

    def shifted(self, basis: Basis, steps: int) -> Basis:
        """A basis as seen some steps later. The steps that passed stand in for the new ones."""
        moved = Basis(basis.columns.copy(), basis.rows.copy())
        for statuses, blocks in ((moved.columns, self._columns), (moved.rows, self._rows)):
            for places in blocks.values():
                if places.ndim == 2:
                    statuses[places] = np.roll(statuses[places], -steps, axis=1)
        return moved


@dataclass(frozen=True, eq=False)
class ModelSolution:
    """A compiled model's part of a solution."""

    compiled: CompiledModel
    values: Floats
    duals: Floats

    def value(self, variable: Variable) -> Floats:
        return self.values[self.compiled.columns(variable)]

    def dual(self, rows: Rows) -> Floats:
        """How the objective rises with the rows' bounds."""
        return self.duals[self.compiled.rows(rows)]


def _places(first: int, shape: tuple[int, ...]) -> Indices:
    return first + np.arange(np.prod(shape, dtype=int)).reshape(shape, order="F")
