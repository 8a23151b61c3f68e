"""How devices answer a command. Stores and engines have modules of their own."""

from math import inf, isnan

from tieline.config.equipment import Key
from tieline.sim.plant.record import TOLERANCE_KW, Breach, Kind, PlantMeter
from tieline.sim.plant.truth import Playback


class SimulatedDevice(PlantMeter):
    """A device that goes to its setpoint at once, within its rating.

    `electric`, `heat` and `cooling` are what the site gains for each kW of its power, and `gas`
    is what it burns.
    """

    beyond_range = Kind.RATING

    def __init__(
        self,
        key: Key,
        low_kw: float,
        high_kw: float,
        *,
        electric: float = 0.0,
        heat: float = 0.0,
        cooling: float = 0.0,
        gas: float = 0.0,
    ) -> None:
        super().__init__()
        self.key, self.low_kw, self.high_kw = key, low_kw, high_kw
        self.electric, self.heat, self.cooling, self.gas = electric, heat, cooling, gas
        self.setpoint_kw = 0.0
        self.tripped = False
        self.breaches: list[Breach] = []
        """What is wrong with its setpoint."""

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

    def offer(self, after: float) -> float:
        """Its power some seconds from now, if it is not tripped and gets what it draws."""
        return self.setpoint_kw

    def points(self) -> dict[str, float]:
        """Its readings, other than power and energy."""
        return {"running": float(self.kw != 0), "fault": float(self.tripped)}


class SimulatedConverter(SimulatedDevice):
    """A tie that carries what it is told to, counted where it is sent."""

    beyond_range = Kind.TIE

    def __init__(self, key: Key, limit_kw: float, loss_fraction: float) -> None:
        super().__init__(key, -limit_kw, limit_kw)
        self._arrives = 1 - loss_fraction

    def gains_kw(self) -> tuple[float, float]:
        """What its first and its second site gain."""
        if self.kw > 0:
            return -self.kw, self.kw * self._arrives
        return -self.kw * self._arrives, self.kw


class SimulatedRenewable(SimulatedDevice):
    """PV or wind: what the weather gives, under the setpoint as a ceiling."""

    def __init__(self, key: Key, rated_kw: float | None, weather: Playback) -> None:
        super().__init__(key, 0.0, inf, electric=1.0)
        self._rated_kw, self._weather = rated_kw or inf, weather

    @property
    def available_kw(self) -> float:
        return 0.0 if self.tripped else min(max(self._weather.value, 0.0), self._rated_kw)

    def offer(self, after: float) -> float:
        return min(self.available_kw, self.setpoint_kw)


class SimulatedShiftableLoad(SimulatedDevice):
    """Load that moves as asked, as far as the real load of the moment allows."""

    def __init__(self, key: Key, in_share: float, out_share: float, load: Playback) -> None:
        super().__init__(key, -inf, inf, electric=1.0)
        self._in_share, self._out_share, self._load = in_share, out_share, load

    def offer(self, after: float) -> float:
        load_kw = max(self._load.value, 0.0)
        return min(max(self.setpoint_kw, -self._in_share * load_kw), self._out_share * load_kw)
