"""The energy, cost and saving of a day or a longer period."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, fields
from datetime import date
from itertools import groupby
from typing import Any

PARTS = ("energy", "peak", "sharing", "stored")
"""The parts of a saving."""
PERIOD_DIGITS = {"day": len("2025-03-10"), "month": len("2025-03"), "year": len("2025")}
"""How much of an ISO date names a period."""


@dataclass(frozen=True)
class Figures:
    """The figures of one site or several. The names are columns of `state.db` and JSON fields."""

    cost: float = 0.0
    """The metered bill, with the payments between sites."""
    passive_cost: float = 0.0
    energy_saving: float = 0.0
    peak_saving: float = 0.0
    sharing_saving: float = 0.0
    """These three add up to the difference of the two costs."""
    stored_saving: float = 0.0
    """The change in the value of what the stores hold."""
    used_kwh: float = 0.0
    generated_kwh: float = 0.0
    import_kwh: float = 0.0
    export_kwh: float = 0.0
    """Electricity. Import and export are with the public grid, and leave out the ties."""
    battery_cycles: float = 0.0
    """Equivalent full cycles: the energy drawn from the batteries over their capacity."""
    peak_kw: float = 0.0
    passive_peak_kw: float = 0.0
    """The highest quarter-hour of import at any one meter."""
    days: int = 0
    estimated_days: int = 0
    controlled_days: int = 0
    """Days on which Tieline wrote setpoints. On the others it saved nothing."""

    @property
    def savings(self) -> dict[str, float]:
        return {part: getattr(self, f"{part}_saving") for part in PARTS}

    @property
    def saving(self) -> float:
        return sum(self.savings.values())

    @property
    def self_sufficiency(self) -> float | None:
        """The share of the electricity used that was not bought from the grid."""
        return max(1 - self.import_kwh / self.used_kwh, 0.0) if self.used_kwh > 0 else None

    def document(self) -> dict[str, Any]:
        values = asdict(self) | {"saving": self.saving, "self_sufficiency": self.self_sufficiency}
        return {name: value and round(value, 4) + 0 for name, value in values.items()}


NAMES = tuple(each.name for each in fields(Figures))
PEAKS = ("peak_kw", "passive_peak_kw")


@dataclass(frozen=True)
class SavingsSummary:
    """The last assessed day, its month and all time."""

    last_day: date | None = None
    sites: Mapping[str, Mapping[str, Figures]] = field(default_factory=dict)
    """By `day`, `month` and `all`, then by site."""


def total(periods: Iterable[Figures]) -> Figures:
    """The figures of periods that follow each other."""
    rows = list(periods)
    if not rows:
        return Figures()
    columns = {name: [getattr(row, name) for row in rows] for name in NAMES}
    return Figures(**{name: max(v) if name in PEAKS else sum(v) for name, v in columns.items()})


def by_period(days: Mapping[date, Figures], period: str) -> dict[str, Figures]:
    """Days in order, summed under names such as `2025-03`."""
    digits = PERIOD_DIGITS[period]
    groups = groupby(days, lambda day: day.isoformat()[:digits])
    return {name: total(days[day] for day in group) for name, group in groups}
