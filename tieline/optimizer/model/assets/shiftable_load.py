"""Shiftable electric load."""

from collections.abc import Hashable

import numpy as np

from tieline.config.devices import ShiftableLoad
from tieline.config.fields import Carrier
from tieline.optimizer.asset_state import ShiftableLoadState
from tieline.optimizer.model.assets.asset import AssetModel
from tieline.optimizer.model.compiled import ModelSolution
from tieline.optimizer.model.problem_data import ProblemData
from tieline.optimizer.model.site_data import SiteData, nearest_to_zero
from tieline.optimizer.model.stochastic import StochasticModel
from tieline.optimizer.plan import DevicePlan
from tieline.series import Floats

SHORTEST_DAY_SECONDS = 23 * 3600


class ShiftableLoadModel(AssetModel[ShiftableLoad]):
    """A shiftable load (equations 17, 18 and 30).

        power = away - back
        0 <= away <= out_fraction x load,  0 <= back <= in_fraction x load
        debt + the sum of power x hours so far = 0, at the end of each day and of the horizon

    Moving both ways at once never pays, so it needs no rule. What is owed at the start, or forced
    by a power limit, may stay owed at a penalty.
    """

    def __init__(self, model: StochasticModel, deadlines: int) -> None:
        self.price = model.parameter(model.steps)
        self.away, self.back = (model.variable(model.scenarios, model.steps) for _ in range(2))
        self.power = self.away - self.back
        model.add_cost((self.away + self.back) @ self.price)
        self.hours_so_far = [model.parameter(model.steps) for _ in range(deadlines)]
        self.late = [model.variable(model.scenarios) for _ in range(deadlines)]
        self.early = [model.variable(model.scenarios) for _ in range(deadlines)]
        self.repaid = [
            model.ranged_rows(self.power @ hours - late + early)
            for hours, late, early in zip(self.hours_so_far, self.late, self.early, strict=True)
        ]

    @staticmethod
    def form(device: ShiftableLoad, data: SiteData) -> tuple[Hashable, ...]:
        most_days = data.steps.count * data.steps.seconds // SHORTEST_DAY_SECONDS + 2
        return (max(most_days if data.problem.rolling else 1, len(data.problem.repayment_steps)),)

    @staticmethod
    def dispatchable_kw(device: ShiftableLoad) -> float:
        return 0.0

    def fill(self, lp: ProblemData, name: str, device: ShiftableLoad, data: SiteData) -> Floats:
        load = np.maximum(data.site.load_kw(Carrier.ELECTRIC), 0)
        low, high = data.limited_range(name, -device.in_fraction * load, device.out_fraction * load)
        lp.set_bounds(self.away, np.maximum(low, 0), np.maximum(high, 0))
        lp.set_bounds(self.back, np.maximum(-high, 0), np.maximum(-low, 0))
        lp.set_parameter(self.price, data.running_costs(device))
        lp.penalise(data.penalties.missed_target, *self.late, *self.early)
        idle = nearest_to_zero(low, high)
        debt = data.site.state.asset(name, ShiftableLoadState()).shifted_kwh
        for slack in (*self.late, *self.early):
            lp.set_bounds(slack, 0, 0)
        for index, step in enumerate(data.problem.repayment_steps):
            hours = np.where(np.arange(data.steps.count) <= step, data.steps.hours, 0.0)
            owed = debt + float(idle @ hours)
            lp.set_parameter(self.hours_so_far[index], hours)
            lp.set_row_bounds(self.repaid[index], -debt, -debt)
            lp.set_bounds(self.late[index], 0, max(owed, 0))
            lp.set_bounds(self.early[index], 0, max(-owed, 0))
        return idle

    def read(
        self, solution: ModelSolution, name: str, device: ShiftableLoad, data: SiteData
    ) -> DevicePlan:
        value = solution.value
        return DevicePlan(
            power_kw=value(self.away) - value(self.back),
            shortfall_kwh=value(self.late[0]) - value(self.early[0]),
        )
