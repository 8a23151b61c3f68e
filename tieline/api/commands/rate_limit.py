"""Rate limits for commands, and for the logging of refused ones."""

from dataclasses import dataclass
from math import inf


@dataclass
class RateLimit:
    """A token bucket: a burst at once, and from then on a steady rate."""

    burst: int
    per_second: float
    _used: float = 0.0
    _at: float = -inf

    def take(self, monotonic: float) -> bool:
        self._used = max(0.0, self._used - (monotonic - self._at) * self.per_second)
        self._at = monotonic
        if self._used + 1 > self.burst:
            return False
        self._used += 1
        return True


def for_commands() -> RateLimit:
    """Enough to limit every site of a large group at once."""
    return RateLimit(burst=60, per_second=1.0)


def for_noting_refusals() -> RateLimit:
    """So few that refusals cannot crowd real events out of the event log."""
    return RateLimit(burst=5, per_second=1 / 600)
