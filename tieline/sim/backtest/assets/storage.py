"""Batteries, heat stores and cold stores in a back-test."""

from collections.abc import Mapping

from tieline.config.devices import Storage
from tieline.optimizer.asset_state import StorageState
from tieline.sim.backtest.assets.asset import BacktestAsset, DispatchRole, RuleInputs

_SOC_TOLERANCE = 1e-6


class BacktestStorage(BacktestAsset[Storage]):
    """Storage of any carrier, which a passive plant lacks."""

    def in_passive_plant(self) -> None:
        return None

    def without_dynamics(self) -> Storage:
        return self.spec

    def ramp_limit(self) -> None:
        return None

    def has_unit_commitment(self) -> bool:
        return False

    def planning_state(
        self, points: Mapping[str, float], since_switch_seconds: float
    ) -> StorageState:
        return StorageState(points["soc"])


class BacktestBattery(BacktestStorage):
    """A battery. By rule it maximises self-consumption."""

    def dispatch_role(self) -> DispatchRole:
        return DispatchRole.BALANCING

    def rule_kw(self, inputs: RuleInputs) -> float:
        spec = self.spec
        low_kw = -spec.charge_kw * (inputs.soc < spec.max_soc - _SOC_TOLERANCE)
        high_kw = spec.discharge_kw * (inputs.soc > spec.min_soc + _SOC_TOLERANCE)
        return min(max(inputs.needed_kw, low_kw), high_kw)


class BacktestThermalStorage(BacktestStorage):
    """A heat or cold store. By rule it is idle."""

    def dispatch_role(self) -> DispatchRole:
        return DispatchRole.RESERVE

    def rule_kw(self, inputs: RuleInputs) -> float:
        return 0.0
