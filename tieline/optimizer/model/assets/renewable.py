"""PV arrays and wind turbines."""

from collections.abc import Hashable

import numpy as np

from tieline.config.devices import Renewable
from tieline.optimizer.model.assets.asset import AssetModel
from tieline.optimizer.model.compiled import ModelSolution
from tieline.optimizer.model.problem_data import ProblemData
from tieline.optimizer.model.site_data import SiteData, nearest_to_zero
from tieline.optimizer.model.stochastic import StochasticModel
from tieline.optimizer.plan import DevicePlan
from tieline.series import Floats


class RenewableModel(AssetModel[Renewable]):
    """PV or wind, which may be curtailed.

    0 <= power <= what is available in the scenario
    """

    def __init__(self, model: StochasticModel) -> None:
        self.price = model.parameter(model.steps)
        self.power = model.variable(model.scenarios, model.steps)
        model.add_cost(self.power @ self.price)

    @staticmethod
    def form(device: Renewable, data: SiteData) -> tuple[Hashable, ...]:
        return ()

    @staticmethod
    def dispatchable_kw(device: Renewable) -> float:
        return 0.0

    def fill(self, lp: ProblemData, name: str, device: Renewable, data: SiteData) -> Floats:
        available = np.clip(data.site.available_kw[name], *device.range_kw)
        low, high = data.limited_range(name, 0.0, available)
        lp.set_bounds(self.power, low, high)
        lp.set_parameter(self.price, data.running_costs(device))
        return nearest_to_zero(low, high)

    def read(
        self, solution: ModelSolution, name: str, device: Renewable, data: SiteData
    ) -> DevicePlan:
        return DevicePlan(solution.value(self.power))
