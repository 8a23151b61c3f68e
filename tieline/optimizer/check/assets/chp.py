"""The check of combined heat and power (CHP) units."""

from collections.abc import Mapping

import numpy as np

from tieline.config.devices import Chp
from tieline.config.fields import Carrier
from tieline.optimizer.asset_state import ChpState
from tieline.optimizer.check.assets.asset import AssetCheck
from tieline.optimizer.check.assets.unit_commitment import RunSchedule
from tieline.optimizer.check.faults import Faults, outside
from tieline.series import Floats


class ChpCheck(AssetCheck[Chp]):
    """A CHP unit that keeps its minimum load, its ramp and its minimum times.

    A power limit that rules out its present power outranks the first ramp and a minimum time.
    """

    def faults(self) -> Faults:
        device, dispatch, power = self.device, self.dispatch, self.plan.power_kw
        least, schedule = device.min_load_kw, self._schedule()
        low, high = (bounds[0] for bounds in self.permitted_kw())
        if device.is_switched:
            on = schedule.on
            yield from outside("its power", power, least * on, device.electric_kw * on)
            is_overridden = high <= 0 if schedule.was_on else low > 0
            yield from schedule.faults(
                dispatch.start_seconds, device.min_run, device.min_rest, is_overridden
            )
        if device.ramp_kw_per_min is not None:
            before = np.clip(self._state().power_kw, least, device.electric_kw)
            ramp = device.ramp_kw_per_min * 60 * dispatch.hours
            ramp[0] = max(ramp[0], low - before, before - max(high, least))
            change = np.diff(np.maximum(power, least), prepend=before)
            yield from outside("its change of power", change, -ramp, ramp)

    def permitted_kw(self) -> tuple[Floats, Floats]:
        """Under a limit that lies wholly below its minimum load, it is off."""
        low, high = self.dispatch.nearest_to_limit_kw(self.name, 0.0, self.device.electric_kw)
        can_run = high >= self.device.min_load_kw
        return low * can_run, high * can_run

    def yields(self) -> Mapping[Carrier, float]:
        return {
            Carrier.ELECTRIC: 1.0,
            Carrier.HEAT: self.device.heat_efficiency / self.device.electric_efficiency,
        }

    def must_run(self) -> bool:
        is_slow = self.device.is_switched or self.device.ramp_kw_per_min is not None
        return is_slow and self._state().power_kw > 0

    def costs(self) -> Floats:
        device, electric_kwh = self.device, self.dispatch.energy_kwh(self.plan.power_kw)
        gas_kw = self.plan.power_kw / device.electric_efficiency
        fuel = self.dispatch.energy_kwh(gas_kw * self.dispatch.problem.gas_price_per_kwh)
        starts = device.start_cost * self._schedule().starts
        return device.upkeep_per_kwh * electric_kwh + fuel + starts

    def _state(self) -> ChpState:
        return self.dispatch.site.state.asset(self.name, ChpState.initial(self.device))

    def _schedule(self) -> RunSchedule:
        state, on = self._state(), self.plan.power_kw[0] > self.device.min_load_kw / 2
        return RunSchedule(on, state.power_kw > 0, state.since_seconds)
