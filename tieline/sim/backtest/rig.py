"""The simulated plant with thin links in place of drivers, and site files changed to suit."""

from collections.abc import Callable, Mapping
from typing import Any

from tieline.config.devices import Chp, Device
from tieline.config.equipment import Key
from tieline.config.site import Config
from tieline.drivers.link import LinkHealth, Reading
from tieline.series import Series
from tieline.sim.backtest.date_range import instant
from tieline.sim.plant import Kind, Plant
from tieline.sim.plant.record import TOLERANCE_KW, Breach

RAMP_STEP_SECONDS = 60.0
"""An engine ramps as a staircase with steps this long."""

_POINTS = ("power", "soc", "running")
_HEALTHY = LinkHealth()

Truth = Callable[[Key], Series | float]


def with_devices(config: Config, change: Callable[[Device], Device | None]) -> Config:
    """Each device changed, or left out where `change` gives None."""
    sites = {}
    for name, site in config.sites.items():
        devices = {label: new for label, old in site.devices.items() if (new := change(old))}
        sites[name] = site.model_copy(update={"devices": devices})
    return config.model_copy(update={"sites": sites})


def with_grids(config: Config, **settings: Any) -> Config:
    sites = {
        name: site.model_copy(update={"grid": site.grid.model_copy(update=settings)})
        for name, site in config.sites.items()
    }
    return config.model_copy(update={"sites": sites})


def without_ties(config: Config) -> Config:
    return config.model_copy(update={"ties": ()})


def stepping_plant(config: Config, truth: Truth, start: float) -> Plant:
    """A plant whose engines go to each setpoint at once, as its other devices do."""

    def unramped(device: Device) -> Device:
        is_engine = isinstance(device, Chp)
        return device.model_copy(update={"ramp_kw_per_min": None}) if is_engine else device

    return Plant(with_devices(config, unramped), truth, instant(start))


class PlantLink:
    """A link that is never late, wrong or lost."""

    controllable = True
    follows_power = True

    def __init__(self, plant: Plant, key: Key) -> None:
        self.points = [point for point in _POINTS if point in plant.read(key)]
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


class Ramps:
    """Holds the engines of a stepping plant to their ramps, and books what goes beyond."""

    def __init__(self, config: Config, plant: Plant) -> None:
        self._plant = plant
        self.engines = {
            Key(name, label): (device.min_load_kw, device.ramp_kw_per_min)
            for name, site in config.sites.items()
            for label, device in site.devices.items()
            if isinstance(device, Chp) and device.ramp_kw_per_min is not None
        }
        self._checked_at = -RAMP_STEP_SECONDS
        self._above_minimum_kw = self._read()

    def check(self) -> bool:
        """Returns whether one of them has moved since the last call."""
        record, before, after = self._plant.record, self._above_minimum_kw, self._read()
        minutes = min(record.now - self._checked_at, RAMP_STEP_SECONDS) / 60
        for key, (_, ramp) in self.engines.items():
            if (excess_kw := abs(after[key] - before[key]) - ramp * minutes) > TOLERANCE_KW:
                record.note(Breach(Kind.RAMP, key, excess_kw), record.now, record.now)
        self._checked_at, self._above_minimum_kw = record.now, after
        return any(abs(after[key] - before[key]) > TOLERANCE_KW for key in after)

    def _read(self) -> dict[Key, float]:
        return {
            key: max(self._plant.read(key)["power"] - min_load_kw, 0.0)
            for key, (min_load_kw, _) in self.engines.items()
        }
