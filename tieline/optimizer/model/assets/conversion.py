"""Devices with no memory from step to step."""

import numpy as np

from tieline.config.devices import Device
from tieline.optimizer.model.algebra import ModelSolution, ProblemData
from tieline.optimizer.model.assets.asset import AssetModel
from tieline.optimizer.model.site_data import SiteData, nearest_to_zero
from tieline.optimizer.model.stochastic import StochasticModel
from tieline.optimizer.plan import DevicePlan
from tieline.series import Floats


class ConversionUnitModel(AssetModel[Device]):
    """A boiler, heat pump, chiller or dump cooler (equations 5 to 10).

    lowest <= power <= highest

    What it takes and gives of each carrier is its power times the device's `yields`.
    """

    def __init__(self, frame: StochasticModel) -> None:
        super().__init__(frame)
        self.power = frame.variable(frame.scenarios, frame.steps)
        frame.pay(self.power @ self.price)

    def fill(self, sheet: ProblemData, name: str, device: Device, now: SiteData) -> Floats:
        low, high = now.held(name, *self.range_kw(name, device, now))
        sheet.bound(self.power, low, high)
        sheet.set(self.price, np.sign(sum(device.range_kw)) * self.prices(device, now))
        return nearest_to_zero(low, high)

    def read(self, answer: ModelSolution, device: Device, now: SiteData) -> DevicePlan:
        return DevicePlan(answer.value(self.power))

    def range_kw(self, name: str, device: Device, now: SiteData) -> tuple[float, Floats | float]:
        return device.range_kw


class RenewableModel(ConversionUnitModel):
    """PV or wind, which may be curtailed.

    0 <= power <= what is available in the scenario
    """

    def range_kw(self, name: str, device: Device, now: SiteData) -> tuple[float, Floats]:
        return 0.0, np.clip(now.site.available_kw[name], *device.range_kw)
