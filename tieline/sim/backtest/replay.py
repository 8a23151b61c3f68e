"""The daemon's controller on the simulated plant, from one change to the next."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise
from math import isclose
from typing import Protocol

import numpy as np

from tieline.config.devices import Chp
from tieline.config.equipment import inflow_kw, list_equipment
from tieline.config.site import Config
from tieline.control.loop import Controller
from tieline.control.snapshot import Cause, Decision
from tieline.planning import Inputs
from tieline.planning.schedule import Target, planned_flow
from tieline.series import Series
from tieline.sim.backtest.date_range import DateRange, instant
from tieline.sim.backtest.recorder import Run, RunRecorder
from tieline.sim.backtest.rig import RAMP_STEP_SECONDS, PlantLink, Ramps, stepping_plant
from tieline.sim.backtest.truth import truths

_JUST_BEFORE_SECONDS = 1e-3
_CYCLE_SECONDS = 1e-6
_MOST_CYCLES = 30
_SETTLED_KW = 1e-3
_WAITING = (Cause.RAMP, Cause.MIN_RUN, Cause.MIN_REST)


class Pilot(Protocol):
    """What gives the controller its schedule."""

    plans: int
    failed_plans: int

    def steer(self, controller: Controller, now: float, is_due: bool) -> None:
        """Called at each change, when the controller has seen only what came before it."""


def replay(
    config: Config,
    inputs: Inputs,
    pilot: Pilot,
    period: DateRange,
    warm_up_from: date,
    day_done: Callable[[], None],
) -> Run:
    """The days from `warm_up_from` to the period's first are lived through, but not counted."""
    warm_up = DateRange(warm_up_from, period.first, period.zone)
    loop = _Loop(config, inputs, pilot, warm_up.start)
    unpaid = RunRecorder(config, loop.plant, inputs.prices)
    for day in warm_up.days:
        loop.live(day, unpaid)
    pilot.plans = pilot.failed_plans = 0
    recorder = RunRecorder(config, loop.plant, inputs.prices)
    for day in period.days:
        loop.live(day, recorder)
        recorder.close_day(day)
        day_done()
    return replace(recorder.close(), plans=pilot.plans, failed_plans=pilot.failed_plans)


class _Loop:
    """The plant's clock stands still while control answers a change, and then all holds."""

    def __init__(self, config: Config, inputs: Inputs, pilot: Pilot, start: float) -> None:
        # These links show a setpoint at once, so there is no lag to wait out.
        control = config.control.model_copy(update={"lag_cycles": 0})
        self.plant = stepping_plant(config, inputs.truth, start)
        self._controller = Controller(config.model_copy(update={"control": control}))
        self._links = {
            key: PlantLink(self.plant, key)
            for key in list_equipment(config)
            if self.plant.read(key)
        }
        self._config, self._pilot, self._start = config, pilot, start
        self._ramps = Ramps(config, self.plant)
        self._series = [kw for kw in truths(inputs).values() if isinstance(kw, Series)]
        self._replan_seconds = max(config.control.replan.total_seconds(), RAMP_STEP_SECONDS)
        self._cycles = 0

    def live(self, day: date, recorder: RunRecorder) -> None:
        today = DateRange(day, day + timedelta(1), self._config.timezone)
        for now, until in pairwise(self._changes(today)):
            is_due = now == self._start or now % self._replan_seconds == 0
            self._look_back(now)
            self._pilot.steer(self._controller, now, is_due)
            firm_kw = _promised_kw(self._config, self._controller.target(now))
            self._hold(now, until)
            # The bill nets and finds peaks by whole quarter-hours, unless a promise ends sooner.
            if firm_kw or until == today.end:
                recorder.charge(firm_kw)
        self._controller.take_batch(today.end)

    def _changes(self, today: DateRange) -> list[float]:
        """When a step begins, a plan is due or a series changes, and the day's end."""
        start, end, replan = today.start, today.end, self._replan_seconds
        times = [
            np.arange(start, end, self._config.horizon.step.total_seconds()),
            np.arange(np.ceil(start / replan) * replan, end, replan),
            *(series.between(start, end).starts for series in self._series),
        ]
        return [*np.unique(np.concatenate(times)).tolist(), end]

    def _look_back(self, now: float) -> None:
        """A cycle on the readings that the last hold left, which know nothing of what comes."""
        if now == self._start:
            self._poll(now)
        self._controller.cycle(now, self._monotonic(now), self._links, RAMP_STEP_SECONDS)

    def _hold(self, now: float, until: float) -> None:
        """Settle and go on to the next change, a minute at a time while an engine is not free."""
        is_first = True
        while now < until:
            decision = self._settle(now, until - now)
            is_restless = (
                self._ramps.check()
                or (is_first and bool(self._ramps.engines))
                or any(each.cause in _WAITING for each in decision.setpoints.values())
                or self._may_switch_for(decision)
            )
            now, is_first = min(now + RAMP_STEP_SECONDS, until) if is_restless else until, False
            self.plant.advance(instant(now - _JUST_BEFORE_SECONDS))
            self._poll(now)
            self.plant.advance(instant(now))

    def _may_switch_for(self, decision: Decision) -> bool:
        """Whether a site falls short that has an engine, which may just be waiting out its rest."""
        return any(
            isinstance(device, Chp) and device.is_switched
            for name in decision.shortfalls
            for device in self._config.sites[name].devices.values()
        )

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


def _promised_kw(config: Config, target: Target) -> dict[str, float]:
    """What each firm site's meter should show: its schedule, and what its virtual ties bring."""
    promised = {
        name: target[name].grid_kw
        for name, site in config.sites.items()
        if site.grid.exchange == "firm" and name in target
    }
    for tie in config.ties:
        for name in () if tie.is_linked else promised.keys() & tie.between:
            promised[name] += inflow_kw(tie, name, planned_flow(target, tie))
    return promised
