"""The check of shiftable electric load."""

from collections.abc import Mapping

import numpy as np

from tieline.config.devices import ShiftableLoad
from tieline.config.fields import Carrier
from tieline.optimizer.asset_state import ShiftableLoadState
from tieline.optimizer.check.assets.asset import AssetCheck
from tieline.optimizer.check.faults import Faults, outside, unequal
from tieline.series import Floats


class ShiftableLoadCheck(AssetCheck[ShiftableLoad]):
    """Load that moves within its shares, and is served by the end of each day and of the plan."""

    def faults(self) -> Faults:
        site, problem, power = self.dispatch.site, self.dispatch.problem, self.plan.power_kw
        yield from outside("its power", power, *self._range_kw())
        debt = site.state.asset(self.name, ShiftableLoadState()).shifted_kwh
        owed = debt + np.cumsum(power * self.dispatch.hours, axis=1)
        day_ends = problem.rolling.day_ends if problem.rolling else ()
        is_due = np.isin(np.arange(problem.steps.count), [*day_ends, problem.steps.count - 1])
        late = 0.0 if self.plan.shortfall_kwh is None else self.plan.shortfall_kwh
        yield from unequal("the load owed in kWh", (owed[:, is_due.argmax()] - late)[:, None], 0)
        if self.name not in site.state.power_limits:
            yield from outside("the load owed in kWh", owed * is_due, min(debt, 0), max(debt, 0))

    def permitted_kw(self) -> tuple[Floats, Floats]:
        return self.dispatch.nearest_to_limit_kw(self.name, *self._range_kw())

    def yields(self) -> Mapping[Carrier, float]:
        return {Carrier.ELECTRIC: 1.0}

    def must_run(self) -> bool:
        return False

    def costs(self) -> Floats:
        moved_kwh = self.dispatch.energy_kwh(abs(self.plan.power_kw))
        return (self.device.upkeep_per_kwh + self.device.compensation_per_kwh) * moved_kwh

    def _range_kw(self) -> tuple[Floats, Floats]:
        load = np.maximum(self.dispatch.site.load_kw(Carrier.ELECTRIC), 0)
        return -self.device.in_fraction * load, self.device.out_fraction * load
