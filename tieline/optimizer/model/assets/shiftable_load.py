"""Electric load that can move in time."""

from collections.abc import Hashable

import numpy as np

from tieline.config.devices import ShiftableLoad
from tieline.config.fields import Carrier
from tieline.optimizer.asset_state import ShiftableLoadState
from tieline.optimizer.model.algebra import ModelSolution, ProblemData
from tieline.optimizer.model.assets.asset import AssetModel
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
    by a hold, may stay owed at a penalty.
    """

    def __init__(self, frame: StochasticModel, deadlines: int) -> None:
        super().__init__(frame)
        self.away, self.back = (frame.variable(frame.scenarios, frame.steps) for _ in range(2))
        self.power = self.away - self.back
        frame.pay((self.away + self.back) @ self.price)
        self.hours_so_far = [frame.parameter(frame.steps) for _ in range(deadlines)]
        self.late = [frame.variable(frame.scenarios) for _ in range(deadlines)]
        self.early = [frame.variable(frame.scenarios) for _ in range(deadlines)]
        self.repaid = [
            frame.watch(self.power @ hours - late + early)
            for hours, late, early in zip(self.hours_so_far, self.late, self.early, strict=True)
        ]

    @staticmethod
    def form(device: ShiftableLoad, now: SiteData) -> tuple[Hashable, ...]:
        most_days = now.steps.count * now.steps.seconds // SHORTEST_DAY_SECONDS + 2
        return (max(most_days if now.problem.rolling else 1, len(now.problem.repayment_steps)),)

    def fill(self, sheet: ProblemData, name: str, device: ShiftableLoad, now: SiteData) -> Floats:
        load = np.maximum(now.site.load_kw(Carrier.ELECTRIC), 0)
        low, high = now.held(name, -device.in_fraction * load, device.out_fraction * load)
        sheet.bound(self.away, np.maximum(low, 0), np.maximum(high, 0))
        sheet.bound(self.back, np.maximum(-high, 0), np.maximum(-low, 0))
        sheet.set(self.price, self.prices(device, now))
        sheet.penalise(now.penalties.missed_target, *self.late, *self.early)
        rest, debt = (
            nearest_to_zero(low, high),
            now.site.state.asset(name, ShiftableLoadState()).shifted_kwh,
        )
        for slack in (*self.late, *self.early):
            sheet.bound(slack, 0, 0)
        for index, step in enumerate(now.problem.repayment_steps):
            hours = np.where(np.arange(len(load)) <= step, now.steps.hours, 0.0)
            owed = debt + float(rest @ hours)
            sheet.set(self.hours_so_far[index], hours)
            sheet.keep(self.repaid[index], -debt, -debt)
            sheet.bound(self.late[index], 0, max(owed, 0))
            sheet.bound(self.early[index], 0, max(-owed, 0))
        return rest

    def read(self, answer: ModelSolution, device: ShiftableLoad, now: SiteData) -> DevicePlan:
        value = answer.value
        return DevicePlan(
            power_kw=value(self.away) - value(self.back),
            shortfall_kwh=value(self.late[0]) - value(self.early[0]),
        )
