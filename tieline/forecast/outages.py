"""Outages in a load's measured past: a blackout or a dead meter, logged as exactly 0."""

from collections.abc import Set

import numpy as np

from tieline.forecast.timeline import Timeline, weekdays
from tieline.series import Floats

_SUNDAY = 6
_SPARE_OUTAGES = 2
"""More runs of zeros than these and one a week show a load that often pauses."""


def without_outages(
    timeline: Timeline, past: Floats, holidays: Set[int] = frozenset(), *, may_end: bool = False
) -> Floats:
    """The past by slot, unknown where it was 0 at a time of the week when it rarely is.

    With `may_end`, as for heating in spring, zeros that last until now are believed.
    """
    known = np.flatnonzero(~np.isnan(past))
    is_zero = past[known] == 0
    if not is_zero.any():
        return past
    runs = np.cumsum(is_zero & ~np.append(False, is_zero[:-1]))
    days, places = (each[known] for each in timeline.local)
    weekday = np.where(np.isin(days, list(holidays)), _SUNDAY, weekdays(days))
    week = 7 * timeline.per_day
    times = weekday * timeline.per_day + places

    # A run counts once at each time of the week, however many weeks it lasts.
    pauses = np.bincount(np.unique((runs * week + times)[is_zero]) % week, minlength=week)
    draws = np.bincount(times[~is_zero], minlength=week)
    is_outage = is_zero & (draws[times] > 2 * (pauses[times] - 1))
    if len(np.unique(runs[is_outage])) > _SPARE_OUTAGES + len(known) / week:
        return past
    if may_end and is_zero[-1]:
        is_outage &= runs != runs[-1]
    dropped = np.zeros(len(past), dtype=bool)
    dropped[known[is_outage]] = True
    # An outage begins and ends within the slots beside it, and lowers their means.
    beside = np.append(dropped[1:], False) | np.append(False, dropped[:-1])
    return np.where(dropped | (beside & (past != 0)), np.nan, past)
