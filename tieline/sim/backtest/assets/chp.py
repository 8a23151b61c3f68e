"""CHP units in a back-test."""

from collections.abc import Mapping

from tieline.config.devices import Chp
from tieline.optimizer.asset_state import ChpState
from tieline.sim.backtest.assets.asset import BacktestAsset, DispatchRole, RampLimit, RuleInputs


class BacktestChp(BacktestAsset[Chp]):
    """A CHP unit. By rule it is heat-led, and off below its minimum load."""

    def dispatch_role(self) -> DispatchRole:
        return DispatchRole.MERIT_ORDER

    def rule_kw(self, inputs: RuleInputs) -> float:
        is_on = inputs.needed_kw >= self.spec.min_load_kw
        return min(inputs.needed_kw, self.spec.electric_kw) if is_on else 0.0

    def in_passive_plant(self) -> Chp:
        return self.spec

    def without_dynamics(self) -> Chp:
        return self.spec.model_copy(update={"ramp_kw_per_min": None})

    def ramp_limit(self) -> RampLimit | None:
        ramp = self.spec.ramp_kw_per_min
        return None if ramp is None else RampLimit(self.spec.min_load_kw, ramp)

    def has_unit_commitment(self) -> bool:
        return self.spec.is_switched

    def planning_state(self, points: Mapping[str, float], since_switch_seconds: float) -> ChpState:
        return ChpState(points["power"], since_switch_seconds)
