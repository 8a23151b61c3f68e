"""Control of PV and wind."""

from tieline.config.devices import Renewable
from tieline.control.assets.unit import DeviceControl, StatelessControl
from tieline.control.curtailment import CurtailmentLimit
from tieline.control.limits import LimitInputs, PowerRange
from tieline.control.move_cost import RENEWABLE_PENALTY, CostInputs, MoveCost, running_cost
from tieline.control.plan_step import SAME_PRICE, PlanStep
from tieline.planning.schedule import Target

_UNCURTAILED_SHARE = 0.995
"""A generator planned at this share of its available power is not meant to be curtailed."""


class RenewableControl(StatelessControl[Renewable], DeviceControl[Renewable]):
    """A generator whose setpoint is a curtailment limit."""

    rule = CurtailmentLimit()

    def planned_kw(self, target: Target) -> float | None:
        if (planned := super().planned_kw(target)) is None:
            return None
        available = target[self.item.key.site].available_kw.get(self.item.key.name)
        is_free = available is not None and planned >= _UNCURTAILED_SHARE * available
        return self.item.range_kw[1] if is_free else planned

    def limits(self, inputs: LimitInputs) -> PowerRange:
        return PowerRange.between(*self.item.range_kw)

    def move_cost(self, prices: CostInputs) -> MoveCost:
        return running_cost(self.spec, RENEWABLE_PENALTY, prices)

    @staticmethod
    def explain(spec: Renewable, step: PlanStep) -> str:
        price = step.price_phrase(spec.carrier)
        if step.planned_kw >= _UNCURTAILED_SHARE * step.site.available_kw[step.key.name]:
            return f"Free to give what the weather allows, while {price}."
        if step.site.marginal_prices[spec.carrier] > spec.upkeep_per_kwh + SAME_PRICE:
            return f"Curtailed as planned, although {price}."
        return f"Curtailed because more would not pay: {price}."
