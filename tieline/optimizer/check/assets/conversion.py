"""The check of conversion units: boilers, heat pumps, chillers and dump coolers."""

from collections.abc import Mapping

from tieline.config.devices import AbsorptionChiller, Boiler, DumpCooler, ElectricChiller, HeatPump
from tieline.config.fields import Carrier
from tieline.config.sources import Source
from tieline.optimizer.check.assets.asset import AssetCheck, Kind
from tieline.optimizer.check.faults import Faults
from tieline.series import Floats


class ConversionUnitCheck(AssetCheck[Kind]):
    """The base of the units that may take any power within its rating in any step."""

    def faults(self) -> Faults:
        return iter(())

    def permitted_kw(self) -> tuple[Floats, Floats]:
        return self.dispatch.nearest_to_limit_kw(self.name, *self.device.range_kw)

    def must_run(self) -> bool:
        return False

    def costs(self) -> Floats:
        return self.device.upkeep_per_kwh * self.dispatch.energy_kwh(abs(self.plan.power_kw))

    def _cop(self, stated: float | Source) -> Floats | float:
        return self.dispatch.site.cops[self.name] if isinstance(stated, Source) else stated


class HeatPumpCheck(ConversionUnitCheck[HeatPump]):
    """Heat from electricity."""

    def yields(self) -> Mapping[Carrier, Floats | float]:
        return {Carrier.HEAT: 1.0, Carrier.ELECTRIC: -1 / self._cop(self.device.cop)}


class ElectricChillerCheck(ConversionUnitCheck[ElectricChiller]):
    """Cooling from electricity."""

    def yields(self) -> Mapping[Carrier, Floats | float]:
        return {Carrier.COOLING: 1.0, Carrier.ELECTRIC: -1 / self._cop(self.device.cop)}


class AbsorptionChillerCheck(ConversionUnitCheck[AbsorptionChiller]):
    """Cooling from heat."""

    def yields(self) -> Mapping[Carrier, Floats | float]:
        return {Carrier.COOLING: 1.0, Carrier.HEAT: -1 / self._cop(self.device.cop)}


class DumpCoolerCheck(ConversionUnitCheck[DumpCooler]):
    """Rejection of surplus heat."""

    def yields(self) -> Mapping[Carrier, float]:
        return {Carrier.HEAT: 1.0}


class BoilerCheck(ConversionUnitCheck[Boiler]):
    """Heat from gas."""

    def yields(self) -> Mapping[Carrier, float]:
        return {Carrier.HEAT: 1.0}

    def costs(self) -> Floats:
        gas_kw = self.plan.power_kw / self.device.efficiency
        fuel = self.dispatch.energy_kwh(gas_kw * self.dispatch.problem.gas_price_per_kwh)
        return super().costs() + fuel
