"""What holds on any site, tried on seeded random ones."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from benchmarks.planning import plain
from tests.support.problems import problem, random_problem, shiftable, site, storage, tie, troubled
from tieline.config.site import PriceUncertainty
from tieline.optimizer.check import check_plan

SEEDS = range(25)
NEAR = 0.011
"""A cent, for plans that give up a gain too small to be paid out."""


@pytest.mark.parametrize("seed", SEEDS)
def test_plans_are_valid_and_sharing_leaves_no_site_worse_off(planner, seed):
    plan = planner.plan(random_problem(seed))
    assert check_plan(plan) == []
    assert all(kw.max() < 1e-6 for part in plan.sites.values() for kw in part.unserved_kw.values())
    assert plan.total_cost <= sum(part.cost for part in plan.standalone.values()) + 1e-6
    assert plan.total_cost == approx(plan.lower_bound, abs=2 * NEAR)
    assert sum(round(100 * payment) for payment in plan.settlement.payments.values()) == 0
    for name, part in plan.sites.items():
        assert part.cost + plan.settlement.payments[name] <= plan.standalone[name].cost + 1e-4


@pytest.mark.parametrize("seed", SEEDS)
def test_a_valid_plan_exists_whatever_the_state_and_the_power_limits(planner, seed):
    assert check_plan(planner.plan(troubled(random_problem(seed), seed))) == []


@pytest.mark.parametrize("seed", SEEDS[:12])
def test_more_caution_never_costs_less(planner, seed):
    bold = random_problem(seed)
    wider = {
        name: replace(part, radius_l1=part.radius_l1 + 0.2, radius_linf=part.radius_linf + 0.1)
        for name, part in bold.sites.items()
    }
    wary = replace(bold, sites=wider)
    dearer = replace(wary, price_uncertainty=PriceUncertainty(deviation_per_kwh=0.08, hours=1.5))
    longer = replace(wary, price_uncertainty=PriceUncertainty(deviation_per_kwh=0.08, hours=3))
    costs = [planner.dispatch(case).total_cost for case in (bold, wary, dearer, longer)]
    assert (np.diff(costs) >= -1e-3).all()


@pytest.mark.parametrize("seed", SEEDS[:10])
def test_both_methods_agree(planner, seed):
    case = random_problem(seed)
    dual, ccg = (planner.dispatch(case, method).total_cost for method in ("dual", "ccg"))
    assert ccg == approx(dual, abs=1e-3)


@pytest.mark.parametrize("seed", SEEDS[:10])
def test_the_cost_is_that_of_the_plain_mixed_integer_model(planner, seed):
    rng = np.random.default_rng(seed)
    buy = rng.uniform(-0.2, 0.5, 4)
    sell = buy - rng.uniform(-0.05, 0.2, 4)
    sites = {
        name: site(
            buy,
            sell,
            grid={"exchange": "firm"},
            electric=rng.uniform(0, 20, 4),
            available={"roof": rng.uniform(0, 30, (3, 4))},
            probabilities=rng.dirichlet(np.ones(3)),
            radii=rng.uniform(0, 0.5, 2),
            roof={"type": "pv", "upkeep_per_kwh": 0.05},
            battery=storage(efficiency=0.85, initial_soc=rng.random(), upkeep_per_kwh=0.01),
            flex=shiftable(0.2, compensation_per_kwh=0.03),
        )
        for name in "ab"
    }
    risk = PriceUncertainty(deviation_per_kwh=0.05, hours=1.2)
    case = problem(sites, minutes=30, ties=(tie(limit_kw=8),), price_uncertainty=risk)
    plan, optimum = planner.dispatch(case), plain.solve(case, gap=0)
    assert plan.total_cost == approx(optimum, abs=1e-3)
    assert plan.lower_bound <= optimum + 1e-6
