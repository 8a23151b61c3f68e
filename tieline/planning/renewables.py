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
from tieline.forecast.generation import Outlook, forecast_generation
from tieline.forecast.scenarios import make_scenarios
from tieline.optimizer.problem import radii
from tieline.planning.as_of import DataAsOf
from tieline.planning.external_forecast import provided_power
from tieline.planning.series_catalog import generators
from tieline.series import EMPTY, Floats


@dataclass(frozen=True, eq=False)
class Renewables:
    """What `SiteProblem` holds about PV and wind."""

    available_kw: Mapping[str, Floats]
    probabilities: Floats
    radius_l1: float = 0.0
    radius_linf: float = 0.0


@dataclass(frozen=True, eq=False)
class _Forecast:
    expected: Floats
    """kW in each step."""
    outlook: Outlook | None
    """None where nothing was measured, so that no error has been seen."""


def forecast_renewables(moment: DataAsOf, name: str, site: Site, committed: int) -> Renewables:
    """In the first `committed` steps every scenario is the best estimate."""
    devices, settings = generators(site), moment.library.config.uncertainty.renewables
    forecasts = {
        label: _forecast(moment, Key(name, label), site, generator)
        for label, generator in devices.items()
    }
    spreads, probabilities, days = _ready_made(moment, site) or _learned(moment, forecasts)
    available = {}
    for label, generator in devices.items():
        expected = forecasts[label].expected
        spread = spreads.get(label, np.zeros((len(probabilities), len(expected))))
        spread[:, :committed] = 0.0
        available[label] = np.clip(expected + spread, *generator.range_kw)
    return Renewables(available, probabilities, *_radii(len(probabilities), days, settings))


def _radii(count: int, days: int, settings: RenewableUncertainty) -> tuple[float, float]:
    if count == 1:
        return 0.0, 0.0
    l1, linf = radii(count, days, settings.confidence_l1, settings.confidence_linf)
    # No two distributions are further apart than this.
    return min(l1, 2.0), min(linf, 1.0)


def _forecast(moment: DataAsOf, key: Key, site: Site, generator: Renewable) -> _Forecast:
    timeline, edges = moment.days, moment.edges
    given = provided_power(moment.library, generator, site.scenario_probabilities, moment.feeds)
    sources = [generator.forecast, *(source for _, source in find(generator.weather, Source))]
    given = given.between(end=min(map(moment.published_until, sources)))
    expected = given.means(edges)
    measured = moment.measured(timeline, key, moment.history(generator.history))
    is_final = np.isnan(measured).all() or (generator.scenarios and moment.known is None)
    if is_final and not np.isnan(expected).any():
        return _Forecast(
            _with_reading(moment, key, expected, expected.max() * (expected > 0)), None
        )
    curtailed = moment.known.curtailed.get(key, EMPTY) if moment.known else EMPTY
    provided = timeline.read(given)
    outlook = forecast_generation(
        timeline,
        np.maximum(measured, 0.0),
        timeline.past(curtailed, coverage=0.0),
        np.maximum(provided, 0.0),
        solar=generator.follows_sun,
    )
    # The correction is added to the given forecast, which may be finer than the slots.
    correction = timeline.to_steps(outlook.expected - provided[timeline.now :], edges)
    expected = otherwise(expected + correction, timeline.to_steps(outlook.expected, edges))
    expected = _with_reading(moment, key, expected, timeline.to_steps(outlook.reach, edges))
    return _Forecast(expected, outlook)


def _with_reading(moment: DataAsOf, key: Key, expected: Floats, reach: Floats) -> Floats:
    """The reading's say shrinks with the reach, so that it does not outlast the daylight."""
    fading = np.minimum(reach / reach[0], 1.0) if reach[0] > 0 else 1.0
    return expected + (moment.bent(expected, key) - expected) * fading


def _ready_made(moment: DataAsOf, site: Site) -> tuple[dict[str, Floats], Floats, int] | None:
    """Each scenario's distance from their mean, the probabilities, and the days behind them."""
    tables = {
        label: np.array([s.means(moment.edges) for s in moment.library.scenarios(item.scenarios)])
        for label, item in generators(site).items()
        if item.scenarios is not None
    }
    if not tables:
        return None
    weights = np.array(site.scenario_probabilities or [1.0] * len(next(iter(tables.values()))))
    weights /= weights.sum()
    spreads = {label: otherwise(table - weights @ table, 0.0) for label, table in tables.items()}
    return spreads, weights, moment.library.config.uncertainty.renewables.samples


def _learned(
    moment: DataAsOf, forecasts: Mapping[str, _Forecast]
) -> tuple[dict[str, Floats], Floats, int]:
    """The same from past errors."""
    outlooks = {label: item.outlook for label, item in forecasts.items() if item.outlook}
    if not outlooks:
        return {}, np.ones(1), 0
    settings = moment.library.config.uncertainty.renewables
    made = make_scenarios(list(outlooks.values()), settings.scenarios, settings.samples)
    spreads = {
        label: np.array([moment.days.to_steps(row, moment.edges) for row in errors])
        for label, errors in zip(outlooks, made.errors, strict=True)
    }
    return spreads, made.probabilities, made.days
