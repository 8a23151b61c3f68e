"""Unit commitment: minimum load, minimum run and rest times, and ramps.

Nothing here depends on the kind of device. A kind that is switched on and off keeps one
`Commitment` in its unit.
"""

from dataclasses import dataclass, replace
from math import inf
from typing import Any, Self

from pydantic import BaseModel

from tieline.config.fields import NonNegative
from tieline.control.limits import LimitInputs, PowerRange
from tieline.control.observation import Observation
from tieline.control.snapshot import Cause, Setpoint

START_SECONDS = 300.0
"""How long a device may take to start or stop, and the least that it runs by default."""

_RUNNING_SHARE = 0.01


@dataclass(frozen=True)
class CommitmentRules:
    """A device's constraints on starting, stopping and ramping."""

    rating_kw: float
    is_switched: bool
    """False for a device that can run at any power down to 0."""
    min_load_kw: float
    min_run_seconds: float
    min_rest_seconds: float
    ramp_kw_per_min: float | None
    initial_kw: float
    """Taken as its power while nothing was measured or commanded."""


@dataclass(frozen=True)
class RunState:
    """A device's power as last commanded or seen to switch, and its run or rest time."""

    power_kw: float
    since_seconds: float
    """The time since it started or stopped."""
    seen_running: bool
    is_unconfirmed: bool = False
    """It comes from before a restart or an outage, and has not been compared with the device."""

    @property
    def running(self) -> bool:
        return self.power_kw > 0

    @property
    def starting(self) -> bool:
        """It was told to run, and has not been seen to yet."""
        return self.running and not self.seen_running


class SavedRunState(BaseModel):
    """The stored form of a `RunState`. JSON has no infinity, so an unknown time is left out."""

    power_kw: NonNegative
    since_seconds: NonNegative = inf
    seen_running: bool


@dataclass(frozen=True)
class Commitment:
    """A device's commitment rules, and its run state once that is known."""

    rules: CommitmentRules
    run_state: RunState | None = None

    @property
    def is_starting(self) -> bool:
        """Whether it is on its way up to minimum load, and cannot be redispatched yet."""
        return self.rules.is_switched and self.run_state is not None and self.run_state.starting

    @property
    def is_switching(self) -> bool:
        """Whether a start or a stop was commanded, and has not been seen yet."""
        return self.run_state is not None and self.run_state.running != self.run_state.seen_running

    @property
    def must_run_seconds(self) -> float:
        """What is left of its minimum run time."""
        if self.run_state is None or not self.run_state.running:
            return 0.0
        return max(self.rules.min_run_seconds - self.run_state.since_seconds, 0.0)

    def is_switched_by(self, setpoint_kw: float) -> bool:
        return self.run_state is not None and self.run_state.running != (setpoint_kw > 0)

    def observe(self, observation: Observation) -> Self:
        """Judge by its power, else by its running flag, else by what it was told."""
        state, rules = self.run_state, self.rules
        if state is not None:
            since = state.since_seconds + observation.time.elapsed_seconds
            state = RunState(state.power_kw, since, state.seen_running, state.is_unconfirmed)
        power, flag = observation.values.get("power"), observation.values.get("running")
        if "power" not in observation.points:
            told = state.power_kw if state else rules.initial_kw
            power = told if flag is None else flag and (told or rules.min_load_kw)
        if power is not None:
            state = _compared(state, rules, power, bool(flag))
        elif state is not None:
            state = replace(state, is_unconfirmed=True)
        return type(self)(rules, state)

    def commanded(self, power_kw: float) -> Self:
        if (old := self.run_state) is None:
            return self
        since = 0.0 if self.is_switched_by(power_kw) else old.since_seconds
        state = RunState(power_kw, since, old.seen_running, old.is_unconfirmed)
        return type(self)(self.rules, state)

    def reference(self, planned_kw: float | None, plan_expected: bool) -> Setpoint | None:
        """The setpoint that keeps a running device running, where the plan alone would not.

        Also after a start against the plan, it gets the time to come up and do some good.
        """
        state, rules = self.run_state, self.rules
        if state is None or not state.running:
            return None
        if planned_kw is None:
            return Setpoint(state.power_kw, Cause.MIN_RUN) if plan_expected else None
        unprotected = state.starting or not rules.min_run_seconds
        if unprotected and state.since_seconds < START_SECONDS and planned_kw < rules.min_load_kw:
            return Setpoint(rules.min_load_kw, Cause.MIN_RUN)
        return None

    def limits(self, inputs: LimitInputs) -> PowerRange:
        """Off, or from minimum load to rating: whichever is wanted, once run and rest allow."""
        state, rules = self.run_state, self.rules
        run = inputs.wanted_kw > rules.min_load_kw / 2 or not rules.is_switched
        running = PowerRange.between(0.0, rules.rating_kw).at_least(
            rules.min_load_kw, Cause.MIN_LOAD
        )
        off = PowerRange.between(0.0, 0.0, Cause.MIN_LOAD)
        if state is None or (inputs.is_final and state.running):
            return running if run else off

        ramp_kw = inf
        if rules.ramp_kw_per_min is not None:
            ramp_kw = rules.ramp_kw_per_min * inputs.elapsed_seconds / 60
            ramp_kw *= not self.is_starting
        running = running.at_most(state.power_kw + ramp_kw, Cause.RAMP)
        running = running.at_least(state.power_kw - ramp_kw, Cause.RAMP)
        if not state.running:
            if run and state.since_seconds < rules.min_rest_seconds:
                return PowerRange.between(0.0, 0.0, Cause.MIN_REST)
            return running if run else off
        if run:
            return running
        if state.since_seconds < rules.min_run_seconds:
            return replace(running, low=Setpoint(running.low.power_kw, Cause.MIN_RUN))
        must_ramp_down = ramp_kw < inf and state.power_kw > rules.min_load_kw
        return running if must_ramp_down else off

    def saved(self) -> dict[str, Any] | None:
        """The run state in the form of `SavedRunState`."""
        if (state := self.run_state) is None:
            return None
        since = {"since_seconds": state.since_seconds} if state.since_seconds < inf else {}
        return {"power_kw": state.power_kw, **since, "seen_running": state.seen_running}

    def restored(self, saved: dict[str, Any], downtime_seconds: float) -> Self:
        since = saved.get("since_seconds", inf) + downtime_seconds
        state = RunState(saved["power_kw"], since, saved["seen_running"], is_unconfirmed=True)
        return replace(self, run_state=state)


def _compared(
    state: RunState | None, rules: CommitmentRules, power_kw: float, running_flag: bool
) -> RunState:
    """Run and rest times count from the later of the command and the device's own change."""
    running = power_kw > _RUNNING_SHARE * rules.rating_kw or running_flag
    as_found = min(max(power_kw, rules.min_load_kw), rules.rating_kw) if running else 0.0
    if state is None:
        return RunState(as_found, inf, running)
    if state.is_unconfirmed:
        same = running == state.seen_running == state.running
        return RunState(as_found, state.since_seconds if same else 0.0, running)
    if running == state.seen_running:
        return state
    # Without a minimum load, a low power is no sign that it has stopped by itself.
    as_commanded = running == state.running or not rules.is_switched
    return RunState(state.power_kw if as_commanded else as_found, 0.0, running)
