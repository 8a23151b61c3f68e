"""The check of conversion units: boilers, heat pumps, chillers and dump coolers."""

from tieline.config.devices import Boiler, Device
from tieline.optimizer.check.assets.asset import AssetCheck
from tieline.optimizer.check.faults import Faults
from tieline.series import Floats


class ConversionUnitCheck(AssetCheck[Device]):
    """A unit that burns no fuel, and may take any power within its rating in any step."""

    def faults(self) -> Faults:
        return iter(())

    def permitted_kw(self) -> tuple[Floats, Floats]:
        return self.dispatch.nearest_to_limit_kw(self.name, *self.device.range_kw)

    def must_run(self) -> bool:
        return False

    def costs(self) -> Floats:
        return self.device.upkeep_per_kwh * self.dispatch.energy_kwh(abs(self.plan.power_kw))


class BoilerCheck(ConversionUnitCheck):
    """A conversion unit that burns gas."""

    device: Boiler

    def costs(self) -> Floats:
        gas_kwh = self.dispatch.energy_kwh(self.plan.power_kw) / self.device.efficiency
        return super().costs() + self.dispatch.problem.gas_price_per_kwh * gas_kwh
