"""Shiftable loads in a back-test."""

from collections.abc import Mapping

from tieline.config.devices import ShiftableLoad
from tieline.sim.backtest.assets.asset import BacktestAsset, DispatchRole, RuleInputs


class BacktestShiftableLoad(BacktestAsset[ShiftableLoad]):
    """A shiftable load. By rule it is not shifted, and with foresight each day nets to zero."""

    def dispatch_role(self) -> DispatchRole:
        return DispatchRole.RESERVE

    def rule_kw(self, inputs: RuleInputs) -> float:
        return 0.0

    def in_passive_plant(self) -> None:
        return None

    def without_dynamics(self) -> ShiftableLoad:
        return self.spec

    def ramp_limit(self) -> None:
        return None

    def has_unit_commitment(self) -> bool:
        return False

    def planning_state(self, points: Mapping[str, float], since_switch_seconds: float) -> None:
        return None
