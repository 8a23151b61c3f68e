"""Boilers, heat pumps, chillers and dump coolers in a back-test."""

from collections.abc import Mapping

from tieline.config.devices import Device
from tieline.sim.backtest.assets.asset import BacktestAsset, DispatchRole, RuleInputs


class BacktestConversionUnit(BacktestAsset[Device]):
    """A stateless conversion unit. By rule it follows the load up to its rating."""

    def dispatch_role(self) -> DispatchRole:
        return DispatchRole.MERIT_ORDER

    def rule_kw(self, inputs: RuleInputs) -> float:
        return min(inputs.needed_kw, self.spec.range_kw[1])

    def in_passive_plant(self) -> Device:
        return self.spec

    def without_dynamics(self) -> Device:
        return self.spec

    def ramp_limit(self) -> None:
        return None

    def has_unit_commitment(self) -> bool:
        return False

    def planning_state(self, points: Mapping[str, float], since_switch_seconds: float) -> None:
        return None
