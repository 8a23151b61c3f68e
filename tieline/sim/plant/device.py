"""What all simulated equipment that takes a setpoint has in common: assets and tie converters."""

from abc import ABC, abstractmethod
from math import inf, isnan

from tieline.config.equipment import Key
from tieline.sim.plant.record import TOLERANCE_KW, Breach, Kind, PlantMeter


class SimulatedDevice(PlantMeter, ABC):
    """A metered device that keeps a setpoint within its rating, and can trip."""

    beyond_range = Kind.RATING

    def __init__(self, key: Key, low_kw: float, high_kw: float) -> None:
        super().__init__()
        self.key, self.low_kw, self.high_kw = key, low_kw, high_kw
        self.setpoint_kw = 0.0
        self.tripped = False
        self.breaches: list[Breach] = []
        """The limits that its setpoint breaks."""

    def command(self, power_kw: float, now: float) -> None:
        if isnan(power_kw):
            self.breaches = [Breach(self.beyond_range, self.key, inf)]
            return
        self.setpoint_kw = min(max(power_kw, self.low_kw), self.high_kw)
        self.breaches = []
        if (excess_kw := abs(power_kw - self.setpoint_kw)) > TOLERANCE_KW:
            self.breaches.append(Breach(self.beyond_range, self.key, excess_kw))

    def trip(self, tripped: bool, now: float) -> None:
        self.tripped = tripped

    def points(self) -> dict[str, float]:
        """Its readings, other than power and energy."""
        return {"running": float(self.kw != 0), "fault": float(self.tripped)}

    @abstractmethod
    def power_kw(self, after: float) -> float:
        """Its power some seconds from now, if it is not tripped and gets what it draws."""


class SimulatedConverter(SimulatedDevice):
    """A tie converter that carries its setpoint, metered at the sending end."""

    beyond_range = Kind.TIE

    def __init__(self, key: Key, limit_kw: float, loss_fraction: float) -> None:
        super().__init__(key, -limit_kw, limit_kw)
        self._efficiency = 1 - loss_fraction

    def power_kw(self, after: float) -> float:
        return self.setpoint_kw

    def gains_kw(self) -> tuple[float, float]:
        """What its first and its second site gain."""
        if self.kw > 0:
            return -self.kw, self.kw * self._efficiency
        return -self.kw * self._efficiency, self.kw
