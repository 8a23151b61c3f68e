"""Times that are given as a day and the number of an hour or a shorter period."""

from datetime import tzinfo

import numpy as np

from tieline.series import Floats
from tieline.timeseries.tables.stamps import DAY, Stamps, to_unix

_STEPS = (3600, 1800, 900, 600, 300)


def step_for(count: int) -> int | None:
    """The period's length in seconds, if a day of 23, 24 or 25 hours has this many."""
    return next((step for step in _STEPS if count * step in (DAY - 3600, DAY, DAY + 3600)), None)


def period_starts(days: Floats, counts: Floats, step: float, zone: tzinfo) -> Stamps:
    """The start of each period, from its midnight on the wall clock and its count from 0.

    When the clocks change, a day that still ends on the usual number follows the wall clock.
    Any other counts the time that has passed since midnight.
    """
    distinct, day_of = np.unique(days, return_inverse=True)
    last = np.zeros(len(distinct))
    np.maximum.at(last, day_of, counts)
    # The second before midnight exists also where the clocks skip midnight itself.
    eve = Stamps(distinct - 1, np.full(len(distinct), np.nan))
    offsets = np.where((last + 1) * step == DAY, np.nan, eve.wall - to_unix(eve, zone))
    return Stamps(days + counts * step, offsets[day_of])
