"""Ranges of local days."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

LONGEST_WHOLE_DAYS = 35


@dataclass(frozen=True)
class DateRange:
    """The local days from `first` up to `after`, which is not one of them."""

    first: date
    after: date
    zone: ZoneInfo

    @property
    def days(self) -> list[date]:
        return [self.first + timedelta(n) for n in range((self.after - self.first).days)]

    @property
    def start(self) -> float:
        return self.midnight(self.first)

    @property
    def end(self) -> float:
        return self.midnight(self.after)

    def midnight(self, day: date) -> float:
        """When a day begins, in Unix seconds."""
        return datetime.combine(day, time(), self.zone).timestamp()

    def parts(self) -> list["DateRange"]:
        """A long period by calendar month, so that no month's peak is cut in two."""
        if len(self.days) <= LONGEST_WHOLE_DAYS:
            return [self]
        months = (list(days) for _, days in groupby(self.days, lambda day: day.month))
        return [DateRange(days[0], days[-1] + timedelta(1), self.zone) for days in months]


def instant(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
