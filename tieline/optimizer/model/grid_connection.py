"""A site's meter, its tariff and the ends of its ties."""

from dataclasses import dataclass
from math import inf
from typing import Self

import cvxpy as cp
import numpy as np

from tieline.optimizer.model.algebra import ModelSolution, ProblemData, each_scenario
from tieline.optimizer.model.site_data import SiteData, nearest_to_zero
from tieline.optimizer.model.stochastic import StochasticModel
from tieline.series import Floats


@dataclass(frozen=True)
class Contract:
    """The terms that shape a connection's equations."""

    is_firm: bool
    has_imbalance: bool
    has_price_risk: bool
    has_demand_charge: bool

    @classmethod
    def of(cls, now: SiteData) -> Self:
        grid, risk = now.site.site.grid, now.problem.price_uncertainty
        is_firm = grid.exchange == "firm"
        return cls(
            is_firm=is_firm,
            has_imbalance=is_firm and grid.imbalance_per_kwh is not None,
            has_price_risk=risk.deviation_per_kwh * risk.hours > 0,
            has_demand_charge=now.problem.demand_charge_per_kw > 0,
        )


class GridConnection:
    """Exchange with the grid (equations 20 to 22) and over ties.

        grid = bought - sold, of which one is 0; one row for all scenarios if it is firm
        -connection_kw <= grid + inflow over virtual ties <= connection_kw
        grid = schedule + over - under, paying imbalance on both
        peak >= bought - the month's peak so far, paying the demand charge

    The worst prices (equations 36 to 45) cost budget x threshold + the sum of excess x hours:

        threshold + excess >= bought + sold, all times the deviation
    """

    def __init__(self, frame: StochasticModel, contract: Contract) -> None:
        self.contract = contract
        steps = frame.steps
        rows = 1 if contract.is_firm and not contract.has_imbalance else frame.scenarios
        self.bought, self.sold = frame.either(rows, steps)
        self.buy, self.sell = frame.parameter(steps), frame.parameter(steps)
        frame.pay(self.bought @ self.buy - self.sold @ self.sell)
        grid = self.bought - self.sold

        self.inflow = frame.variable(2, steps)
        """Net, over virtual ties and over converters."""
        self.meter = frame.watch(grid + each_scenario(self.inflow[:1], rows))
        ties = np.ones((frame.scenarios, 2)) @ self.inflow
        self.power = each_scenario(grid, frame.scenarios) + ties

        if contract.has_imbalance:
            self.schedule, self.imbalance = frame.variable(1, steps), frame.parameter(steps)
            over, under = frame.variable(rows, steps), frame.variable(rows, steps)
            frame.require(grid == each_scenario(self.schedule, rows) + over - under)
            frame.pay((over + under) @ self.imbalance)
        if contract.has_price_risk:
            self.budget, self.deviation = frame.parameter(), frame.parameter(steps)
            threshold, excess = frame.variable(rows), frame.variable(rows, steps)
            frame.require(self.bought + self.sold <= cp.outer(threshold, np.ones(steps)) + excess)
            frame.pay(self.budget * threshold + excess @ self.deviation)
        if contract.has_demand_charge:
            self.demand_charge, peak = frame.parameter(), frame.variable(rows)
            self.under_peak = frame.watch(self.bought - cp.outer(peak, np.ones(steps)))
            frame.pay(self.demand_charge * peak)

    def fill(self, sheet: ProblemData, now: SiteData) -> Floats:
        """Give the numbers, and return the exchange nearest to 0 that can be kept."""
        grid = now.site.site.grid
        self._fill_prices(sheet, now)
        ties = [tie for tie in now.problem.ties if now.name in tie.between]
        is_open = np.array([[any(t.is_linked == kind for t in ties)] for kind in (False, True)])
        sheet.bound(self.inflow, np.where(is_open, -inf, 0), np.where(is_open, inf, 0))

        rating = grid.connection_kw or inf
        least, most = (kw - now.site.received_kw for kw in now.held("grid", -rating, rating))
        low, high = np.full((2, now.steps.count), [[-grid.export_kw], [grid.import_kw]], float)
        nearest = np.clip(least, low, high), np.clip(most, low, high)

        nominated = np.array(now.site.state.nominated_kw[: now.steps.count])
        declared = slice(len(nominated))
        if self.contract.has_imbalance:
            lowest, highest = low.copy(), high.copy()
            lowest[declared] = highest[declared] = nominated
            sheet.bound(self.schedule, lowest, highest)
        elif self.contract.is_firm:
            kept = np.clip(nominated, nearest[0][declared], nearest[1][declared])
            low[declared] = high[declared] = kept
        sheet.keep(self.meter, np.minimum(least, high), np.maximum(most, low))
        sheet.bound(self.bought, np.maximum(low, 0), np.maximum(high, 0))
        sheet.bound(self.sold, np.maximum(-high, 0), np.maximum(-low, 0))
        return nearest_to_zero(*nearest).clip(low, high)

    def read(self, answer: ModelSolution, scenarios: int) -> tuple[Floats, Floats | None]:
        """The exchange in each scenario, and the schedule if there is one."""
        grid = answer.value(self.bought) - answer.value(self.sold)
        schedule = answer.value(self.schedule) if self.contract.has_imbalance else grid
        each = np.repeat(grid, scenarios // len(grid), axis=0)
        return each, schedule[0] if self.contract.is_firm else None

    def _fill_prices(self, sheet: ProblemData, now: SiteData) -> None:
        site, hours, risk = now.site, now.steps.hours, now.problem.price_uncertainty
        sheet.set(self.buy, site.buy * hours)
        sheet.set(self.sell, site.sell * hours)
        if self.contract.has_imbalance:
            sheet.set(self.imbalance, (site.site.grid.imbalance_per_kwh or 0.0) * hours)
        if self.contract.has_price_risk:
            sheet.set(self.budget, risk.deviation_per_kwh * risk.hours)
            sheet.set(self.deviation, risk.deviation_per_kwh * hours)
        if self.contract.has_demand_charge:
            sheet.set(self.demand_charge, now.problem.demand_charge_per_kw)
            sheet.keep(self.under_peak, -inf, site.state.peak_kw)
