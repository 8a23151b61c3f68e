"""A generator's external forecast: from a provider, from the weather, or from scenarios."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from tieline.config.devices import Renewable
from tieline.config.weather import SolarWeather, WindWeather
from tieline.forecast.weather import solar_power, wind_power
from tieline.planning.series_catalog import Feeds, SeriesCatalog
from tieline.series import Series


def external_forecast_kw(
    catalog: SeriesCatalog,
    generator: Renewable,
    probabilities: tuple[float, ...] | None,
    feeds: Feeds,
) -> Series:
    """Available kW, whether it is published yet or not. Of scenarios it is their mean."""
    weather, rated_kw = generator.weather, generator.range_kw[1]
    if isinstance(weather, SolarWeather):
        light, air = (catalog.series(s, feeds) for s in (weather.irradiance, weather.temperature))
        return _solar_power(weather, rated_kw, light, air)
    if isinstance(weather, WindWeather):
        return wind_power(weather, rated_kw, catalog.series(weather.wind_speed, feeds))
    if generator.scenarios is not None:
        return _mean(tuple(catalog.scenarios(generator.scenarios)), probabilities)
    return catalog.series(generator.forecast, feeds)


# A series is equal only to itself, so these are worked out again just when one is replaced.
_solar_power: Callable[..., Series] = lru_cache(maxsize=64)(solar_power)


@lru_cache(maxsize=64)
def _mean(scenarios: tuple[Series, ...], probabilities: tuple[float, ...] | None) -> Series:
    edges = np.unique(np.concatenate([[*s.starts, *s.ends] for s in scenarios]))
    values = [scenario.sample(edges[:-1]) for scenario in scenarios]
    return Series.from_edges(edges, np.average(values, axis=0, weights=probabilities))
