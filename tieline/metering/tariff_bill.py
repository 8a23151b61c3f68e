"""What a site's exchange with the grid costs under its tariff."""

from calendar import monthrange
from dataclasses import dataclass, field
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from tieline.config.tariff import Tariff
from tieline.forecast.timeline import midnight
from tieline.metering.demand import (
    Peaks,
    billed_kw,
    billing_periods,
    demand_cost,
    highest_of,
    month_of,
    peaks_of,
)
from tieline.metering.interval import QUARTER
from tieline.series import Floats


@dataclass(frozen=True)
class Usage:
    """What the price of later import depends on."""

    peaks: Peaks = field(default_factory=dict)
    bought_kwh: dict[str, float] = field(default_factory=dict)
    """By local month. Only energy tiers need it."""


@dataclass(frozen=True)
class TariffBill:
    """The money owed for a span. Earnings are negative."""

    bought: float
    sold: float
    demand: tuple[float, ...]
    """For each of `Tariff.all_demand_charges`."""
    fixed: float
    usage: Usage
    """At the span's end."""

    @property
    def total(self) -> float:
        return self.bought + self.sold + sum(self.demand) + self.fixed


def tariff_bill(
    tariff: Tariff,
    zone: ZoneInfo,
    start: float,
    bought_kwh: Floats,
    sold_kwh: Floats,
    prices: tuple[Floats, Floats],
    before: Usage | None = None,
) -> TariffBill:
    """The bill for the quarter-hours from `start` on, at their buying and selling prices.

    A span owes what it adds to the bills of its periods, so that the bills of adjoining spans add
    up: a rise of the peak when it happens, and a ratchet's floor when its period begins.
    """
    before, charges = before or Usage(), tariff.all_demand_charges
    starts = start + QUARTER * np.arange(len(bought_kwh), dtype=float)
    end = start + QUARTER * len(starts)
    peaks = highest_of(before.peaks, peaks_of(charges, starts, bought_kwh * 3600 / QUARTER, zone))
    demand = tuple(
        sum(
            demand_cost(charge, billed_kw(charge, peaks, first, zone))
            - (first < start) * demand_cost(charge, billed_kw(charge, before.peaks, first, zone))
            for first, _ in billing_periods(charge, start, end, zone)
        )
        for charge in charges
    )
    bought, fixed, by_month = float(bought_kwh @ prices[0]), 0.0, dict(before.bought_kwh)
    while start < end:
        local, month = datetime.fromtimestamp(start, zone), month_of(start, zone)
        dawn, dusk = midnight(local, zone), midnight(local, zone, 1)
        per_day = (
            tariff.fixed_per_day + tariff.fixed_per_month / monthrange(*local.timetuple()[:2])[1]
        )
        fixed += per_day * (min(dusk, end) - start) / (dusk - dawn)
        earlier_kwh = by_month.get(month, 0.0)
        by_month[month] = earlier_kwh + float(bought_kwh[(start <= starts) & (starts < dusk)].sum())
        bought += _tier_correction(tariff, by_month[month]) - _tier_correction(tariff, earlier_kwh)
        start = dusk
    return TariffBill(bought, -float(sold_kwh @ prices[1]), demand, fixed, Usage(peaks, by_month))


def _tier_correction(tariff: Tariff, month_kwh: float) -> float:
    """The tiers' surcharge on a month's import, less the usual tier's, which the price holds."""
    if (tiers := tariff.energy_tiers) is None:
        return 0.0
    owed = sum(tier.extra_per_kwh * max(month_kwh - tier.above_kwh, 0.0) for tier in tiers.steps)
    return owed - tiers.usual_extra_per_kwh * month_kwh
