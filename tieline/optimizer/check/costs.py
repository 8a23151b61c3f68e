"""The check of a site's cost, and of the worst-case distribution behind it."""

from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np

from tieline.optimizer.check.assets.asset import AssetCheck
from tieline.optimizer.check.dispatch import SiteDispatch
from tieline.optimizer.check.faults import CENT, Faults, outside, unequal
from tieline.optimizer.problem import SiteProblem
from tieline.series import Floats

PROBABILITY_TOLERANCE = 1e-9


def cost_faults(dispatch: SiteDispatch, assets: Sequence[AssetCheck[Any]]) -> Faults:
    """The stated cost is the worst case, and the stated distribution is one that reaches it."""
    plan, site = dispatch.plan, dispatch.site
    costs = _energy(dispatch) + _price_risk(dispatch) + _imbalance(dispatch)
    costs += _demand_charges(dispatch) + _tie_fees(dispatch) + sum(a.costs() for a in assets)
    costs += _levy(dispatch)
    worst, weights = worst_expectation(site, costs), plan.worst_case_probabilities
    yield from unequal("the cost", plan.cost, worst, CENT)
    yield from unequal("the worst case", weights @ costs, worst, CENT)
    shifts = weights - site.probabilities
    for what, value, low, high in (
        ("least probability", weights.min(), 0, inf),
        ("change of total probability", shifts.sum(), 0, 0),
        ("largest shift of probability", np.abs(shifts).max(), 0, site.radius_linf),
        ("total shift of probability", np.abs(shifts).sum(), 0, site.radius_l1),
    ):
        yield from outside(f"the worst case's {what}", value, low, high, PROBABILITY_TOLERANCE)


def worst_expectation(site: SiteProblem, costs: Floats) -> float:
    """The highest expected cost over the ambiguity set (equation 32).

    Line up the probability that can be added, dearest scenario first, against the probability that
    can be taken, cheapest first. The gain is the area between the two staircases of cost, where
    that is positive, up to half the 1-norm radius.
    """
    order = np.argsort(costs)
    rising = costs[order]
    taken = np.cumsum(np.minimum(site.probabilities[order], site.radius_linf))
    added = min(site.radius_linf, 1) * np.arange(1, len(costs) + 1)
    most = min(site.radius_l1 / 2, taken[-1], added[-1])
    edges = np.unique(np.concatenate([[0], taken, added]).clip(max=most))
    dear, cheap = rising[::-1][added.searchsorted(edges[1:])], rising[taken.searchsorted(edges[1:])]
    return float(site.probabilities @ costs + np.diff(edges) @ np.maximum(dear - cheap, 0))


def _energy(dispatch: SiteDispatch) -> Floats:
    """Purchases less sales (equation 20)."""
    bought, sold = (np.maximum(sign * dispatch.plan.grid_kw, 0) for sign in (1, -1))
    return dispatch.energy_kwh(bought * dispatch.site.buy - sold * dispatch.site.sell)


def _price_risk(dispatch: SiteDispatch) -> Floats | float:
    """The worst prices, by the dual form of equation 36.

    That is the deviation x (the budget of hours x a threshold + the energy above the threshold),
    where the threshold is the power that the exchange reaches for just that many hours.
    """
    risk, power = dispatch.problem.price_uncertainty, np.abs(dispatch.plan.grid_kw)
    if not risk.deviation_per_kwh:
        return 0.0
    order = np.argsort(power, axis=1)[:, ::-1]
    is_spent = np.cumsum(dispatch.hours[order], axis=1) >= risk.hours
    threshold = (np.take_along_axis(power, order, axis=1) * is_spent).max(axis=1)
    above_kwh = dispatch.energy_kwh(np.maximum(power - threshold[:, None], 0))
    costs: Floats = risk.deviation_per_kwh * (risk.hours * threshold + above_kwh)
    return costs


def _imbalance(dispatch: SiteDispatch) -> Floats | float:
    plan, grid = dispatch.plan, dispatch.site.site.grid
    if grid.exchange != "firm" or grid.imbalance_per_kwh is None or plan.schedule_kw is None:
        return 0.0
    return grid.imbalance_per_kwh * dispatch.energy_kwh(np.abs(plan.grid_kw - plan.schedule_kw))


def _demand_charges(dispatch: SiteDispatch) -> Floats:
    grid_kw = dispatch.plan.grid_kw + dispatch.site.peak_offset_kw
    if not dispatch.site.site.grid.nets_ties:
        grid_kw = grid_kw + _virtual_kw(dispatch)
    costs = np.zeros(len(grid_kw))
    for charge in dispatch.site.peak_charges:
        billed_kw = grid_kw[:, charge.counts].max(axis=1, initial=charge.paid_kw)
        costs += charge.price_per_kw * (billed_kw - charge.paid_kw)
    return costs


def _tie_fees(dispatch: SiteDispatch) -> float:
    owed = 0.0
    for tie, flow in dispatch.ties:
        towards = flow if dispatch.name == tie.between[1] else -flow
        bought, sold = (dispatch.energy_kwh(np.maximum(sign * towards, 0)) for sign in (1, -1))
        charged = {"buyer": bought, "seller": sold, "both": (bought + sold) / 2}
        owed += tie.fee_per_kwh * float(charged[tie.fee_paid_by])
    return owed


def _levy(dispatch: SiteDispatch) -> Floats:
    """What virtual ties bring pays the buying price, less the bare energy's part of it."""
    buy, levy = dispatch.site.buy, dispatch.site.levy
    bare = buy / (1 + levy.tax_fraction) - levy.fee_per_kwh
    return dispatch.energy_kwh(np.maximum(buy - bare, 0) * np.maximum(_virtual_kw(dispatch), 0))


def _virtual_kw(dispatch: SiteDispatch) -> Floats:
    """[scenario, step], the net inflow over virtual ties."""
    return dispatch.metered_kw - dispatch.plan.grid_kw - dispatch.site.received_kw
