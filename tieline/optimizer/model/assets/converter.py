"""Devices with no memory from step to step."""

import numpy as np

from tieline.config.devices import Device
from tieline.optimizer.model.algebra import Answer, Sheet
from tieline.optimizer.model.assets.asset import Asset
from tieline.optimizer.model.frame import Frame
from tieline.optimizer.model.situation import Situation, nearest_to_zero
from tieline.optimizer.plan import DevicePlan
from tieline.series import Floats


class Converter(Asset[Device]):
    """A boiler, heat pump, chiller or dump cooler (equations 5 to 10).

    lowest <= power <= highest

    What it takes and gives of each carrier is its power times the device's `yields`.
    """

    def __init__(self, frame: Frame) -> None:
        super().__init__(frame)
        self.power = frame.variable(frame.scenarios, frame.steps)
        frame.pay(self.power @ self.price)

    def fill(self, sheet: Sheet, name: str, device: Device, now: Situation) -> Floats:
        low, high = now.held(name, *self.range_kw(name, device, now))
        sheet.bound(self.power, low, high)
        sheet.set(self.price, np.sign(sum(device.range_kw)) * self.prices(device, now))
        return nearest_to_zero(low, high)

    def read(self, answer: Answer, device: Device, now: Situation) -> DevicePlan:
        return DevicePlan(answer.value(self.power))

    def range_kw(self, name: str, device: Device, now: Situation) -> tuple[float, Floats | float]:
        return device.range_kw


class Generator(Converter):
    """PV or wind, which may be curtailed.

    0 <= power <= what is available in the scenario
    """

    def range_kw(self, name: str, device: Device, now: Situation) -> tuple[float, Floats]:
        return 0.0, np.clip(now.site.available_kw[name], *device.range_kw)
