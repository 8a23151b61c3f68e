"""A site's PV and wind for one plan: each one's forecast, and ready-made scenarios."""

from dataclasses import dataclass

import numpy as np

from tieline.config.devices import Renewable
from tieline.config.equipment import Key
from tieline.config.site import Site
from tieline.config.sources import Source
from tieline.config.walk import find
from tieline.forecast.fitting import otherwise
from tieline.forecast.generation import GenerationForecast, forecast_generation
from tieline.planning.as_of import DataAsOf
from tieline.planning.external_forecast import external_forecast_kw
from tieline.planning.series_catalog import generators
from tieline.series import EMPTY, Floats


@dataclass(frozen=True, eq=False)
class GeneratorOutlook:
    """One generator's forecast by step, with its past errors."""

    expected: Floats
    """kW in each step."""
    generation: GenerationForecast | None
    """None where nothing was measured, so that no error has been seen."""


def forecast_generator(
    data: DataAsOf, key: Key, site: Site, generator: Renewable
) -> GeneratorOutlook:
    timeline, edges = data.days, data.edges
    given = external_forecast_kw(data.catalog, generator, site.scenario_probabilities, data.feeds)
    sources = [generator.forecast, *(source for _, source in find(generator.weather, Source))]
    given = given.between(end=min(map(data.published_until, sources)))
    expected = given.means(edges)
    measured = data.measured(timeline, key, data.history(generator.history))
    is_final = np.isnan(measured).all() or (generator.scenarios and data.live is None)
    if is_final and not np.isnan(expected).any():
        return GeneratorOutlook(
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
    return GeneratorOutlook(expected, generation)


def _bias_corrected(data: DataAsOf, key: Key, expected: Floats, envelope: Floats) -> Floats:
    """The correction shrinks with the envelope, so that it does not outlast the daylight."""
    fading = np.minimum(envelope / envelope[0], 1.0) if envelope[0] > 0 else 1.0
    return expected + (data.bias_corrected(expected, key) - expected) * fading


def given_scenarios(data: DataAsOf, site: Site) -> tuple[dict[str, Floats], Floats, int] | None:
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
