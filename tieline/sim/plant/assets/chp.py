"""Simulated CHP units."""

from math import copysign, inf

from tieline.config.devices import Chp
from tieline.config.equipment import Key
from tieline.sim.plant.assets.asset import OperatingCost, PowerBalance, SimulatedAsset, SiteContext
from tieline.sim.plant.record import TOLERANCE_KW, Breach, Kind

_LEAD_SECONDS = 60.0
_SAME_KW = 1e-9


class SimulatedChp(SimulatedAsset[Chp]):
    """A CHP unit that starts at minimum load, ramps, and stops from minimum load.

    It starts and stops whenever it is told to, and records a broken minimum run or rest time.
    A setpoint breaks the ramp if it is still over a minute away when the next command comes.
    """

    def __init__(self, key: Key, spec: Chp, context: SiteContext) -> None:
        super().__init__(key, spec, context)
        self._slope = 0.0
        """How fast its power is moving, in kW per second."""
        self._ramp = (spec.ramp_kw_per_min or inf) / 60
        self._running = spec.initial_kw > 0
        self.setpoint_kw = max(spec.initial_kw, spec.min_load_kw) if self._running else 0.0
        self._output_kw = self.setpoint_kw
        self._switched_at, self._commanded_at = -inf, 0.0
        self._record.starts[key] = 0

    @staticmethod
    def power_balance(spec: Chp) -> PowerBalance:
        gas = 1 / spec.electric_efficiency
        heat = gas * spec.heat_efficiency
        return PowerBalance(0.0, spec.electric_kw, electric=1.0, heat=heat, gas=gas)

    @staticmethod
    def operating_cost(spec: Chp, throughput_kwh: float, starts: int) -> OperatingCost:
        return OperatingCost(starts=starts * spec.start_cost)

    def command(self, power_kw: float, now: float) -> None:
        lag_kw = abs(self._target_kw - self._output_kw) - self._ramp * _LEAD_SECONDS
        if self._running and now > self._commanded_at and lag_kw > TOLERANCE_KW:
            self._record.note(Breach(Kind.RAMP, self.key, lag_kw), self._commanded_at, now)
        self._commanded_at = now
        super().command(power_kw, now)
        short_kw = self._spec.min_load_kw - self.setpoint_kw
        if self.setpoint_kw > TOLERANCE_KW and short_kw > TOLERANCE_KW:
            self.breaches.append(Breach(Kind.MIN_LOAD, self.key, short_kw))
        self._follow_setpoint(now)

    def trip(self, tripped: bool, now: float) -> None:
        super().trip(tripped, now)
        if tripped and self._running:
            self._running, self._output_kw, self._switched_at = False, 0.0, now
        # After a fault it waits for a new command.
        if not self._running:
            self.setpoint_kw = 0.0
        self._follow_setpoint(now)

    def power_kw(self, after: float) -> float:
        return self._output_kw + self._slope * after

    def curtailed_kw(self) -> None:
        return None

    def stored_kwh(self) -> None:
        return None

    def has_state(self) -> bool:
        return True

    def is_ramping(self) -> bool:
        return bool(self._slope)

    def steady_for(self) -> float:
        """The seconds until its ramp ends."""
        return (self._target_kw - self._output_kw) / self._slope if self._slope else inf

    def advance(self, now: float, seconds: float) -> bool:
        if not self._slope:
            return False
        self._output_kw = self.power_kw(seconds)
        self._follow_setpoint(now + seconds)
        return True

    @property
    def _is_commanded_on(self) -> bool:
        return self.setpoint_kw > TOLERANCE_KW and not self.tripped

    @property
    def _target_kw(self) -> float:
        return max(self.setpoint_kw if self._is_commanded_on else 0.0, self._spec.min_load_kw)

    def _follow_setpoint(self, now: float) -> None:
        if self._is_commanded_on and not self._running:
            self._switch(now, Kind.MIN_REST, self._spec.min_rest.total_seconds())
            self._record.starts[self.key] += 1
        gap_kw = self._target_kw - self._output_kw if self._running else 0.0
        if self._ramp < inf and abs(gap_kw) > _SAME_KW:
            self._slope = copysign(self._ramp, gap_kw)
            return
        self._slope = 0.0
        if self._running and not self._is_commanded_on:
            self._switch(now, Kind.MIN_RUN, self._spec.min_run.total_seconds())
        self._output_kw = self._target_kw if self._running else 0.0

    def _switch(self, now: float, kind: Kind, least_seconds: float) -> None:
        if (early := self._switched_at + least_seconds - now) > 1e-3:
            self._record.note(Breach(kind, self.key, early), now, now + early)
        self._running, self._switched_at = not self._running, now
        self._output_kw = self._spec.min_load_kw
