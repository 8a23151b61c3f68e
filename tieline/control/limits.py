"""The power range that a setpoint must lie in, and what it is worked out from."""

from dataclasses import dataclass
from typing import NamedTuple

from tieline.control.snapshot import Cause, Setpoint


@dataclass(frozen=True)
class PowerRange:
    """A range of power, with the cause of each end."""

    low: Setpoint
    high: Setpoint

    @classmethod
    def between(cls, low_kw: float, high_kw: float, cause: Cause = Cause.RATING) -> "PowerRange":
        return cls(Setpoint(low_kw, cause), Setpoint(high_kw, cause))

    def clamp(self, wanted: Setpoint) -> Setpoint:
        if wanted.power_kw < self.low.power_kw:
            return self.low
        return self.high if wanted.power_kw > self.high.power_kw else wanted

    def at_least(self, power_kw: float, cause: Cause) -> "PowerRange":
        return PowerRange(self.clamp(Setpoint(power_kw, cause)), self.high)

    def at_most(self, power_kw: float, cause: Cause) -> "PowerRange":
        return PowerRange(self.low, self.clamp(Setpoint(power_kw, cause)))


class LimitInputs(NamedTuple):
    """All that an asset's power range depends on, beside its own state."""

    wanted_kw: float
    previous_kw: float | None
    """The previous cycle's setpoint."""
    elapsed_seconds: float
    validity_seconds: float
    electric_load_kw: float
    is_final: bool
    """No later cycle will follow, to finish a ramp or to wait out a minimum run time."""
