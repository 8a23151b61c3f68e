"""Known answers, both methods, what is kept between plans, and the limits of time and size."""

import json
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise
from math import inf, nan

import numpy as np
import pytest
from pytest import approx

from benchmarks.planning import cases
from tests.support.needs import shared
from tests.support.problems import chp_unit, problem, random_problem, site, storage, tie, troubled
from tieline.config.load import load_config
from tieline.config.site import Solver
from tieline.errors import InputError, TielineError
from tieline.optimizer.asset_state import StorageState
from tieline.optimizer.check import check_plan
from tieline.optimizer.model.assembly import ModelCache
from tieline.optimizer.model.site_data import Penalties, SiteData
from tieline.optimizer.plan import Method
from tieline.optimizer.planner import Planner, PlanningError
from tieline.optimizer.solving.simplex import Simplex
from tieline.planning import Inputs

NO_TIME = Solver(time_limit="0s")


@pytest.fixture(scope="module")
def three():
    return cases.load("three-microgrids")


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("three-microgrids", "dual"),
        ("negative-prices", "dual"),
        ("surplus-heat", "dual"),
        ("feed-in-above-retail", "dual"),
        ("campus-january", "dual"),
        ("campus-july", "dual"),
        ("quarter-hours", "dual"),
        ("negative-prices", "ccg"),
        ("campus-july", "ccg"),
    ],
)
def test_the_reference_cases(name, method):
    known = json.loads(shared("cases/expected.json").read_text())[name]
    inputs = Inputs.load(load_config(shared(f"cases/{name}/site.yaml")))
    plan = Planner().plan(inputs.problem(datetime.fromisoformat(known["at"])), method)
    best = known["best_known"]
    assert known["lower_bound"] <= plan.total_cost <= best + 0.001 * abs(best)
    assert plan.lower_bound <= best
    for site_name, cost in known.get("standalone_cost", {}).items():
        assert plan.standalone_costs[site_name] == approx(cost, rel=0.002)


@pytest.mark.parametrize("method", ["dual", "ccg"])
def test_three_microgrids_cost_what_an_independent_model_found(planner, three, method):
    plan = planner.plan(three, method)
    assert plan.total_cost == approx(30916.48, rel=1e-4)
    assert list(plan.standalone_costs.values()) == approx([15899.31, 7882.84, 7308.47], rel=1e-4)
    assert 0 <= plan.gap <= three.solver.gap


def test_a_ring_of_many_sites_is_planned_as_well_as_in_one_go(planner):
    """Each sunny site feeds its two neighbours, also where the first groups of sites part them."""
    sunny = site([0.3], 0.1, available={"roof": [[10]]}, roof={"type": "pv"})
    sites = dict(zip("abcdefgh", [sunny, site([0.3], 0.1, electric=10)] * 4, strict=True))
    ring = tuple(tie(*ends, limit_kw=5) for ends in pairwise("abcdefgha"))
    plan = planner.plan(problem(sites, ties=ring))
    assert plan.flows_kw[:, 0] == approx([5, -5] * 4)
    assert plan.total_cost == approx(0)


def test_the_bounds_of_column_and_constraint_generation_close_in(planner, three):
    plan = planner.plan(three, "ccg")
    lower, upper = np.array(plan.rounds).T
    assert upper[0] - lower[0] > 100 * (upper[-1] - lower[-1]) >= 0
    assert (np.diff(lower) >= 0).all() and (np.diff(upper) <= 0).all()
    assert plan.rounds[-1] == approx((plan.lower_bound, plan.total_cost))


def test_load_that_cannot_be_served_does_not_end_the_rounds_early(planner):
    short = site(
        [0.2, 0.3, 0.1],
        grid={"import_kw": 50, "exchange": "firm"},
        electric=[20, 20, 90],
        available={"roof": [[0, 20, 0], [20, 0, 0], [10, 10, 0]]},
        probabilities=[0.1, 0.1, 0.8],
        radii=(0.5, 0.3),
        roof={"type": "pv"},
        chp=chp_unit(electric_kw=20),
    )
    costs = [planner.plan(problem(short, solver=Solver()), m).total_cost for m in ("dual", "ccg")]
    assert costs == approx([15, 15])


def test_a_single_plan_with_many_choices_contested_ends_near_its_bound(planner):
    """Selling pays more than buying in some hours, so the relaxation does both at once."""
    rng = np.random.default_rng(5)
    buy = rng.uniform(0.05, 0.3, 24)
    trader = site(
        buy,
        buy - 0.03 + 0.036 * (rng.random(24) < 0.6),
        grid={"import_kw": 30, "export_kw": 30},
        electric=rng.uniform(5, 20, 24),
        available={"roof": rng.uniform(0, 25, (6, 24))},
        roof={"type": "pv"},
        battery=storage(kwh=30, efficiency=0.9, initial_soc=0.5),
    )
    assert planner.plan(problem(trader, solver=Solver())).gap <= 2 * Solver().gap


def test_a_new_hour_with_new_states_power_limits_and_prices_compiles_nothing():
    planner, calm = Planner(), random_problem(4)
    planner.plan(troubled(calm, 0))
    models = planner.cache.models
    compiled = models.site.cache_info().misses, models.ties.cache_info().misses
    for hour in range(1, 6):
        later = troubled(calm, hour)
        sites = {
            name: replace(part, buy=part.buy + hour / 50) for name, part in later.sites.items()
        }
        steps = replace(later.steps, start=later.steps.start + timedelta(hours=hour))
        planner.plan(replace(later, sites=sites, steps=steps))
    assert (models.site.cache_info().misses, models.ties.cache_info().misses) == compiled


def test_out_of_time_the_plan_is_valid_and_its_bound_is_true(three):
    plan = Planner().plan(replace(three, solver=NO_TIME))
    assert check_plan(plan) == []
    assert plan.total_cost == approx(sum(plan.standalone_costs.values()))
    assert -inf < plan.lower_bound <= 30915.66


def test_out_of_time_a_warm_dispatch_with_chp_units_is_still_valid(three):
    planner, hard = Planner(), cases.with_commitment(three)
    planner.dispatch(replace(hard, solver=Solver(gap=0.05)))
    plan = planner.dispatch(replace(hard, solver=NO_TIME, gas_price_per_kwh=0.3))
    assert check_plan(plan) == []
    assert not any(kw.any() for part in plan.sites.values() for kw in part.unserved_kw.values())


def test_branch_and_bound_that_is_out_of_time_gives_no_point_rather_than_zeros(three):
    alone = cases.with_commitment(three).alone("mg3")
    situations = [SiteData(alone, "mg3", Penalties.of(alone))]
    program = ModelCache().assembly(situations, Method.DUAL).program(situations)
    assert Simplex(program).branch(program.pairs[:, :0], None, 0, 10, deadline=0) == (None, -inf)


def test_a_solver_that_answers_with_zeros_is_caught(monkeypatch):
    solve = Simplex.solve

    def zeros(self, deadline):
        found = solve(self, deadline)
        return replace(found, values=0 * found.values)

    monkeypatch.setattr(Simplex, "solve", zeros)
    with pytest.raises(PlanningError, match="the electric balance is -10"):
        Planner().plan(problem(site([0.1], electric=10)))


@pytest.mark.parametrize(
    "wrong", [{"buy": [nan]}, {"electric": nan}, {"assets": {"battery": StorageState(nan)}}]
)
def test_a_missing_number_is_refused(planner, wrong):
    with pytest.raises(TielineError, match="not a number"):
        planner.plan(problem(site(**{"buy": [0.1], "battery": storage(), **wrong})))


@pytest.mark.parametrize("scale", [1e-3, 1e4])
def test_the_size_of_the_currency_does_not_change_the_plan(three, scale):
    def rescaled(device):
        keys = {"upkeep_per_kwh", "compensation_per_kwh"} & set(type(device).model_fields)
        return device.model_copy(update={key: scale * getattr(device, key) for key in keys})

    sites = {}
    for name, part in three.sites.items():
        devices = {label: rescaled(device) for label, device in part.site.devices.items()}
        plant = part.site.model_copy(update={"devices": devices})
        sites[name] = replace(part, site=plant, buy=scale * part.buy, sell=scale * part.sell)
    risk = three.price_uncertainty.model_copy(update={"deviation_per_kwh": 0.1 * scale})
    gas = scale * three.gas_price_per_kwh
    plan = Planner().plan(
        replace(three, sites=sites, price_uncertainty=risk, gas_price_per_kwh=gas)
    )
    usual = Planner().plan(three)
    assert plan.total_cost == approx(scale * usual.total_cost, rel=1e-5)
    assert np.abs(plan.flows_kw).sum() == approx(np.abs(usual.flows_kw).sum(), rel=0.01)


@pytest.mark.parametrize(
    ("names", "steps", "scenarios", "message"),
    [
        ("a", 2017, 1, "2,017 steps, and at most 2,016"),
        ("a", 400, 100, "sites.a: the plan has 120,000 decisions"),
        ("abc", 300, 100, "sites: the plan has 270,000 decisions"),
    ],
)
def test_a_problem_past_the_stated_size_is_refused_at_once(names, steps, scenarios, message):
    weather = {"available": {"roof": np.ones((scenarios, steps))}, "roof": {"type": "pv"}}
    planner, large = Planner(), site(np.ones(steps), battery=storage(), **weather)
    with pytest.raises(InputError, match=message):
        planner.plan(problem(dict.fromkeys(names, large)))
    assert planner.cache.models.site.cache_info().misses == 0
