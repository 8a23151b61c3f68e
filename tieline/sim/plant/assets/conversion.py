"""Simulated boilers, heat pumps, chillers and dump coolers."""

from tieline.config.devices import AbsorptionChiller, Boiler, DumpCooler, ElectricChiller, HeatPump
from tieline.sim.plant.assets.asset import OperatingCost, PowerBalance, Spec, StatelessAsset


class SimulatedConversionUnit(StatelessAsset[Spec]):
    """An asset that goes to its setpoint at once, at a constant efficiency."""

    @staticmethod
    def operating_cost(spec: Spec, throughput_kwh: float, starts: int) -> OperatingCost:
        return OperatingCost()

    def power_kw(self, after: float) -> float:
        return self.setpoint_kw

    def curtailed_kw(self) -> None:
        return None


class SimulatedBoiler(SimulatedConversionUnit[Boiler]):
    """A gas boiler."""

    @staticmethod
    def power_balance(spec: Boiler) -> PowerBalance:
        return PowerBalance(0.0, spec.heat_kw, heat=1.0, gas=1 / spec.efficiency)


class SimulatedHeatPump(SimulatedConversionUnit[HeatPump]):
    """A heat pump."""

    @staticmethod
    def power_balance(spec: HeatPump) -> PowerBalance:
        return PowerBalance(0.0, spec.heat_kw, heat=1.0, electric=-1 / spec.cop)


class SimulatedDumpCooler(SimulatedConversionUnit[DumpCooler]):
    """A cooler that rejects surplus heat."""

    @staticmethod
    def power_balance(spec: DumpCooler) -> PowerBalance:
        return PowerBalance(-spec.heat_kw, 0.0, heat=1.0)


class SimulatedElectricChiller(SimulatedConversionUnit[ElectricChiller]):
    """A compression chiller."""

    @staticmethod
    def power_balance(spec: ElectricChiller) -> PowerBalance:
        return PowerBalance(0.0, spec.cooling_kw, cooling=1.0, electric=-1 / spec.cop)


class SimulatedAbsorptionChiller(SimulatedConversionUnit[AbsorptionChiller]):
    """A chiller that is driven by heat."""

    @staticmethod
    def power_balance(spec: AbsorptionChiller) -> PowerBalance:
        return PowerBalance(0.0, spec.cooling_kw, cooling=1.0, heat=-1 / spec.cop)
