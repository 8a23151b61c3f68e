"""Control of CHP units."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from tieline.config.devices import Chp
from tieline.config.equipment import Equipment
from tieline.control.assets.unit import DeviceControl
from tieline.control.commitment import Commitment, CommitmentRules, SavedRunState
from tieline.control.limits import LimitInputs, PowerRange
from tieline.control.move_cost import (
    DEVICE_PENALTY,
    CostInputs,
    MoveCost,
    running_cost,
)
from tieline.control.observation import Observation
from tieline.control.plan_step import (
    PlanStep,
    merit_order_sentence,
)
from tieline.control.setpoint_rule import PowerSetpoint
from tieline.optimizer.asset_state import ChpState
from tieline.planning.schedule import SiteTarget


@dataclass(frozen=True)
class ChpControl(DeviceControl[Chp]):
    """A CHP unit, whose state is its commitment."""

    state: Commitment

    saved_forms: ClassVar[Mapping[str, Any]] = {"engine": SavedRunState}
    rule = PowerSetpoint()
    soc = None

    @classmethod
    def initial(cls, item: Equipment, spec: Chp) -> Self:
        rules = CommitmentRules(
            rating_kw=spec.electric_kw,
            is_switched=spec.is_switched,
            min_load_kw=spec.min_load_kw,
            min_run_seconds=spec.min_run.total_seconds(),
            min_rest_seconds=spec.min_rest.total_seconds(),
            ramp_kw_per_min=spec.ramp_kw_per_min,
            initial_kw=spec.initial_kw,
        )
        return cls(item, spec, Commitment(rules))

    @property
    def commitment(self) -> Commitment:
        return self.state

    def observe(self, observation: Observation) -> Self:
        return type(self)(self.item, self.spec, self.state.observe(observation))

    def commanded(self, power_kw: float) -> Self:
        return type(self)(self.item, self.spec, self.state.commanded(power_kw))

    def planning_state(self) -> ChpState | None:
        run = self.state.run_state
        return None if run is None else ChpState(run.power_kw, run.since_seconds)

    def has_drifted(self, site: SiteTarget, seconds_left: float) -> bool:
        return False

    def saved_state(self) -> Mapping[str, Any]:
        saved = self.state.saved()
        return {} if saved is None else {"engine": saved}

    def restored(self, key: str, value: Any, downtime_seconds: float) -> Self:
        return replace(self, state=self.state.restored(value, downtime_seconds))

    def limits(self, inputs: LimitInputs) -> PowerRange:
        return self.state.limits(inputs)

    def move_cost(self, prices: CostInputs) -> MoveCost:
        return running_cost(self.spec, DEVICE_PENALTY, prices)

    @staticmethod
    def explain(spec: Chp, step: PlanStep) -> str:
        return merit_order_sentence(spec, step)
