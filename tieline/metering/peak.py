"""The month's highest 15-minute import, on which a demand charge is paid."""

from dataclasses import dataclass, field
from datetime import datetime
from zoneinfo import ZoneInfo

from tieline.metering.interval import QUARTER, quarters

_KEPT_MONTHS = 3
"""More than one, so that a clock that is wrong for a while erases nothing."""


@dataclass(frozen=True)
class Peak:
    """The peak demand of recent months, and the import so far in the present quarter-hour."""

    kw_by_month: dict[str, float] = field(default_factory=dict)
    quarter: int = 0
    quarter_kwh: float = 0.0
    quarter_seconds: float = 0.0

    def after(self, import_kw: float, start: float, end: float, zone: ZoneInfo) -> "Peak":
        peak = self
        for quarter, seconds in quarters(start, end):
            kwh = max(import_kw, 0.0) * seconds / 3600
            if quarter == peak.quarter:
                kwh, seconds = kwh + peak.quarter_kwh, seconds + peak.quarter_seconds
            month, months = _month(quarter, zone), dict(peak.kw_by_month)
            months[month] = max(months.pop(month, 0.0), kwh * 3600 / max(seconds, QUARTER))
            peak = Peak(dict(list(months.items())[-_KEPT_MONTHS:]), quarter, kwh, seconds)
        return peak

    def in_month_of(self, time: float, zone: ZoneInfo) -> float:
        return self.kw_by_month.get(_month(time, zone), 0.0)


def _month(time: float, zone: ZoneInfo) -> str:
    return f"{datetime.fromtimestamp(time, zone):%Y-%m}"
