"""Detection of a frozen grid meter: one that still answers, but with an old value.

Control would push its devices ever further to move it.
"""

from dataclasses import dataclass
from math import inf


@dataclass(frozen=True)
class FrozenMeter:
    """The meter's value, and the devices' electric supply when it first showed that value."""

    meter_kw: float
    commanded_kw: float
    measured_kw: float
    suspect_since: float = inf
    """When devices had moved far to change the meter, and it had not."""

    def after(
        self, new: "FrozenMeter", now: float, threshold_kw: float, correcting: bool
    ) -> "FrozenMeter":
        if new.meter_kw != self.meter_kw:
            return new
        moved = min(
            abs(new.commanded_kw - self.commanded_kw), abs(new.measured_kw - self.measured_kw)
        )
        since = (
            min(self.suspect_since, now)
            if correcting and moved > threshold_kw
            else self.suspect_since
        )
        return FrozenMeter(self.meter_kw, self.commanded_kw, self.measured_kw, since)
