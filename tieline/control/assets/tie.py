"""Control of ties between sites."""

from tieline.config.equipment import inflow_kw
from tieline.config.fields import Carrier
from tieline.config.site import Tie
from tieline.control.assets.unit import StatelessControl
from tieline.control.limits import LimitInputs, PowerRange
from tieline.control.move_cost import DEVICE_PENALTY, VIRTUAL_TIE_PENALTY, CostInputs, MoveCost
from tieline.control.plan_step import IDLE_KW, PlanStep
from tieline.control.setpoint_rule import PowerSetpoint
from tieline.planning.schedule import Target, planned_flow


class TieControl(StatelessControl[Tie]):
    """A tie: a converter if it has a link, and otherwise a virtual flow over the public grid."""

    rule = PowerSetpoint()

    @property
    def sites(self) -> tuple[str, ...]:
        return self.spec.between

    @property
    def supplied_sites(self) -> tuple[str, ...]:
        return self.spec.between if self.spec.is_linked else ()

    def supply_kw(self, site: str, power_kw: float) -> float:
        return inflow_kw(self.spec, site, power_kw)

    def planned_kw(self, target: Target) -> float | None:
        return planned_flow(target, self.spec) if self.item.key.site in target else None

    def limits(self, inputs: LimitInputs) -> PowerRange:
        return PowerRange.between(*self.item.range_kw)

    def move_cost(self, prices: CostInputs) -> MoveCost:
        penalty = DEVICE_PENALTY if self.spec.is_linked else VIRTUAL_TIE_PENALTY
        return MoveCost(penalty, -self.spec.fee_per_kwh, self.spec.fee_per_kwh)

    @staticmethod
    def explain(spec: Tie, step: PlanStep) -> str:
        flow = planned_flow(step.target, spec)
        sender, receiver = spec.between if flow >= 0 else spec.between[::-1]
        there, here = (step.target[s].marginal_prices[Carrier.ELECTRIC] for s in (receiver, sender))
        prices = (
            f"electricity is worth {step.money(here)} at {sender} and {there:z.3f} at {receiver}"
        )
        return f"{'Sends' if abs(flow) > IDLE_KW else 'Carries nothing'} while {prices}."
