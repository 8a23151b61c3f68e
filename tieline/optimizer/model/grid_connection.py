"""The point of common coupling: a site's meter, its tariff and the ends of its ties."""

from dataclasses import dataclass
from math import inf
from typing import Self

import numpy as np

from tieline.optimizer.model.algebra import (
    Parameter,
    Rows,
    each_scenario,
    outer,
)
from tieline.optimizer.model.compiled import ModelSolution
from tieline.optimizer.model.problem_data import ProblemData
from tieline.optimizer.model.site_data import SiteData, nearest_to_zero
from tieline.optimizer.model.stochastic import StochasticModel
from tieline.series import Floats


@dataclass(frozen=True)
class GridContract:
    """The terms that shape a connection's equations."""

    is_firm: bool
    has_imbalance: bool
    has_price_risk: bool
    peak_charges: int
    nets_ties: bool
    has_levy: bool

    @classmethod
    def of(cls, data: SiteData) -> Self:
        grid, risk = data.site.site.grid, data.problem.price_uncertainty
        is_firm = grid.exchange == "firm"
        return cls(
            is_firm=is_firm,
            has_imbalance=is_firm and grid.imbalance_per_kwh is not None,
            has_price_risk=risk.deviation_per_kwh * risk.hours > 0,
            peak_charges=len(data.site.peak_charges),
            nets_ties=grid.nets_ties,
            has_levy=bool(data.site.levy),
        )


class GridConnection:
    """Exchange with the grid (equations 20 to 22) and over ties.

        grid = bought - sold, of which one is 0; one row for all scenarios if it is firm
        -connection_kw <= grid + inflow over virtual ties <= connection_kw
        grid = schedule + over - under, paying imbalance on both
        demand = grid + inflow over virtual ties, or bought where those are netted
        rise >= demand - the level that is paid anyway, in the steps of each demand charge
        levied >= inflow over virtual ties, paying the network fee and tax

    The worst prices (equations 36 to 45) cost budget x threshold + the sum of excess x hours:

        threshold + excess >= bought + sold, all times the deviation
    """

    def __init__(self, model: StochasticModel, contract: GridContract) -> None:
        self.contract = contract
        steps = model.steps
        rows = 1 if contract.is_firm and not contract.has_imbalance else model.scenarios
        self.bought, self.sold = model.exclusive_pair(rows, steps)
        self.buy, self.sell = model.parameter(steps), model.parameter(steps)
        model.add_cost(self.bought @ self.buy - self.sold @ self.sell)
        grid = self.bought - self.sold

        self.inflow = model.variable(2, steps)
        """Net, over virtual ties and over converters."""
        metered = grid + each_scenario(self.inflow[:1], rows)
        self.meter = model.ranged_rows(metered)
        demand = self.bought if contract.nets_ties else metered
        if contract.has_levy:
            self.levy, levied = model.parameter(steps), model.variable(1, steps)
            model.require(self.inflow[:1] <= levied)
            model.add_cost(levied @ self.levy)
        ties = np.ones((model.scenarios, 2)) @ self.inflow
        self.power = each_scenario(grid, model.scenarios) + ties

        if contract.has_imbalance:
            self.schedule, self.imbalance = model.variable(1, steps), model.parameter(steps)
            over, under = model.variable(rows, steps), model.variable(rows, steps)
            model.require(grid == each_scenario(self.schedule, rows) + over - under)
            model.add_cost((over + under) @ self.imbalance)
        if contract.has_price_risk:
            self.budget, self.deviation = model.parameter(), model.parameter(steps)
            threshold, excess = model.variable(rows), model.variable(rows, steps)
            model.require(self.bought + self.sold <= outer(threshold, np.ones(steps)) + excess)
            model.add_cost(self.budget * threshold + excess @ self.deviation)
        self.peak_charges: list[tuple[Parameter, Rows]] = []
        for _ in range(contract.peak_charges):
            price, rise = model.parameter(), model.variable(rows)
            under_peak = model.ranged_rows(demand - outer(rise, np.ones(steps)))
            model.add_cost(price * rise)
            self.peak_charges.append((price, under_peak))

    def fill(self, lp: ProblemData, data: SiteData) -> Floats:
        """Set its numbers, and return the exchange nearest to 0 that can be kept."""
        grid = data.site.site.grid
        self._fill_prices(lp, data)
        ties = [tie for tie in data.problem.ties if data.name in tie.between]
        is_open = np.array([[any(t.is_linked == kind for t in ties)] for kind in (False, True)])
        lp.set_bounds(self.inflow, np.where(is_open, -inf, 0), np.where(is_open, inf, 0))

        rating = grid.connection_kw or inf
        least, most = (
            kw - data.site.received_kw for kw in data.limited_range("grid", -rating, rating)
        )
        low, high = np.full((2, data.steps.count), [[-grid.export_kw], [grid.import_kw]], float)
        nearest = np.clip(least, low, high), np.clip(most, low, high)

        nominated = np.array(data.site.state.nominated_kw[: data.steps.count])
        declared = slice(len(nominated))
        if self.contract.has_imbalance:
            lowest, highest = low.copy(), high.copy()
            lowest[declared] = highest[declared] = nominated
            lp.set_bounds(self.schedule, lowest, highest)
        elif self.contract.is_firm:
            kept = np.clip(nominated, nearest[0][declared], nearest[1][declared])
            low[declared] = high[declared] = kept
        lp.set_row_bounds(self.meter, np.minimum(least, high), np.maximum(most, low))
        lp.set_bounds(self.bought, np.maximum(low, 0), np.maximum(high, 0))
        lp.set_bounds(self.sold, np.maximum(-high, 0), np.maximum(-low, 0))
        return nearest_to_zero(*nearest).clip(low, high)

    def read(self, solution: ModelSolution, scenarios: int) -> tuple[Floats, Floats | None]:
        """The exchange in each scenario, and the schedule if there is one."""
        grid = solution.value(self.bought) - solution.value(self.sold)
        schedule = solution.value(self.schedule) if self.contract.has_imbalance else grid
        each = np.repeat(grid, scenarios // len(grid), axis=0)
        return each, schedule[0] if self.contract.is_firm else None

    def _fill_prices(self, lp: ProblemData, data: SiteData) -> None:
        site, hours, risk = data.site, data.steps.hours, data.problem.price_uncertainty
        lp.set_parameter(self.buy, site.buy * hours)
        lp.set_parameter(self.sell, site.sell * hours)
        if self.contract.has_levy:
            lp.set_parameter(self.levy, site.levy.per_kwh(site.buy) * hours)
        if self.contract.has_imbalance:
            lp.set_parameter(self.imbalance, (site.site.grid.imbalance_per_kwh or 0.0) * hours)
        if self.contract.has_price_risk:
            lp.set_parameter(self.budget, risk.deviation_per_kwh * risk.hours)
            lp.set_parameter(self.deviation, risk.deviation_per_kwh * hours)
        for charge, (price, under_peak) in zip(site.peak_charges, self.peak_charges, strict=True):
            lp.set_parameter(price, charge.price_per_kw)
            free_kw = charge.paid_kw - site.peak_offset_kw
            lp.set_row_bounds(under_peak, -inf, np.where(charge.counts, free_kw, inf))
