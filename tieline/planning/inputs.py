"""Putting a planning problem together."""

import logging
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from math import ceil, inf

import numpy as np

from tieline.config.calendar import holiday_dates
from tieline.config.equipment import Key, load_key
from tieline.config.places import KeyPath
from tieline.config.site import Config, Site
from tieline.config.sources import SeriesSpec, Source
from tieline.config.tariff import Rate
from tieline.errors import InputError
from tieline.forecast.timeline import DAY, local_seconds, midnight
from tieline.forecast.weather import require_libraries
from tieline.optimizer.problem import Problem, RollingHorizon, SiteProblem, SiteState, Steps
from tieline.planning.as_of import DataAsOf
from tieline.planning.coverage import history_gaps, horizon_gaps
from tieline.planning.external_forecast import provided_power
from tieline.planning.live_data import LiveData
from tieline.planning.loads import forecast_load
from tieline.planning.prices import planning_prices, real_prices
from tieline.planning.renewables import forecast_renewables
from tieline.planning.series_catalog import SeriesCatalog, generators
from tieline.series import YEARS, Floats, Series

log = logging.getLogger(__name__)


@dataclass(eq=False)
class Inputs:
    """A site file with its series."""

    config: Config
    _library: SeriesCatalog
    needed_until: float = inf
    """In Unix seconds. A rolling plan that reaches beyond it lacks values without a warning."""
    _warned: set[KeyPath] = field(default_factory=set)

    @classmethod
    def load(cls, config: Config, *, watch: bool = True) -> "Inputs":
        """Read all files, and raise one error with all their problems. Nothing is fetched.

        With `watch`, rolling plans pick up files that have changed since.
        """
        library = SeriesCatalog(config, watch=watch)
        for side in ("buy", "sell"):
            if isinstance(price := getattr(config.tariff, side), Rate):
                _check_holidays(library, ("tariff", side), price.holidays)
        for name, site in config.sites.items():
            _check_site(library, name, site)
        if library.problems:
            raise InputError(*dict.fromkeys(library.problems))
        return cls(config, library)

    def problem(self, at: datetime, known: LiveData | None = None) -> Problem:
        """What to plan from the step that holds `at`, using nothing that is unknown then.

        Without `known` it is a single plan, which refuses series that do not cover the horizon.
        With it the plan is one of a rolling sequence, and what is missing is estimated.
        """
        moment = self._moment(at, known)
        gaps = horizon_gaps(moment)
        if known is None and (problems := [*gaps.values(), *history_gaps(moment)]):
            raise InputError(*problems)
        if moment.edges[-1] <= self.needed_until:
            for place in gaps.keys() - self._warned:
                log.warning("Planning on estimates: %s", gaps[place])
        self._warned = set(gaps)
        return _assemble(moment)

    def gaps(self, at: datetime) -> list[str]:
        """A message for each file that does not cover a horizon from `at`. Nothing is fetched."""
        return list(horizon_gaps(self._moment(at, LiveData())).values())

    def truth(self, key: Key) -> Series | float:
        """The kW of a load or generator to simulate: its history, else its forecast, else 0."""
        site = self.config.sites[key.site]
        loads = {load_key(key.site, carrier): load for carrier, load in site.loads.items()}
        if key in loads:
            load = loads[key]
            return self._whole(load.forecast if load.history is None else load.history)
        generator = generators(site)[key.name]
        if generator.history is not None:
            return self._whole(generator.history)
        if generator.weather is None and generator.scenarios is None:
            return self._whole(generator.forecast)
        return provided_power(self._library, generator, site.scenario_probabilities, None)

    def prices(self, edges: Floats, known: LiveData | None = None) -> tuple[Floats, Floats]:
        """The real buying and selling prices between edges, published or not. NaN if unknown."""
        if known is not None:
            self._library.refresh()
        return real_prices(self._library, edges, None if known is None else known.feeds)

    def _whole(self, spec: SeriesSpec | None) -> Series | float:
        return self._library.series(spec, None) if isinstance(spec, Source) else spec or 0.0

    def _moment(self, at: datetime, known: LiveData | None) -> DataAsOf:
        if at.year not in YEARS:
            raise InputError(
                f"{at.isoformat()} is out of range: plan for {YEARS[0]} to {YEARS[-1]}"
            )
        if known is not None:
            self._library.refresh()
        return DataAsOf(
            self._library, at, _steps(self.config, at, rolling=known is not None), known
        )


def _assemble(moment: DataAsOf) -> Problem:
    config, known = moment.library.config, moment.known
    rolling = None if known is None else _rolling(config, moment.steps)
    buy, sell, estimated = planning_prices(moment)

    def site_problem(name: str, site: Site) -> SiteProblem:
        green = forecast_renewables(moment, name, site, rolling.committed_steps if rolling else 0)
        return SiteProblem(
            site=site,
            buy=buy,
            sell=sell,
            loads_kw={c: forecast_load(moment, name, c, load) for c, load in site.loads.items()},
            available_kw=green.available_kw,
            probabilities=green.probabilities,
            radius_l1=green.radius_l1,
            radius_linf=green.radius_linf,
            state=known.states.get(name, SiteState()) if known else SiteState(),
        )

    return Problem(
        steps=moment.steps,
        sites={name: site_problem(name, site) for name, site in config.sites.items()},
        ties=config.inner_ties,
        currency=config.currency,
        gas_price_per_kwh=config.gas.price_per_kwh if config.gas else 0.0,
        demand_charge_per_kw=config.tariff.demand_charge_per_kw,
        price_uncertainty=config.uncertainty.price,
        solver=config.solver,
        rolling=rolling,
        estimated_steps=estimated,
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


def _check_holidays(library: SeriesCatalog, place: KeyPath, holidays: tuple[str, ...]) -> None:
    library.attempt((*place, "holidays"), partial(holiday_dates, holidays, range(0)))


def _check_site(library: SeriesCatalog, name: str, site: Site) -> None:
    for carrier, load in site.loads.items():
        _check_holidays(library, ("sites", name, "loads", carrier.value), load.holidays)
    counts = {}
    for label, generator in generators(site).items():
        if generator.weather is not None:
            library.attempt(("sites", name, "devices", label, "weather"), require_libraries)
        if generator.scenarios is not None and (table := library.scenarios(generator.scenarios)):
            counts[label] = len(table)
    if site.scenario_probabilities is not None:
        counts["scenario_probabilities"] = len(site.scenario_probabilities)
    if len(set(counts.values())) > 1:
        found = ", ".join(f"{label} has {count}" for label, count in counts.items())
        library.object_to(("sites", name), f"its scenarios differ in number ({found}): match them")
