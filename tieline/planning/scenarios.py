"""A site's scenarios for one plan: loads, PV and wind together, with probabilities and radii."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tieline.config.devices import Chp
from tieline.config.equipment import Key, load_key
from tieline.config.fields import Carrier
from tieline.config.loads import Load
from tieline.config.site import RenewableUncertainty, Site
from tieline.forecast.fitting import otherwise, trailing_mean
from tieline.forecast.generation import GenerationForecast
from tieline.forecast.load_errors import LoadErrors, load_errors
from tieline.forecast.outages import without_outages
from tieline.forecast.scenarios import make_scenarios
from tieline.forecast.timeline import Timeline
from tieline.optimizer.problem import radii
from tieline.planning.as_of import DataAsOf
from tieline.planning.renewables import forecast_generator, given_scenarios
from tieline.planning.residual_load import THERMAL
from tieline.planning.series_catalog import generators, holidays_between
from tieline.series import Floats

_MOST_WITH_COMMITMENT = 3
"""Scenarios of loads alone where units start and stop: each one slows branch and bound."""


@dataclass(frozen=True, eq=False)
class PastErrors:
    """Each [past day, slot]: what the forecasts missed on the same days, or 0 if not seen."""

    timeline: Timeline
    loads_kw: Mapping[Carrier, Floats]
    sources_kw: Mapping[str, Floats]
    """By PV and wind device."""
    days: int
    """How many days were seen of each load."""
    levels_kw: Mapping[Carrier, Floats]
    """Of heat and cooling: the mean load in the 24 hours before each past day, and before now."""

    def like_today_kw(self, carrier: Carrier, expected_kw: Floats) -> Floats | None:
        """A load's errors. Those from harsher weather than today's shrink with the load."""
        if carrier not in self.levels_kw:
            return self.loads_kw.get(carrier)
        then_kw, latest_kw = self.levels_kw[carrier][:-1], self.levels_kw[carrier][-1]
        today_kw = np.maximum(latest_kw, max(expected_kw.mean(), 0.0))
        scales = np.divide(today_kw, then_kw, out=np.ones_like(then_kw), where=then_kw > today_kw)
        return np.asarray(self.loads_kw[carrier] * scales[:, None])


@dataclass(frozen=True, eq=False)
class SiteScenarios:
    """A site's scenarios, each [scenario, step], and the ambiguity set's radii."""

    available_kw: Mapping[str, Floats]
    load_errors_kw: Mapping[Carrier, Floats]
    probabilities: Floats
    radius_l1: float
    radius_linf: float
    past_errors: PastErrors | None
    """All the days that they stand for. None if no load is known to stray."""


def site_scenarios(data: DataAsOf, name: str, site: Site, committed: int) -> SiteScenarios:
    """In the first `committed` steps every scenario is the best estimate.

    Ready-made scenarios are taken as they are, with the expected loads.
    """
    devices, settings = generators(site), data.catalog.config.uncertainty.renewables
    forecasts = {
        label: forecast_generator(data, Key(name, label), site, generator)
        for label, generator in devices.items()
    }
    sources = {label: item.generation for label, item in forecasts.items() if item.generation}
    given = given_scenarios(data, site)
    measured = {
        carrier: data.measured(data.days, load_key(name, carrier), data.history(load.history))
        for carrier, load in site.loads.items()
        if site.devices and not (given and data.live is None)
    }
    loads = {
        carrier: errors
        for carrier, past_kw in measured.items()
        if (errors := _load_errors(data, past_kw, site.loads[carrier]))
    }
    varied = {} if given or not _can_follow_loads(site) else loads
    spreads, probabilities, days = given or ({}, np.ones(1), 0)
    load_spreads = {}
    if not given and (sources or varied):
        both: list[GenerationForecast | LoadErrors] = [*sources.values(), *varied.values()]
        count = settings.scenarios
        if not sources and any(isinstance(d, Chp) and d.is_switched for d in site.devices.values()):
            count = min(count, _MOST_WITH_COMMITMENT)
        made = make_scenarios(both, count, settings.samples)
        rows = [np.array([data.days.to_steps(row, data.edges) for row in e]) for e in made.errors]
        spreads = dict(zip(sources, rows, strict=False))
        load_spreads = dict(zip(varied, rows[len(sources) :], strict=True))
        probabilities, days = made.probabilities, made.days
    for spread in (*spreads.values(), *load_spreads.values()):
        spread[:, :committed] = 0.0
    nothing = np.zeros((len(probabilities), data.steps.count))
    available = {
        label: np.clip(forecasts[label].expected + spreads.get(label, nothing), *device.range_kw)
        for label, device in devices.items()
    }
    past = None
    if loads:
        past = PastErrors(
            data.days,
            {carrier: otherwise(load.errors, 0.0) for carrier, load in loads.items()},
            {label: otherwise(source.errors, 0.0) for label, source in sources.items()},
            min(int(np.isfinite(load.errors).any(axis=1).sum()) for load in loads.values()),
            {c: _daily_means_kw(data.days, measured[c]) for c in THERMAL if c in loads},
        )
    l1, linf = _radii(len(probabilities), days, settings)
    return SiteScenarios(available, load_spreads, probabilities, l1, linf, past)


def _daily_means_kw(timeline: Timeline, load_kw: Floats) -> Floats:
    per_day = timeline.per_day
    return trailing_mean(load_kw, per_day)[per_day - 1 : timeline.now : per_day]


def _can_follow_loads(site: Site) -> bool:
    """Whether its grid takes up a load's error. Else one schedule would have to fit all loads."""
    grid = site.grid
    return grid.import_kw > 0 and (grid.exchange != "firm" or grid.imbalance_per_kwh is not None)


def _load_errors(data: DataAsOf, past: Floats, load: Load) -> LoadErrors | None:
    timeline = data.days
    if np.isnan(past).all():
        return None
    holidays = holidays_between(load.holidays, timeline.edges[0], timeline.edges[-1])
    past = without_outages(timeline, past, holidays)
    given = timeline.read(data.published(load.forecast))
    if not np.isnan(given[timeline.now :]).all():
        past = past - given
    return load_errors(timeline, past, holidays)


def _radii(count: int, days: int, settings: RenewableUncertainty) -> tuple[float, float]:
    if count == 1:
        return 0.0, 0.0
    l1, linf = radii(count, days, settings.confidence_l1, settings.confidence_linf)
    # No two distributions are further apart than this.
    return min(l1, 2.0), min(linf, 1.0)
