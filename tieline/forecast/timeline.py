"""The time grid of forecasts: even slots in UTC, with the local time of each."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cached_property, lru_cache
from math import ceil
from typing import TypeAlias
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from tieline.series import Floats, Series

Integers: TypeAlias = NDArray[np.int64]

HOUR = 3600
DAY = 86400
_EPOCH = date(1970, 1, 1)


def day_number(day: date) -> int:
    """Days since 1970."""
    return (day - _EPOCH).days


def weekdays(days: Integers) -> Integers:
    """0 for Monday to 6 for Sunday, from days since 1970."""
    return (days + _EPOCH.weekday()) % 7


def midnight(at: datetime, zone: ZoneInfo, days_later: int = 0) -> float:
    """The start of the local day that holds an instant, or of a later one."""
    day = at.astimezone(zone).date() + timedelta(days=days_later)
    return datetime.combine(day, time(), zone).timestamp()


def local_seconds(times: Floats, zone: ZoneInfo) -> Integers:
    """Sorted instants as the local clock's seconds since 1970, in which each day has 24 hours."""
    seconds = times.astype(np.int64)
    changes, offsets = _clock_changes(zone, int(seconds[0] // DAY), int(seconds[-1] // DAY) + 1)
    return seconds + offsets[np.searchsorted(changes, seconds, side="right")]


@lru_cache(maxsize=64)
def _clock_changes(zone: ZoneInfo, first_day: int, last_day: int) -> tuple[Integers, Integers]:
    """When the offset from UTC changes, and the offsets before, between and after."""

    def offset(second: int) -> int:
        return int(
            (datetime.fromtimestamp(second, zone).utcoffset() or timedelta()).total_seconds()
        )

    changes, offsets = [], [offset(first_day * DAY)]
    for end in range((first_day + 1) * DAY, (last_day + 1) * DAY, DAY):
        if offset(end) != offsets[-1]:
            quarters = range(end - DAY, end + 1, 900)
            changes.append(next(second for second in quarters if offset(second) != offsets[-1]))
            offsets.append(offset(end))
    return np.array(changes, dtype=np.int64), np.array(offsets, dtype=np.int64)


@dataclass(frozen=True)
class Timeline:
    """The slots in which forecasts are learned: whole days of past, then the present and future."""

    start: float
    """The start of the present slot."""
    seconds: int
    past_days: int
    ahead: int
    """The number of slots from the present one on."""
    zone: ZoneInfo

    @classmethod
    def covering(cls, edges: Floats, past_days: int, zone: ZoneInfo) -> "Timeline":
        """The slots for a plan's steps: the steps themselves, or else quarter-hours."""
        step = edges[1] - edges[0]
        seconds = int(step) if step in (HOUR / 2, HOUR) else 900
        start = float(edges[0] // 900 * 900)
        return cls(start, seconds, past_days, ceil((edges[-1] - start) / seconds), zone)

    @property
    def per_day(self) -> int:
        return DAY // self.seconds

    @property
    def now(self) -> int:
        """The index of the present slot."""
        return self.past_days * self.per_day

    @cached_property
    def edges(self) -> Floats:
        return self.start + self.seconds * np.arange(-self.now, self.ahead + 1.0)

    @cached_property
    def local(self) -> tuple[Integers, Integers]:
        """Each slot's local day since 1970, and its place in that day."""
        days, seconds = np.divmod(local_seconds(self.edges[:-1], self.zone), DAY)
        return days, seconds // self.seconds

    @property
    def lead_hours(self) -> Floats:
        """From the middle of the last past slot to the middle of each slot ahead."""
        return np.arange(1.0, self.ahead + 1) * self.seconds / HOUR

    def read(self, series: Series) -> Floats:
        """The mean in each slot, or NaN where more than half of it is missing."""
        return series.means(self.edges, coverage=0.5)

    def past(self, series: Series, coverage: float = 0.5) -> Floats:
        """Like `read`, but NaN from the present slot on."""
        values = series.means(self.edges[: self.now + 1], coverage)
        return np.concatenate([values, np.full(self.ahead, np.nan)])

    def to_steps(self, values: Floats, edges: Floats) -> Floats:
        """Values of the slots ahead, as means over a plan's steps."""
        slots = self.edges[self.now :]
        if np.array_equal(slots, edges):
            return values
        return Series.from_edges(slots, values).means(edges)
