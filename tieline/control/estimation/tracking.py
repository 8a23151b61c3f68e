"""Setpoint tracking: whether a device's power follows its setpoint.

One that does not is taken to be blocked in that direction only: a battery that will not charge may
well discharge.
"""

from dataclasses import dataclass
from math import copysign, inf

from tieline.control.snapshot import RETRY_SECONDS, AchievableRange

_PROBE_TOLERANCES = 2.5


@dataclass(frozen=True)
class TrackingStatus:
    """How long a device has deviated from its setpoint, and the range that it is stuck in."""

    deviation_seconds: float = 0.0
    achievable: AchievableRange | None = None
    untested_seconds: float = 0.0

    @property
    def is_stuck(self) -> bool:
        return self.achievable is not None


@dataclass(frozen=True)
class Response:
    """A device's setpoint and measured power, `seconds` after its previous reading."""

    setpoint_kw: float
    power_kw: float
    tolerance_kw: float
    seconds: float


def track(status: TrackingStatus, response: Response, timeout_seconds: float) -> TrackingStatus:
    power, tolerance, achievable = response.power_kw, response.tolerance_kw, status.achievable
    expected, untested = response.setpoint_kw, 0.0
    if achievable is not None:
        expected = achievable.clip(response.setpoint_kw)
        if abs(expected - response.setpoint_kw) <= tolerance:
            untested = status.untested_seconds + response.seconds
        if abs(achievable.clip(power) - power) > tolerance or untested >= RETRY_SECONDS:
            return TrackingStatus()
    if abs(power - expected) <= tolerance:
        return TrackingStatus(0.0, achievable, untested)
    if (deviation := status.deviation_seconds + response.seconds) <= timeout_seconds:
        return TrackingStatus(deviation, achievable, untested)

    low, high = (-inf, inf) if achievable is None else (achievable.low_kw, achievable.high_kw)
    low, high = (min(low, power), power) if expected > power else (power, max(high, power))
    away = copysign(_PROBE_TOLERANCES * tolerance, expected - power)
    cannot_rest = low > tolerance or high < -tolerance
    return TrackingStatus(
        achievable=AchievableRange(low, high, 0.0 if cannot_rest else power + away)
    )
