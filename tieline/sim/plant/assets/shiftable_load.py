"""Simulated shiftable loads."""

from math import inf

from tieline.config.devices import ShiftableLoad
from tieline.config.equipment import Key
from tieline.sim.plant.assets.asset import OperatingCost, PowerBalance, SiteContext, StatelessAsset


class SimulatedShiftableLoad(StatelessAsset[ShiftableLoad]):
    """Load that shifts as commanded, within its shares of the actual electric load."""

    def __init__(self, key: Key, spec: ShiftableLoad, context: SiteContext) -> None:
        super().__init__(key, spec, context)
        # Several of them together cannot take away more than the whole load.
        claimed = sum(
            other.out_fraction
            for other in context.site.devices.values()
            if isinstance(other, ShiftableLoad)
        )
        self._in_share, self._out_share = spec.in_fraction, spec.out_fraction / max(claimed, 1.0)
        self._load = context.electric_load

    @staticmethod
    def power_balance(spec: ShiftableLoad) -> PowerBalance:
        return PowerBalance(-inf, inf, electric=1.0)

    @staticmethod
    def operating_cost(spec: ShiftableLoad, throughput_kwh: float, starts: int) -> OperatingCost:
        return OperatingCost(compensation=throughput_kwh * spec.compensation_per_kwh)

    def power_kw(self, after: float) -> float:
        load_kw = max(self._load.value, 0.0)
        return min(max(self.setpoint_kw, -self._in_share * load_kw), self._out_share * load_kw)

    def curtailed_kw(self) -> None:
        return None
