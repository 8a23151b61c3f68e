"""Energy counters, which dip, wrap and reset."""

from dataclasses import dataclass, replace

_RESOLUTION_KWH = 1.0


@dataclass(frozen=True)
class Counter:
    """A counter's last believed value, and a later one that did not fit it."""

    kwh: float
    age_seconds: float = 0.0
    doubted_kwh: float | None = None
    doubted_age_seconds: float = 0.0

    def aged(self, seconds: float) -> "Counter":
        return replace(
            self,
            age_seconds=self.age_seconds + seconds,
            doubted_age_seconds=self.doubted_age_seconds + seconds,
        )


@dataclass(frozen=True)
class Gain:
    """Energy counted in the last `seconds`."""

    kwh: float
    seconds: float


def count(counter: Counter, kwh: float, most_kw: float) -> tuple[Counter, Gain | None]:
    """Take in a reading.

    A value that falls, or rises faster than `most_kw`, is doubted. It is forgotten if the counter
    comes back, and becomes the new baseline if the counter goes on rising from it.
    """

    def fits(gain: float, seconds: float) -> bool:
        return 0 <= gain <= most_kw * seconds / 3600 + _RESOLUTION_KWH

    if fits(kwh - counter.kwh, counter.age_seconds):
        return Counter(kwh), Gain(kwh - counter.kwh, counter.age_seconds)
    doubted = counter.doubted_kwh
    if doubted is not None and kwh > doubted and fits(kwh - doubted, counter.doubted_age_seconds):
        return Counter(kwh), Gain(kwh - doubted, counter.doubted_age_seconds)
    return replace(counter, doubted_kwh=kwh, doubted_age_seconds=0.0), None
