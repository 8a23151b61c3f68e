"""Combined heat and power (CHP) units."""

from collections.abc import Hashable
from math import inf

import numpy as np

from tieline.config.devices import Chp
from tieline.optimizer.asset_state import ChpState
from tieline.optimizer.model.algebra import (
    each_scenario,
    previous,
)
from tieline.optimizer.model.assets.asset import AssetModel
from tieline.optimizer.model.assets.unit_commitment import CommitmentRules, UnitCommitment
from tieline.optimizer.model.compiled import ModelSolution
from tieline.optimizer.model.problem_data import ProblemData
from tieline.optimizer.model.site_data import SiteData
from tieline.optimizer.model.stochastic import StochasticModel
from tieline.optimizer.plan import DevicePlan
from tieline.series import Floats


class ChpModel(AssetModel[Chp]):
    """A CHP unit (equations 1 to 4), with a ramp and a minimum load if it has them.

        power = min_load x on + extra
        0 <= extra <= (rating - min_load) x on
        |extra - extra before| <= ramp x the step's length

    So a start may jump to minimum load and ramp on from there, and a stop is its mirror image.
    A power limit outranks the unit's state: it may break the first ramp, or a minimum time.
    """

    def __init__(
        self,
        model: StochasticModel,
        has_ramp: bool,
        commitment_form: tuple[float, float, int, int] | None,
    ) -> None:
        self.price = model.parameter(model.steps)
        self.extra = model.variable(model.scenarios, model.steps)
        self.power = self.extra
        model.add_cost(self.extra @ self.price)
        self.change = model.ranged_rows(self.extra - previous(self.extra)) if has_ramp else None
        self.commitment = None
        if commitment_form:
            min_load, span, run_steps, rest_steps = commitment_form
            self.commitment = UnitCommitment(model, run_steps, rest_steps)
            on = each_scenario(self.commitment.on, model.scenarios)
            self.power = min_load * on + self.extra
            model.require(self.extra <= span * on)
            model.add_cost(min_load * self.commitment.on @ self.price)

    @staticmethod
    def form(device: Chp, data: SiteData) -> tuple[Hashable, ...]:
        steps = _rules(device).windows(data.steps)
        commitment_form = (device.min_load_kw, device.electric_kw - device.min_load_kw, *steps)
        return device.ramp_kw_per_min is not None, commitment_form if device.is_switched else None

    @staticmethod
    def dispatchable_kw(device: Chp) -> float:
        return device.electric_kw

    def fill(self, lp: ProblemData, name: str, device: Chp, data: SiteData) -> Floats:
        state = data.site.state.asset(name, ChpState.initial(device))
        least = device.min_load_kw
        low, high = data.limited_range(name, *device.range_kw)
        lowest, highest = np.maximum(low - least, 0), np.maximum(high - least, 0)
        lp.set_bounds(self.extra, lowest, highest)
        lp.set_parameter(self.price, data.running_costs(device))

        ramp = (device.ramp_kw_per_min or inf) * 60 * data.steps.hours
        before = np.clip(state.power_kw - least, 0, device.electric_kw - least)
        first = np.clip([before - ramp[0], before + ramp[0]], lowest[0], highest[0])
        extra: Floats = np.full(len(ramp), first[0])
        if self.change is None:
            extra = lowest
        else:
            lp.set_row_bounds(self.change, [first[0], *-ramp[1:]], [first[1], *ramp[1:]])
            for step in range(1, len(ramp)):
                extra[step] = max(extra[step - 1] - ramp[step], lowest[step])
        if self.commitment is None:
            return extra
        may_run = high >= least
        must_run = may_run & ((low > 0) | (extra > 0))
        on = self.commitment.fill(
            lp,
            _rules(device),
            data.steps,
            state.power_kw > 0,
            state.since_seconds,
            must_run,
            may_run,
        )
        return least * on + extra

    def read(self, solution: ModelSolution, name: str, device: Chp, data: SiteData) -> DevicePlan:
        if self.commitment is None:
            return DevicePlan(solution.value(self.extra))
        on = solution.value(self.commitment.on).round()
        was_on = data.site.state.asset(name, ChpState.initial(device)).power_kw > 0
        return DevicePlan(
            power_kw=on * (device.min_load_kw + solution.value(self.extra)),
            start_costs=_rules(device).start_costs(on[0], was_on),
        )


def _rules(device: Chp) -> CommitmentRules:
    run, rest = device.min_run.total_seconds(), device.min_rest.total_seconds()
    return CommitmentRules(run, rest, device.start_cost)
