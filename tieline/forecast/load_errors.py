"""How far a load strayed from its forecast on past days, scaled to the day ahead."""

from collections.abc import Set
from dataclasses import dataclass

import numpy as np

from tieline.forecast.fitting import otherwise, ratio, trailing_mean
from tieline.forecast.timeline import Timeline
from tieline.forecast.weekly import is_day_off, like_day_deviations
from tieline.series import Floats

FEWEST_DAYS = 7
"""A shorter past has not shown each day of the week."""
_LEVEL_DAYS = 14
_NEARBY_HOURS = 1
_NOISE = 1e-6
"""A deviation below this share of the load is rounding."""


@dataclass(frozen=True, eq=False)
class LoadErrors:
    """A load's errors over a horizon that begins at the present time of day."""

    errors: Floats
    """[past day, slot]: measured less forecast, scaled to today. NaN where it was not seen."""
    envelope: Floats
    """[slot], their usual size."""


def load_errors(
    timeline: Timeline, past: Floats, holidays: Set[int] = frozenset()
) -> LoadErrors | None:
    """None if too little is known, or the load never strayed.

    An error is the deviation from like days, less the part that the deviation at the horizon's
    start foretold. Its size follows the kind of day, the time of day and the season, so that a
    working day's error is not laid on a Sunday, nor January's on May.
    """
    deviations, per_day = like_day_deviations(timeline, past, holidays), timeline.per_day
    seen = deviations[~np.isnan(deviations)]
    if len(seen) < FEWEST_DAYS * per_day or abs(seen).max() <= _NOISE * np.nanmax(abs(past)):
        return None
    size = _usual_size(timeline, deviations, holidays)
    standard = ratio(deviations, size)
    starts = np.arange(per_day, timeline.now, per_day)
    errors = standard[starts[:, None] + np.arange(timeline.ahead)]
    before = otherwise(standard[starts - 1], 0.0)
    # One more day of the usual size, which foretold nothing, keeps a short past from overfitting.
    persistence = before @ otherwise(errors, 0.0) / (before @ before + 1)
    errors = errors - np.outer(before, persistence.clip(0, 1))
    return LoadErrors(errors * size[timeline.now :], size[timeline.now :])


def _usual_size(timeline: Timeline, deviations: Floats, holidays: Set[int]) -> Floats:
    """[slot], the root mean square of the deviations at like times, at the last weeks' level."""
    days, places = timeline.local
    per_day, squares = timeline.per_day, deviations**2
    cells = is_day_off(days, holidays) * per_day + places
    reach = _NEARBY_HOURS * per_day // 24
    nearby = (np.arange(per_day)[:, None] + np.arange(-reach, reach + 1)) % per_day
    sums, counts = (
        np.bincount(cells, weights, 2 * per_day).reshape(2, per_day)[:, nearby].sum(axis=2).ravel()
        for weights in (otherwise(squares, 0.0), ~np.isnan(squares))
    )
    pattern = ((sums + np.nanmean(squares)) / (counts + 1))[cells]
    level = trailing_mean(squares / pattern, _LEVEL_DAYS * per_day)
    # Each day takes the level at its end, which includes its own deviations.
    day_ends = np.minimum((np.arange(len(level)) // per_day + 1) * per_day, timeline.now) - 1
    return np.asarray(np.sqrt(pattern * otherwise(level[day_ends], 1.0).clip(min=0.0)))
