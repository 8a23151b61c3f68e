"""Simulated boilers, heat pumps, chillers and dump coolers."""

from typing import TypeVar

from tieline.config.devices import (
    AbsorptionChiller,
    Boiler,
    CopDevice,
    DumpCooler,
    ElectricChiller,
    HeatPump,
)
from tieline.config.equipment import Key, cop_key
from tieline.config.sources import Source
from tieline.sim.plant.assets.asset import (
    OperatingCost,
    PowerBalance,
    SiteContext,
    Spec,
    StatelessAsset,
)

CopSpec = TypeVar("CopSpec", bound=CopDevice)


class SimulatedConversionUnit(StatelessAsset[Spec]):
    """An asset that goes to its setpoint at once, at a constant efficiency."""

    @staticmethod
    def operating_cost(spec: Spec, throughput_kwh: float, starts: int) -> OperatingCost:
        return OperatingCost()

    def power_kw(self, after: float) -> float:
        return self.setpoint_kw

    def curtailed_kw(self) -> None:
        return None


class SimulatedCopUnit(SimulatedConversionUnit[CopSpec]):
    """A heat pump or chiller. With a COP series, its conversion factors follow that."""

    def __init__(self, key: Key, spec: CopSpec, context: SiteContext) -> None:
        super().__init__(key, spec, context)
        self._cop = context.play(cop_key(key)) if isinstance(spec.cop, Source) else None
        self._at_unit_cop = self.power_balance(spec)

    def power_kw(self, after: float) -> float:
        if self._cop is not None:
            gains, cop = self._at_unit_cop, self._cop.value
            self.electric = gains.electric / cop
            self.heat = gains.heat / cop if gains.heat < 0 else gains.heat
        return self.setpoint_kw


def _intake(spec: CopDevice) -> float:
    """The kW drawn for one kW of output. For a series, at a COP of 1."""
    return 1.0 if isinstance(spec.cop, Source) else 1 / spec.cop


class SimulatedBoiler(SimulatedConversionUnit[Boiler]):
    """A gas boiler."""

    @staticmethod
    def power_balance(spec: Boiler) -> PowerBalance:
        return PowerBalance(0.0, spec.heat_kw, heat=1.0, gas=1 / spec.efficiency)


class SimulatedHeatPump(SimulatedCopUnit[HeatPump]):
    """A heat pump."""

    @staticmethod
    def power_balance(spec: HeatPump) -> PowerBalance:
        return PowerBalance(0.0, spec.heat_kw, heat=1.0, electric=-_intake(spec))


class SimulatedDumpCooler(SimulatedConversionUnit[DumpCooler]):
    """A cooler that rejects surplus heat."""

    @staticmethod
    def power_balance(spec: DumpCooler) -> PowerBalance:
        return PowerBalance(-spec.heat_kw, 0.0, heat=1.0)


class SimulatedElectricChiller(SimulatedCopUnit[ElectricChiller]):
    """A compression chiller."""

    @staticmethod
    def power_balance(spec: ElectricChiller) -> PowerBalance:
        return PowerBalance(0.0, spec.cooling_kw, cooling=1.0, electric=-_intake(spec))


class SimulatedAbsorptionChiller(SimulatedCopUnit[AbsorptionChiller]):
    """A chiller that is driven by heat."""

    @staticmethod
    def power_balance(spec: AbsorptionChiller) -> PowerBalance:
        return PowerBalance(0.0, spec.cooling_kw, cooling=1.0, heat=-_intake(spec))
