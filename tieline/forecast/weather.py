"""A generator's power from the weather."""

from importlib import import_module
from importlib.util import find_spec

import numpy as np

from tieline.config.weather import SolarWeather, WindWeather
from tieline.errors import InputError
from tieline.forecast.fitting import otherwise
from tieline.series import Series

_SAMPLES = 4
"""The sun moves within an interval, so power is the mean over this many instants of it."""
_POWER_PER_KELVIN = -0.004
_GENERIC_CURVE = {**{v: (v**3 - 3**3) / (12**3 - 3**3) for v in range(3, 13)}, 25: 1.0}


def require_libraries() -> None:
    """Check for the libraries without importing them, which takes time and memory."""
    if not (find_spec("pvlib") and find_spec("windpowerlib")):
        raise InputError(
            "a forecast from the weather needs an extra: pip install 'tieline[weather]'"
        )


def solar_power(
    array: SolarWeather, rated_kw: float, irradiance: Series, temperature: Series
) -> Series:
    """Erbs splits the light, Hay and Davies tilt it, Faiman heats the cells, PVWatts converts."""
    pvlib, pandas = import_module("pvlib"), import_module("pandas")
    if not len(irradiance.starts):
        return irradiance
    within = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    lengths = irradiance.ends - irradiance.starts
    seconds = (irradiance.starts[:, None] + lengths[:, None] * within).ravel()
    times = pandas.to_datetime(seconds, unit="s", utc=True)
    sun = pvlib.solarposition.get_solarposition(times, array.latitude, array.longitude)
    zenith = sun["apparent_zenith"].to_numpy()

    # An interval's light is spread over it by the sun's height, which matters at dawn and dusk.
    height = np.maximum(np.cos(np.radians(zenith)), 1e-6).reshape(-1, _SAMPLES)
    level = np.maximum(irradiance.values, 0.0) / height.mean(axis=1)
    horizontal = (level[:, None] * height).ravel()
    day_of_year = times.day_of_year.to_numpy()
    light = pvlib.irradiance.erbs(horizontal, zenith, day_of_year)
    equator = 180.0 if array.latitude >= 0 else 0.0
    on_modules = pvlib.irradiance.get_total_irradiance(
        surface_tilt=array.tilt_degrees,
        surface_azimuth=equator if array.azimuth_degrees is None else array.azimuth_degrees,
        solar_zenith=zenith,
        solar_azimuth=sun["azimuth"].to_numpy(),
        dni=light["dni"],
        ghi=horizontal,
        dhi=light["dhi"],
        dni_extra=pvlib.irradiance.get_extra_radiation(day_of_year),
        model="haydavies",
    )["poa_global"]
    cells = pvlib.temperature.faiman(on_modules, otherwise(temperature.sample(seconds), 15.0))
    peak_kw = array.peak_kw or rated_kw
    power = pvlib.pvsystem.pvwatts_dc(on_modules, cells, peak_kw, _POWER_PER_KELVIN)
    power = np.clip(power * (1 - array.loss_fraction), 0.0, rated_kw)
    return Series(irradiance.starts, irradiance.ends, power.reshape(-1, _SAMPLES).mean(1), "kW")


def wind_power(turbine: WindWeather, rated_kw: float, speed: Series) -> Series:
    """Hellman's law lifts the wind to the hub, and the power curve converts it."""
    lift = import_module("windpowerlib.wind_speed")
    convert = import_module("windpowerlib.power_output")
    curve = turbine.power_curve_kw or {v: share * rated_kw for v, share in _GENERIC_CURVE.items()}
    speeds, powers = np.array(sorted(curve.items())).T
    at_hub = lift.hellman(speed.values, turbine.height_m, turbine.hub_height_m)
    power = convert.power_curve(at_hub, speeds, powers)
    return Series(speed.starts, speed.ends, np.minimum(power, rated_kw), "kW")
