"""The check of batteries, heat stores and cold stores."""

from collections.abc import Mapping

import numpy as np

from tieline.config.devices import Storage
from tieline.config.fields import Carrier
from tieline.optimizer.asset_state import StorageState
from tieline.optimizer.check.assets.asset import AssetCheck
from tieline.optimizer.check.faults import Faults, outside, unequal
from tieline.series import Floats


class StorageCheck(AssetCheck[Storage]):
    """Storage whose state of charge follows from its power, and stays within its range."""

    def faults(self) -> Faults:
        device, plan, hours = self.device, self.plan, self.dispatch.hours
        if plan.soc is None or plan.soc.shape != plan.power_kw.shape:
            yield "it has no state of charge for each scenario and step"
            return
        capacity, power = device.capacity_kwh, plan.power_kw
        start, stored = self._initial_soc() * capacity, plan.soc * capacity
        retention = (1 - device.loss_per_hour) ** hours
        drawn = np.where(
            power > 0, power / device.discharge_efficiency, power * device.charge_efficiency
        )
        before = np.column_stack([np.full(len(stored), start), stored[:, :-1]])
        yield from unequal("its stored energy in kWh", stored, retention * before - drawn * hours)
        yield from outside("its tapered charge", -power, -np.inf, self._taper_kw(plan.soc))

        lowest, highest = device.min_soc * capacity, device.max_soc * capacity
        # Standing loss may take it below its minimum, also after a power limit has emptied it.
        floor = min(start, lowest) * np.cumprod(retention)
        if self.name not in self.dispatch.site.state.power_limits:
            floor = np.minimum(start * np.cumprod(retention), lowest)
        yield from outside("its stored energy in kWh", stored, floor, max(start, highest))
        if self.dispatch.problem.rolling is None:
            usual = np.clip(start, lowest, highest)
            target = usual if device.final_soc is None else device.final_soc * capacity
            short = 0.0 if plan.shortfall_kwh is None else plan.shortfall_kwh
            yield from unequal("its final energy in kWh", (stored[:, -1] + short)[:, None], target)

    def permitted_kw(self) -> tuple[Floats, Floats]:
        """A charge or discharge that is asked for may fall short only once it is full or empty."""
        device, soc = self.device, self._initial_soc()
        low, high = self.dispatch.nearest_to_limit_kw(
            self.name, -device.charge_kw, device.discharge_kw
        )
        # A limit binds from the first step on, so these steps follow one another.
        for step in np.flatnonzero((low > 0) | (high < 0)):
            hours = self.dispatch.hours[step]
            soc *= (1 - device.loss_per_hour) ** hours
            if low[step] > 0:
                soc_per_kw = hours / device.discharge_efficiency / device.capacity_kwh
                low[step] = np.clip((soc - device.min_soc) / soc_per_kw, 0, low[step])
                soc -= low[step] * soc_per_kw
            else:
                soc_per_kw = hours * device.charge_efficiency / device.capacity_kwh
                high[step] = np.clip((soc - device.max_soc) / soc_per_kw, high[step], 0)
                if taper := device.taper:
                    fall = (device.charge_kw - taper.full_kw) / (1 - taper.from_soc)
                    most = (taper.full_kw + fall * (1 - soc)) / (1 + fall * soc_per_kw)
                    high[step] = max(high[step], -most)
                soc -= high[step] * soc_per_kw
        return low, high

    def yields(self) -> Mapping[Carrier, float]:
        return {self.device.carrier: 1.0}

    def must_run(self) -> bool:
        return False

    def costs(self) -> Floats:
        return self.device.upkeep_per_kwh * self.dispatch.energy_kwh(abs(self.plan.power_kw))

    def _taper_kw(self, soc: Floats) -> Floats | float:
        if (taper := self.device.taper) is None:
            return np.inf
        return np.interp(soc, [taper.from_soc, 1], [self.device.charge_kw, taper.full_kw])

    def _initial_soc(self) -> float:
        return self.dispatch.site.state.asset(self.name, StorageState.initial(self.device)).soc
