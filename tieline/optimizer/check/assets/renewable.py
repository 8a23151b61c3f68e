"""The check of PV arrays and wind turbines."""

from collections.abc import Mapping

import numpy as np

from tieline.config.devices import Renewable
from tieline.config.fields import Carrier
from tieline.optimizer.check.assets.asset import AssetCheck
from tieline.optimizer.check.faults import Faults, outside
from tieline.series import Floats


class RenewableCheck(AssetCheck[Renewable]):
    """PV or wind, which gives at most what is available in each scenario."""

    def faults(self) -> Faults:
        return outside("its power", self.plan.power_kw, 0, self._available_kw())

    def permitted_kw(self) -> tuple[Floats, Floats]:
        return self.dispatch.nearest_to_limit_kw(self.name, 0.0, self._available_kw())

    def yields(self) -> Mapping[Carrier, float]:
        return {Carrier.ELECTRIC: 1.0}

    def must_run(self) -> bool:
        return False

    def costs(self) -> Floats:
        return self.device.upkeep_per_kwh * self.dispatch.energy_kwh(self.plan.power_kw)

    def _available_kw(self) -> Floats:
        return np.clip(self.dispatch.site.available_kw[self.name], 0, self.device.rated_kw)
