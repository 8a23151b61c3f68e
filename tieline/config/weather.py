"""Settings of the weather-based PV and wind power models."""

from typing import Annotated

from pydantic import Field

from tieline.config.fields import Fraction, NonNegative, Positive, Section
from tieline.config.sources import SeriesSpec


class SolarWeather(Section):
    """Weather and orientation of a PV array."""

    irradiance: SeriesSpec
    """Global horizontal irradiance in W/m²."""
    temperature: SeriesSpec = 15.0
    """Air temperature in °C."""
    latitude: Annotated[float, Field(ge=-90, le=90)]
    """Degrees north."""
    longitude: Annotated[float, Field(ge=-180, le=180)]
    """Degrees east."""
    tilt_degrees: Annotated[float, Field(ge=0, le=90)] = 30.0
    """0 is flat and 90 is upright."""
    azimuth_degrees: Annotated[float, Field(ge=0, le=360)] | None = None
    """The direction faced: 90 is east and 180 is south. By default the equator."""
    peak_kw: Positive | None = None
    """The modules' rating, where it differs from the inverter's `rated_kw`."""
    loss_fraction: Fraction = 0.14
    """The share lost to dirt, wiring and the inverter."""


class WindWeather(Section):
    """Wind speed and power curve of a turbine."""

    wind_speed: SeriesSpec
    """Wind speed in m/s."""
    height_m: Annotated[float, Field(ge=1, le=500)] = 100.0
    """The wind speed's reference height."""
    hub_height_m: Annotated[float, Field(ge=1, le=500)]
    """The hub height."""
    power_curve_kw: Annotated[dict[NonNegative, NonNegative], Field(min_length=2)] | None = None
    """Power by wind speed in m/s, and 0 outside. By default from 3 m/s, full from 12 to 25."""
