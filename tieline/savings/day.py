"""What is kept of one site's day."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

from tieline.metering.tariff_bill import Usage
from tieline.savings.figures import Figures


@dataclass(frozen=True)
class Carryover:
    """What one way of operating a site hands to its next day."""

    usage: Usage = field(default_factory=Usage)
    power_kw: dict[str, float] = field(default_factory=dict)
    """Each device's, in the last quarter-hour. A unit that runs on pays for no start."""


@dataclass(frozen=True)
class Closing:
    """The state at a day's end. It is stored as JSON, under these names and those of its parts."""

    metered: Carryover = field(default_factory=Carryover)
    passive: Carryover = field(default_factory=Carryover)
    stored_value: float | None = None
    """Of what the stores hold. None if they were not under control."""

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Closing":
        metered, passive = (
            Carryover(Usage(**plain[side]["usage"]), plain[side]["power_kw"])
            for side in ("metered", "passive")
        )
        return cls(metered, passive, plain["stored_value"])


@dataclass(frozen=True)
class AssessedDay:
    """One site's local day."""

    day: date
    site: str
    currency: str
    figures: Figures
    battery_kwh: float
    """The capacity of its batteries, by which its cycles weigh among other sites'."""
    closing: Closing
    prices: list[list[float | None]]
    """The published prices of buying, selling and gas by quarter-hour. A correction keeps them."""
    digest: str = ""
    """Of the readings and the settlement. While it stays, the day need not be assessed again."""
