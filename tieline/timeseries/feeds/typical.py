"""A typical day or week, repeated in local time."""

from datetime import datetime, tzinfo

import numpy as np

from tieline.errors import InputError
from tieline.series import Series
from tieline.timeseries.tables.stamps import DAY, Stamps, to_unix

_DAYS = {"daily": 1, "weekly": 7}
_YEAR = 366 * DAY
_YEARS_EACH_WAY = 5
_SHORTEST_STEP = 300


def repeated(series: Series, how: str, zone: tzinfo, now: float) -> Series:
    """The series over and over, for five years either side of now."""
    period = _DAYS[how] * DAY
    is_whole = len(series.starts) and (series.starts[1:] == series.ends[:-1]).all()
    if not is_whole or series.ends[-1] - series.starts[0] != period:
        hours = (series.ends - series.starts).sum() / 3600
        fix = f"give it exactly {period // 3600} hours without a gap"
        raise InputError(f"it repeats {how}, but has {hours:g} hours of values: {fix}")
    if len(series.starts) > period / _SHORTEST_STEP:
        raise InputError("a series that repeats has steps of at least 5 minutes: use fewer rows")
    offset = datetime.fromtimestamp(series.starts[0], zone).utcoffset()
    pattern = series.starts + (offset.total_seconds() if offset else 0)
    reach = _YEARS_EACH_WAY * _YEAR // period
    turns = (now - pattern[0]) // period + np.arange(-reach, reach + 1)
    wall = (turns[:, None] * period + pattern).ravel()
    starts = to_unix(Stamps(wall, np.full(len(wall), np.nan)), zone)
    exists = ~np.isnan(starts)
    starts, values = starts[exists], np.tile(series.values, len(turns))[exists]
    return Series(starts[:-1], starts[1:], values[:-1], series.unit)
