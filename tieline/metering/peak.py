"""Each month's highest 15-minute import, on which demand charges are paid."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

from tieline.config.demand import LONGEST_RATCHET_MONTHS, DemandCharge
from tieline.metering.demand import ALL_HOURS, Peaks, month_of, quarter_in_window, window_key
from tieline.metering.interval import QUARTER, quarters

_KEPT_MONTHS = LONGEST_RATCHET_MONTHS + 12 + 3
"""A ratchet before a yearly period, and some more, so that a wrong clock erases nothing."""


@dataclass(frozen=True)
class Peak:
    """The peak demand of recent months, and the import so far in the present quarter-hour."""

    kw_by_month: dict[str, float] = field(default_factory=dict)
    quarter: int = 0
    quarter_kwh: float = 0.0
    quarter_seconds: float = 0.0
    kw_by_window: dict[str, dict[str, float]] = field(default_factory=dict)
    """Like `kw_by_month`, within each window that a demand charge has had."""

    @property
    def peaks(self) -> Peaks:
        return {**self.kw_by_window, ALL_HOURS: self.kw_by_month}

    def after(
        self,
        import_kw: float,
        start: float,
        end: float,
        zone: ZoneInfo,
        charges: Sequence[DemandCharge] = (),
    ) -> "Peak":
        peak = self
        for quarter, seconds in quarters(start, end):
            kwh = max(import_kw, 0.0) * seconds / 3600
            if quarter == peak.quarter:
                kwh, seconds = kwh + peak.quarter_kwh, seconds + peak.quarter_seconds
            month, kw = month_of(quarter, zone), kwh * 3600 / max(seconds, QUARTER)
            keys = {window_key(c) for c in charges if quarter_in_window(c, quarter, zone)}
            windows = peak.kw_by_window | {
                key: _raised(peak.kw_by_window.get(key, {}), month, kw)
                for key in keys - {ALL_HOURS}
            }
            peak = Peak(_raised(peak.kw_by_month, month, kw), quarter, kwh, seconds, windows)
        return peak

    def in_month_of(self, time: float, zone: ZoneInfo) -> float:
        return self.kw_by_month.get(month_of(time, zone), 0.0)


def _raised(kw_by_month: dict[str, float], month: str, kw: float) -> dict[str, float]:
    months = dict(kw_by_month)
    months[month] = max(months.pop(month, 0.0), kw)
    return dict(list(months.items())[-_KEPT_MONTHS:])
