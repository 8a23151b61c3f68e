"""PV and wind in a back-test."""

from collections.abc import Mapping

from tieline.config.devices import Renewable
from tieline.sim.backtest.assets.asset import BacktestAsset, DispatchRole, RuleInputs


class BacktestRenewable(BacktestAsset[Renewable]):
    """A generator. By rule it delivers all its available power."""

    def dispatch_role(self) -> DispatchRole:
        return DispatchRole.MUST_TAKE

    def rule_kw(self, inputs: RuleInputs) -> float:
        low_kw, high_kw = self.spec.range_kw
        return min(max(inputs.available_kw, low_kw), high_kw)

    def in_passive_plant(self) -> Renewable:
        return self.spec

    def without_dynamics(self) -> Renewable:
        return self.spec

    def ramp_limit(self) -> None:
        return None

    def has_unit_commitment(self) -> bool:
        return False

    def planning_state(self, points: Mapping[str, float], since_switch_seconds: float) -> None:
        return None
