"""What one cycle's readings say of an asset."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from tieline.drivers.link import Reading


@dataclass(frozen=True)
class CycleTime:
    """The time of a control cycle."""

    monotonic: float
    elapsed_seconds: float
    """The plant's time since the previous cycle."""
    speed: float


class Observation(NamedTuple):
    """The input from which an asset's unit updates its state."""

    time: CycleTime
    is_linked: bool
    points: Collection[str]
    """The points that its link should deliver."""
    values: Mapping[str, float]
    """The readings that are fresh and plausible."""
    readings: Mapping[str, Reading]
    """The last plausible reading of each point, however old."""
    setpoint_kw: float | None
    """The previous cycle's."""
    in_control: bool
    """False in a dry run, where no setpoint reaches the asset."""

    def age_seconds(self, point: str) -> float:
        """The age of a point's reading, on the plant's clock."""
        return (self.time.monotonic - self.readings[point].at) * self.time.speed
