"""Readings of a meter's counter, and the energy between them."""

import numpy as np
from numpy.typing import NDArray

from tieline.config.text import shown
from tieline.errors import InputError
from tieline.series import Floats, Series
from tieline.timeseries.tables import units, words
from tieline.timeseries.tables.intervals import Axis, gaps_handled
from tieline.timeseries.tables.stamps import DAY

_FEWEST_UNNAMED = 24


def only_rises(values: Floats, rises_per_reset: int = 50) -> bool:
    """Like a counter, which may stand still for long and is seldom reset."""
    changes = np.diff(values[values != 0])
    rises, falls = np.count_nonzero(changes > 0), np.count_nonzero(changes < 0)
    return bool(rises >= max(2, len(changes) / 10) and falls <= rises / rises_per_reset)


def is_counter(axis: Axis, name: str, values: Floats, unit: str | None, are_states: bool) -> bool:
    """As the layout says. Else energy that only rises, with one more sign of a counter.

    `are_states` is for the log of a sensor, whose counter may start again every day.
    """
    if axis.context.layout.counter is not None:
        return axis.context.layout.counter
    unit = axis.context.unit or unit
    if not unit or not units.is_energy(unit):
        return False
    in_order = values[np.argsort(axis.times, kind="stable")]
    known = in_order[~np.isnan(in_order)]
    if are_states:
        return only_rises(known, rises_per_reset=4)
    if words.says(words.COUNTER, name) or _dwarfs_its_rises(known):
        return only_rises(known)
    is_long = len(known) >= _FEWEST_UNNAMED and np.ptp(axis.times) > DAY
    return bool(is_long) and only_rises(known, rises_per_reset=500)


def _dwarfs_its_rises(values: Floats) -> bool:
    rises = np.count_nonzero(np.diff(values) > 0)
    return bool(rises >= 6 and values[0] > 50 * np.ptp(values))


def differences(axis: Axis, name: str, values: Floats, unit: str | None) -> Series:
    """The energy from each reading to the next. Across a reset it is unknown."""
    rows, readings = axis.readings(name, values)
    kept = ~_dropouts(readings)
    rows, readings = rows[kept], readings[kept]
    # Rounding takes off what subtraction adds to decimal figures.
    times, amounts = axis.times[rows], np.diff(readings).round(9)
    if len(falls := np.flatnonzero(amounts < 0)) and axis.context.layout.gaps is None:
        before, after = readings[falls[0] : falls[0] + 2]
        raise InputError(
            f"{axis.place(rows[falls[0] + 1])}: the counter {shown(name)} falls from {before:.10g} "
            f"to {after:.10g}: if it was reset, set `gaps` to keep, hold or interpolate"
        )
    rises = amounts >= 0
    starts, ends, amounts = times[:-1][rises], times[1:][rises], amounts[rises]
    if rises.all():
        return Series(starts, ends, amounts, unit)
    # Gaps are filled in power, since the readings need not be evenly spaced.
    rates = gaps_handled(
        Series(starts, ends, amounts / (ends - starts)), str(axis.context.layout.gaps)
    )
    return Series(
        rates.starts, rates.ends, (rates.values * (rates.ends - rates.starts)).round(9), unit
    )


def _dropouts(readings: Floats) -> NDArray[np.bool_]:
    """Zeros that stand for no reading, since the counter goes on afterwards where it was."""
    dropped = np.zeros(len(readings), dtype=bool)
    real, zeros = np.flatnonzero(readings), np.flatnonzero(readings == 0)
    if len(real) > 1:
        following = np.searchsorted(real, zeros)
        before = readings[real[np.maximum(following - 1, 0)]]
        after = readings[real[np.minimum(following, len(real) - 1)]]
        # Before the first reading, a zero is real only if the counter then starts slowly.
        is_leap = readings[real[0]] > np.ptp(readings[real])
        dropped[zeros] = np.where(following == 0, is_leap, after >= before)
    return dropped


def looks_counted(series: Series, rises_per_reset: int = 50) -> bool:
    """Whether values that were taken as they stand may be a counter's readings."""
    return len(series.values) >= _FEWEST_UNNAMED and only_rises(series.values, rises_per_reset)
