"""Control of dump coolers."""

from tieline.config.devices import DumpCooler
from tieline.control.assets.unit import DeviceControl, StatelessControl
from tieline.control.limits import LimitInputs, PowerRange
from tieline.control.move_cost import DEVICE_PENALTY, CostInputs, MoveCost, running_cost
from tieline.control.plan_step import IDLE_KW, PlanStep
from tieline.control.setpoint_rule import PowerSetpoint


class DumpCoolerControl(StatelessControl[DumpCooler], DeviceControl[DumpCooler]):
    """A cooler that rejects surplus heat."""

    rule = PowerSetpoint()

    def limits(self, inputs: LimitInputs) -> PowerRange:
        return PowerRange.between(*self.item.range_kw)

    def move_cost(self, prices: CostInputs) -> MoveCost:
        return running_cost(self.spec, DEVICE_PENALTY, prices)

    @staticmethod
    def explain(spec: DumpCooler, step: PlanStep) -> str:
        verb = "Sheds surplus heat" if step.planned_kw < -IDLE_KW else "Off"
        return f"{verb} while {step.price_phrase(spec.carrier)}."
