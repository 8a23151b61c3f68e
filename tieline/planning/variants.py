"""The same problem with other forecasts, for a back-test to compare."""

from dataclasses import replace

import numpy as np

from tieline.config.equipment import Key, load_key
from tieline.config.site import PriceUncertainty
from tieline.forecast.fitting import otherwise
from tieline.optimizer.problem import Problem, SiteProblem
from tieline.planning.billing_period import shared_until
from tieline.planning.inputs import Inputs
from tieline.series import Floats, Series


def deterministic(problem: Problem) -> Problem:
    """The mean scenario alone, with no guard against other loads, weather or prices."""

    def mean_only(site: SiteProblem) -> SiteProblem:
        means = {name: (site.probabilities @ kw)[None] for name, kw in site.available_kw.items()}
        return replace(
            site,
            available_kw=means,
            load_errors_kw={},
            reserves={},
            probabilities=np.ones(1),
            radius_l1=0.0,
            radius_linf=0.0,
        )

    sites = {name: mean_only(site) for name, site in problem.sites.items()}
    return replace(problem, sites=sites, price_uncertainty=PriceUncertainty())


def billed_until(problem: Problem, end: float) -> Problem:
    """No gain repeats after `end`, and no reserve is kept for the time after it."""
    is_kept = problem.steps.edges[1:] < end

    def ended(site: SiteProblem) -> SiteProblem:
        reserves = {
            name: replace(each, soc=each.soc * is_kept, floor_soc=each.floor_soc * is_kept)
            for name, each in site.reserves.items()
        }
        charges = shared_until(site.peak_charges, problem.steps, end)
        return replace(site, reserves=reserves, peak_charges=charges)

    return replace(problem, sites={name: ended(site) for name, site in problem.sites.items()})


def with_errors_scaled(problem: Problem, inputs: Inputs, factor: float) -> Problem:
    """Each load forecast and scenario `factor` times as far from the actual, within its range.

    The scenarios spread by the same factor, as they would if learned from such errors.
    """
    edges = problem.steps.edges

    def scaled(key: Key, forecast: Floats, highest: float = np.inf) -> Floats:
        actual = inputs.actual(key)
        real = actual.means(edges) if isinstance(actual, Series) else actual
        return np.clip(otherwise(real + factor * (forecast - real), forecast), 0.0, highest)

    sites = {
        name: replace(
            site,
            loads_kw={c: scaled(load_key(name, c), kw) for c, kw in site.loads_kw.items()},
            load_errors_kw={c: factor * kw for c, kw in site.load_errors_kw.items()},
            available_kw={
                label: scaled(Key(name, label), kw, site.site.devices[label].range_kw[1])
                for label, kw in site.available_kw.items()
            },
        )
        for name, site in problem.sites.items()
    }
    return replace(problem, sites=sites)
