"""Tie-breaks: of equally cheap plans, the one that loses least if the forecast is wrong."""

from collections.abc import Sequence
from dataclasses import replace
from math import floor, inf, log10
from typing import Any

import numpy as np

from tieline.optimizer.model.algebra import total
from tieline.optimizer.model.assets.asset import AssetModel
from tieline.optimizer.model.assets.renewable import RenewableModel
from tieline.optimizer.model.assets.storage import StorageModel
from tieline.optimizer.model.grid_connection import GridConnection
from tieline.optimizer.model.problem_data import ProblemData
from tieline.optimizer.model.site_data import SiteData
from tieline.optimizer.model.stochastic import StochasticModel
from tieline.optimizer.plan import SitePlan
from tieline.series import Floats

MOST_REGRET = 5.0
"""On a kWh that is discharged and sold."""
_HALVING_HOURS = 6.0


def without_tie_breaks(plan: SitePlan, data: SiteData) -> SitePlan:
    """A single plan whose prices are round wherever only the tie-breaks kept them from it."""
    if data.problem.rolling:
        return plan
    decimals = 3 - floor(log10(data.penalties.unit))

    def cleaned(prices: Floats) -> Floats:
        rounded = prices.round(decimals)
        is_near = abs(prices - rounded) <= MOST_REGRET * data.penalties.regret
        return np.where(is_near, rounded, prices)

    devices = {
        name: each
        if each.stored_value is None
        else replace(each, stored_value=cleaned(each.stored_value))
        for name, each in plan.devices.items()
    }
    prices = {carrier: cleaned(each) for carrier, each in plan.marginal_prices.items()}
    return replace(plan, devices=devices, marginal_prices=prices)


class Regret:
    """Costs that nobody pays, in units of `Penalties.regret`. Urgency falls from 1 with time.

    a kWh sold        2 x urgency        so a surplus is stored first and sold last
    a kWh curtailed   2 x urgency + 0.1  and curtailed only after that
    a kWh discharged  3 - urgency        so a store is used now, and never just to waste energy
    a kW of the highest mean import      one step's hours x 1.8, less than any discharge to lower it

    A rolling plan has 0.1 for the last, since it loses by saving a store for a later peak.
    """

    def __init__(
        self, model: StochasticModel, connection: GridConnection, assets: Sequence[AssetModel[Any]]
    ) -> None:
        self.selling, self.generating, self.discharging = (
            model.parameter(model.steps) for _ in range(3)
        )
        model.add_cost(connection.sold @ self.selling)
        for asset in assets:
            if isinstance(asset, StorageModel):
                model.add_cost(asset.discharge @ self.discharging)
            elif isinstance(asset, RenewableModel):
                model.add_cost(asset.power @ self.generating)
        self.flatness, self.highest = model.parameter(), model.variable(1)
        mean = np.full((1, model.scenarios), 1 / model.scenarios) @ connection.power
        self.under_highest = model.ranged_rows(mean - self.highest[0])
        model.minimise(self.flatness * total(self.highest))

    def fill(self, lp: ProblemData, data: SiteData) -> None:
        regret, steps = data.penalties.regret, data.steps
        urgency = 1 / (1 + steps.start_offsets / 3600 / _HALVING_HOURS)
        per_kw = regret * steps.hours
        lp.set_parameter(self.selling, 2 * urgency * per_kw)
        lp.set_parameter(self.generating, -(2 * urgency + 0.1) * per_kw)
        lp.set_parameter(self.discharging, (3 - urgency) * per_kw)
        lp.set_parameter(
            self.flatness, regret * data.step_hours * (0.1 if data.problem.rolling else 1.8)
        )
        lp.set_row_bounds(self.under_highest, -inf, 0)
