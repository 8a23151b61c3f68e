"""Grid meters and loads, which are read and never commanded."""

from tieline.config.linked import Linked
from tieline.control.assets.unit import StatelessControl
from tieline.control.limits import LimitInputs, PowerRange
from tieline.control.move_cost import CostInputs, MoveCost
from tieline.control.plan_step import FOLLOWS_THE_PLAN, PlanStep
from tieline.control.setpoint_rule import PowerSetpoint
from tieline.planning.schedule import Target


class MeterControl(StatelessControl[Linked]):
    """A grid meter or a load. It supplies nothing, and its power follows from the rest."""

    rule = PowerSetpoint()
    supplied_sites = ()

    @property
    def sites(self) -> tuple[str, ...]:
        return (self.item.key.site,)

    def supply_kw(self, site: str, power_kw: float) -> float:
        return 0.0

    def planned_kw(self, target: Target) -> None:
        return None

    def limits(self, inputs: LimitInputs) -> PowerRange:
        return PowerRange.between(*self.item.range_kw)

    def move_cost(self, prices: CostInputs) -> MoveCost:
        return MoveCost(0.0, 0.0, 0.0)

    @staticmethod
    def explain(spec: Linked, step: PlanStep) -> str:
        return FOLLOWS_THE_PLAN
