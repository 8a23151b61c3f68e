"""A linear program as plain arrays, with the choices that make it mixed-integer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tieline.series import Floats

Indices: TypeAlias = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise cost x, with x between its bounds and matrix x between the rows' bounds."""

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: sparse.csc_array
    row_lower: Floats
    row_upper: Floats
    pairs: Indices
    """[2, pair], columns of which at most one may be above 0."""
    binaries: Indices
    """Columns that must be 0 or 1."""
    safe: Floats
    """[binary], values with which the program is sure to be feasible."""
    penalties: Floats | float = 0.0
    """[column], the part of the cost that only ranks slack, and that nobody pays."""

    @classmethod
    def side_by_side(cls, parts: Sequence[Self]) -> Self:
        """Independent programs as one."""
        columns = np.cumsum([0, *(part.matrix.shape[1] for part in parts)])
        placed = list(zip(parts, columns, strict=False))
        return cls(
            cost=np.concatenate([part.cost for part in parts]),
            lower=np.concatenate([part.lower for part in parts]),
            upper=np.concatenate([part.upper for part in parts]),
            matrix=sparse.block_diag([part.matrix for part in parts], format="csc"),
            row_lower=np.concatenate([part.row_lower for part in parts]),
            row_upper=np.concatenate([part.row_upper for part in parts]),
            pairs=np.hstack([part.pairs + column for part, column in placed]),
            binaries=np.concatenate([part.binaries + column for part, column in placed]),
            safe=np.concatenate([part.safe for part in parts]),
            penalties=np.concatenate([np.broadcast_to(p.penalties, len(p.cost)) for p in parts]),
        )

    def linked(self, rows: Indices, columns: Indices) -> Self:
        """The program with each of these columns subtracted from its row."""
        links = sparse.csc_array((np.ones(len(rows)), (rows, columns)), shape=self.matrix.shape)
        return replace(self, matrix=self.matrix - links)


@dataclass(frozen=True, eq=False)
class Basis:
    """A simplex basis: a status for each column and each row."""

    columns: NDArray[np.int8]
    rows: NDArray[np.int8]

    AT_LOWER, BASIC, AT_UPPER = 0, 1, 2

    @classmethod
    def side_by_side(cls, parts: Sequence[Self]) -> Self:
        columns, rows = [part.columns for part in parts], [part.rows for part in parts]
        return cls(np.concatenate(columns), np.concatenate(rows))


@dataclass(frozen=True, eq=False)
class Solution:
    """A point that keeps every rule of a program."""

    values: Floats
    duals: Floats
    """[row], how the objective rises with the row's bounds while the choices stay as they are."""
    objective: float
