"""A site's PV and wind for one plan: scenarios, their probabilities and the radii."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tieline.config.devices import Renewable
from tieline.config.equipment import Key
from tieline.config.site import RenewableUncertainty, Site
from tieline.config.sources import Source
from tieline.config.walk import find
from tieline.forecast.fitting import otherwise
from tieline.forecast.generation import GenerationForecast, forecast_generation
from tieline.forecast.scenarios import make_scenarios
from tieline.optimizer.problem import radii
from tieline.planning.as_of import DataAsOf
from tieline.planning.external_forecast import external_forecast_kw
from tieline.planning.series_catalog import generators
from tieline.series import EMPTY, Floats


@dataclass(frozen=True, eq=False)
class RenewableScenarios:
    """The scenarios of a site's PV and wind, their probabilities and the ambiguity set's radii."""

    available_kw: Mapping[str, Floats]
    probabilities: Floats
    radius_l1: float = 0.0
    radius_linf: float = 0.0


@dataclass(frozen=True, eq=False)
class _Forecast:
    """One generator's forecast by step, with its past errors."""

    expected: Floats
    """kW in each step."""
    generation: GenerationForecast | None
    """None where nothing was measured, so that no error has been seen."""


def forecast_renewables(
    data: DataAsOf, name: str, site: Site, committed: int
) -> RenewableScenarios:
    """In the first `committed` steps every scenario is the best estimate."""
    devices, settings = generators(site), data.catalog.config.uncertainty.renewables
    forecasts = {
        label: _forecast(data, Key(name, label), site, generator)
        for label, generator in devices.items()
    }
    spreads, probabilities, days = _given_scenarios(data, site) or _learned_scenarios(
        data, forecasts
    )
    available = {}
    for label, generator in devices.items():
        expected = forecasts[label].expected
        spread = spreads.get(label, np.zeros((len(probabilities), len(expected))))
        spread[:, :committed] = 0.0
        available[label] = np.clip(expected + spread, *generator.range_kw)
    return RenewableScenarios(available, probabilities, *_radii(len(probabilities), days, settings))


def _radii(count: int, days: int, settings: RenewableUncertainty) -> tuple[float, float]:
    if count == 1:
        return 0.0, 0.0
    l1, linf = radii(count, days, settings.confidence_l1, settings.confidence_linf)
    # No two distributions are further apart than this.
    return min(l1, 2.0), min(linf, 1.0)


def _forecast(data: DataAsOf, key: Key, site: Site, generator: Renewable) -> _Forecast:
    timeline, edges = data.days, data.edges
    given = external_forecast_kw(data.catalog, generator, site.scenario_probabilities, data.feeds)
    sources = [generator.forecast, *(source for _, source in find(generator.weather, Source))]
    given = given.between(end=min(map(data.published_until, sources)))
    expected = given.means(edges)
    measured = data.measured(timeline, key, data.history(generator.history))
    is_final = np.isnan(measured).all() or (generator.scenarios and data.live is None)
    if is_final and not np.isnan(expected).any():
        return _Forecast(
            _bias_corrected(data, key, expected, expected.max() * (expected > 0)), None
        )
    curtailed = data.live.curtailed.get(key, EMPTY) if data.live else EMPTY
    provided = timeline.read(given)
    generation = forecast_generation(
        timeline,
        np.maximum(measured, 0.0),
        timeline.past(curtailed, coverage=0.0),
        np.maximum(provided, 0.0),
        solar=generator.follows_sun,
    )
    # The correction is added to the given forecast, which may be finer than the slots.
    correction = timeline.to_steps(generation.expected - provided[timeline.now :], edges)
    expected = otherwise(expected + correction, timeline.to_steps(generation.expected, edges))
    expected = _bias_corrected(data, key, expected, timeline.to_steps(generation.envelope, edges))
    return _Forecast(expected, generation)


def _bias_corrected(data: DataAsOf, key: Key, expected: Floats, envelope: Floats) -> Floats:
    """The correction shrinks with the envelope, so that it does not outlast the daylight."""
    fading = np.minimum(envelope / envelope[0], 1.0) if envelope[0] > 0 else 1.0
    return expected + (data.bias_corrected(expected, key) - expected) * fading


def _given_scenarios(data: DataAsOf, site: Site) -> tuple[dict[str, Floats], Floats, int] | None:
    """Each scenario's distance from their mean, the probabilities, and the days behind them."""
    tables = {
        label: np.array([s.means(data.edges) for s in data.catalog.scenarios(item.scenarios)])
        for label, item in generators(site).items()
        if item.scenarios is not None
    }
    if not tables:
        return None
    weights = np.array(site.scenario_probabilities or [1.0] * len(next(iter(tables.values()))))
    weights /= weights.sum()
    spreads = {label: otherwise(table - weights @ table, 0.0) for label, table in tables.items()}
    return spreads, weights, data.catalog.config.uncertainty.renewables.samples


def _learned_scenarios(
    data: DataAsOf, forecasts: Mapping[str, _Forecast]
) -> tuple[dict[str, Floats], Floats, int]:
    """The same from past errors."""
    generations = {label: item.generation for label, item in forecasts.items() if item.generation}
    if not generations:
        return {}, np.ones(1), 0
    settings = data.catalog.config.uncertainty.renewables
    made = make_scenarios(list(generations.values()), settings.scenarios, settings.samples)
    spreads = {
        label: np.array([data.days.to_steps(row, data.edges) for row in errors])
        for label, errors in zip(generations, made.errors, strict=True)
    }
    return spreads, made.probabilities, made.days
