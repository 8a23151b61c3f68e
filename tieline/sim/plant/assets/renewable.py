"""Simulated PV arrays and wind turbines."""

from math import inf

from tieline.config.devices import Renewable
from tieline.config.equipment import Key
from tieline.sim.plant.assets.asset import OperatingCost, PowerBalance, SiteContext, StatelessAsset


class SimulatedRenewable(StatelessAsset[Renewable]):
    """A generator that delivers its available power, up to its setpoint as a curtailment limit."""

    def __init__(self, key: Key, spec: Renewable, context: SiteContext) -> None:
        super().__init__(key, spec, context)
        self._rated_kw, self._weather = spec.rated_kw or inf, context.play(key)

    @staticmethod
    def power_balance(spec: Renewable) -> PowerBalance:
        return PowerBalance(0.0, inf, electric=1.0)

    @staticmethod
    def operating_cost(spec: Renewable, throughput_kwh: float, starts: int) -> OperatingCost:
        return OperatingCost()

    def power_kw(self, after: float) -> float:
        return min(self._available_kw(), self.setpoint_kw)

    def curtailed_kw(self) -> float:
        return self._available_kw() - self.kw

    def _available_kw(self) -> float:
        return 0.0 if self.tripped else min(max(self._weather.value, 0.0), self._rated_kw)
