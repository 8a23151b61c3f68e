"""Conversion units: boilers, heat pumps, chillers and dump coolers."""

from collections.abc import Hashable

import numpy as np

from tieline.config.devices import Device
from tieline.optimizer.model.assets.asset import AssetModel
from tieline.optimizer.model.compiled import ModelSolution
from tieline.optimizer.model.problem_data import ProblemData
from tieline.optimizer.model.site_data import SiteData, nearest_to_zero
from tieline.optimizer.model.stochastic import StochasticModel
from tieline.optimizer.plan import DevicePlan
from tieline.series import Floats


class ConversionUnitModel(AssetModel[Device]):
    """A boiler, heat pump, chiller or dump cooler (equations 5 to 10).

    lowest <= power <= highest

    What it takes and gives of each carrier is its power times the device's `yields`.
    """

    def __init__(self, model: StochasticModel) -> None:
        self.price = model.parameter(model.steps)
        self.power = model.variable(model.scenarios, model.steps)
        model.add_cost(self.power @ self.price)

    @staticmethod
    def form(device: Device, data: SiteData) -> tuple[Hashable, ...]:
        return ()

    @staticmethod
    def dispatchable_kw(device: Device) -> float:
        return 0.0

    def fill(self, lp: ProblemData, name: str, device: Device, data: SiteData) -> Floats:
        low, high = data.limited_range(name, *device.range_kw)
        lp.set_bounds(self.power, low, high)
        lp.set_parameter(self.price, np.sign(sum(device.range_kw)) * data.running_costs(device))
        return nearest_to_zero(low, high)

    def read(
        self, solution: ModelSolution, name: str, device: Device, data: SiteData
    ) -> DevicePlan:
        return DevicePlan(solution.value(self.power))
