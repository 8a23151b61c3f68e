"""Simulated batteries, heat stores and cold stores."""

from bisect import bisect_right
from math import expm1, inf, log1p

from tieline.config.devices import Storage
from tieline.config.equipment import Key
from tieline.sim.plant.assets.asset import OperatingCost, PowerBalance, SimulatedAsset, SiteContext
from tieline.sim.plant.record import Breach, Kind

TOLERANCE_SOC = 1e-4
_TAPER_STAGES = 50
_SAME_SOC = 1e-12
_MARGIN_KWH = 1e-5
"""A setpoint that just empties or fills a store may be rounded up, and must not stop it early."""


class SimulatedStorage(SimulatedAsset[Storage]):
    """Storage that stops only when physically empty or full: control must keep its limits.

    Its state of charge s follows ds/dt = inflow - decay x s, which is solved exactly. A taper
    lowers its charge in small stages, as a battery management system does.
    """

    def __init__(self, key: Key, spec: Storage, context: SiteContext) -> None:
        super().__init__(key, spec, context)
        self.soc = spec.initial_soc
        self._decay = -log1p(-spec.loss_per_hour) / 3600
        self._capacity_kws = spec.capacity_kwh * 3600
        self._low_soc, self._high_soc = spec.min_soc - TOLERANCE_SOC, spec.max_soc + TOLERANCE_SOC
        empty = self._empty = -_MARGIN_KWH / spec.capacity_kwh
        full = self._full = 1 - empty
        start = spec.taper.from_soc if spec.taper else 1.0
        stages = range(1, _TAPER_STAGES) if spec.taper else ()
        self._stage_socs = [start + (1 - start) * stage / _TAPER_STAGES for stage in stages]
        self._thresholds = sorted(
            {empty, max(self._low_soc, empty), min(self._high_soc, full), full, *self._stage_socs}
        )

    @staticmethod
    def power_balance(spec: Storage) -> PowerBalance:
        return PowerBalance(-spec.charge_kw, spec.discharge_kw, **{spec.carrier.value: 1.0})

    @staticmethod
    def operating_cost(spec: Storage, throughput_kwh: float, starts: int) -> OperatingCost:
        return OperatingCost()

    def power_kw(self, after: float) -> float:
        if self.soc >= self._full:
            lost_kw = self._decay * (self._full - self._empty) * self._capacity_kws
            return max(self.setpoint_kw, -lost_kw / self._spec.charge_efficiency)
        if self.setpoint_kw < 0 and (taper := self._spec.taper):
            share = bisect_right(self._stage_socs, self.soc) / _TAPER_STAGES
            return max(self.setpoint_kw, self.low_kw * (1 - share) - taper.full_kw * share)
        return min(self.setpoint_kw, 0.0) if self.soc <= self._empty else self.setpoint_kw

    def curtailed_kw(self) -> None:
        return None

    def stored_kwh(self) -> float:
        return self.points()["soc"] * self._spec.capacity_kwh

    def has_state(self) -> bool:
        return True

    def is_ramping(self) -> bool:
        return False

    def steady_for(self) -> float:
        """The seconds until it is empty, full or at a limit."""
        rate = self._rate()
        ahead = [
            threshold - self.soc
            for threshold in self._thresholds
            if (threshold - self.soc) * rate > 0
        ]
        if not ahead:
            return inf
        at_this_rate = (ahead[0] if rate > 0 else ahead[-1]) / rate
        if not self._decay:
            return at_this_rate
        share = self._decay * at_this_rate
        return -log1p(-share) / self._decay if share < 1 else inf

    def advance(self, now: float, seconds: float) -> bool:
        soc_before = self.soc
        changed = self._integrate(seconds)
        if breach := self._soc_breach(soc_before):
            self._record.note(breach, now, now + seconds)
        return changed

    def points(self) -> dict[str, float]:
        return {**super().points(), "soc": min(max(self.soc, 0.0), 1.0)}

    def _integrate(self, seconds: float) -> bool:
        """Returns whether its state of charge has reached or left a threshold."""
        if not (rate := self._rate()):
            return False
        before = self.soc
        effective = -expm1(-self._decay * seconds) / self._decay if self._decay else seconds
        self.soc = min(max(before + rate * effective, self._empty), self._full)
        for threshold in self._thresholds:
            if threshold != before and abs(self.soc - threshold) < _SAME_SOC:
                self.soc = threshold
        return before in self._thresholds or self.soc in self._thresholds

    def _soc_breach(self, soc_before: float) -> Breach | None:
        """The limit that it was just driven beyond, if any. Merely standing there breaks none."""
        middle = (soc_before + self.soc) / 2
        if self.kw > 0 and middle < self._low_soc:
            return Breach(Kind.MIN_SOC, self.key, self._spec.min_soc - self.soc)
        if self.kw < 0 and middle > self._high_soc:
            return Breach(Kind.MAX_SOC, self.key, max(soc_before, self.soc) - self._spec.max_soc)
        return None

    def _rate(self) -> float:
        spec = self._spec
        drawn_kw = self.kw * (
            1 / spec.discharge_efficiency if self.kw > 0 else spec.charge_efficiency
        )
        rate = -drawn_kw / self._capacity_kws - self._decay * (self.soc - self._empty)
        # Topping up a full store cancels its loss only to within rounding.
        return rate if abs(rate) > 1e-18 else 0.0
