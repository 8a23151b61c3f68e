"""The clock that is passed to whatever needs the time: real or simulated."""

import time
from dataclasses import dataclass
from datetime import UTC, datetime


@dataclass(frozen=True)
class Clock:
    """The plant's clock: the real one by default, shifted and sped up in a simulation.

    It shows `start` when the system clock shows `anchor` (both in Unix seconds), so that
    separate processes with equal clocks agree.
    """

    start: float = 0.0
    anchor: float = 0.0
    speed: float = 1.0

    @classmethod
    def simulated(cls, start: datetime, speed: float = 1.0) -> "Clock":
        """A clock that shows `start` now."""
        return cls(start.timestamp(), time.time(), speed)

    def now(self) -> datetime:
        """The plant's date and time. It jumps when the system clock is set."""
        return datetime.fromtimestamp(self.at(time.time()), UTC)

    def at(self, system_seconds: float) -> float:
        """What it shows, in Unix seconds, when the system clock shows these."""
        return self.start + (system_seconds - self.anchor) * self.speed

    def monotonic(self) -> float:
        """Real seconds that never jump, for ages, periods and deadlines."""
        return time.monotonic()
