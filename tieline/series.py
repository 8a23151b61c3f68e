"""Values over time."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Series:
    """Values that each hold from a start to an end, in Unix seconds.

    The intervals are sorted and do not overlap. They may differ in length and leave gaps.
    """

    starts: Floats
    ends: Floats
    values: Floats
    unit: str | None = None

    def at(self, time: float) -> float:
        """The value at an instant, or NaN where there is none."""
        index = int(np.searchsorted(self.starts, time, side="right")) - 1
        return float(self.values[index]) if index >= 0 and time < self.ends[index] else np.nan

    def means(self, edges: Floats) -> Floats:
        """The mean between each two edges, which keeps energy. NaN where a part is missing."""
        first = np.searchsorted(self.ends, edges[0], side="right")
        last = np.searchsorted(self.starts, edges[-1], side="left")
        if first >= last:
            return np.full(len(edges) - 1, np.nan)
        starts, ends = self.starts[first:last], self.ends[first:last]
        knots = np.column_stack([starts, ends]).ravel()

        def between_edges(amounts: Floats) -> Floats:
            total = np.concatenate([[0.0], np.cumsum(amounts)])
            at_edges: Floats = np.interp(edges, knots, np.repeat(total, 2)[1:-1])
            return np.diff(at_edges)

        widths = np.diff(edges)
        covered = between_edges(ends - starts) >= widths - 1e-3
        areas = between_edges((ends - starts) * self.values[first:last])
        return np.where(covered, areas / widths, np.nan)
