"""Gas engines and turbines."""

from math import copysign, inf

from tieline.config.devices import Chp
from tieline.config.equipment import Key
from tieline.sim.plant.record import TOLERANCE_KW, Breach, Kind, PlantRecord
from tieline.sim.plant.units import SimulatedDevice

_LEAD_SECONDS = 60.0
_SAME_KW = 1e-9


class SimulatedChp(SimulatedDevice):
    """It starts at minimum load, ramps, and stops from minimum load.

    It starts and stops whenever it is told to, so that a controller's haste shows in the record.
    A setpoint breaks the ramp if it is still over a minute away when the next command comes.
    """

    def __init__(self, key: Key, spec: Chp, record: PlantRecord) -> None:
        gas = 1 / spec.electric_efficiency
        heat = gas * spec.heat_efficiency
        super().__init__(key, 0.0, spec.electric_kw, electric=1.0, heat=heat, gas=gas)
        self.slope = 0.0
        """How fast its power is moving, in kW per second."""
        self._spec, self._record = spec, record
        self._ramp = (spec.ramp_kw_per_min or inf) / 60
        self._running = spec.initial_kw > 0
        self.setpoint_kw = max(spec.initial_kw, spec.min_load_kw) if self._running else 0.0
        self._output_kw = self.setpoint_kw
        self._switched_at, self._commanded_at = -inf, 0.0
        record.starts[key] = 0

    def command(self, power_kw: float, now: float) -> None:
        lag_kw = abs(self._goal_kw - self._output_kw) - self._ramp * _LEAD_SECONDS
        if self._running and now > self._commanded_at and lag_kw > TOLERANCE_KW:
            self._record.note(Breach(Kind.RAMP, self.key, lag_kw), self._commanded_at, now)
        self._commanded_at = now
        super().command(power_kw, now)
        short_kw = self._spec.min_load_kw - self.setpoint_kw
        if self.setpoint_kw > TOLERANCE_KW and short_kw > TOLERANCE_KW:
            self.breaches.append(Breach(Kind.MIN_LOAD, self.key, short_kw))
        self._steer(now)

    def trip(self, tripped: bool, now: float) -> None:
        super().trip(tripped, now)
        if tripped and self._running:
            self._running, self._output_kw, self._switched_at = False, 0.0, now
        # After a fault it waits for a new command.
        if not self._running:
            self.setpoint_kw = 0.0
        self._steer(now)

    def offer(self, after: float) -> float:
        return self._output_kw + self.slope * after

    def steady_for(self) -> float:
        """The seconds until its ramp ends."""
        return (self._goal_kw - self._output_kw) / self.slope if self.slope else inf

    def run(self, now: float, seconds: float) -> bool:
        """Returns whether its power has changed."""
        if not self.slope:
            return False
        self._output_kw = self.offer(seconds)
        self._steer(now + seconds)
        return True

    @property
    def _wanted(self) -> bool:
        return self.setpoint_kw > TOLERANCE_KW and not self.tripped

    @property
    def _goal_kw(self) -> float:
        return max(self.setpoint_kw if self._wanted else 0.0, self._spec.min_load_kw)

    def _steer(self, now: float) -> None:
        if self._wanted and not self._running:
            self._switch(now, Kind.MIN_REST, self._spec.min_rest.total_seconds())
            self._record.starts[self.key] += 1
        gap_kw = self._goal_kw - self._output_kw if self._running else 0.0
        if self._ramp < inf and abs(gap_kw) > _SAME_KW:
            self.slope = copysign(self._ramp, gap_kw)
            return
        self.slope = 0.0
        if self._running and not self._wanted:
            self._switch(now, Kind.MIN_RUN, self._spec.min_run.total_seconds())
        self._output_kw = self._goal_kw if self._running else 0.0

    def _switch(self, now: float, kind: Kind, least_seconds: float) -> None:
        if (early := self._switched_at + least_seconds - now) > 1e-3:
            self._record.note(Breach(kind, self.key, early), now, now + early)
        self._running, self._switched_at = not self._running, now
        self._output_kw = self._spec.min_load_kw
