"""The daemon's controller on the simulated plant, from one change to the next."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise
from math import isclose
from typing import Protocol

import numpy as np

from tieline.config.equipment import inflow_kw, list_equipment
from tieline.config.site import Config
from tieline.control.loop import Controller
from tieline.control.snapshot import Cause, Decision
from tieline.planning import Inputs
from tieline.planning.schedule import Target, planned_flow
from tieline.series import Floats, Series
from tieline.sim.backtest.actuals import actual_series
from tieline.sim.backtest.assets import unit_of
from tieline.sim.backtest.date_range import DateRange, instant
from tieline.sim.backtest.recorder import Run, RunRecorder
from tieline.sim.backtest.stepping_plant import (
    RAMP_STEP_SECONDS,
    PlantLink,
    RampCheck,
    stepping_plant,
)

_JUST_BEFORE_SECONDS = 1e-3
_CYCLE_SECONDS = 1e-6
_MOST_CYCLES = 30
_SETTLED_KW = 1e-3
_WAITING = (Cause.RAMP, Cause.MIN_RUN, Cause.MIN_REST)


class ScheduleSource(Protocol):
    """The source of the controller's schedule."""

    plans: int
    failed_plans: int

    def update_schedule(self, controller: Controller, now: float, is_due: bool) -> None:
        """Called at each change, when the controller has seen only what came before it."""


def replay(
    config: Config,
    inputs: Inputs,
    source: ScheduleSource,
    period: DateRange,
    warm_up_from: date,
    day_done: Callable[[], None],
) -> Run:
    """The days from `warm_up_from` to the period's first are simulated, but not counted."""
    warm_up = DateRange(warm_up_from, period.first, period.zone)
    loop = _ClosedLoop(config, inputs, source, warm_up.start)
    unpaid = RunRecorder(config, loop.plant, inputs)
    for day in warm_up.days:
        loop.run_day(day, unpaid)
    source.plans = source.failed_plans = 0
    recorder = RunRecorder(config, loop.plant, inputs)
    for day in period.days:
        loop.run_day(day, recorder)
        recorder.close_day(day)
        day_done()
    return replace(recorder.close(), plans=source.plans, failed_plans=source.failed_plans)


class _ClosedLoop:
    """Controller and plant. Time stands still while control settles after a change."""

    def __init__(
        self, config: Config, inputs: Inputs, source: ScheduleSource, start: float
    ) -> None:
        # These links show a setpoint at once, so there is no lag to wait out.
        control = config.control.model_copy(update={"lag_cycles": 0})
        self.plant = stepping_plant(config, inputs.actual, start)
        self._controller = Controller(config.model_copy(update={"control": control}))
        self._links = {
            key: PlantLink(self.plant, key)
            for key in list_equipment(config)
            if self.plant.read(key)
        }
        self._config, self._source, self._start = config, source, start
        self._ramps = RampCheck(config, self.plant)
        self._series = [kw for kw in actual_series(inputs).values() if isinstance(kw, Series)]
        self._replan_seconds = max(config.control.replan.total_seconds(), RAMP_STEP_SECONDS)
        self._sites_with_commitment = {
            name
            for name, site in config.sites.items()
            if any(unit_of(device).has_unit_commitment() for device in site.devices.values())
        }
        self._cycles = 0

    def run_day(self, day: date, recorder: RunRecorder) -> None:
        today = DateRange(day, day + timedelta(1), self._config.timezone)
        replans = self._replans(today)
        for now, until in pairwise(self._changes(today)):
            is_due = now == self._start or now in replans
            self._observe(now)
            self._source.update_schedule(self._controller, now, is_due)
            firm_kw = _scheduled_kw(self._config, self._controller.target(now))
            self._run_interval(now, until)
            # The bill nets and finds peaks by whole quarter-hours, unless a schedule ends sooner.
            if firm_kw or until == today.end:
                recorder.charge(firm_kw)
        self._controller.take_batch(today.end)

    def _replans(self, today: DateRange) -> Floats:
        """The round multiples of the period on the local clock, as in the daemon."""
        period = self._replan_seconds
        offset = instant(today.start).astimezone(today.zone).utcoffset() or timedelta(0)
        wait = -(today.start + offset.total_seconds()) % period
        return np.arange(today.start + wait, today.end, period)

    def _changes(self, today: DateRange) -> list[float]:
        """When a step begins, a plan is due or a series changes, and the day's end."""
        start, end = today.start, today.end
        times = [
            np.arange(start, end, self._config.horizon.step.total_seconds()),
            self._replans(today),
            *(series.between(start, end).starts for series in self._series),
        ]
        return [*np.unique(np.concatenate(times)).tolist(), end]

    def _observe(self, now: float) -> None:
        """A cycle on the readings from before the change, which know nothing of what comes."""
        if now == self._start:
            self._poll(now)
        self._controller.cycle(now, self._monotonic(now), self._links, RAMP_STEP_SECONDS)

    def _run_interval(self, now: float, until: float) -> None:
        """Settle and go on to the next change, by minutes while a unit ramps or waits."""
        is_first = True
        while now < until:
            decision = self._settle(now, until - now)
            is_transient = (
                self._ramps.check()
                or (is_first and bool(self._ramps.limits))
                or any(each.cause in _WAITING for each in decision.setpoints.values())
                or self._may_switch_for(decision)
            )
            now, is_first = min(now + RAMP_STEP_SECONDS, until) if is_transient else until, False
            self.plant.advance(instant(now - _JUST_BEFORE_SECONDS))
            self._poll(now)
            self.plant.advance(instant(now))

    def _may_switch_for(self, decision: Decision) -> bool:
        """Whether a site falls short that has a unit which may be in its minimum rest time."""
        return not self._sites_with_commitment.isdisjoint(decision.shortfalls)

    def _settle(self, now: float, hold_seconds: float) -> Decision:
        controller = self._controller
        for _ in range(_MOST_CYCLES):
            before = controller.decision
            self._poll(now)
            decision = controller.cycle(now, self._monotonic(now), self._links, hold_seconds)
            if _is_same(before, decision):
                break
        return decision

    def _poll(self, now: float) -> None:
        self._cycles += 1
        monotonic = self._monotonic(now)
        for link in self._links.values():
            link.poll(monotonic)

    def _monotonic(self, now: float) -> float:
        """It creeps on with each cycle, so that each reading counts as new."""
        return now - self._start + self._cycles * _CYCLE_SECONDS


def _is_same(one: Decision, other: Decision) -> bool:
    return one.setpoints.keys() == other.setpoints.keys() and all(
        isclose(setpoint.power_kw, other.setpoints[key].power_kw, abs_tol=_SETTLED_KW)
        for key, setpoint in one.setpoints.items()
    )


def _scheduled_kw(config: Config, target: Target) -> dict[str, float]:
    """What each firm site's meter should show: its schedule, and what its virtual ties bring."""
    scheduled = {
        name: target[name].grid_kw
        for name, site in config.sites.items()
        if site.grid.exchange == "firm" and name in target
    }
    for tie in config.ties:
        for name in () if tie.is_linked else scheduled.keys() & tie.between:
            scheduled[name] += inflow_kw(tie, name, planned_flow(target, tie))
    return scheduled
