"""Gas turbines and engines."""

from collections.abc import Hashable
from math import ceil, inf

import cvxpy as cp
import numpy as np
from scipy import sparse

from tieline.config.devices import Chp
from tieline.optimizer.asset_state import ChpState
from tieline.optimizer.model.algebra import (
    Expression,
    ModelSolution,
    Parameter,
    ProblemData,
    Variable,
    each_scenario,
    previous,
)
from tieline.optimizer.model.assets.asset import AssetModel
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
    A hold outranks the unit's present: it may break the first ramp, or a minimum time.
    """

    def __init__(
        self,
        frame: StochasticModel,
        has_ramp: bool,
        switching: tuple[float, float, int, int] | None,
    ) -> None:
        super().__init__(frame)
        self.extra = frame.variable(frame.scenarios, frame.steps)
        self.power = self.extra
        frame.pay(self.extra @ self.price)
        self.change = frame.watch(self.extra - previous(self.extra)) if has_ramp else None
        self.switch = None
        if switching:
            min_load, span, run_steps, rest_steps = switching
            self.switch = UnitCommitment(frame, run_steps, rest_steps)
            on = each_scenario(self.switch.on, frame.scenarios)
            self.power = min_load * on + self.extra
            frame.require(self.extra <= span * on)
            frame.pay(min_load * self.switch.on @ self.price)

    @staticmethod
    def form(device: Chp, now: SiteData) -> tuple[Hashable, ...]:
        times = (device.min_run, device.min_rest)
        steps = (max(ceil(time.total_seconds() / now.steps.seconds), 1) for time in times)
        switching = (device.min_load_kw, device.electric_kw - device.min_load_kw, *steps)
        return device.ramp_kw_per_min is not None, switching if device.is_switched else None

    def fill(self, sheet: ProblemData, name: str, device: Chp, now: SiteData) -> Floats:
        _, state = now.site.engines[name]
        least = device.min_load_kw
        low, high = now.held(name, *device.range_kw)
        floor, ceiling = np.maximum(low - least, 0), np.maximum(high - least, 0)
        sheet.bound(self.extra, floor, ceiling)
        sheet.set(self.price, self.prices(device, now))

        reach = (device.ramp_kw_per_min or inf) * 60 * now.steps.hours
        before = np.clip(state.power_kw - least, 0, device.electric_kw - least)
        first = np.clip([before - reach[0], before + reach[0]], floor[0], ceiling[0])
        extra: Floats = np.full(len(reach), first[0])
        if self.change is None:
            extra = floor
        else:
            sheet.keep(self.change, [first[0], *-reach[1:]], [first[1], *reach[1:]])
            for step in range(1, len(reach)):
                extra[step] = max(extra[step - 1] - reach[step], floor[step])
        if self.switch is None:
            return extra
        may_run = high >= least
        must_run = may_run & ((low > 0) | (extra > 0))
        return least * self.switch.fill(sheet, device, state, now, must_run, may_run) + extra

    def read(self, answer: ModelSolution, device: Chp, now: SiteData) -> DevicePlan:
        if self.switch is None:
            return DevicePlan(answer.value(self.extra))
        on = answer.value(self.switch.on).round()
        return DevicePlan(on * (device.min_load_kw + answer.value(self.extra)))


class UnitCommitment:
    """Whether an engine runs, which is decided in stage one.

    on - on before = start - stop
    the starts within the last min_run <= on
    the stops within the last min_rest <= 1 - on
    """

    def __init__(self, frame: StochasticModel, run_steps: int, rest_steps: int) -> None:
        self.on = frame.binary(1, frame.steps)
        self.start, self.stop = frame.variable(1, frame.steps), frame.variable(1, frame.steps)
        self.change = frame.require(self.on - previous(self.on) == self.start - self.stop)
        self.run_now, self.rest_now = (frame.parameter(1, frame.steps) for _ in range(2))
        frame.require(_recent(self.start, run_steps, self.run_now) <= self.on)
        frame.require(_recent(self.stop, rest_steps, self.rest_now) <= 1 - self.on)
        self.start_cost = frame.parameter()
        frame.pay(self.start_cost * cp.sum(self.start, axis=1))

    def fill(
        self,
        sheet: ProblemData,
        device: Chp,
        state: ChpState,
        now: SiteData,
        must_run: np.ndarray,
        may_run: np.ndarray,
    ) -> Floats:
        """Give the numbers, and return whether it is on in each step if it runs least."""
        waits, was_on = now.steps.waits, state.power_kw > 0
        run, rest = device.min_run.total_seconds(), device.min_rest.total_seconds()
        sheet.set(self.start_cost, device.start_cost)
        sheet.set(self.run_now, (waits < run) | (waits == 0))
        sheet.set(self.rest_now, (waits < rest) | (waits == 0))
        before = np.where(waits == 0, float(was_on), 0.0)
        sheet.keep(self.change, before, before)
        if was_on and may_run[0]:
            must_run = must_run | (waits < run - state.since_seconds)
        elif not was_on and must_run[0]:
            must_run = must_run | (waits < run)
        elif not was_on:
            may_run = may_run & (waits >= rest - state.since_seconds)
        sheet.bound(self.on, must_run, may_run)
        sheet.fall_back(self.on, must_run)
        return must_run.astype(float)


def _recent(events: Variable, window: int, since_now: Parameter) -> Expression:
    """[1, step], the events that still bind. One in the first step counts from now."""
    steps = events.shape[1]
    band = np.triu(np.tril(np.ones((steps, steps)), window - 1))
    band[0] = 0
    return events @ sparse.csc_array(band) + events[0, 0] * since_now
