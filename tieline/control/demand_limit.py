"""The import that keeps a quarter-hour's mean at a level, by the energy that is left to draw."""

from dataclasses import dataclass
from typing import Self

from tieline.metering.interval import QUARTER
from tieline.metering.peak import Peak

_SPENDING_SECONDS = 60.0
"""Energy in hand is spent over this time, so that it covers a pulse and the limit never leaps."""


@dataclass(frozen=True)
class DemandInterval:
    """The present quarter-hour at a grid meter."""

    import_kwh: float = 0.0
    metered_seconds: float = 0.0
    seconds_left: float = QUARTER

    @classmethod
    def at(cls, peak: Peak, now: float) -> Self:
        left = QUARTER - now % QUARTER
        if peak.quarter != now // QUARTER * QUARTER:
            return cls(seconds_left=left)
        return cls(peak.quarter_kwh, peak.quarter_seconds, left)

    def limit_kw(self, level_kw: float, validity_seconds: float, lowest_kw: float = 0.0) -> float:
        """Import may pass the level by what has been left unused, and must make up for an excess.

        `lowest_kw` is the least import that can be reached. If that is above the level, the energy
        in hand is kept for it. Time that was not metered counts as spent at the level.
        """
        in_hand = level_kw * self.metered_seconds - self.import_kwh * 3600
        if in_hand < 0:
            return max(level_kw + in_hand / max(self.seconds_left, validity_seconds), 0.0)
        spare = max(in_hand - max(lowest_kw - level_kw, 0.0) * self.seconds_left, 0.0)
        return level_kw + spare / max(_SPENDING_SECONDS, validity_seconds)
