"""Time series of values that hold over intervals."""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]

YEARS = range(1969, 2200)
"""The years that can be planned for, from where a controller with an unset clock wakes up."""


@dataclass(frozen=True, eq=False)
class Series:
    """Values that each hold from a start to an end, in Unix seconds.

    The intervals are sorted and do not overlap. They may differ in length and leave gaps.
    """

    starts: Floats
    ends: Floats
    values: Floats
    unit: str | None = None

    @classmethod
    def from_edges(cls, edges: Floats, values: Floats) -> "Series":
        """One value between each two edges. A NaN leaves a gap."""
        kept = np.isfinite(values)
        return cls(edges[:-1][kept], edges[1:][kept], values[kept])

    def between(self, start: float = -np.inf, end: float = np.inf) -> "Series":
        """The part between two instants, with the intervals at either end cut to fit."""
        first = np.searchsorted(self.ends, start, side="right")
        part = slice(first, np.searchsorted(self.starts, end) if start < end else first)
        starts, ends = np.maximum(self.starts[part], start), np.minimum(self.ends[part], end)
        return Series(starts, ends, self.values[part], self.unit)

    def over(self, other: "Series") -> "Series":
        """This series, with `other` wherever this one has no value."""
        edges = np.unique(np.concatenate([self.starts, self.ends, other.starts, other.ends]))
        own = self.sample(edges[:-1])
        merged = Series.from_edges(edges, np.where(np.isnan(own), other.sample(edges[:-1]), own))
        return replace(merged, unit=self.unit or other.unit)

    def sample(self, times: Floats) -> Floats:
        """The value at each instant, or NaN where there is none."""
        if not len(self.starts):
            return np.full(len(times), np.nan)
        index = np.searchsorted(self.starts, times, side="right") - 1
        return np.where((index >= 0) & (times < self.ends[index]), self.values[index], np.nan)

    def at(self, time: float) -> float:
        """The value at an instant, or NaN where there is none."""
        index = int(np.searchsorted(self.starts, time, side="right")) - 1
        return float(self.values[index]) if index >= 0 and time < self.ends[index] else np.nan

    def means(self, edges: Floats, coverage: float = 1.0) -> Floats:
        """The mean between each two edges, which keeps energy.

        NaN where values are known for less than the share `coverage` of the time.
        """
        first = np.searchsorted(self.ends, edges[0], side="right")
        last = np.searchsorted(self.starts, edges[-1], side="left")
        if first >= last:
            return np.full(len(edges) - 1, np.nan)
        starts, ends, values = (a[first:last] for a in (self.starts, self.ends, self.values))
        index = np.maximum(np.searchsorted(starts, edges, side="right") - 1, 0)
        # Running sums round. Within one interval the value itself is exact, and prices stay equal.
        own = index[:-1]
        within = (starts[own] <= edges[:-1]) & (edges[1:] <= ends[own])
        if within.all():
            return values[own]

        lengths = ends - starts
        unreached = lengths[index] - np.clip(edges - starts[index], 0.0, lengths[index])
        covered = np.diff(np.cumsum(lengths)[index] - unreached)
        areas = np.diff(np.cumsum(lengths * values)[index] - unreached * values[index])
        enough = covered > np.maximum(coverage * np.diff(edges) - 1e-3, 1e-3)
        return np.where(within, values[own], areas / np.where(enough, covered, np.nan))


EMPTY = Series(np.empty(0), np.empty(0), np.empty(0))


def constant(value: float) -> Series:
    """One value from before the first of `YEARS` until after the last."""
    return Series(np.array([-1e9]), np.array([8e9]), np.array([float(value)]))
