"""The month's highest 15-minute import, on which a demand charge is paid."""

from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

from tieline.daemon.metering.interval import QUARTER, quarters


@dataclass(frozen=True)
class Peak:
    month: str = ""
    kw: float = 0.0
    quarter: int = 0
    quarter_kwh: float = 0.0

    def after(self, import_kw: float, start: float, end: float, zone: ZoneInfo) -> "Peak":
        peak = self
        for quarter, seconds in quarters(start, end):
            month = _month(quarter, zone)
            kwh = max(import_kw, 0.0) * seconds / 3600
            kwh += peak.quarter_kwh if quarter == peak.quarter else 0.0
            so_far = peak.kw if month == peak.month else 0.0
            peak = Peak(month, max(so_far, kwh * 3600 / QUARTER), quarter, kwh)
        return peak

    def in_month_of(self, time: float, zone: ZoneInfo) -> float:
        return self.kw if self.month == _month(time, zone) else 0.0


def _month(time: float, zone: ZoneInfo) -> str:
    return f"{datetime.fromtimestamp(time, zone):%Y-%m}"
