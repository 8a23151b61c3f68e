"""The read-only view of an asset, for status pages, health checks and metrics."""

from collections.abc import Mapping
from dataclasses import dataclass

from tieline.config.equipment import Equipment
from tieline.control.snapshot import Availability, Setpoint
from tieline.optimizer.problem import PowerLimit


@dataclass(frozen=True)
class AssetStatus:
    """A meter, load, device or tie after the latest cycle."""

    item: Equipment
    availability: Availability
    trouble: str | None
    is_stuck: bool
    """Whether it has failed to track its setpoint, whatever its availability is now."""
    values: Mapping[str, float]
    """Its fresh and plausible readings, by point."""
    power_kw: float | None
    """As measured. For an unmetered electric load or a virtual tie, as estimated."""
    soc: float | None
    """The state of charge that control works with: None while the reading is stale."""
    assumed_soc: float | None
    """The last known state of charge, which plans start from."""
    read_at: Mapping[str, float]
    """When each point last had a plausible reading, on the monotonic clock."""
    rejected_readings: int
    setpoint: Setpoint | None
    override: PowerLimit | None
    """A manual setpoint, or on a grid meter the grid operator's limit."""

    @property
    def is_up(self) -> bool:
        return self.availability.is_up

    def age_seconds(self, monotonic: float) -> float | None:
        """The time since its newest plausible reading."""
        return monotonic - max(self.read_at.values()) if self.read_at else None
