"""Batteries, heat stores and cold stores."""

from math import expm1, inf, log1p

from tieline.config.devices import Storage
from tieline.config.equipment import Key
from tieline.sim.plant.record import Breach, Kind
from tieline.sim.plant.units import SimulatedDevice

TOLERANCE_SOC = 1e-4
_SAME_SOC = 1e-12
_GIVE_KWH = 1e-5
"""A setpoint that just empties or fills a store may be rounded up, and must not stop it early."""


class SimulatedStorage(SimulatedDevice):
    """It stops only when physically empty or full: keeping its limits is the controller's job.

    Its level s follows ds/dt = inflow - decay x s, which is solved exactly.
    """

    def __init__(self, key: Key, spec: Storage) -> None:
        super().__init__(key, -spec.charge_kw, spec.discharge_kw, **{spec.carrier.value: 1.0})
        self.soc = spec.initial_soc
        self._spec = spec
        self._decay = -log1p(-spec.loss_per_hour) / 3600
        self._capacity_kws = spec.capacity_kwh * 3600
        self._floor, self._ceiling = spec.min_soc - TOLERANCE_SOC, spec.max_soc + TOLERANCE_SOC
        empty = self._empty = -_GIVE_KWH / spec.capacity_kwh
        full = self._full = 1 - empty
        self._marks = sorted({empty, max(self._floor, empty), min(self._ceiling, full), full})

    def offer(self, after: float) -> float:
        if self.soc >= self._full:
            lost_kw = self._decay * (self._full - self._empty) * self._capacity_kws
            return max(self.setpoint_kw, -lost_kw / self._spec.charge_efficiency)
        return min(self.setpoint_kw, 0.0) if self.soc <= self._empty else self.setpoint_kw

    def steady_for(self) -> float:
        """The seconds until it is empty, full or at a limit."""
        rate = self._rate()
        ahead = [mark - self.soc for mark in self._marks if (mark - self.soc) * rate > 0]
        if not ahead:
            return inf
        at_this_rate = (ahead[0] if rate > 0 else ahead[-1]) / rate
        if not self._decay:
            return at_this_rate
        share = self._decay * at_this_rate
        return -log1p(-share) / self._decay if share < 1 else inf

    def run(self, seconds: float) -> bool:
        """Returns whether it has reached or left one of those levels."""
        if not (rate := self._rate()):
            return False
        before = self.soc
        effective = -expm1(-self._decay * seconds) / self._decay if self._decay else seconds
        self.soc = min(max(before + rate * effective, self._empty), self._full)
        for mark in self._marks:
            if mark != before and abs(self.soc - mark) < _SAME_SOC:
                self.soc = mark
        return before in self._marks or self.soc in self._marks

    def strayed(self, soc_before: float) -> Breach | None:
        """Whether it was just driven beyond a level. Merely standing there breaks no limit."""
        middle = (soc_before + self.soc) / 2
        if self.kw > 0 and middle < self._floor:
            return Breach(Kind.MIN_SOC, self.key, self._spec.min_soc - self.soc)
        if self.kw < 0 and middle > self._ceiling:
            return Breach(Kind.MAX_SOC, self.key, max(soc_before, self.soc) - self._spec.max_soc)
        return None

    def points(self) -> dict[str, float]:
        return {**super().points(), "soc": min(max(self.soc, 0.0), 1.0)}

    def _rate(self) -> float:
        spec = self._spec
        drawn_kw = self.kw * (
            1 / spec.discharge_efficiency if self.kw > 0 else spec.charge_efficiency
        )
        rate = -drawn_kw / self._capacity_kws - self._decay * (self.soc - self._empty)
        # Topping up a full store cancels its loss only to within rounding.
        return rate if abs(rate) > 1e-18 else 0.0
