"""Control of batteries, heat stores and cold stores."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from tieline.config.devices import Storage
from tieline.config.equipment import Equipment
from tieline.config.fields import Fraction
from tieline.control.assets.unit import DeviceControl, SocEstimate
from tieline.control.limits import LimitInputs, PowerRange
from tieline.control.move_cost import (
    DEVICE_PENALTY,
    CostInputs,
    MoveCost,
)
from tieline.control.observation import Observation
from tieline.control.plan_step import (
    IDLE_KW,
    SAME_PRICE,
    PlanStep,
)
from tieline.control.setpoint_rule import PowerSetpoint
from tieline.control.snapshot import Cause
from tieline.optimizer.asset_state import StorageState
from tieline.planning.schedule import SiteTarget

_DRIFT_SOC = 0.1


@dataclass(frozen=True)
class StorageControl(DeviceControl[Storage]):
    """Storage, whose state is its state of charge."""

    estimate: SocEstimate

    saved_forms: ClassVar[Mapping[str, Any]] = {"soc": Fraction}
    rule = PowerSetpoint()
    commitment = None

    @classmethod
    def initial(cls, item: Equipment, spec: Storage) -> Self:
        return cls(item, spec, SocEstimate(spec.initial_soc, is_current=False))

    @property
    def soc(self) -> SocEstimate:
        return self.estimate

    def observe(self, observation: Observation) -> Self:
        """Without a link, the state of charge is estimated from the setpoints."""
        soc, is_current, age_seconds = self.estimate.value, True, 0.0
        if not observation.is_linked:
            soc = self._soc_after(observation.setpoint_kw or 0.0, observation.time.elapsed_seconds)
        elif is_current := "soc" in observation.values:
            soc, age_seconds = observation.values["soc"], observation.age_seconds("soc")
        estimate = SocEstimate(min(max(soc, 0.0), 1.0), is_current, age_seconds)
        return type(self)(self.item, self.spec, estimate)

    def commanded(self, power_kw: float) -> Self:
        return self

    def planning_state(self) -> StorageState:
        return StorageState(self.estimate.value)

    def has_drifted(self, site: SiteTarget, seconds_left: float) -> bool:
        name = self.item.key.name
        if name not in site.soc:
            return False
        return abs(self._soc_after(site.power_kw[name], seconds_left) - site.soc[name]) > _DRIFT_SOC

    def saved_state(self) -> Mapping[str, Any]:
        return {"soc": self.estimate.value}

    def restored(self, key: str, value: Any, downtime_seconds: float) -> Self:
        return replace(self, estimate=SocEstimate(value, is_current=False))

    def limits(self, inputs: LimitInputs) -> PowerRange:
        """No more than would take it to its limit before the next setpoint arrives."""
        spec, (soc, is_current, age_seconds) = self.spec, self.estimate
        rating = PowerRange.between(*self.item.range_kw)
        if not is_current:
            return rating
        hours = inputs.validity_seconds / 3600
        # The state of charge has moved since it was read. Only a move towards a limit is counted.
        moved_kwh = (inputs.previous_kw or 0.0) * age_seconds / 3600
        left_soc = soc * (1 - spec.loss_per_hour) ** hours
        stored_kwh = (left_soc - spec.min_soc) * spec.capacity_kwh * spec.discharge_efficiency
        room_kwh = (spec.max_soc - soc) * spec.capacity_kwh / spec.charge_efficiency
        discharge_kw = max(0.0, stored_kwh - max(moved_kwh, 0.0)) / hours
        charge_kw = max(0.0, room_kwh + min(moved_kwh, 0.0)) / hours
        stored_now_kwh = soc * spec.capacity_kwh - min(moved_kwh, 0.0)
        charge_kw = min(charge_kw, spec.tapered_kw(stored_now_kwh, hours))
        return rating.at_most(discharge_kw, Cause.EMPTY).at_least(0.0 - charge_kw, Cause.FULL)

    def move_cost(self, prices: CostInputs) -> MoveCost:
        spec = self.spec
        return MoveCost(
            DEVICE_PENALTY,
            prices.stored_value * spec.charge_efficiency - spec.upkeep_per_kwh,
            prices.stored_value / spec.discharge_efficiency + spec.upkeep_per_kwh,
        )

    @staticmethod
    def explain(spec: Storage, step: PlanStep) -> str:
        now, stored = step.site.marginal_prices[spec.carrier], step.site.stored_value[step.key.name]
        to_discharge = now - stored / spec.discharge_efficiency - spec.upkeep_per_kwh
        to_charge = stored * spec.charge_efficiency - spec.upkeep_per_kwh - now
        prices = f"{step.price_phrase(spec.carrier)} now and {stored:z.3f} in store"
        if abs(step.planned_kw) > IDLE_KW:
            verb, gain = (
                ("Discharges", to_discharge) if step.planned_kw > 0 else ("Charges", to_charge)
            )
            return f"{verb} {'because' if gain > -SAME_PRICE else 'as planned, although'} {prices}."
        if max(to_charge, to_discharge) > SAME_PRICE:
            return f"Rests as planned, although {prices}."
        return f"Rests because {prices}, so using it gains nothing."

    def _soc_after(self, power_kw: float, seconds: float) -> float:
        spec = self.spec
        drawn_kw = max(power_kw / spec.discharge_efficiency, power_kw * spec.charge_efficiency)
        return self.estimate.value - drawn_kw * seconds / 3600 / spec.capacity_kwh
