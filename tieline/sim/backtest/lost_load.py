"""The charge on unserved load, which keeps it from reading as a saving. Nobody pays it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tieline.planning import Inputs
from tieline.sim.backtest.date_range import DateRange
from tieline.sim.backtest.recorder import Run
from tieline.sim.plant import Kind

_PRICE_FACTOR = 10.0


@dataclass(frozen=True)
class LostLoadPrice:
    """More than serving a site's heat or cooling could have cost it."""

    per_kwh: float
    per_kw: float
    """On the largest shortfall: all demand charges of the period."""

    @classmethod
    def of(cls, inputs: Inputs, period: DateRange, site: str) -> Self:
        edges = np.arange(period.start, period.end + 1, 900.0)
        prices = np.abs([*inputs.prices(edges, site=site), inputs.gas_prices(edges)])
        months = len({(day.year, day.month) for day in period.days})
        charges = inputs.config.tariff_of(site).all_demand_charges
        per_kw = sum(max(price, 0.0) for charge in charges for _, price in charge.increments)
        return cls(_PRICE_FACTOR * float(np.nanmax(prices)), months * per_kw)

    def charge(self, run: Run, site: str) -> float:
        worst_kw = sum(
            stats.worst
            for (kind, key), stats in run.violations.items()
            if kind is Kind.UNSERVED and key.site == site
        )
        lost_kwh = sum(day.unserved_kwh for day in run.site_days(site)) if worst_kw else 0.0
        return self.per_kwh * lost_kwh + self.per_kw * worst_kw
