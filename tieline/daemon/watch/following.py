"""Whether a device does what it is told.

One that does not is taken to be blocked in that direction only: a battery that will not charge may
well discharge.
"""

from dataclasses import dataclass
from math import copysign, inf

from tieline.daemon.control.snapshot import Reach

RETRY_SECONDS = 900.0
"""On the plant's clock: a block that has not been tested for this long is forgotten."""

_PROBE_TOLERANCES = 2.5


@dataclass(frozen=True)
class Obedience:
    """A device's record."""

    astray_seconds: float = 0.0
    reach: Reach | None = None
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


def judge(record: Obedience, response: Response, patience_seconds: float) -> Obedience:
    power, tolerance, reach = response.power_kw, response.tolerance_kw, record.reach
    expected, untested = response.setpoint_kw, 0.0
    if reach is not None:
        expected = reach.clip(response.setpoint_kw)
        if abs(expected - response.setpoint_kw) <= tolerance:
            untested = record.untested_seconds + response.seconds
        if abs(reach.clip(power) - power) > tolerance or untested >= RETRY_SECONDS:
            return Obedience()
    if abs(power - expected) <= tolerance:
        return Obedience(0.0, reach, untested)
    if (astray := record.astray_seconds + response.seconds) <= patience_seconds:
        return Obedience(astray, reach, untested)

    low, high = (-inf, inf) if reach is None else (reach.low_kw, reach.high_kw)
    low, high = (min(low, power), power) if expected > power else (power, max(high, power))
    away = copysign(_PROBE_TOLERANCES * tolerance, expected - power)
    cannot_rest = low > tolerance or high < -tolerance
    return Obedience(reach=Reach(low, high, 0.0 if cannot_rest else power + away))
