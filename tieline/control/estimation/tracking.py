"""Whether a device does what it is told.

One that does not is taken to be blocked in that direction only: a battery that will not charge may
well discharge.
"""

from dataclasses import dataclass
from math import copysign, inf

from tieline.control.snapshot import AchievableRange

RETRY_SECONDS = 900.0
"""On the plant's clock: a block that has not been tested for this long is forgotten."""

_PROBE_TOLERANCES = 2.5


@dataclass(frozen=True)
class TrackingStatus:
    """A device's record."""

    deviation_seconds: float = 0.0
    reach: AchievableRange | None = None
    untested_seconds: float = 0.0

    @property
    def is_stuck(self) -> bool:
        return self.reach is not None


@dataclass(frozen=True)
class Response:
    """A device's answer to its setpoint, over the `seconds` since its previous answer."""

    setpoint_kw: float
    power_kw: float
    tolerance_kw: float
    seconds: float


def judge(record: TrackingStatus, response: Response, patience_seconds: float) -> TrackingStatus:
    power, tolerance, reach = response.power_kw, response.tolerance_kw, record.reach
    expected, untested = response.setpoint_kw, 0.0
    if reach is not None:
        expected = reach.clip(response.setpoint_kw)
        if abs(expected - response.setpoint_kw) <= tolerance:
            untested = record.untested_seconds + response.seconds
        if abs(reach.clip(power) - power) > tolerance or untested >= RETRY_SECONDS:
            return TrackingStatus()
    if abs(power - expected) <= tolerance:
        return TrackingStatus(0.0, reach, untested)
    if (astray := record.deviation_seconds + response.seconds) <= patience_seconds:
        return TrackingStatus(astray, reach, untested)

    low, high = (-inf, inf) if reach is None else (reach.low_kw, reach.high_kw)
    low, high = (min(low, power), power) if expected > power else (power, max(high, power))
    away = copysign(_PROBE_TOLERANCES * tolerance, expected - power)
    cannot_rest = low > tolerance or high < -tolerance
    return TrackingStatus(reach=AchievableRange(low, high, 0.0 if cannot_rest else power + away))
