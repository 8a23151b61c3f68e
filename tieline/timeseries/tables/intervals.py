"""From stamped rows to intervals: their order, lengths, duplicates and gaps."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime, tzinfo
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tieline.config.sources import Layout
from tieline.config.text import shown
from tieline.errors import InputError
from tieline.series import EMPTY, Floats, Series
from tieline.timeseries.tables.stamps import DAY, Place, format_time

_RUN = 4
"""This many equal spacings in a row are a step length of their own, and no longer gaps."""
_SLACK = 1.5
"""A row holds until the next, unless that is this many steps away."""


@dataclass(frozen=True)
class Context:
    """All that the reading of a document depends on, apart from its content."""

    origin: str
    layout: Layout
    zone: tzinfo
    """The zone of local times, unless the layout or the document states another."""
    lone_step: float = 3600.0
    """How long a value holds if it is the only one."""
    unit: str | None = None
    """The unit that the site file gives."""


@dataclass(frozen=True, eq=False)
class Axis:
    """The times of a document's rows, shared by its columns."""

    context: Context
    place: Place
    times: Floats
    lengths: Floats | None = None
    """As the document states them. NaN where it does not."""
    marks_ends: bool = False
    told_apart: Callable[[int, int], str | None] | None = None
    """The fix for two rows of one time, if something else in them differs."""

    def held_until_the_next(self) -> "Axis":
        """For a log of changes, in which each value lasts until the next row."""
        distinct = np.unique(self.times)
        following = np.append(distinct, np.nan)[np.searchsorted(distinct, self.times, "right")]
        return replace(self, lengths=following - self.times)

    def readings(self, name: str, values: Floats) -> tuple[NDArray[np.intp], Floats]:
        """A row and a value for each time that has one, in order of time."""
        values = self._one_for_each_time(name, values)
        known = ~np.isnan(values)
        return self._groups[0][self._groups[1]][known], values[known]

    @cached_property
    def _groups(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The rows in order of time, and where in that order each distinct time begins."""
        order = np.argsort(self.times, kind="stable")
        return order, np.flatnonzero(np.diff(self.times[order], prepend=-np.inf))

    @cached_property
    def _intervals(self) -> tuple[Floats, Floats]:
        order, firsts = self._groups
        rows = order[firsts]
        # Stamps that mark ends are stamps that mark starts, with time running backwards.
        rows, sign = (rows[::-1], -1) if self.marks_ends else (rows, 1)
        times = sign * self.times[rows]
        room = np.diff(times, append=np.inf)
        step = self.context.layout.step
        usual = step.total_seconds() if step else _steps(room, self.context.lone_step)
        lengths = np.where(room < _SLACK * usual, room, usual)
        if self.lengths is not None:
            stated = self.lengths[rows]
            lengths = np.where(stated > 0, np.minimum(stated, room), lengths)
        if self.marks_ends:
            return -(times + lengths)[::-1], -times[::-1]
        return times, times + lengths

    def series(self, name: str, values: Floats, unit: str | None, sparse: bool = False) -> Series:
        """A column's intervals. Gaps are an error unless it is `sparse` or the layout says how."""
        if not len(values):
            return EMPTY
        starts, ends = self._intervals
        rows = self._groups[0][self._groups[1]]
        values = self._one_for_each_time(name, values)
        if not (known := ~np.isnan(values)).all():
            starts, ends, values, rows = starts[known], ends[known], values[known], rows[known]
        gaps = np.flatnonzero(starts[1:] > ends[:-1])
        policy = self.context.layout.gaps or ("keep" if sparse else None)
        if not len(gaps) or policy == "keep":
            return Series(starts, ends, values, unit)
        if policy is None:
            span = " to ".join(map(self._format, (ends[gaps[0]], starts[gaps[0] + 1])))
            more = f", and {len(gaps) - 1} more gaps follow" if len(gaps) > 1 else ""
            raise InputError(
                f"{self.place(rows[gaps[0] + 1])}: {shown(name)} has a gap before this row, from "
                f"{span}{more}: fill it in, or set `gaps` to keep, hold or interpolate"
                + self._zone_hint(ends[gaps[0]], starts[gaps[0] + 1])
            )
        return _filled(Series(starts, ends, values, unit), gaps, policy)

    def _one_for_each_time(self, name: str, values: Floats) -> Floats:
        order, firsts = self._groups
        values = values[order]
        if len(firsts) == len(values):
            return values
        known = ~np.isnan(values)
        policy = self.context.layout.duplicates
        if policy == "mean":
            total = np.add.reduceat(np.where(known, values, 0), firsts)
            counts = np.add.reduceat(known.astype(float), firsts)
            return np.asarray(total / np.where(counts, counts, np.nan))
        positions = np.where(known, np.arange(len(values)), np.nan)
        chosen = (np.fmax if policy == "last" else np.fmin).reduceat(positions, firsts)
        chosen = np.where(np.isnan(chosen), firsts, chosen).astype(int)
        kept = np.repeat(chosen, np.diff(firsts, append=len(values)))
        if policy is None and len(clashes := np.flatnonzero(known & (values != values[kept]))):
            row, other = order[clashes[0]], order[kept[clashes[0]]]
            fix = (self.told_apart and self.told_apart(row, other)) or (
                "remove one, or set `duplicates` to first, last or mean"
                + self._zone_hint(*self.times[[row, row]])
            )
            raise InputError(
                f"{self.place(row)}: {self._format(self.times[row])} is a duplicate, with another "
                f"value of {shown(name)} than at {self.place(other)}: {fix}"
            )
        return np.asarray(values[chosen])

    def _format(self, time: float) -> str:
        return format_time(time, self.context.zone)

    def _zone_hint(self, start: float, end: float) -> str:
        """Local times read in the wrong zone show as a gap or a duplicate early on a Sunday."""
        local = datetime.fromtimestamp(start, self.context.zone)
        if end - start <= 3600 and local.isoweekday() == 7 and local.hour < 4:
            return ". If the clocks changed then, set `timezone`"
        return ""


def _steps(room: Floats, lone_step: float) -> Floats:
    """The step length in force at each row: that of the latest run of even spacing."""
    spacings = room[:-1]
    if not len(spacings):
        return np.full(len(room), lone_step)
    begins = np.flatnonzero(np.diff(spacings, prepend=-1))
    sizes, lengths = np.diff(begins, append=len(spacings)), spacings[begins]
    usual = np.quantile(spacings, 0.25, method="lower")
    steady = (sizes >= _RUN) & ((lengths <= 3600) | (lengths == usual) | (lengths == DAY))
    if not steady.any():
        return np.full(len(room), usual)
    latest = np.searchsorted(begins[steady], np.arange(len(room)), side="right") - 1
    return np.asarray(lengths[steady][np.maximum(latest, 0)])


def gaps_handled(series: Series, policy: str) -> Series:
    gaps = np.flatnonzero(series.starts[1:] > series.ends[:-1])
    return _filled(series, gaps, policy) if len(gaps) and policy != "keep" else series


def _filled(series: Series, gaps: NDArray[np.intp], policy: str) -> Series:
    """Each gap cut into steps like the one before it, or into 1000 if that is fewer."""
    lefts, rights = series.ends[gaps], series.starts[gaps + 1]
    counts = np.rint((rights - lefts) / (lefts - series.starts[gaps])).clip(1, 1000).astype(int)
    gap_of = np.repeat(np.arange(len(gaps)), counts)
    part = np.arange(len(gap_of)) - (np.cumsum(counts) - counts)[gap_of]
    starts, ends = (
        lefts[gap_of] + (rights - lefts)[gap_of] * edge / counts[gap_of]
        for edge in (part, part + 1)
    )
    values = series.values[gaps][gap_of]
    if policy == "interpolate":
        values = np.interp(starts + ends, series.starts + series.ends, series.values)
    at = gaps[gap_of] + 1
    return Series(
        np.insert(series.starts, at, starts),
        np.insert(series.ends, at, ends),
        np.insert(series.values, at, values),
        series.unit,
    )
