"""Control of boilers, heat pumps and chillers."""

from tieline.config.devices import ThermalDevice
from tieline.control.assets.unit import DeviceControl, StatelessControl
from tieline.control.limits import LimitInputs, PowerRange
from tieline.control.move_cost import DEVICE_PENALTY, CostInputs, MoveCost, running_cost
from tieline.control.plan_step import PlanStep, merit_order_sentence
from tieline.control.setpoint_rule import PowerSetpoint


class ConversionControl(StatelessControl[ThermalDevice], DeviceControl[ThermalDevice]):
    """A device that turns gas or one carrier into heat or cooling, at any power in its range."""

    rule = PowerSetpoint()

    def limits(self, inputs: LimitInputs) -> PowerRange:
        return PowerRange.between(*self.item.range_kw)

    def move_cost(self, prices: CostInputs) -> MoveCost:
        return running_cost(self.spec, DEVICE_PENALTY, prices)

    @staticmethod
    def explain(spec: ThermalDevice, step: PlanStep) -> str:
        return merit_order_sentence(spec, step)
