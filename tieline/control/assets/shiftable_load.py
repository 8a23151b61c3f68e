"""Control of shiftable loads."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from tieline.config.devices import ShiftableLoad
from tieline.config.equipment import Equipment
from tieline.control.assets.unit import DeviceControl
from tieline.control.limits import LimitInputs, PowerRange
from tieline.control.move_cost import (
    SHIFTED_LOAD_PENALTY,
    CostInputs,
    MoveCost,
    running_cost,
)
from tieline.control.observation import Observation
from tieline.control.plan_step import (
    IDLE_KW,
    PlanStep,
)
from tieline.control.setpoint_rule import PowerSetpoint
from tieline.optimizer.asset_state import ShiftableLoadState
from tieline.planning.schedule import SiteTarget


@dataclass(frozen=True)
class ShiftableLoadControl(DeviceControl[ShiftableLoad]):
    """A shiftable load, whose state is the energy that it has shifted and not yet served."""

    shifted_kwh: float

    saved_forms: ClassVar[Mapping[str, Any]] = {"shifted_kwh": float}
    rule = PowerSetpoint()
    soc = None
    commitment = None

    @classmethod
    def initial(cls, item: Equipment, spec: ShiftableLoad) -> Self:
        return cls(item, spec, 0.0)

    def observe(self, observation: Observation) -> Self:
        """Without a power reading it is taken to follow its setpoint."""
        assumed_kw = (observation.setpoint_kw or 0.0) if observation.in_control else 0.0
        power_kw = observation.values.get("power", assumed_kw)
        shifted_kwh = self.shifted_kwh + power_kw * observation.time.elapsed_seconds / 3600
        return type(self)(self.item, self.spec, shifted_kwh)

    def commanded(self, power_kw: float) -> Self:
        return self

    def planning_state(self) -> ShiftableLoadState:
        return ShiftableLoadState(self.shifted_kwh)

    def has_drifted(self, site: SiteTarget, seconds_left: float) -> bool:
        return False

    def saved_state(self) -> Mapping[str, Any]:
        return {"shifted_kwh": self.shifted_kwh}

    def restored(self, key: str, value: Any, downtime_seconds: float) -> Self:
        return replace(self, shifted_kwh=value)

    def limits(self, inputs: LimitInputs) -> PowerRange:
        spec, load_kw = self.spec, max(inputs.electric_load_kw, 0.0)
        return PowerRange.between(0.0 - spec.in_fraction * load_kw, spec.out_fraction * load_kw)

    def move_cost(self, prices: CostInputs) -> MoveCost:
        return running_cost(self.spec, SHIFTED_LOAD_PENALTY, prices)

    @staticmethod
    def explain(spec: ShiftableLoad, step: PlanStep) -> str:
        if abs(step.planned_kw) <= IDLE_KW:
            return f"Shifts no load while {step.price_phrase(spec.carrier)}."
        way = "to" if step.planned_kw > 0 else "here from"
        return f"Moves load {way} other hours while {step.price_phrase(spec.carrier)}."
