"""The simulated plant of a back-test: no dynamics, and ideal links in place of drivers."""

from collections.abc import Callable, Mapping

from tieline.config.equipment import Key
from tieline.config.site import Config
from tieline.drivers.link import LinkHealth, Reading
from tieline.series import Series
from tieline.sim.backtest.assets import unit_of
from tieline.sim.backtest.config_variants import with_devices
from tieline.sim.backtest.date_range import instant
from tieline.sim.plant import Kind, Plant
from tieline.sim.plant.record import TOLERANCE_KW, Breach

RAMP_STEP_SECONDS = 60.0
"""A unit ramps as a staircase with steps this long."""

_UNUSED_POINTS = ("energy", "import_energy", "export_energy", "fault")
"""Control integrates power exactly here, and nothing trips."""
_HEALTHY = LinkHealth()

ActualSeries = Callable[[Key], Series | float]


def stepping_plant(config: Config, actual: ActualSeries, start: float) -> Plant:
    """A plant whose devices all reach each setpoint at once."""
    instant_config = with_devices(config, lambda device: unit_of(device).without_dynamics())
    return Plant(instant_config, actual, instant(start))


class PlantLink:
    """A link that is never late, wrong or lost."""

    controllable = True
    follows_power = True

    def __init__(self, plant: Plant, key: Key) -> None:
        self.points = [point for point in plant.read(key) if point not in _UNUSED_POINTS]
        self._plant, self._key = plant, key
        self._readings: Mapping[str, Reading] = {}

    def poll(self, monotonic: float) -> None:
        values = self._plant.read(self._key)
        self._readings = {point: Reading(values[point], monotonic) for point in self.points}

    def readings(self) -> Mapping[str, Reading]:
        return self._readings

    def command(self, power_kw: float) -> None:
        self._plant.command(self._key, power_kw)

    fall_back = command

    def health(self) -> LinkHealth:
        return _HEALTHY


class RampCheck:
    """Checks the setpoint steps of a stepping plant against ramp limits, and records excesses."""

    def __init__(self, config: Config, plant: Plant) -> None:
        self._plant = plant
        self.limits = {
            Key(name, label): limit
            for name, site in config.sites.items()
            for label, device in site.devices.items()
            if (limit := unit_of(device).ramp_limit()) is not None
        }
        self._checked_at = -RAMP_STEP_SECONDS
        self._above_minimum_kw = self._read()

    def check(self) -> bool:
        """Returns whether one of them has moved since the last call."""
        record, before, after = self._plant.record, self._above_minimum_kw, self._read()
        minutes = min(record.now - self._checked_at, RAMP_STEP_SECONDS) / 60
        for key, (_, ramp) in self.limits.items():
            if (excess_kw := abs(after[key] - before[key]) - ramp * minutes) > TOLERANCE_KW:
                record.note(Breach(Kind.RAMP, key, excess_kw), record.now, record.now)
        self._checked_at, self._above_minimum_kw = record.now, after
        return any(abs(after[key] - before[key]) > TOLERANCE_KW for key in after)

    def _read(self) -> dict[Key, float]:
        return {
            key: max(self._plant.read(key)["power"] - min_load_kw, 0.0)
            for key, (min_load_kw, _) in self.limits.items()
        }
