"""The metering interval: what was measured of one asset in one quarter-hour."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import TypeAlias

from tieline.config.equipment import Key

QUARTER = 900
_WHOLE = 0.98 * QUARTER


@dataclass(slots=True)
class Interval:
    """Sums over a quarter-hour, or over a part of one: parts add up."""

    seconds: float = 0.0
    """How long its power was known."""
    positive_kwh: float = 0.0
    negative_kwh: float = 0.0
    """Its power, integrated while above and while below zero. Both are at least 0."""
    counted_positive_kwh: float = 0.0
    counted_positive_seconds: float = 0.0
    counted_negative_kwh: float = 0.0
    counted_negative_seconds: float = 0.0
    """What its energy counters gained, and how long they account for."""
    bridged_seconds: float = 0.0
    """How much of the counted time lay in a gap, over which the gain was spread evenly."""
    curtailed_seconds: float = 0.0
    planned_kwh: float = 0.0
    planned_seconds: float = 0.0
    """What the plans in force wanted of it. For a grid meter this leaves out the ties."""
    soc: float | None = None
    """The last state of charge read."""

    def add(self, later: "Interval") -> None:
        for name in SUMS:
            setattr(self, name, getattr(self, name) + getattr(later, name))
        if later.soc is not None:
            self.soc = later.soc

    @property
    def mean_kw(self) -> float | None:
        if not self.seconds:
            return None
        return (self.positive_kwh - self.negative_kwh) * 3600 / self.seconds

    @property
    def planned_kw(self) -> float | None:
        return self.planned_kwh * 3600 / self.planned_seconds if self.planned_seconds else None

    def energy_kwh(self) -> tuple[float, float] | None:
        """The positive and the negative energy of the whole quarter-hour, if anything is known.

        Counters are preferred to integrated power, and a part is scaled up to the whole.
        """
        positive = self._best(
            self.counted_positive_kwh, self.counted_positive_seconds, self.positive_kwh
        )
        negative = self._best(
            self.counted_negative_kwh, self.counted_negative_seconds, self.negative_kwh
        )
        if positive is None and negative is None:
            return None
        return positive or 0.0, negative or 0.0

    @property
    def is_estimated(self) -> bool:
        counted = min(self.counted_positive_seconds, self.counted_negative_seconds)
        return self.bridged_seconds > 0 or max(counted, self.seconds) < _WHOLE

    def _best(self, counted: float, counted_seconds: float, integrated: float) -> float | None:
        if counted_seconds >= _WHOLE:
            return counted
        if counted_seconds > self.seconds:
            return counted * QUARTER / counted_seconds
        return integrated * max(1.0, QUARTER / self.seconds) if self.seconds else None


SUMS = tuple(field.name for field in fields(Interval) if field.name != "soc")

Intervals: TypeAlias = dict[tuple[int, Key], Interval]
"""By the quarter-hour's start in Unix seconds, and by what was measured."""


def merge(into: Intervals, later: Intervals) -> None:
    for place, part in later.items():
        into.setdefault(place, Interval()).add(part)


def quarters(start: float, end: float) -> Iterator[tuple[int, float]]:
    """Each quarter-hour that a span touches, with the seconds of the span inside it."""
    for quarter in range(int(start // QUARTER) * QUARTER, int(end) + 1, QUARTER):
        seconds = min(end, quarter + QUARTER) - max(start, quarter)
        if seconds > 0:
            yield quarter, seconds
