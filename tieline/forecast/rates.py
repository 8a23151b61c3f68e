"""Prices from time-of-use tables."""

from collections.abc import Set
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from tieline.config.calendar import DAY_MINUTES, HOLIDAY, MONTHS
from tieline.config.tariff import Period
from tieline.forecast.timeline import DAY, local_seconds, weekdays
from tieline.series import Floats, Series


def time_of_use(
    periods: tuple[Period, ...], edges: Floats, zone: ZoneInfo, holidays: Set[int]
) -> Floats:
    """The mean price between each two edges. `holidays` are days since 1970."""
    table, seconds = _table(periods)
    pieces = np.arange(edges[0] // seconds * seconds, edges[-1] + seconds, seconds)
    days, time_of_day = np.divmod(local_seconds(pieces[:-1], zone), DAY)
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % len(MONTHS)
    kinds = np.where(np.isin(days, list(holidays)), HOLIDAY, weekdays(days))
    prices = table[months, kinds, time_of_day // 60]
    changes = np.flatnonzero(np.diff(prices, prepend=np.nan))
    return Series.from_edges(np.append(pieces[changes], pieces[-1]), prices[changes]).means(edges)


@lru_cache(maxsize=8)
def _table(periods: tuple[Period, ...]) -> tuple[Floats, int]:
    """Prices [month, kind of day, minute], and the seconds within which none ever changes."""
    table = np.zeros((len(MONTHS), HOLIDAY + 1, DAY_MINUTES))
    for period in reversed(periods):
        table[np.ix_(*(list(numbers) for numbers in period.cells))] = period.price_per_kwh
    changes = np.flatnonzero(np.diff(table).any(axis=(0, 1))) + 1
    return table, 60 * int(np.gcd.reduce(changes, initial=15))
