"""Validation of energy counters, which can dip, wrap and reset."""

from dataclasses import dataclass, replace

_RESOLUTION_KWH = 1.0


@dataclass(frozen=True)
class Counter:
    """A counter's last accepted value, and a later one that did not fit it.

    The names of its fields are part of the state database's format.
    """

    kwh: float
    age_seconds: float = 0.0
    doubted_kwh: float | None = None
    doubted_age_seconds: float = 0.0
    due_kwh: float = 0.0
    """What the measured power says that it should have gained since it last moved."""

    def aged(self, seconds: float, power_kw: float = 0.0) -> "Counter":
        return replace(
            self,
            due_kwh=self.due_kwh + max(power_kw, 0.0) * seconds / 3600,
            age_seconds=self.age_seconds + seconds,
            doubted_age_seconds=self.doubted_age_seconds + seconds,
        )


@dataclass(frozen=True)
class Gain:
    """Energy counted in the last `seconds`."""

    kwh: float
    seconds: float


def count(counter: Counter, kwh: float, max_kw: float) -> tuple[Counter, Gain | None]:
    """Take in a reading.

    A value that falls, or rises faster than `max_kw`, is suspect. It is dropped if the counter
    comes back, and becomes the new baseline if the counter goes on rising from it. One that stands
    still while power flows accounts for nothing until it moves.
    """

    def fits(gain: float, seconds: float) -> bool:
        return 0 <= gain <= max_kw * seconds / 3600 + _RESOLUTION_KWH

    if kwh == counter.kwh:
        frozen = counter.due_kwh > 2 * _RESOLUTION_KWH
        still = Counter(kwh, due_kwh=counter.due_kwh), Gain(0.0, counter.age_seconds)
        return (counter, None) if frozen else still
    if fits(kwh - counter.kwh, counter.age_seconds):
        return Counter(kwh), Gain(kwh - counter.kwh, counter.age_seconds)
    suspect = counter.doubted_kwh
    if suspect is not None and kwh > suspect and fits(kwh - suspect, counter.doubted_age_seconds):
        return Counter(kwh), Gain(kwh - suspect, counter.doubted_age_seconds)
    return replace(counter, doubted_kwh=kwh, doubted_age_seconds=0.0), None
