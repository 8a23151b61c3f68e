"""Assembly of the planning problem from a site file and its series."""

import logging
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from math import ceil, inf

import numpy as np

from tieline.config.calendar import holiday_dates
from tieline.config.demand import DemandCharge
from tieline.config.equipment import Key, cop_key, load_key
from tieline.config.fields import Section
from tieline.config.places import KeyPath
from tieline.config.site import Config, Site
from tieline.config.sources import SeriesSpec, Source
from tieline.config.tariff import Rate
from tieline.config.walk import find
from tieline.errors import InputError
from tieline.forecast.timeline import DAY, local_seconds, midnight
from tieline.forecast.weather import require_libraries
from tieline.optimizer.problem import Problem, RollingHorizon, SiteProblem, SiteState, Steps
from tieline.planning.as_of import DataAsOf
from tieline.planning.cop import cops_between
from tieline.planning.coverage import history_gaps, horizon_gaps
from tieline.planning.demand import peak_charges
from tieline.planning.external_forecast import external_forecast_kw
from tieline.planning.live_data import LiveData
from tieline.planning.loads import forecast_load
from tieline.planning.outlook import with_outlook
from tieline.planning.prices import (
    planning_gas_prices,
    planning_prices,
    real_gas_prices,
    real_prices,
)
from tieline.planning.scenarios import site_scenarios
from tieline.planning.series_catalog import SeriesCatalog, generators
from tieline.series import YEARS, Floats, Series

log = logging.getLogger(__name__)


@dataclass(eq=False)
class Inputs:
    """A site file with its series."""

    config: Config
    _catalog: SeriesCatalog
    needed_until: float = inf
    """In Unix seconds. A rolling plan that reaches beyond it lacks values without a warning."""
    _warned: set[KeyPath] = field(default_factory=set)

    @classmethod
    def load(cls, config: Config, *, watch: bool = True) -> "Inputs":
        """Read all files, and raise one error with all their problems. Nothing is fetched.

        With `watch`, rolling plans pick up files that have changed since.
        """
        catalog = SeriesCatalog(config, watch=watch)
        for place, tariff in config.tariffs.items():
            for key, section in find(tariff, Section, place):
                if isinstance(section, Rate | DemandCharge):
                    _check_holidays(catalog, key, section.holidays)
        for name, site in config.sites.items():
            _check_site(catalog, name, site)
        if catalog.problems:
            raise InputError(*dict.fromkeys(catalog.problems))
        return cls(config, catalog)

    def problem(self, at: datetime, live: LiveData | None = None) -> Problem:
        """What to plan from the step that holds `at`, using nothing that is unknown then.

        Without `live` it is a single plan, which refuses series that do not cover the horizon.
        With it the plan is one of a rolling sequence, and what is missing is estimated.
        """
        data = self._data_as_of(at, live)
        gaps = horizon_gaps(data)
        if live is None and (problems := [*gaps.values(), *history_gaps(data)]):
            raise InputError(*problems)
        if data.edges[-1] <= self.needed_until:
            for place in gaps.keys() - self._warned:
                log.warning("Planning on estimates: %s", gaps[place])
        self._warned = set(gaps)
        return _assemble(data)

    def gaps(self, at: datetime) -> list[str]:
        """A message for each file that does not cover a horizon from `at`. Nothing is fetched."""
        return list(horizon_gaps(self._data_as_of(at, LiveData())).values())

    def actual(self, key: Key) -> Series | float:
        """The kW of a load or generator to simulate: its history, else its forecast, else 0.

        For a `cop_key` it is the device's COP.
        """
        site = self.config.sites[key.site]
        for label, device in site.devices.items():
            if key == cop_key(Key(key.site, label)):
                return self._whole(device.cop_series)
        loads = {load_key(key.site, carrier): load for carrier, load in site.loads.items()}
        if key in loads:
            load = loads[key]
            return self._whole(load.forecast if load.history is None else load.history)
        generator = generators(site)[key.name]
        if generator.history is not None:
            return self._whole(generator.history)
        if generator.weather is None and generator.scenarios is None:
            return self._whole(generator.forecast)
        return external_forecast_kw(self._catalog, generator, site.scenario_probabilities, None)

    def prices(
        self, edges: Floats, live: LiveData | None = None, site: str | None = None
    ) -> tuple[Floats, Floats]:
        """The real buying and selling prices between edges, published or not. NaN if unknown.

        They are a site's, or else those of the top-level tariff.
        """
        if live is not None:
            self._catalog.refresh()
        tariff = self.config.tariff if site is None else self.config.tariff_of(site)
        return real_prices(self._catalog, tariff, edges, None if live is None else live.feeds)

    def gas_prices(self, edges: Floats, live: LiveData | None = None) -> Floats:
        """Like `prices`, for a kWh of gas."""
        if live is not None:
            self._catalog.refresh()
        return real_gas_prices(self._catalog, edges, None if live is None else live.feeds)

    def cops(self, site: str, edges: Floats, live: LiveData | None = None) -> dict[str, Floats]:
        """The COP between edges, of each device of a site that has it as a series."""
        read = partial(self._catalog.series, feeds=None if live is None else live.feeds)
        return cops_between(self.config.sites[site], read, edges)

    def _whole(self, spec: SeriesSpec | None) -> Series | float:
        return self._catalog.series(spec, None) if isinstance(spec, Source) else spec or 0.0

    def _data_as_of(self, at: datetime, live: LiveData | None) -> DataAsOf:
        if at.year not in YEARS:
            raise InputError(
                f"{at.isoformat()} is out of range: plan for {YEARS[0]} to {YEARS[-1]}"
            )
        if live is not None:
            self._catalog.refresh()
        return DataAsOf(self._catalog, at, _steps(self.config, at, rolling=live is not None), live)


def _assemble(data: DataAsOf) -> Problem:
    config, live = data.catalog.config, data.live
    rolling = None if live is None else _rolling(config, data.steps)
    tariffs = {config.tariff_of(name) for name in config.sites}
    prices = {tariff: planning_prices(data, tariff) for tariff in tariffs}
    gas, is_estimated = planning_gas_prices(data)
    is_estimated |= np.any([estimated for _, _, estimated in prices.values()], axis=0)

    def site_problem(name: str, site: Site) -> SiteProblem:
        scenarios = site_scenarios(data, name, site, rolling.committed_steps if rolling else 0)
        buy, sell, _ = prices[config.tariff_of(name)]
        state = live.states.get(name, SiteState()) if live else SiteState()
        problem = SiteProblem(
            site=site,
            buy=buy,
            sell=sell,
            loads_kw={c: forecast_load(data, name, c, load) for c, load in site.loads.items()},
            available_kw=scenarios.available_kw,
            load_errors_kw=scenarios.load_errors_kw,
            probabilities=scenarios.probabilities,
            radius_l1=scenarios.radius_l1,
            radius_linf=scenarios.radius_linf,
            state=state,
            levy=config.levy_of(name),
            cops=cops_between(site, data.published, data.edges),
            peak_charges=peak_charges(config, name, data.steps, state.peaks),
        )
        return with_outlook(data, name, problem, scenarios.past_errors)

    return Problem(
        steps=data.steps,
        sites={name: site_problem(name, site) for name, site in config.sites.items()},
        ties=config.inner_ties,
        currency=config.currency,
        gas_price_per_kwh=gas,
        price_uncertainty=config.uncertainty.price,
        solver=config.solver,
        rolling=rolling,
        estimated_steps=tuple(np.flatnonzero(is_estimated).tolist()),
    )


def _steps(config: Config, at: datetime, *, rolling: bool) -> Steps:
    """Steps count from local midnight, where tariffs and days begin."""
    seconds = round(config.horizon.step.total_seconds())
    day = midnight(at, config.timezone)
    whole, elapsed = divmod(at.timestamp() - day, seconds)
    start = datetime.fromtimestamp(day + whole * seconds, UTC)
    # A first step of no length would leave the solver nothing to weigh its setpoints by.
    return Steps(
        start, seconds, config.horizon.steps, min(elapsed, seconds - 1) if rolling else 0.0
    )


def _rolling(config: Config, steps: Steps) -> RollingHorizon:
    days = local_seconds(steps.edges, config.timezone) // DAY
    committed = min(ceil(config.control.replan / config.horizon.step), steps.count)
    return RollingHorizon(committed, tuple(np.flatnonzero(np.diff(days) > 0).tolist()))


def _check_holidays(catalog: SeriesCatalog, place: KeyPath, holidays: tuple[str, ...]) -> None:
    catalog.run_check((*place, "holidays"), partial(holiday_dates, holidays, range(0)))


def _check_site(catalog: SeriesCatalog, name: str, site: Site) -> None:
    for carrier, load in site.loads.items():
        _check_holidays(catalog, ("sites", name, "loads", carrier.value), load.holidays)
    counts = {}
    for label, generator in generators(site).items():
        if generator.weather is not None:
            catalog.run_check(("sites", name, "devices", label, "weather"), require_libraries)
        if generator.scenarios is not None and (table := catalog.scenarios(generator.scenarios)):
            counts[label] = len(table)
    if site.scenario_probabilities is not None:
        counts["scenario_probabilities"] = len(site.scenario_probabilities)
    if len(set(counts.values())) > 1:
        found = ", ".join(f"{label} has {count}" for label, count in counts.items())
        catalog.add_problem(
            ("sites", name), f"its scenarios differ in number ({found}): match them"
        )
